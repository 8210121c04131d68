"""All 99 TPC-DS and 22 TPC-H queries are rewritten, and return the rows of a Spark without the plugin."""

import json
import os
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
import tpcds_workload
import tpch_workload
from rig import SITES
from twins import CONF, Compared, run_labelled, start_plugin

pytestmark = [pytest.mark.spark, pytest.mark.one_spark, pytest.mark.timeout(1500)]
#: The order of rows that tie could show: in the ROWS frames of one, and in the LIMIT of the other.
UNSAFE_TPCDS = {51, 84}
#: 3 runs only the queries whose number is a multiple of three.
_TPCDS_STEP = int(os.environ.get("TPCDS_STEP", "1"))
#: On so few rows, compiling a whole stage takes longer than running it.
_QUICK_ALONE = {"spark.master": "local[2]", "spark.sql.codegen.wholeStage": "false"}


@pytest.fixture(scope="module")
def plugin(tmp_path_factory):
    with start_plugin(tmp_path_factory.mktemp("benchmarks"), {}) as started:
        yield started


def compare(plugin, tables, texts, settings):
    """Stock Spark runs in one JVM, which compiles each query once where a cluster's executors all would."""
    asked = plugin.testbed.log_dir / "asked.json"
    asked.write_text(json.dumps({"tables": tables, "texts": list(texts.values()), "settings": settings}))
    script, conf = Path(__file__).with_name("answer_alone.py"), CONF | _QUICK_ALONE
    with ThreadPoolExecutor(1) as thread:
        stock = thread.submit(
            plugin.testbed.submit, script, [str(asked)], plugin=False, conf=conf, timeout_s=1200
        )
        plugin.call("tpch_workload:register", tables=tables)
        ours = run_labelled(
            plugin, [("query", {"text": text, "settings": settings}) for text in texts.values()]
        )
        sparks = json.loads(stock.result().value.splitlines()[-1])
    return {
        number: Compared(rows, theirs, rewrites)
        for number, (rows, rewrites), theirs in zip(texts, ours, sparks, strict=True)
    }


def check(found, least_merged, least_rejoined, unsafe=()):
    assert [number for number, rows in found.items() if rows.ours != rows.sparks] == []
    left = {number: rows.reasons("scans") for number, rows in found.items() if "scans" not in rows.made()}
    assert set(left) == set(unsafe), left
    assert sum(bool(rows.sparks) for rows in found.values()) > 0.7 * len(found), "empty answers prove little"
    assert sum("combine" in rows.made() for rows in found.values()) >= least_merged
    assert sum(bool(rows.ways) for rows in found.values()) >= least_rejoined


def test_tpch(plugin):
    tables = tpch_workload.write_tables(plugin.testbed.storage, 0.02, dict.fromkeys(SITES, 6))
    # At this scale every join would otherwise be a broadcast, and there would be no shuffle to place.
    settings = {"spark.sql.autoBroadcastJoinThreshold": "20k", "spark.sql.shuffle.partitions": "12"}
    check(compare(plugin, tables, tpch_workload.QUERIES, settings), 1, 5)
    planned = [one for one in plugin.records() if one["type"] == "outcome" and one["tasks_planned"]]
    assert len({outcome["query"] for outcome in planned}) >= 15
    assert all(outcome["tasks_on_plan"] == outcome["tasks_planned"] for outcome in planned)


def test_tpcds(plugin):
    tables = tpcds_workload.write_tables(plugin.testbed.storage, 0.05, SITES, files_per_site=4, deal_all=True)
    texts = tpcds_workload.texts()
    assert list(texts) == list(range(1, 100))
    chosen = {number: text for number, text in texts.items() if number % _TPCDS_STEP == 0}
    found = compare(plugin, tables, chosen, {})
    check(found, 5 // _TPCDS_STEP, 10 // _TPCDS_STEP, UNSAFE_TPCDS & set(chosen))
