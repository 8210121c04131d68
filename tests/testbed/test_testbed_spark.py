"""Stock Spark on one shared testbed of three sites, the first of which has two hosts."""

import zlib
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pyspark
import pytest

from sparkgeo import load_topology
from sparkgeo.inputs.event_logs.events import EventLog
from sparkgeo.inputs.event_logs.run import LoggedRun
from sparkgeo.testbed import Testbed, TestbedError
from sparkgeo.testbed.first_run import forget
from sparkgeo.testbed.sort_input import write_sort_input
from sparkgeo.whatif.replay import replay

pytestmark = [pytest.mark.spark, pytest.mark.one_spark]

SITE_BYTES = 2_000_000
#: Each stage's code and Hadoop's settings, about 45 kB, cross to wherever its tasks happen to run. An
#: executor fetches them from any other that has them, so they can fall on any link. This allows for five.
CODE_BYTES = 250_000


@pytest.fixture(scope="module")
def testbed(namespaces_work, three_sites):
    with Testbed(three_sites, hosts={"east": 2}, python_path=[Path(__file__).parent]) as testbed:
        spread = dict.fromkeys(three_sites.network.sites, 1)
        write_sort_input(testbed.storage, "rows", 3 * SITE_BYTES, spread)
        yield testbed


@pytest.fixture(scope="module")
def app(testbed):
    # A long wait keeps tasks at their data however busy the machine is.
    conf = {"spark.locality.wait": "60s"}
    (events := testbed.log_dir / "events").mkdir()
    conf |= {"spark.eventLog.enabled": "true", "spark.eventLog.dir": events.as_uri()}
    with testbed.application(plugin=False, conf=conf) as app:
        yield app


def read_rows(testbed, *sites):
    tables = [pq.read_table(testbed.storage.directory(site) / "rows") for site in sites]
    return [row for table in tables for row in table.to_pylist()]


def expected_slots(testbed):
    addresses = [testbed.address("east", 1), *map(testbed.address, testbed.topology.network.sites)]
    return [[address, 1] for address in sorted(addresses)]


def test_each_host_has_one_executor_with_its_share_of_the_slots_and_no_plugin(testbed, app):
    assert app.call("testbed_jobs:slots_by_host").value == expected_slots(testbed)
    assert app.call("testbed_jobs:setting", name="spark.plugins").value is None


def test_spark_sql_has_its_default_settings(app):
    set_by_pyspark = {"spark.sql.warehouse.dir", "spark.sql.artifact.isolation.enabled"}
    assert set(app.call("testbed_jobs:sql_settings").value) <= set_by_pyspark


def test_the_sort_ranks_every_row_and_the_kernel_counts_only_what_left_a_site(testbed, app):
    result = app.call("sparkgeo.testbed.workloads:sort", table=testbed.storage.uri(None, "rows"), reducers=7)
    rows = sorted(read_rows(testbed, *testbed.topology.network.sites), key=lambda row: row["key"])
    checksum = sum(rank * zlib.crc32(row["payload"]) for rank, row in enumerate(rows, 1))
    assert result.value["answer"] == {"rows": len(rows), "checksum": f"{checksum:x}"}

    stages = app.call("sparkgeo.testbed.task_metrics:stages", job_group=result.value["job_group"]).value
    sample, scan, reduce, _ = stages
    assert (sample["local_tasks"], scan["local_tasks"], reduce["tasks"]) == (3, 3, 7)
    # Every site has a third of each reducer's rows. What goes between east's two hosts is not counted.
    assert result.traffic_bytes.sum() == pytest.approx(2 * SITE_BYTES, rel=0.1)


def test_whatif_estimates_from_the_event_log_what_the_kernel_counted(testbed, app):
    def estimate():
        app.call("sparkgeo.testbed.task_metrics:drain_listeners")
        run = LoggedRun(EventLog(testbed.log_dir / "events"), lambda _: None)
        return replay(run, load_topology(testbed.topology_file), lambda _: None).traffic_bytes[None]

    table = write_sort_input(
        testbed.storage, "uneven", 12e6, dict(zip(testbed.topology.network.sites, (4, 1, 1), strict=True))
    )
    before = estimate()
    counted = app.call("sparkgeo.testbed.workloads:sort", table=table, reducers=12).traffic_bytes
    estimated = (estimate() - before) * (1 - np.eye(3))
    assert estimated == pytest.approx(counted, rel=0.15, abs=CODE_BYTES)
    assert estimated.sum() == pytest.approx(counted.sum(), rel=0.15)


def test_concurrent_sorts_have_a_job_group_each(testbed, app):
    tables = [testbed.storage.uri("east", "rows")] * 2
    first, second = app.call("sparkgeo.testbed.workloads:concurrent_sorts", tables=tables, reducers=2).value
    assert first["answer"] == second["answer"]
    for run in (first, second):
        assert len(app.call("sparkgeo.testbed.task_metrics:stages", job_group=run["job_group"]).value) == 4


