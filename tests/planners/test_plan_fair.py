from dataclasses import replace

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
from sparkgeo.model.timing.evaluate import evaluate_fair
from sparkgeo.planners import plan_fair

pytestmark = pytest.mark.filterwarnings("error")


def fits(problem, site_of_task):
    return (np.bincount(site_of_task, minlength=len(problem.slots)) <= problem.slots).all()


def check_against_brute_force(problem):
    keys = [worst_first(evaluate_fair(problem, s).job_s) for s in all_placements(problem) if fits(problem, s)]
    if not keys:
        with pytest.raises(Infeasible):
            plan_fair(problem)
        return
    best = least_key(keys)
    for budget_s in (AMPLE_S, 0):
        plan = plan_fair(read_only(problem), time_budget_s=budget_s)
        assert fits(problem, plan.site_of_task)
        assert is_eligible(problem, plan.site_of_task)
        assert plan.bound == plan.job_s.max() == pytest.approx(best[0])
        assert plan.optimal or budget_s == 0
        assert not plan.optimal or worst_first(plan.job_s) == pytest.approx(best)


def test_the_papers_first_figure():
    network = make_network(3, [[0, 80, 150], [80, 0, 120], [100, 160, 0]])
    inputs = [[100, 0, 200], [100, 0, 200], [0, 200, 200], [0, 200, 300]]
    plan = plan_fair(make_problem([2, 2, 1], input_bytes=inputs, job_of_task=[0, 0, 1, 1], network=network))
    assert plan.job_s == pytest.approx([2, 5 / 3])


@pytest.mark.parametrize(
    ("slots", "run_s", "job_of_task", "expected_s"),
    [
        pytest.param(
            [2, 1], [[4, 5], [6, 1], [3, 2]], [0, 0, 1], [4, 3], id="flattened times hide a slow site"
        ),
        pytest.param([1, 1, 1], [[9, 2, 3], [3, 9, 2], [3, 1, 9]], [0, 0, 1], [3, 1], id="jobs tie"),
        pytest.param([1, 1], [[1, 1.25], [0, 1]], [0, 1], [1, 1], id="fractional times"),
        pytest.param([1, 1], [[600, 601], [599, 602]], [0, 1], [601, 599], id="exponents overflow"),
        pytest.param([1, 1], [[0.3, 0.1 + 0.2], [0.1, 0.3]], [0, 1], [0.3, 0.1], id="tie but for rounding"),
    ],
)
def test_cases_that_the_papers_algorithm_gets_wrong(slots, run_s, job_of_task, expected_s):
    plan = plan_fair(make_problem(slots, run_s=run_s, job_of_task=job_of_task))
    assert worst_first(plan.job_s) == pytest.approx(expected_s)
    assert plan.optimal


@pytest.mark.parametrize("seed", range(25))
def test_ties_find_the_largest_set_packing(seed):
    rng = np.random.default_rng(seed)
    elements, sets = 7, 7
    members = [rng.choice(elements, 2, replace=False) for _ in range(sets)]
    run_s = np.full((2 * sets, elements + 1), 2.0)
    run_s[np.arange(2 * sets), np.concatenate(members)] = 1
    packings = [[m for bit, m in enumerate(members) if mask >> bit & 1] for mask in range(1, 2**sets)]
    largest = max(len(chosen) for chosen in packings if len(set(np.concatenate(chosen))) == 2 * len(chosen))
    problem = make_problem([1] * elements + [2 * sets], run_s=run_s, job_of_task=np.arange(2 * sets) // 2)
    plan = plan_fair(problem, time_budget_s=AMPLE_S)
    assert (plan.job_s == 1).sum() == largest
    assert plan.optimal


@pytest.mark.parametrize("seed", range(60))
def test_random_problems_match_brute_force(seed):
    check_against_brute_force(random_problem(seed, tasks=5, sites=3, jobs=3))


@pytest.mark.parametrize("seed", range(100))
def test_tied_problems_with_no_spare_slot_match_brute_force(seed):
    rng = np.random.default_rng(seed)
    run_s = rng.integers(1, 4, (6, 3)) + np.arange(3) * rng.integers(2)
    check_against_brute_force(make_problem([2, 2, 2], run_s=run_s, job_of_task=rng.integers(5, size=6)))


def test_equal_jobs_are_not_tried_in_every_order():
    plan = plan_fair(
        make_problem([20, 20], run_s=[[1, 2]] * 40, job_of_task=range(40)), time_budget_s=AMPLE_S
    )
    assert worst_first(plan.job_s) == [2] * 20 + [1] * 20
    assert plan.optimal


def test_too_many_tasks_points_to_stage():
    with pytest.raises(Infeasible, match=r"3 tasks for 2 slots.*`stage`"):
        plan_fair(make_problem([1, 1], run_s=[[1, 2]] * 3))


def test_tasks_confined_to_too_few_slots_name_the_sites():
    problem = make_problem([2, 9], run_s=[[1, 1]] * 3, allowed=np.array([[True, False]] * 3))
    with pytest.raises(Infeasible, match="3 tasks are allowed only at s0, with 2 slots"):
        plan_fair(problem)


def test_a_job_without_tasks_takes_no_time():
    problem = replace(make_problem([2], run_s=[[3], [1]], job_of_task=[1, 1]), jobs=("a", "b", "c"))
    assert plan_fair(problem).job_s.tolist() == [0, 3, 0]
