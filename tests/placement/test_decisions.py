"""The policy by itself: snapshots in, decisions out, and no Spark."""

import itertools
import pickle
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from suite.networks import from_rates

from sparkgeo.model.timing.waves import Pool
from sparkgeo.placement.data import Output, Reading, StageInput
from sparkgeo.placement.decision import decide
from sparkgeo.placement.snapshot import Computing, QueryRun, Scheduling, Snapshot, WaitingStage
from sparkgeo.placement.tuning import Tuning
from sparkgeo.settings import parse_settings

#: Searches this small end by themselves, so a busy machine changes no answer.
TUNING = Tuning.of(parse_settings({"spark.sparkgeo.planTime": "20s"}))


def stage_of(listed, task_s=1.0, name="0", **changes):
    tasks, sites = listed.shuffle_bytes.shape
    stage = WaitingStage(
        id=name,
        query=QueryRun(name, 0.0),
        objective="time",
        submitted_s=0.0,
        scheduling=Scheduling(0.0),
        tasks=np.arange(tasks),
        reading=Reading.in_full(listed),
        computing=Computing.measured(np.full(tasks, task_s), sites),
        output=Output(0.0, is_learnt=True, is_result=False),
    )
    return replace(stage, **changes)


def reducers(site_bytes, count, **changes):
    return stage_of(StageInput.of(np.tile(np.array(site_bytes, dtype=float), (count, 1))), **changes)


def cluster_with(*stages, bytes_per_s=1e6, slots=(2, 2, 2)):
    network = from_rates("abc", np.full((3, 3), bytes_per_s)).network
    network = replace(network, price_per_gb=0.02 * (1 - np.eye(3)))
    return Snapshot.of_idle_cluster(network, np.array(slots), stages)


def counts(snapshot):
    decision = decide(snapshot, TUNING)
    return None if decision.new_plan(0) is None else [len(own) for own in decision.tasks_by_site(0)]


@st.composite
def snapshots(draw, objective, most_stages):
    rng = np.random.default_rng(draw(st.integers(0, 10**6)))
    stages = [
        stage_of(
            StageInput.of(1e7 * rng.random((rng.integers(1, 5), 3)) ** 4),
            rng.choice([0.1, 5]),
            str(number),
            objective=objective,
        )
        for number in range(draw(st.integers(1, most_stages)))
    ]
    slots = rng.permutation([rng.integers(0, 3), 1, 2])
    return cluster_with(*stages, bytes_per_s=10 ** rng.uniform(5, 7, (3, 3)), slots=slots)


@settings(max_examples=20)
@given(snapshots("time", 3) | snapshots("cost", 3))
def test_deciding_changes_nothing_in_the_snapshot_and_gives_the_same_answer_again(snapshot):
    copy = pickle.loads(pickle.dumps(snapshot))
    first, second = decide(snapshot, TUNING), decide(snapshot, TUNING)
    assert first.choice.chosen.sites.tolist() == second.choice.chosen.sites.tolist()
    assert repr(snapshot) == repr(copy)


@settings(max_examples=30)
@given(snapshots("time", 3))
def test_a_plan_for_time_uses_only_sites_with_slots_and_is_no_slower_than_spark(snapshot):
    decision = decide(snapshot, TUNING)
    chosen = decision.choice.chosen
    assert snapshot.slots[chosen.ran_at].all()
    assert chosen.query_end_s.max() <= (1 + TUNING.replan_gain / 2) * decision.current.query_end_s.max()


@settings(max_examples=30)
@given(snapshots("cost", 1))
def test_a_stage_that_can_save_costs_the_least_of_all_placements(snapshot):
    def cost(sites):
        return snapshot.network.cost(decision.forecaster.forecast(np.array(sites)).traffic_bytes[0])

    decision = decide(snapshot, TUNING)
    every = itertools.product(np.flatnonzero(snapshot.slots), repeat=len(snapshot.stages[0].tasks))
    least, sparks = min(map(cost, every)), snapshot.network.cost(decision.current.traffic_bytes[0])
    if decision.choice.saves_cost["0"]:
        assert cost(decision.new_plan(0)) <= (1 + TUNING.cost_tolerance) * least
    else:
        assert sparks <= (1 + TUNING.cost_tolerance) ** 2 * least


def test_an_even_shuffle_is_left_to_spark():
    decision = decide(cluster_with(reducers([1e6] * 3, 12)), TUNING)
    assert decision.new_plan(0) is None
    assert decision.why_no_plan(0).startswith("a plan would gain too little")


def test_input_in_no_site_is_not_searched():
    listed = StageInput.of(np.zeros((6, 3)), free_file_bytes=np.full(6, 1e8))
    assert "in no site" in decide(cluster_with(stage_of(listed)), TUNING).why_no_plan(0)


@pytest.mark.parametrize(("task_s", "sites"), [(1, 1), (200, 3)])
def test_a_scan_leaves_its_data_only_if_computing_surely_outweighs_fetching(task_s, sites):
    listed = StageInput.of(np.zeros((12, 3)), file_bytes=np.tile([1e7, 0, 0], (12, 1)))
    plan = counts(cluster_with(stage_of(listed, task_s)))
    assert (3 if plan is None else np.count_nonzero(plan)) == sites


@pytest.mark.parametrize(("due_s", "at_a"), [(np.inf, [12]), (50, range(5, 11)), (1, range(4, 7))])
def test_a_deadline_buys_only_as_much_speed_as_it_needs(due_s, at_a):
    stage = reducers([3e6, 1e6, 1e6], 12, task_s=10.0, objective="cost", due_s=due_s, saves_cost=True)
    assert counts(cluster_with(stage))[0] in at_a


def test_what_the_output_will_cost_draws_a_stage_to_where_it_is_needed():
    stage = reducers([2e6, 1e6, 1e6], 4, objective="cost", output=Output(1e9, True, False))
    assert counts(cluster_with(stage)) == [4, 0, 0]
    assert counts(cluster_with(replace(stage, onward_cost=np.array([0.02, 0.02, 0])))) == [0, 0, 4]


def test_a_plan_in_force_stays_while_nothing_has_changed():
    stage = reducers([8e6, 1e6, 1e6], 12)
    plan = decide(cluster_with(stage), TUNING).new_plan(0)
    assert counts(cluster_with(replace(stage, is_new=False, plan=plan))) is None


@pytest.mark.parametrize(("is_fifo", "priorities"), [(True, [{"short": 0, "long": 1}]), (False, [])])
def test_a_short_query_overtakes_only_in_a_pool_that_reads_priorities(is_fifo, priorities):
    scheduling = Scheduling(0.0, pool=Pool(is_fifo=is_fifo))
    stages = [
        reducers([size_bytes] * 3, 6, name=name, job=job, priority=job, scheduling=scheduling)
        for job, (name, size_bytes) in enumerate({"long": 1e7, "short": 1e6}.items())
    ]
    assert decide(cluster_with(*stages), replace(TUNING, order="mean")).priorities == priorities
