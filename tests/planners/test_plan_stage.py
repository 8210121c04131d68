import subprocess
import sys
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from small_problems import (
    AMPLE_S,
    all_placements,
    is_eligible,
    least_key,
    make_network,
    make_problem,
    random_problem,
    read_only,
    worst_first,
)

from sparkgeo.model.errors import Infeasible
from sparkgeo.model.timing.evaluate import evaluate_stage, traffic_bytes
from sparkgeo.planners import plan_stage
from sparkgeo.planners.stage import objectives

pytestmark = pytest.mark.filterwarnings("error")

SEEDS = range(36)


def remote_bytes(problem, site_of_task):
    return traffic_bytes(problem, site_of_task)[~np.eye(len(problem.slots), dtype=bool)].sum()


def time_key(problem, site_of_task):
    outcome = evaluate_stage(problem, site_of_task)
    return [*worst_first(outcome.job_s), outcome.cost, remote_bytes(problem, site_of_task)]


def cost_first(key):
    return [key[-2], *key[:-2], key[-1]]


@cache
def solved(seed):
    """Return a tiny problem, the time key of every placement, and a deadline that tends to bind."""
    problem = read_only(random_problem(seed, tasks=5, sites=3, jobs=1 + seed % 3))
    keys = [time_key(problem, site_of_task) for site_of_task in all_placements(problem)]
    return problem, keys, (least_key(keys)[0] + least_key(list(map(cost_first, keys)))[1]) / 2


def cheapest_key(keys, deadline_s):
    return least_key([cost_first(key) for key in keys if key[0] <= deadline_s * (1 + 1e-9)])


def same(values):
    return pytest.approx(values, rel=1e-8, abs=0)


@pytest.fixture(params=["exact search alone", "after the heuristics"])
def either_way(request, monkeypatch):
    if request.param == "after the heuristics":
        monkeypatch.setattr(objectives, "_TRIVIAL", 0)


@pytest.fixture
def heuristics_alone(monkeypatch):
    monkeypatch.setattr(objectives, "count_placements", lambda instance: np.inf)


@pytest.mark.usefixtures("either_way")
@pytest.mark.parametrize("seed", SEEDS)
def test_time_matches_brute_force(seed):
    problem, keys, _ = solved(seed)
    plan = plan_stage(problem, time_budget_s=AMPLE_S)
    assert is_eligible(problem, plan.site_of_task)
    assert time_key(problem, plan.site_of_task) == same(least_key(keys))
    assert plan.optimal
    assert plan.bound == plan.job_s.max()


@pytest.mark.parametrize("seed", SEEDS)
def test_cost_matches_brute_force(seed):
    problem, keys, binding_s = solved(seed)
    for deadline_s in (None, binding_s, least_key(keys)[0]):
        plan = plan_stage(problem, objective="cost", deadline_s=deadline_s, time_budget_s=AMPLE_S)
        best = cheapest_key(keys, np.inf if deadline_s is None else deadline_s)
        assert cost_first(time_key(problem, plan.site_of_task)) == same(best)
        assert plan.optimal
        assert plan.bound == plan.cost


@pytest.mark.parametrize("objective", ["time", "cost"])
@pytest.mark.parametrize("seed", SEEDS[:20])
def test_a_missed_deadline_reports_the_earliest(seed, objective):
    problem, keys, _ = solved(seed)
    earliest_s = least_key(keys)[0]
    with pytest.raises(Infeasible, match="the fastest is proved") as caught:
        plan_stage(problem, objective=objective, deadline_s=earliest_s * 0.999 - 1e-6, time_budget_s=AMPLE_S)
    assert caught.value.earliest_s == same(earliest_s)


@pytest.mark.usefixtures("heuristics_alone")
@pytest.mark.parametrize("seed", SEEDS[:24])
def test_the_heuristics_bounds_and_claims_hold(seed):
    problem, keys, deadline_s = solved(seed)
    best = least_key(keys)
    for budget_s in (0, AMPLE_S):
        plan = plan_stage(problem, time_budget_s=budget_s)
        assert is_eligible(problem, plan.site_of_task)
        assert plan.bound <= best[0] * (1 + 1e-8)
        assert not plan.optimal or worst_first(plan.job_s) == same(best[:-2])

    deadline_s = max(deadline_s, plan.job_s.max())
    plan = plan_stage(problem, objective="cost", deadline_s=deadline_s, time_budget_s=AMPLE_S)
    assert is_eligible(problem, plan.site_of_task)
    assert plan.job_s.max() <= deadline_s * (1 + 1e-8)
    assert plan.bound <= cheapest_key(keys, deadline_s)[0] * (1 + 1e-8)


