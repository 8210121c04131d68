"""No attempt at a task starts outside allowedSites. If none can start inside, the job fails and says why."""

import pytest
from jobs import ROWS
from rig import wait_for
from standalone import MACHINES

from sparkgeo.testbed import TestbedError

pytestmark = [pytest.mark.spark, pytest.mark.in_ci]
TOTAL = sum(range(ROWS))


@pytest.mark.quick
def test_plans_retries_and_speculative_copies_keep_to_the_allowed_sites(cluster):
    run = cluster.shuffle(sites=["B", "c"], fail_once=1)
    assert (run.value, run.launched_at) == (TOTAL, {"b", "c"})
    assert run.stages[-1].of_type("decision")[0]["inputs"]["slots"] == [0, 2, 2, 0]
    run = cluster.shuffle(sites="a, b", straggle=True)
    assert (run.value, run.launched_at) == (TOTAL, {"a", "b"})
    assert run.stages[-1].tasks[0]["Task Info"]["Speculative"]
    assert cluster.shuffle().launched_at == {"a", "b", "c"}


@pytest.mark.quick
def test_set_in_a_near_spelling_covers_a_querys_broadcast_stage_too(cluster):
    run = cluster.run("cluster_jobs:broadcast_join", sites="c")
    assert (run.value, run.launched_at) == (10, {"c"})


def test_a_task_does_not_wait_for_locality_that_it_may_not_have(cluster):
    run = cluster.run("cluster_jobs:read_elsewhere", cached_at="a", read_at="b")
    assert run.value == 4950
    assert [set(stage.sites.values()) for stage in run.stages] == [{"a"}, {"b"}]


def test_a_barrier_stage_runs_at_an_allowed_site(cluster):
    run = cluster.run("cluster_jobs:barrier", tasks=2, sites="b")
    assert (run.value, run.launched_at) == (1, {"b"})


@pytest.mark.quick
def test_a_plan_cannot_override_the_rule(cluster):
    cluster.engine.set_fault("first site")
    with cluster.logging_once("may run at any allowed site: site a has no executor that can run them"):
        run = cluster.shuffle(sites="b,c")
    assert (run.value, run.launched_at) == (TOTAL, {"b", "c"})


@pytest.mark.parametrize(
    ("job", "arguments", "why"),
    [
        (
            "shuffle",
            {"sites": "d"},
            "no allowed site has had an executor that can run its tasks. Executors are in: a, b, c.",
        ),
        ("shuffle", {"sites": "mars"}, "the topology has no such site. It has a, b, c, d."),
        ("barrier", {"sites": "a", "tasks": 3}, "allowed sites have had 2 slots for a barrier of 3 tasks"),
        ("shuffle", {"sites": "b", "fail_on": MACHINES["b"].host}, "no allowed site has had an executor"),
        ("shuffle", {"sites": "a", "fail_once": 1}, "task 0 has been excluded from every allowed executor"),
    ],
    ids=["no executor", "no such site", "barrier", "executor excluded", "task excluded"],
)
def test_a_job_with_nowhere_to_run_fails_and_says_why(cluster, job, arguments, why):
    with cluster.logging_once("ERROR Residency: sparkgeo: stage"), pytest.raises(TestbedError) as failure:
        cluster.call(f"cluster_jobs:{job}", **arguments)
    traceback = str(failure.value).partition("The end of driver.log")[0]
    assert f"cannot run under allowedSites={arguments['sites']}: " in traceback
    assert why in traceback
    wait_for(
        lambda: any(why in r["reason"] for r in cluster.records() if r["type"] == "refusal"), "its record"
    )


@pytest.mark.one_spark
def test_the_rule_holds_without_an_engine_even_for_executors_that_join_then(cluster):
    starts = cluster.engine_starts()
    cluster.have("a", "b")
    cluster.engine.set_fault("stays down")
    run = cluster.interrupted(cluster.engine.signal, running=2, sites="b", outcomes=False)
    assert (run.value, run.launched_at) == (TOTAL, {"b"})
    # Both pods are in b's range, but one declares that it is in a.
    cluster.have("a", "b", "pod", "declared pod")
    run = cluster.shuffle(sites="b", fail_once=1, outcomes=False)
    assert (run.value, run.launched_at) == (TOTAL, {"b", "pod"})
    assert cluster.shuffle(sites="a", outcomes=False).launched_at == {"a", "declared pod"}
    assert cluster.engine_starts() == starts

    cluster.engine.set_fault("")
    wait_for(lambda: cluster.site_in_log("pod") and cluster.site_in_log("declared pod"), "the engine", 90)
    assert (cluster.site_in_log("pod"), cluster.site_in_log("declared pod")) == ("b", "a")
