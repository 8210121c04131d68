"""Whatever fails around a rewrite, no row is lost or doubled."""

import os
from concurrent.futures import ThreadPoolExecutor

import pytest
from rewrite_fault_jobs import RIGHT, ROWS
from rig import wait_for
from standalone import MACHINES

pytestmark = [pytest.mark.spark, pytest.mark.in_ci]


def run(cluster, function, **arguments):
    """Also return the rewrites that the log has gained, as text."""
    seen = len(cluster.records())
    done = cluster.run(f"rewrite_fault_jobs:{function}", outcomes=False, **arguments)
    rewrites = [one for one in cluster.records()[seen:] if one["type"] == "rewrite"]
    return done, "\n".join(f"{one['rewrite']} {one['action']}: {one['reason']}" for one in rewrites)


def test_an_executor_is_lost_with_its_outputs_of_both_merges(cluster):
    first, rewrites = run(cluster, "roll_up")
    assert first.value == RIGHT
    assert "combine enforce" in rewrites
    maps, _, merge, _ = first.stages
    assert "b" in set(maps.sites.values()) & set(merge.sites.values())

    cluster.have("a", "c")
    second, _ = run(cluster, "roll_up", again=True)
    assert second.value == RIGHT
    lost = [list(stage.sites.values()).count("b") for stage in (maps, merge)]
    assert [len(stage.tasks) for stage in second.stages[:2]] == lost, (
        "only what was lost runs again, elsewhere"
    )


@pytest.mark.one_spark
def test_an_executor_is_lost_after_its_maps_were_given_to_a_merge(cluster):
    cluster.engine.set_fault("holds the merge")
    with ThreadPoolExecutor(1) as thread:
        running = thread.submit(run, cluster, "roll_up")
        wait_for(lambda: cluster.engine.has_held_a_merge or running.done(), "the merge")
        cluster.cluster.stop_worker("b")
        cluster.engine.set_fault("")
        done, rewrites = running.result()
    assert done.value == RIGHT
    assert "combine enforce" in rewrites
    assert "b" in done.stages[0].sites.values()
    assert len(done.stages) > 4, "besides the maps, the sample and both merges, b's maps ran again"


@pytest.mark.one_spark
def test_speculative_copies_of_any_task(cluster):
    def with_copies():
        done, rewrites = run(cluster, "roll_up", speculate=True)
        assert done.value == RIGHT
        assert "combine enforce" in rewrites
        return done.speculative_copies

    wait_for(with_copies, "a speculative copy")


def test_a_damaged_zstd_frame_is_computed_again(cluster):
    cluster.call("rewrite_fault_jobs:roll_up")
    last = max(cluster.cluster.scratch_files("shuffle_*.data"), key=lambda one: one.stat().st_mtime)
    data = bytearray(last.read_bytes())
    assert data.startswith(b"Z")
    data[len(data) // 2] ^= 1
    last.write_bytes(data)
    assert cluster.call("rewrite_fault_jobs:roll_up", again=True) == RIGHT
    assert "a zstd frame" in cluster.driver_log()


@pytest.mark.one_spark
def test_an_executor_is_lost_with_its_part_of_a_filtered_join(cluster):
    first, rewrites = run(cluster, "filtered_join")
    assert "joins enforce: the larger side is filtered" in rewrites
    cluster.have("a", "c")
    second, _ = run(cluster, "filtered_join", again=True)
    assert first.value == second.value == list(range(0, ROWS, 1000))
    assert len(second.stages) > 1


def test_cached_blocks_are_still_replicated(cluster):
    assert cluster.call("rewrite_fault_jobs:replicas_of_cached_blocks") == [2, 2, 2]


@pytest.mark.one_spark
@pytest.mark.parametrize(
    ("fault", "reason"),
    [
        ("doubles a map", "does not have each of 12 parts once"),
        ("drops reducers", "does not have each reducer once"),
        ("ponders an offer", "the engine did not answer within 4000 ms"),
        ("dies when asked", "the engine exited"),
    ],
)
def test_a_faulty_engine_costs_only_the_rewrite(cluster, fault, reason):
    starts = cluster.engine_starts()
    cluster.engine.set_fault(fault)
    done, rewrites = run(cluster, "roll_up")
    assert done.value == RIGHT
    assert reason in rewrites
    assert len(done.stages) <= 3
    cluster.engine.set_fault("")
    wait_for(lambda: cluster.engine_starts() >= starts + (fault == "dies when asked"), "the engine", 120)
    wait_for(lambda: "combine enforce" in run(cluster, "roll_up")[1], "the next rewrite")


def test_cancelling_a_query_during_its_sample_ends_it(cluster):
    cluster.engine.set_fault("holds the sample")
    assert "cancelled" in cluster.call("rewrite_fault_jobs:cancel_during_sample")


@pytest.mark.one_spark
def test_replicated_blocks_are_read_where_they_have_a_replica(cluster):
    storage = cluster.cluster.storage
    replicated = storage.directory("a").with_name("replicated") / "mixed"
    for folder, count in ((replicated, 16), (storage.directory("c") / "mixed", 8)):
        folder.mkdir(parents=True)
        for number in range(count):
            lines = 400 + 48 * number // count
            (folder / f"{number}.txt").write_text("".join(os.urandom(50).hex() + "\n" for _ in range(lines)))
    uris = [storage.uri("c", "mixed"), "site://testbed/replicated/mixed"]
    lines = sum(400 + 48 * number // count for count in (16, 8) for number in range(count))

    done, rewrites = run(cluster, "count_replicated", uris=uris)
    assert done.value == lines
    assert "scans enforce: 24 files in 6 tasks" in rewrites
    (outcome,) = wait_for(
        lambda: [
            one for one in cluster.records() if one["type"] == "outcome" and one["stage"] == done.stages[0].id
        ],
        "the scan's end",
    )
    assert {site: len(tasks) for site, tasks in outcome["ran_at"].items()} == dict.fromkeys("abc", 2)
    assert outcome["cross_site_bytes"] == 0

    cluster.engine.set_fault("drops a file")
    done, rewrites = run(cluster, "count_replicated", uris=uris)
    assert done.value == lines
    assert "does not have each of 24 parts once" in rewrites


def test_a_broadcast_enters_a_site_of_two_hosts_once_and_a_stalled_fetcher_is_given_up(cluster):
    cluster.have("a", "b", "pod")
    seen, size_bytes = len(cluster.records()), 6_000_000
    done = cluster.run("rewrite_fault_jobs:use_broadcast", size_bytes=size_bytes)
    assert done.value == 6 * size_bytes
    assert done.launched_at == {"a", "b", "pod"}
    (saved,) = wait_for(
        lambda: [one for one in cluster.records()[seen:] if one.get("rewrite") == "broadcasts"], "its record"
    )
    assert saved["saved_bytes"] == pytest.approx(size_bytes, rel=0.02)

    at_b = {MACHINES[name].host: id for name, id in cluster.executors().items() if name != "a"}
    stalled = cluster.call("rewrite_fault_jobs:use_broadcast_after_a_false_claim", executors=at_b)
    assert stalled["bytes"] == 200_000
    assert stalled["seconds"] > 2, "it should have waited for the claim"
