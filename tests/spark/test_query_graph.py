"""What looking ahead knows of a query's sources and broadcasts, as its `query_plan` records show."""

import pytest
from rig import SITES

pytestmark = [pytest.mark.spark, pytest.mark.in_ci]
EVERYWHERE = pytest.approx(dict.fromkeys(SITES, 1 / 3), abs=0.001)


def future_scans(run):
    """Return the table's scan in each query's first plan. Only the broadcast's two stages may precede it."""
    plans = {}
    for stage in run.stages:
        for plan in stage.of_type("query_plan"):
            plans.setdefault(plan["query"], plan)
    return [plan["stages"][2] for plan in plans.values() if len(plan["stages"]) > 2]


def future_scan(rig, **arguments):
    (scan,) = future_scans(rig.run("graph_queries:scan_later", **arguments))
    return scan


def test_a_scan_of_several_paths_counts_at_each_of_their_sites(rig):
    paths = rig.write_text_files("several", {"a": [100_000], "b": [200_000, 100_000]})["paths"]
    assert future_scan(rig, paths=paths)["shares"] == {"a": 0.25, "b": 0.75}


def test_a_table_of_many_folders_is_sampled_by_size(rig):
    storage = rig.testbed.storage
    for site, lines in (("a", 1), ("b", 3)):
        for day in range(150):
            folder = storage.directory(site) / "days" / str(day)
            folder.mkdir(parents=True)
            (folder / "0.txt").write_text("a line\n" * lines)
    paths = storage.uri(None, "days", block_locations=False)
    scan = future_scan(rig, paths=paths, options={"recursiveFileLookup": "true"})
    assert scan["shares"] == pytest.approx({"a": 0.25, "b": 0.75}, abs=0.01)


@pytest.mark.parametrize("v2", [False, True])
def test_only_the_partitions_that_pass_the_filter_count(rig, v2):
    storage, name = rig.testbed.storage, f"partitioned-{v2}"
    for day, lines in ((1, 9000), (2, 1000)):
        folder = storage.directory("a") / name / f"day={day}"
        folder.mkdir(parents=True)
        (folder / "0.txt").write_text(f"{'x' * 99}\n" * lines)
    scan = future_scan(rig, paths=storage.uri("a", name), where="day = 2", v2=v2)
    assert scan["output_bytes"] == pytest.approx(100_000, rel=0.1)


def test_a_table_that_has_grown_is_sized_again(rig):
    rig.write_text_files("growing", {"a": [65_000]})
    run = rig.run("graph_queries:scan_twice", path=rig.testbed.storage.uri("a", "growing"), more=9000)
    assert run.value == [650, 9650]
    before, after = future_scans(run)
    assert after["output_bytes"] > 5 * before["output_bytes"]


def test_files_that_only_their_blocks_locate_are_not_free_to_move(rig):
    blocks = rig.write_text_files("unlisted", {"a": [100_000]})["blocks"]
    assert future_scan(rig, paths=blocks.replace("//testbed/", "//unlisted/"))["shares"] == EVERYWHERE


def test_a_scan_of_one_column_in_ten_gives_a_tenth_before_and_when_it_runs(rig):
    storage = rig.testbed.storage
    rig.call("graph_queries:write_wide_table", path=storage.uri("b", "wide"))
    size_bytes = sum(file.stat().st_size for file in (storage.directory("b") / "wide").glob("part-*"))
    run = rig.run("graph_queries:scan_later", paths=storage.uri("b", "wide"), form="parquet", column="c3")
    (scan,) = future_scans(run)
    plans = [plan for stage in run.stages for plan in stage.of_type("query_plan")]
    (own,) = [plan["stages"][2] for plan in plans if plan["key"] == scan["key"]]
    assert [scan["output_bytes"], own["output_bytes"]] == pytest.approx([size_bytes / 10] * 2, rel=0.5)


def test_a_cached_table_has_the_size_of_its_statistics(rig):
    path = rig.write_text_files("cached-later", {"a": [200_000]})["paths"]
    (scan,) = future_scans(rig.run("graph_queries:cached_later", path=path))
    assert scan["output_bytes"] == pytest.approx(200_000, rel=0.2)


def test_a_database_scan_stays_where_spark_would_run_it(rig):
    run = rig.run("graph_queries:database_later", stated_bytes=10**9)
    (scan,) = future_scans(run)
    assert scan["shares"] == EVERYWHERE
    assert 10**8 < scan["output_bytes"] <= 10**9
    assert not run.stage_of(6).planned_sites


def test_a_database_scan_with_no_statistics_stays_too_in_an_rdd_job(rig):
    run = rig.run("graph_queries:database_through_an_rdd")
    assert not run.stage_of(6).planned_sites


@pytest.mark.parametrize("adaptive", [True, False])
def test_a_stage_with_no_shuffle_pays_for_its_broadcast(rig, tmp_path, adaptive):
    """The scan stays at a and b, and each takes half of a 4 MB broadcast from the other, at 2.5 MB/s."""
    path = rig.write_text_files(f"joined-{adaptive}", {"a": [60_000] * 2, "b": [60_000]})["paths"]
    run = rig.run("graph_queries:join_and_write", path=path, target=str(tmp_path / "out"), adaptive=adaptive)
    assert run.stage_of(3).of_type("decision")[0]["prediction"]["seconds"] > 0.6
