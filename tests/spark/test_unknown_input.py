"""What is not known about a stage's input is never taken for zero."""

import os
import signal
import zipfile
from pathlib import Path

import pytest
from launching import compile_java
from rig import SITES, wait_for

from sparkgeo.testbed.sort_input import KEY_BYTES, ROW_BYTES, write_sort_input

TABLE_BYTES = 48e6


@pytest.fixture(scope="module")
def parquet(rig):
    """In a store that names no hosts, whose vectored reads Spark 4 does not count."""
    write_sort_input(rig.testbed.storage, "rolled-up", TABLE_BYTES, {"a": 1, "b": 1, "c": 4})
    return rig.testbed.storage.uri(None, "rolled-up", block_locations=False)


def scanned_bytes(stage):
    scans = stage.of_type("outcome")[0]["traffic_by_kind"]["scans"]["bytes"]
    at_data = sum(scans[site][site] for site in range(len(SITES)))
    return at_data, sum(map(sum, scans)) - at_data


@pytest.mark.spark
@pytest.mark.parametrize("v2", [False, True])
def test_a_scan_counts_only_the_columns_that_it_reads(rig, parquet, v2):
    # The first run is planned before the footer has been read.
    scan = [rig.run("sources:roll_up", uri=parquet, column="key", v2=v2) for _ in range(2)][1].stages[0]
    key_bytes = pytest.approx(TABLE_BYTES * KEY_BYTES / ROW_BYTES, rel=0.2)
    assert sum(scan.of_type("decision")[0]["inputs"]["bytes_by_site"]) == key_bytes


@pytest.mark.spark
def test_every_run_of_a_roll_up_keeps_its_parquet_scans_at_their_data(rig, parquet):
    for _ in range(3):
        run = rig.run("sources:roll_up", uri=parquet, column="payload")
        assert run.value == TABLE_BYTES / ROW_BYTES
        scan = run.stages[0]
        assert sum(scan.of_type("decision")[0]["inputs"]["bytes_by_site"]) > 0.9 * TABLE_BYTES
        assert scanned_bytes(scan) == (pytest.approx(TABLE_BYTES, rel=0.02), 0)


@pytest.mark.parametrize(
    "source",
    [pytest.param("jdbc", marks=pytest.mark.spark), pytest.param("python", marks=pytest.mark.spark4)],
)
def test_a_source_that_says_nothing_of_its_data_is_left_to_spark(rig, source):
    run = rig.run(f"sources:from_{source}")
    assert run.value == sum(range(12))
    scan = run.stage_of(6)
    assert "does not say both how much it reads and from where" in scan.reasons[0]
    assert set(scan.sites.values()) == set(SITES)


@pytest.mark.spark4
def test_a_source_with_statistics_and_locations_runs_at_its_data(cluster, tmp_path):
    compile_java(Path(__file__).with_name("SizedSource.java"), tmp_path)
    with zipfile.ZipFile(tmp_path / "sized.jar", "w") as jar:
        for compiled in tmp_path.glob("*.class"):
            jar.write(compiled, compiled.name)
    hosts = ["alpha.east.test"] * 3 + ["gamma.south.test"] * 2
    run = cluster.run("sources:from_sized_source", jar=str(tmp_path / "sized.jar"), hosts=hosts)
    assert run.value == 5
    scan = run.stage_of(5)
    assert scan.of_type("decision")[0]["inputs"]["bytes_by_site"] == [3e6, 0, 2e6, 0]
    assert scan.sites == dict(enumerate("aaacc"))


@pytest.mark.spark
def test_a_stage_waits_for_the_look_up_of_a_host_that_only_stores_blocks(cluster):
    uri = cluster.write_text_files("on-a-datanode", {"b": [2_000_000] * 2})["blocks"]
    run = cluster.run("sources:count_lines", uri=uri)
    assert run.value == 40_000
    (scan,) = run.stages
    assert scan.of_type("decision")[0]["inputs"]["bytes_by_site"] == [0, 4e6, 0, 0]
    assert set(scan.sites.values()) == {"b"}


@pytest.mark.spark
def test_a_scan_stays_at_its_data_while_an_executor_that_declares_its_site_is_replaced(cluster):
    """The pod's address is in b's range, and c would take any task that it was offered."""
    cluster.have("declared pod", "c")
    uri = cluster.write_text_files("while-replaced", {"a": [100_000] * 6})["blocks"]
    old = cluster.executors()["declared pod"]

    def kill_the_executor():
        reached = next((cluster.cluster.log_dir / "gate.reached").iterdir())
        os.kill(int(reached.name.split()[0]), signal.SIGKILL)
        wait_for(lambda: {"type": "executor_removed", "id": old}.items() <= removal().items(), "its loss")

    def removal():
        return next((one for one in cluster.records()[::-1] if one["type"] == "executor_removed"), {})

    run = cluster.interrupted(kill_the_executor, "sources:count_lines", running=2, uri=uri)
    assert run.value == 6000
    (scan,) = run.stages
    assert run.launched_at == {"declared pod"}
    assert old not in scan.executors.values()
    assert not scan.reasons
    assert {one["site"] for one in cluster.records() if one.get("host") == "127.0.1.10"} == {"a"}
