"""Whatever the cluster does, the job ends with the right answer and the log says what happened."""

from concurrent.futures import ThreadPoolExecutor

import pytest
from jobs import ROWS
from rig import wait_for
from standalone import MACHINES

pytestmark = pytest.mark.spark
TOTAL = sum(range(ROWS))
B_IS_GONE = "site b has no executor that can run"


@pytest.mark.quick
def test_the_first_job_starts_before_any_executor(cluster_rig):
    cluster_rig.have()
    with ThreadPoolExecutor(1) as thread, cluster_rig.logging_once("left to Spark: it has too little input"):
        run = thread.submit(cluster_rig.shuffle)
        wait_for(lambda: "too little input" in cluster_rig.driver_log(), "the first stage")
        for name in "abc":
            cluster_rig.cluster.start_worker(name)
        assert run.result().value == TOTAL


def test_hosts_match_by_name_address_or_short_name_and_an_empty_site_gets_nothing(cluster):
    run = cluster.shuffle()
    assert run.value == TOTAL
    assert [cluster.site_in_log(name) for name in "abc"] == ["a", "b", "c"]
    reduce = run.stages[-1]
    assert reduce.of_type("decision")[0]["inputs"]["slots"] == [2, 2, 2, 0]
    assert set(reduce.sites.values()) == {"a", "b"}


@pytest.mark.quick
def test_a_site_that_is_lost_after_planning_and_joins_again_late(cluster):
    with cluster.logging_once(B_IS_GONE):
        run = cluster.interrupted(lambda: (cluster.cluster.stop_worker("b"), cluster.await_line(B_IS_GONE)))
    assert run.value == TOTAL
    assert run.stages[-1].attempt > 0, "b's map outputs should have been fetched in vain"

    def join():
        cluster.cluster.start_worker("b")
        seen = len(cluster.records())
        wait_for(lambda: any("b" in one.get("plan", ()) for one in cluster.records()[seen:]), "a plan with b")

    run = cluster.interrupted(join, running=2)
    assert run.value == TOTAL
    assert "b" in run.stages[-1].sites.values()


def test_a_decommissioned_executor_gets_no_more_tasks(cluster):
    old = cluster.executors()["b"]
    with cluster.logging_once(B_IS_GONE):
        run = cluster.interrupted(
            lambda: cluster.await_line(B_IS_GONE), "cluster_jobs:shuffle_decommissioning", executor=old
        )
    assert run.value == TOTAL
    assert list(run.stages[1].executors.values()).count(old) <= 2
    wait_for(lambda: cluster.executors().get("b", old) != old, "its replacement")


def test_tasks_leave_an_executor_that_is_excluded(cluster):
    cluster.engine.set_fault("second site")
    with cluster.logging_once("may run anywhere: site b has no executor that can run them"):
        run = cluster.shuffle(fail_on=MACHINES["b"].host)
    assert run.value == TOTAL
    assert "b" not in run.stages[-1].sites.values()


def test_a_speculative_copy_overtakes_a_planned_straggler(cluster):
    run = cluster.shuffle(straggle=True)
    assert run.value == TOTAL
    reduce = run.stages[-1]
    assert reduce.tasks[0]["Task Info"]["Speculative"]
    assert reduce.sites[0] not in reduce.planned_sites[0] or len(reduce.planned_sites[0]) > 1


@pytest.mark.quick
def test_the_watchdog_frees_tasks_that_are_planned_where_nothing_runs(cluster):
    cluster.engine.set_fault("last site")
    with cluster.logging_once("24 of its tasks may run anywhere: site d has no executor that can run them"):
        assert cluster.shuffle().value == TOTAL


@pytest.mark.one_spark
def test_hosts_in_no_site_or_in_two_are_named_once_and_still_work(cluster):
    cluster.have("a", "stranger", "twin")
    with (
        cluster.logging_once("WARN Coordinator: sparkgeo: host 127.0.0.11 is in no site"),
        cluster.logging_once(
            'WARN Coordinator: sparkgeo: host "twin.test" = "127.0.1.5" is in both "a" and "b"'
        ),
    ):
        runs = [cluster.shuffle(), cluster.shuffle()]
    assert [run.value for run in runs] == [TOTAL, TOTAL]
    reduce = runs[1].stages[-1]
    assert set(reduce.sites.values()) == {"a", "stranger", "twin"}
    assert (cluster.site_in_log("stranger"), cluster.site_in_log("twin")) == (None, None)
    assert reduce.of_type("outcome")[0]["unplaced_bytes"] > ROWS * 30, (
        "unknown traffic must not count as free"
    )
    assert cluster.shuffle(sites="a,b").launched_at == {"a"}
