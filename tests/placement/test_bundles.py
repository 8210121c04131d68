"""A decision on bundles of tasks, checked against the same tasks one by one."""

from dataclasses import replace

import numpy as np
import pytest
from suite.networks import from_rates
from test_decisions import TUNING, cluster_with, reducers, stage_of

from sparkgeo.model.timing.evaluate import evaluate_stage, traffic_bytes
from sparkgeo.placement.data import Output, StageInput
from sparkgeo.placement.decision import decide
from sparkgeo.placement.forecast import Forecaster
from sparkgeo.placement.homes import homes
from sparkgeo.placement.snapshot import Computing, Snapshot
from sparkgeo.planners import plan_stage

#: About 90 bundles on three sites.
BUNDLING = replace(TUNING, most_searched_pairs=0, fewest_bundles_per_site=30)
SEEDS = range(6)


def random_stage(rng, count, name="0"):
    """Skewed tasks, some with no input, each with a mix of its own. A few have started."""
    sizes = 1e6 * rng.pareto(2, (count, 1)) * (rng.random((count, 1)) < 0.95)
    site_bytes = sizes * rng.dirichlet(np.full(3, rng.choice([0.05, 1])), count)
    is_scan = rng.random((count, 1)) < rng.choice([0, 0.5, 1])
    listed = StageInput.of(site_bytes * ~is_scan, file_bytes=site_bytes * is_scan)
    stage = stage_of(listed, name=name, output=Output(1e7, is_learnt=True, is_result=True))
    return replace(stage, tasks=np.flatnonzero(rng.random(count) < 0.9))


def random_snapshot(seed):
    rng = np.random.default_rng(seed)
    stages = [random_stage(rng, count, str(count)) for count in (900, 20)[: 1 + seed % 2]]
    return replace(cluster_with(*stages, bytes_per_s=10 ** rng.uniform(5, 6, (3, 3))), driver=0)


def of_each_task(forecaster, sites):
    return np.concatenate([forecaster.site_of_task(index, sites) for index in range(len(forecaster.stages))])


@pytest.mark.parametrize("seed", SEEDS)
def test_any_placement_of_bundles_loads_and_costs_what_its_tasks_do(seed):
    snapshot = random_snapshot(seed)
    bundled, whole = Forecaster(snapshot, BUNDLING), Forecaster(snapshot, TUNING)
    sites = np.random.default_rng(seed).integers(0, 3, len(bundled.stage_of_task))
    each = of_each_task(bundled, sites)
    assert len(sites) < len(each) / 3
    assert bundled.forecast(sites).traffic_bytes.sum(axis=0) == pytest.approx(
        traffic_bytes(whole.problem, each)
    )
    ours, theirs = evaluate_stage(bundled.problem, sites), evaluate_stage(whole.problem, each)
    assert ours.cost == pytest.approx(theirs.cost)
    assert ours.job_s == pytest.approx(theirs.job_s, rel=0.02)


@pytest.mark.parametrize("seed", SEEDS[-2:])
def test_a_plan_of_bundles_is_near_the_bound_for_single_tasks(seed):
    """No two tasks are alike here, and a bundle has ten, so this is the most that bundling should lose."""
    snapshot = random_snapshot(2 * seed)
    bundled, whole = Forecaster(snapshot, BUNDLING), Forecaster(snapshot, TUNING)
    each = of_each_task(bundled, plan_stage(bundled.problem, time_budget_s=20).site_of_task)
    assert (
        evaluate_stage(whole.problem, each).job_s.max()
        < 1.1 * plan_stage(whole.problem, time_budget_s=20).bound
    )


@pytest.mark.parametrize("seed", SEEDS)
def test_a_plan_in_force_and_tasks_homes_survive_bundling(seed):
    snapshot = random_snapshot(2 * seed)
    plan = np.random.default_rng(seed).integers(0, 3, len(snapshot.stages[0].tasks))
    snapshot = replace(snapshot, stages=(replace(snapshot.stages[0], plan=plan),))
    bundled, whole = Forecaster(snapshot, BUNDLING), Forecaster(snapshot, TUNING)
    together, alone = (homes(snapshot, one.bundles, TUNING) for one in (bundled, whole))
    assert bundled.site_of_task(0, bundled.in_force().sites).tolist() == plan.tolist()
    assert (together[bundled.bundles[0].of_task] <= alone).all()


@pytest.mark.parametrize("objective", ["time", "cost"])
def test_every_waiting_task_is_planned_once_and_a_giant_stands_alone_and_starts_first(objective):
    site_bytes = np.tile([1e6, 1e5, 1e5], (600, 1))
    site_bytes[401] *= 40
    stage = stage_of(StageInput.of(site_bytes), 0.01, objective=objective, tasks=np.arange(1, 600, 2))
    decision = decide(cluster_with(stage), BUNDLING)
    by_site, (bundles,) = decision.tasks_by_site(0), decision.forecaster.bundles
    assert sorted(task for own in by_site for task in own) == stage.tasks.tolist()
    assert by_site[decision.new_plan(0)[200]][0] == 401
    assert bundles.task_counts[bundles.of_task[200]] == 1 < bundles.task_counts.max()


def test_a_bundles_tasks_run_side_by_side():
    snapshot = cluster_with(reducers([1, 1, 1], 900, task_s=5.0), slots=(300, 300, 300))
    assert plan_stage(Forecaster(snapshot, BUNDLING).problem).job_s == pytest.approx([5], rel=1e-3)


def test_a_forecast_waits_for_a_giant_among_many_tasks():
    task_s = np.ones(9000)
    task_s[5000] = 1000
    stage = reducers([1, 1, 1], 9000, computing=Computing.measured(task_s, 3))
    decision = decide(cluster_with(stage, slots=(9, 9, 9)), BUNDLING)
    assert decision.current.stage_end_s[0] > 1100
    assert decision.choice.chosen.stage_end_s[0] == pytest.approx(1000, rel=0.05)


def test_a_small_stage_beside_a_large_one_keeps_its_tasks_apart():
    large, small = Forecaster(random_snapshot(1), BUNDLING).bundles
    assert small.task_counts.max() == 1 < large.task_counts.max()


def test_sparks_own_scheduling_is_forecast_with_tasks_in_its_own_order():
    """Bundles of like tasks would each crowd one link, and make Spark look slower than it is."""
    sites, rng = 20, np.random.default_rng(0)
    network = from_rates(list(map(str, range(sites))), np.full((sites, sites), 1e6)).network
    stage = stage_of(StageInput.of(1e6 * np.eye(sites)[rng.integers(0, sites, 3000)]), 0.01)
    snapshot = Snapshot.of_idle_cluster(network, np.full(sites, 4), (stage,))
    bundled, whole = (Forecaster(snapshot, tuning).in_force() for tuning in (BUNDLING, TUNING))
    assert bundled.stage_end_s == pytest.approx(whole.stage_end_s)