def test_only_the_site_scheme_has_block_locations(testbed, app):
    located = app.call("testbed_jobs:locations", table=testbed.storage.uri(None, "rows")).value
    addresses = [address for address, _ in expected_slots(testbed)]
    assert sorted(sorted(hosts.split(",")) for hosts in located) == [
        addresses[:2],
        addresses[2:3],
        addresses[3:],
    ]
    store = testbed.storage.uri(None, "rows", block_locations=False)
    assert app.call("testbed_jobs:locations", table=store).value == [""] * 3


def test_local_reads_do_not_cross(testbed, app):
    result = app.call(
        "testbed_jobs:column_checksum", tables=[testbed.storage.uri(None, "rows")], column="payload"
    )
    assert result.traffic_bytes.max() < CODE_BYTES


@pytest.mark.parametrize(("column", "column_bytes"), [("payload", 992 * 2000), ("key", 8 * 2000)])
def test_a_remote_read_pulls_its_column_and_little_more(testbed, app, column, column_bytes):
    # One task reads all three sites' files, so two of them are remote wherever it runs.
    tables = [testbed.storage.uri(None, "rows", block_locations=False)]
    result = app.call("testbed_jobs:column_checksum", tables=tables, column=column, in_one_task=True)
    values = [row[column] for row in read_rows(testbed, *testbed.topology.network.sites)]
    if column == "payload":
        assert result.value == sum(map(zlib.crc32, values))
    assert 2 * column_bytes <= result.traffic_bytes.sum() < 2.1 * column_bytes + CODE_BYTES


@pytest.mark.parametrize("scheme", ["site", "store"])
def test_spark_counts_parquet_reads_as_on_hdfs_and_s3a(testbed, app, scheme):
    table = testbed.storage.uri(None, "rows", block_locations=scheme == "site")
    counted_bytes = app.call("testbed_jobs:input_bytes", table=table).value
    # Spark 4 reads column chunks by vectored reads, and S3A serves those on threads of its own.
    if scheme == "store" and not pyspark.__version__.startswith("3."):
        assert 0 < counted_bytes < 0.01 * SITE_BYTES
    else:
        assert counted_bytes == pytest.approx(3 * SITE_BYTES, rel=0.02)


def test_a_store_gives_the_right_bytes_for_columns_near_and_far_apart(testbed, app):
    # `near` is fetched in one request with `first`, and `far` in another.
    random = np.random.default_rng(0)
    widths = {"first": 8, "small gap": 8, "near": 8, "large gap": 400, "far": 8}
    columns = {name: [random.bytes(width) for _ in range(1000)] for name, width in widths.items()}
    pq.write_table(pa.table(columns), testbed.storage.directory("west") / "columns.parquet")
    table = testbed.storage.uri("west", "columns.parquet", block_locations=False)
    names = ["first", "near", "far"]
    sums = app.call("testbed_jobs:column_checksums", table=table, columns=names).value
    assert sums == [sum(map(zlib.crc32, columns[name])) for name in names]


def test_plain_files_are_free_everywhere(testbed, app):
    tables = [(testbed.storage.directory(site) / "rows").as_uri() for site in ("east", "west")]
    result = app.call("testbed_jobs:column_checksum", tables=tables, column="payload", in_one_task=True)
    assert result.traffic_bytes.sum() < CODE_BYTES


def test_spark_can_write_to_a_site(testbed, app):
    table = testbed.storage.uri("west", "lines")
    assert app.call("testbed_jobs:write_and_sum_lines", table=table, lines=100_000).value == sum(
        range(100_000)
    )
    assert (testbed.storage.directory("west") / "lines" / "_SUCCESS").exists()


def test_an_application_without_the_plugin_has_nothing_to_forget(testbed, app):
    with pytest.raises(TestbedError, match="Only an application with the plugin"):
        forget(testbed, app)


def test_a_failed_call_shows_why_and_the_application_goes_on(app):
    with pytest.raises(TestbedError, match=r"(?s)ValueError: no luck.*The end of driver\.log"):
        app.call("testbed_jobs:fail")
    assert app.call("testbed_jobs:setting", name="spark.locality.wait").value == "60s"


def test_a_second_application_has_its_own_executors_and_ends_on_a_timeout(testbed, app):
    with testbed.application(plugin=False) as second:
        assert second.call("testbed_jobs:slots_by_host").value == expected_slots(testbed)
        with pytest.raises(TestbedError, match="did not finish testbed_jobs:sleep within 1 s"):
            second.call("testbed_jobs:sleep", timeout_s=1)
        with pytest.raises(TestbedError, match="has ended"):
            second.call("testbed_jobs:slots_by_host")
    assert app.call("testbed_jobs:slots_by_host").value == expected_slots(testbed)


def test_submit_returns_output_and_reports_failure(testbed, app, tmp_path):
    script = tmp_path / "echo.py"
    script.write_text("import sys; print(sys.argv[1]); sys.exit(int(sys.argv[2]))")
    assert testbed.submit(script, ["a $b", "0"], plugin=False).value == "a $b\n"
    with pytest.raises(TestbedError, match=r"(?s)status 4.*last words"):
        testbed.submit(script, ["last words", "4"], plugin=False)