@pytest.mark.parametrize(
    ("slots", "inputs", "run_s", "network", "expected_s"),
    [
        pytest.param([3, 3], [[20, 10]] * 3, 0, make_network(2, 10), 2, id="shared link"),
        pytest.param([1, 1], [[100, 100], [1, 1]], 0, make_network(2, 10), 10, id="one giant"),
        pytest.param([1, 2], [[10, 0]] * 6, 2, make_network(2, 20), 4, id="waves"),
        pytest.param(
            [1, 1, 1], [[30, 20, 10]], 0, make_network(3, 10, downlinks=[5, 99, 99]), 3, id="downlink"
        ),
        pytest.param([0, 1, 1], [[10, 0, 0]] * 2, 0, make_network(3, 10, uplinks=4), 5, id="uplink"),
    ],
)
def test_worked_examples(slots, inputs, run_s, network, expected_s):
    plan = plan_stage(make_problem(slots, input_bytes=inputs, run_s=run_s, network=network))
    assert plan.job_s == pytest.approx([expected_s])
    assert plan.optimal


@pytest.mark.parametrize("price", [0, 0.02])
def test_only_as_many_tasks_leave_their_data_as_help(price):
    home = np.repeat(np.arange(4), [130, 110, 80, 80])
    network = make_network(4, 1e9, price)
    problem = make_problem([2] * 4, input_bytes=np.eye(4)[home] * 1e6, run_s=1, network=network)
    plan = plan_stage(problem, time_budget_s=AMPLE_S)
    assert plan.job_s == pytest.approx([50])
    assert (plan.site_of_task != home).sum() == 40


def test_equally_cheap_placements_are_balanced():
    plan = plan_stage(
        make_problem([1, 2, 3], run_s=np.ones((300, 3))), objective="cost", time_budget_s=AMPLE_S
    )
    assert plan.job_s == pytest.approx([50])


def test_a_deadline_buys_only_the_moves_it_needs():
    network = make_network(3, 1e12, [0, 1, 5])
    problem = make_problem([1, 1, 1], input_bytes=[[1e9, 0, 0]] * 300, run_s=1, network=network)
    problem = replace(problem, run_s=problem.run_s + np.arange(300)[:, None] * 1e-6)
    plan = plan_stage(problem, objective="cost", deadline_s=130.5, time_budget_s=AMPLE_S)
    assert np.bincount(plan.site_of_task).tolist() == [130, 130, 40]
    assert 0.97 * plan.cost <= plan.bound <= plan.cost


def test_a_small_job_is_shortened_behind_a_large_one():
    # The first job's one long task sets the worst time, whatever happens to the second job.
    run_s = np.vstack([[900, 900, 900], np.tile([1, 2, 4], (140, 1))])
    allowed = np.vstack([[False, False, True], np.ones((140, 3), dtype=bool)])
    problem = make_problem([4, 4, 4], run_s=run_s, job_of_task=[0] + [1] * 140, allowed=allowed)
    plan = plan_stage(problem, time_budget_s=AMPLE_S)
    assert plan.job_s == pytest.approx([900, 21.5], rel=0.025)


@pytest.mark.parametrize("seed", range(4))
def test_larger_problems_come_close_to_their_bound_and_repeat(seed):
    problem = replace(random_problem(seed, tasks=300, sites=4, jobs=1), allowed=None)
    plan, again = (plan_stage(problem, time_budget_s=AMPLE_S) for _ in range(2))
    assert plan.bound <= plan.job_s.max() <= 1.03 * plan.bound
    assert (plan.site_of_task == again.site_of_task).all()


def test_a_deadline_missed_for_lack_of_time_is_not_called_impossible():
    problem = make_problem([1, 1, 8], run_s=np.random.default_rng(0).uniform(1, 2, (200, 3)))
    with pytest.raises(Infeasible, match="not proved") as caught:
        plan_stage(problem, deadline_s=28, time_budget_s=0)
    assert caught.value.earliest_s > 28
    assert plan_stage(problem, deadline_s=28, time_budget_s=AMPLE_S).job_s.max() <= 28


def test_planning_does_not_import_scipy():
    script = (
        "import sys; sys.path[:] = sys.argv[1:]\n"
        "from small_problems import random_problem\n"
        "from sparkgeo.planners import plan_stage\n"
        "plan_stage(random_problem(0, 60, 4, 2), time_budget_s=0.05)\n"
        "sys.exit('scipy' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script, *sys.path], check=True)
