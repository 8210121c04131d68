"""`whatif` on the event logs of stock Spark 4 on the testbed, against the kernel's counts.

The logs in recorded/ are from the benchmarks' `prediction` scenario, without fields that nothing reads.
"""

import gzip
import json
from pathlib import Path

import pytest
from click.testing import CliRunner

from sparkgeo.cli import cli

TOPOLOGY = """
driver = "a"
sites = { a.hosts = ["10.77.1.0/24"], b.hosts = ["10.77.2.0/24"], c.hosts = ["10.77.3.0/24"] }
defaults.bandwidth = "15 Mbit/s"
"""
#: What crossed under stock Spark, and with the plugin.
KERNEL_BYTES = {
    "small-files": [94999738, 361663],
    "roll-up": [30005944, 2677619],
    "look-up": [41394639, 9999494],
    "join": [49613124, 13554546],
    "unique-keys": [24846200, 21311386],
}


def predict(folder, job, *edits, topology=TOPOLOGY):
    log = gzip.decompress((Path(__file__).parent / "recorded" / f"{job}.gz").read_bytes()).decode()
    for old, new in edits:
        assert old in log
        log = log.replace(old, new)
    (folder / "log").write_text(log)
    (folder / "t.toml").write_text(topology)
    command = ["whatif", str(folder / "log"), "--topology", str(folder / "t.toml"), "--json"]
    return json.loads(CliRunner().invoke(cli, command, catch_exceptions=False).stdout)


def setting(key, value):
    return '"Spark Properties":{}', f'"Spark Properties":{json.dumps({key: value})}'


@pytest.mark.parametrize(
    ("job", "kind", "cause"),
    [
        ("small-files", "scans", "scans"),
        ("roll-up", "shuffles", "combine"),
        ("look-up", "broadcasts", "broadcasts"),
        ("join", "shuffles", "joins"),
        ("unique-keys", "shuffles", "compression"),
    ],
)
def test_the_bytes_and_the_saving_are_the_kernels(tmp_path, job, kind, cause):
    answer, (stock_bytes, plugin_bytes) = predict(tmp_path, job), KERNEL_BYTES[job]
    by_kind, saving = answer["as_run_bytes_by_kind"], answer["objectives"]["time"]
    assert answer["as_run"]["cross_site_bytes"] == pytest.approx(stock_bytes, rel=0.15)
    assert saving["saved_bytes"] == pytest.approx(stock_bytes - plugin_bytes, rel=0.25)
    assert saving["saved_bytes"] == pytest.approx(sum(by_kind.values()) - saving["cross_site_bytes"], abs=10)
    least_bytes, most_bytes = saving["saved_bytes_range"]
    assert least_bytes <= stock_bytes - plugin_bytes <= most_bytes
    by_cause = saving["saved_bytes_by_cause"]
    assert (max(by_kind, key=by_kind.get), max(by_cause, key=by_cause.get)) == (kind, cause)
    assert saving["gains"] == (job != "unique-keys")


def test_it_names_what_would_gain_as_much_without_the_plugin(tmp_path):
    assert "maxPartitionBytes" in predict(tmp_path, "small-files")["verdict"]
    assert "in one zone would save as much" in predict(tmp_path, "roll-up")["verdict"]
    assert not predict(tmp_path, "look-up")["simpler_ways"]
    at_home = predict(
        tmp_path, "join", setting("spark.sql.autoBroadcastJoinThreshold", "-1"), ("Inner", "FullOuter")
    )
    assert at_home["objectives"]["cost"]["saved_bytes_by_cause"]["joins"] == 0
    assert "spark.io.compression.codec=zstd" in at_home["verdict"]


@pytest.mark.parametrize(
    ("edit", "idle"),
    [
        (("partial_sum(", "partial_first("), {"combine", "compression"}),
        (setting("spark.io.compression.codec", "lz4"), {"compression"}),
        (setting("spark.shuffle.push.enabled", "true"), {"combine", "compression", "placement"}),
    ],
)
def test_it_promises_no_rewrite_that_the_plugin_would_refuse(tmp_path, edit, idle):
    by_cause = predict(tmp_path, "roll-up", edit)["objectives"]["time"]["saved_bytes_by_cause"]
    assert all(by_cause[cause] < 100_000 for cause in idle)


def test_replicas_and_object_stores_change_what_a_scan_sends(tmp_path):
    alone = predict(tmp_path, "small-files")["as_run_bytes_by_kind"]["scans"]
    replicated = predict(tmp_path, "small-files", ("site://", "hdfs://"))
    assert 0 < replicated["as_run_bytes_by_kind"]["scans"] < 0.6 * alone
    assert replicated["objectives"]["cost"]["saved_bytes_range"][0] < 1e6
    in_store = [("site://", "s3a://"), ("NODE_LOCAL", "PROCESS_LOCAL"), ('"ANY"', '"PROCESS_LOCAL"')]
    assert predict(tmp_path, "small-files", *in_store)["verdict"].startswith("There is nothing to gain")
    in_one_site = TOPOLOGY.replace("a.hosts", 'a.paths = ["s3://testbed"], a.hosts')
    far = predict(tmp_path, "small-files", *in_store, topology=in_one_site)["as_run_bytes_by_kind"]["scans"]
    assert far == pytest.approx(182e6 * 2 / 3, rel=0.2)


def test_a_gain_in_time_that_is_too_small_says_how_large_it_must_be(tmp_path):
    answer = predict(tmp_path, "roll-up", topology=TOPOLOGY.replace("15 Mbit/s", "500 Mbit/s"))
    assert not answer["objectives"]["time"]["gains"] and answer["objectives"]["cost"]["gains"]
    assert answer["verdict"].startswith(
        "With objective=time there is no clear gain: the stages would have to"
    )
