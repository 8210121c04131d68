"""The `fair` planner: its task times, its checks and its answer."""

import numpy as np

from sparkgeo.model.arrays import BoolArray, FloatArray
from sparkgeo.model.errors import Infeasible
from sparkgeo.model.tasks import Placement, TaskProblem
from sparkgeo.model.timing.evaluate import evaluate_fair
from sparkgeo.planners.arguments import check_tasks
from sparkgeo.planners.budget import Budget
from sparkgeo.planners.eligibility import eligible_sites
from sparkgeo.planners.fair.levels import LevelSearch
from sparkgeo.planners.fair.matching import Matching

# Times that differ only by floating-point error are a tie, or noise would decide which job goes first.
_SIGNIFICANT_BITS = 40


def plan_fair(problem: TaskProblem, *, time_budget_s: float = 5.0) -> Placement:
    """Place one wave of tasks so that the jobs' times, worst first, are least in dictionary order.

    Task p takes  max_s(input_bytes[p, s] / path_bytes_per_s[s, j]) + run_s[p, j]  at site j, a job ends with
    its last task, and site j holds at most slots[j] tasks. Weights and background load play no part.

    Args:
        time_budget_s: limits the work on the jobs after the worst, whose time is always the least possible.

    Raises:
        InputError: the problem is malformed.
        Infeasible: the tasks do not fit in the slots of the sites that they are allowed.
    """
    check_tasks(problem)
    budget = Budget(time_budget_s)
    eligible = eligible_sites(problem)
    if not len(eligible):
        return Placement(np.zeros(0, dtype=np.intp), np.zeros(len(problem.jobs)), 0.0, 0.0, True)
    _check_room(problem, eligible)
    order = np.argsort(problem.job_of_task, kind="stable")
    job_of_task = np.unique(problem.job_of_task[order], return_inverse=True)[1]
    search = LevelSearch(_task_s(problem, eligible).take(order, axis=1), job_of_task, problem.slots, budget)
    optimal = search.run()

    site_of_task = np.empty_like(order)
    site_of_task[order] = search.site_of_task
    outcome = evaluate_fair(problem, site_of_task)
    return Placement(site_of_task, outcome.job_s, outcome.cost, float(outcome.job_s.max()), optimal)


def _task_s(problem: TaskProblem, eligible: BoolArray) -> FloatArray:
    """Return the [site, task] times, infinite where a task may not run."""
    fetch_s = np.zeros(eligible.T.shape)
    source_bytes = np.ascontiguousarray(problem.input_bytes.T)
    for sent_bytes, bytes_per_s in zip(source_bytes, problem.network.path_bytes_per_s, strict=True):
        np.maximum(fetch_s, sent_bytes / bytes_per_s[:, None], out=fetch_s)
    mantissa, exponent = np.frexp(fetch_s + problem.run_s.T)
    task_s = np.ldexp(np.rint(mantissa * 2.0**_SIGNIFICANT_BITS), exponent - _SIGNIFICANT_BITS)
    return np.where(eligible.T, task_s, np.inf)


def _check_room(problem: TaskProblem, eligible: BoolArray) -> None:
    tasks, slots = len(eligible), int(problem.slots.sum())
    cure = "Add slots, or plan it as `stage`, which runs tasks in waves."
    if tasks > slots:
        raise Infeasible(
            f"`fair` runs all tasks at once, but there are {tasks} tasks for {slots} slots. {cure}"
        )
    if problem.allowed is None:
        return
    overfull = Matching(np.where(eligible.T, 0.0, np.inf), problem.slots).fit(np.zeros(tasks))
    if overfull is not None:
        confined = np.count_nonzero(~eligible[:, ~overfull].any(axis=1))
        names = ", ".join(problem.network.sites[site] for site in np.flatnonzero(overfull))
        raise Infeasible(
            f"`fair` runs all tasks at once, but {confined} tasks are allowed only at {names}, "
            f"with {problem.slots[overfull].sum()} slots. {cure}"
        )
