"""The bytes that the engine plans with are the bytes that Spark's tasks then read."""

import pytest
from jobs import ROWS
from rig import SITES

pytestmark = pytest.mark.spark
TOTAL = sum(range(ROWS))
# Spark rounds each block's size to a power of 1.1, and above 2,000 reducers keeps only a mean.
ROUNDING = 0.06


def assert_shuffle_bytes(stage, within_bytes=100):
    assert stage.tasks
    for task, site in stage.sites.items():
        expected = stage.expected_bytes[task]
        local = expected[SITES.index(site)]
        read = pytest.approx(stage.shuffle_bytes(task), rel=ROUNDING, abs=within_bytes)
        assert (local, sum(expected) - local) == read, f"task {task}"


def largest_reader(run):
    return max(run.stages, key=lambda stage: sum(sum(stage.shuffle_bytes(task)) for task in stage.tasks))


@pytest.mark.parametrize(
    ("job", "answer", "tasks"),
    [("cogroup", 6000, 7), ("union", 9000, 7), ("coalesce", 6000, 4), ("empty_partitions", 6000, 19)],
)
def test_rdd_shuffles(rig, job, answer, tasks):
    run = rig.run(f"shapes:{job}")
    assert run.value == answer
    assert len(run.stages[-1].tasks) == tasks
    assert_shuffle_bytes(run.stages[-1])


def test_a_job_on_some_partitions_only(rig):
    run = rig.run("shapes:take")
    assert run.value == sum(int(n**0.3) in (9, 11, 12) for n in range(6000))
    assert_shuffle_bytes(run.stage_of(3))


def test_take(rig):
    run = rig.run("shapes:take_rows")
    assert run.value == 5
    last = run.stages[-1]
    assert 1 < len(last.tasks) < 14
    # A task stops reading at its fifth row, but has fetched its blocks by then.
    assert last.of_type("decision")[0]["inputs"]["waiting_tasks"] == len(last.tasks)
    assert "c" not in [site for task, site in last.sites.items() if sum(last.expected_bytes[task][:2])]


@pytest.mark.parametrize(
    ("job", "arguments", "in_plan", "tasks"),
    [
        ("join", {}, "AQEShuffleRead coalesced", range(2, 200)),
        ("reused_exchange", {}, "ReusedExchange", range(2, 200)),
        ("skew_join", {}, "skewed", range(7, 200)),
        ("local_read", {"coalesced": False}, "AQEShuffleRead local", [18]),
        ("local_read", {"coalesced": True}, "AQEShuffleRead local", range(2, 9)),
    ],
    ids=["coalesced", "reused", "skew split", "parts of one mapper", "several mappers"],
)
def test_adaptive_partition_specs(rig, job, arguments, in_plan, tasks):
    run = rig.run(f"shapes:{job}", **arguments)
    assert run.value["total"] == TOTAL
    assert in_plan in run.value["plan"]
    assert len(largest_reader(run).tasks) in tasks
    assert_shuffle_bytes(largest_reader(run))


@pytest.mark.parametrize(
    "reducers", [1000, 2001, *(pytest.param(n, marks=pytest.mark.one_spark) for n in (999, 2000))]
)
def test_one_hot_reducer(rig, reducers):
    run = rig.run("shapes:hot_reducer", reducers=reducers)
    assert run.value == 2 * ROWS
    stage = run.stage_of(reducers)
    read_bytes = [sum(stage.shuffle_bytes(task)) for task in range(reducers)]
    assert max(read_bytes) > 0.4 * sum(read_bytes)
    assert_shuffle_bytes(stage, within_bytes=100 if reducers <= 2000 else 0.001 * max(read_bytes))
    assert sum(map(sum, stage.expected_bytes)) == pytest.approx(sum(read_bytes), rel=0.03)


@pytest.mark.parametrize("kind", ["rdd", "frame"])
def test_cached_blocks(rig, kind):
    run = rig.run("shapes:cached", kind=kind)
    assert run.value == 6000
    filling, *_, reading = (stage for stage in run.stages if len(stage.tasks) == 7)
    for task, home in filling.sites.items():
        read_bytes = reading.tasks[task]["Task Metrics"]["Input Metrics"]["Bytes Read"]
        expected = [read_bytes * (site == home) for site in SITES]
        # For a DataFrame, Spark's metric leaves out the block's own overhead.
        assert reading.expected_bytes[task] == pytest.approx(expected, rel=0.01 if kind == "rdd" else 0.15)


@pytest.fixture(scope="module")
def files(rig):
    return rig.write_text_files("scanned", {"a": [500_000, 400_000], "b": [300_000], "c": [200_000, 100_000]})


@pytest.mark.parametrize("found_by", ["blocks", "paths"])
@pytest.mark.parametrize("reader", ["v1", "v2", "hadoop", "new hadoop"])
def test_scans_run_at_their_files(rig, files, reader, found_by):
    run = rig.run("shapes:scan", uri=files[found_by], reader=reader)
    assert run.value == 15_000
    stage = run.stage_of(5)
    homes = {500_000: "a", 400_000: "a", 300_000: "b", 200_000: "c", 100_000: "c"}
    for task, site in stage.sites.items():
        read_bytes = round(stage.tasks[task]["Task Metrics"]["Input Metrics"]["Bytes Read"], -5)
        assert site == homes[read_bytes]
        assert stage.expected_bytes[task] == [read_bytes * (other == site) for other in SITES]


def test_input_in_no_site_is_free_to_read_anywhere(rig, tmp_path):
    for number in range(6):
        (tmp_path / f"{number}.txt").write_text("line\n" * 20_000)
    run = rig.run("shapes:scan", uri=tmp_path.as_uri(), reader="v1")
    assert run.value == 120_000
    stage = run.stage_of(6)
    assert "in no site" in stage.reasons[0]
    assert set(stage.sites.values()) == set(SITES)
    (outcome,) = stage.of_type("outcome")
    assert "scans" not in outcome["traffic_by_kind"] and outcome["unplaced_bytes"] >= 600_000


def test_a_barrier_stage_is_left_to_spark(rig):
    run = rig.run("shapes:barrier")
    assert run.value == 6000
    assert run.stage_of(6).reasons == ["it is a barrier stage, whose tasks must all start together"]


def test_slots_follow_a_resource_profile(rig):
    run = rig.run("shapes:two_cpus_a_task")
    assert run.value == 6000
    assert run.stage_of(8).of_type("decision")[0]["inputs"]["slots"] == [1, 1, 1]
