"""Time, cost and deadlines, run times, and several queries at once."""

from collections import Counter

import pytest
from jobs import ROWS

pytestmark = [pytest.mark.spark, pytest.mark.one_spark]


@pytest.fixture(scope="module")
def mostly_at_b(rig):
    return rig.write_text_files("skewed", {"a": [2_000_000], "b": [3_000_000], "c": [500_000]})["blocks"]


def reducer_sites(rig, uri, **arguments):
    run = rig.run("shuffle_lines", uri=uri, **arguments)
    assert run.value == 55_000
    return Counter(run.stage_of(12).sites.values()), run


@pytest.mark.parametrize("how", ["policy", "property", "set"])
def test_cost_for_one_query_gathers_its_reducers_where_most_data_is(rig, mostly_at_b, how):
    sites, run = reducer_sites(rig, mostly_at_b, how=how, objective="cost")
    assert sites == {"b": 12}
    (outcome,) = run.stage_of(12).of_type("outcome")
    assert outcome["cross_site_bytes"] == pytest.approx(outcome["shuffle_read_bytes"] * 2.5 / 5.5, rel=0.05)
    assert set(reducer_sites(rig, mostly_at_b)[0]) == {"a", "b"}


def test_a_loose_deadline_keeps_the_cheapest_plan(rig, mostly_at_b):
    assert reducer_sites(rig, mostly_at_b, how="policy", objective="cost", deadline="1h")[0] == {"b": 12}


def test_a_deadline_that_cannot_be_met_gives_the_fastest_plan_and_one_warning(rig, mostly_at_b):
    sites, run = reducer_sites(rig, mostly_at_b, how="policy", objective="cost", deadline="1ms")
    assert set(sites) == {"a", "b"}
    query = run.stage_of(12).of_type("outcome")[0]["query"]
    assert rig.driver_log().count(f"{query} will miss its deadline of 1 ms") == 1


def test_a_bad_setting_for_one_query_leaves_only_that_query_to_spark(rig, mostly_at_b):
    _, run = reducer_sites(rig, mostly_at_b, how="set", objective="cots")
    assert 'spark.sparkgeo.objective: "cots" is not a choice' in run.stage_of(12).reasons[0]
    assert "c" not in reducer_sites(rig, mostly_at_b)[0]


def test_a_cpu_bound_scan_leaves_its_data_for_idle_slots_and_next_time_at_once(rig):
    uri = rig.write_text_files("heavy", {"c": [2_000_000] * 12})["blocks"]
    for _ in range(2):
        run = rig.run("shapes:scan", uri=uri, reader="hadoop", sleep_s=3.0)
        assert run.value == 240_000
        counts = Counter(run.stage_of(12).sites.values())
        assert min(counts[site] for site in "abc") >= 2
    tasks = sorted(run.stage_of(12).tasks.values(), key=lambda task: task["Task Info"]["Task ID"])
    assert {rig.site_of(task["Task Info"]) for task in tasks[:6]} == set("abc")


def test_a_second_query_is_planned_together_with_the_waiting_tasks_of_the_first(rig):
    run = rig.run("overlapping_shuffles", pools=[None, None], reducers=24, sleep_s=0.5, delay_s=1.0)
    assert run.value == [ROWS, ROWS]
    first, second = run.stages[-2:]
    assert first.of_type("decision")[0]["inputs"]["queries"] == 1
    assert second.of_type("decision")[0]["inputs"]["queries"] == 2
    assert "c" not in {*first.sites.values(), *second.sites.values()}


def test_fair_pools_keep_their_weights_and_neither_starves(rig):
    run = rig.run("overlapping_shuffles", pools=["light", "heavy"], reducers=24, sleep_s=0.3, delay_s=0.1)
    assert run.value == [ROWS, ROWS]
    light, heavy = (
        sorted(task["Task Info"]["Launch Time"] for task in s.tasks.values()) for s in run.stages[-2:]
    )
    # One slot in four, while the heavy pool has tasks waiting.
    assert 4 <= sum(heavy[0] < launch < heavy[-1] for launch in light) <= 12
    assert all("c" not in stage.sites.values() for stage in run.stages[-2:])


def test_a_deadline_without_the_cost_objective_gets_one_warning(rig, mostly_at_b):
    reducer_sites(rig, mostly_at_b, how="policy", objective="time", deadline="1h")
    assert rig.driver_log().count("`deadline` has no effect") == 1
