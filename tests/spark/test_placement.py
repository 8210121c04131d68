"""Tasks run where the engine planned them, by Spark's own account."""

import pytest
from jobs import ROWS
from released_records import missing_keys
from rig import wait_for

pytestmark = [pytest.mark.spark, pytest.mark.quick]
TOTAL = sum(range(ROWS))


def assert_on_plan(stage):
    assert "c" not in stage.sites.values()
    planned = stage.planned_sites
    assert all(site in planned[task] for task, site in stage.sites.items())
    (outcome,) = stage.of_type("outcome")
    assert outcome["tasks"] == outcome["tasks_planned"] == outcome["tasks_on_plan"] == len(stage.tasks)
    assert {task: site for site, tasks in outcome["ran_at"].items() for task in tasks} == stage.sites


@pytest.mark.parametrize("job", ["rdd_shuffle", "frame_shuffle"])
def test_ten_waves_of_reducers_keep_to_the_plan_while_a_site_idles(rig, job):
    run = rig.run(job)
    assert run.value == TOTAL
    assert_on_plan(run.stage_of(40))
    assert set(run.stage_of(40).sites.values()) == {"a", "b"}


def test_an_adaptive_join_is_planned(rig):
    run = rig.run("adaptive_join")
    assert run.value == TOTAL
    join = run.stages[2]
    assert 1 < len(join.tasks) < 200
    assert_on_plan(join)


def test_a_retry_is_not_bound_to_the_site_where_it_failed(rig):
    run = rig.run("rdd_shuffle", fail_once=[3, 17])
    assert run.value == TOTAL
    (outcome,) = run.stage_of(40).of_type("outcome")
    assert (outcome["tasks"], outcome["tasks_planned"], outcome["tasks_on_plan"]) == (40, 38, 38)


def test_stages_with_little_input_never_reach_the_planner(rig):
    run = rig.run("tiny_query")
    assert run.value == 3
    for stage in run.stages:
        assert not stage.of_type("decision")
        assert "too little input" in stage.reasons[0]


def test_the_log_has_a_version_and_each_decision_whole(rig):
    stage = rig.run("frame_shuffle").stage_of(40)
    header, *others = rig.records()
    topology = next(record for record in others if record["type"] == "topology")
    assert (header["type"], header["version"]) == ("application", 1)
    assert topology["sites"] == ["a", "b", "c"]
    decision, (outcome,) = stage.of_type("decision")[0], stage.of_type("outcome")
    read_bytes = sum(sum(stage.shuffle_bytes(task)) for task in stage.tasks)
    remote_bytes = sum(stage.shuffle_bytes(task)[1] for task in stage.tasks)
    assert decision["inputs"]["slots"] == [2, 2, 2]
    assert sum(decision["inputs"]["bytes_by_site"]) == pytest.approx(read_bytes, rel=0.05)
    assert decision["prediction"]["seconds"] < decision["otherwise"]["seconds"]
    assert outcome["cross_site_bytes"] == pytest.approx(remote_bytes, rel=0.05)
    assert outcome["cost"] == pytest.approx(outcome["cross_site_bytes"] * 0.02e-9, rel=1e-3)


def test_records_have_every_key_that_a_release_wrote(rig):
    rig.run("frame_shuffle")
    rig.run("tiny_query")
    wait_for(lambda: any(record["type"] == "query" for record in rig.records()), "a query's record")
    assert missing_keys(rig.records(), of_rewrites=False) == set()
