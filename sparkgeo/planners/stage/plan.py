"""The `stage` planner: its checks, its clock and its answer."""

from typing import get_args

import numpy as np

from sparkgeo.model.errors import Infeasible
from sparkgeo.model.tasks import Objective, Placement, TaskProblem
from sparkgeo.model.timing.evaluate import evaluate_stage
from sparkgeo.planners.arguments import check_choice, check_deadline, check_tasks
from sparkgeo.planners.budget import Budget
from sparkgeo.planners.eligibility import eligible_sites
from sparkgeo.planners.stage.instance import ROUNDING, build_instance
from sparkgeo.planners.stage.objectives import cheapest, fastest


def plan_stage(
    problem: TaskProblem,
    *,
    objective: Objective = "time",
    deadline_s: float | None = None,
    time_budget_s: float = 2.0,
) -> Placement:
    """Place tasks that share links and may outnumber the slots.

    With x[p, j] = 1 when task p runs at site j, the worst job's time T (without background) is the least with

        link s -> j:   sum_p input_bytes[p, s] * x[p, j]                 <= T * bytes_per_s[s, j]
        uplink s:      sum_p input_bytes[p, s] * (1 - x[p, s])           <= T * uplink_bytes_per_s[s]
        downlink j:    sum_p sum_{s != j} input_bytes[p, s] * x[p, j]    <= T * downlink_bytes_per_s[j]
        slots j:       sum_p run_s[p, j] * x[p, j]                       <= T * slots[j]
        task p:        sum_j run_s[p, j] * x[p, j]                       <= T

    and `evaluate_stage` defines every job's time.

    Args:
        objective: "time" minimises the jobs' times, worst first, then cost, then bytes moved. "cost"
            minimises cost, then the times. The answer's `bound` is on the worst time or on the cost, and
            `optimal` speaks of all the times or of the cost, not of the tie-breaks.
        deadline_s: every job must end within it.
        time_budget_s: wall-clock time to search for. However small it is, there is a placement.

    Raises:
        InputError: an argument is malformed.
        Infeasible: a task has no allowed site with slots, or no placement was found that meets the deadline.
    """
    check_tasks(problem)
    check_choice("objective", objective, get_args(Objective))
    check_deadline(deadline_s)
    budget = Budget(time_budget_s)
    eligible = eligible_sites(problem)
    if not len(eligible):
        return Placement(np.zeros(0, dtype=np.intp), np.zeros(len(problem.jobs)), 0.0, 0.0, True)
    instance = build_instance(problem, eligible)
    # Winding down and evaluating go over the tasks about half as often as setting up did.
    budget = Budget(budget.left_s - budget.used_s / 2)
    due_s = np.inf if deadline_s is None else deadline_s
    answer = (cheapest if objective == "cost" else fastest)(instance, due_s, budget)

    site_of_task = np.empty(instance.tasks, dtype=np.intp)
    site_of_task[instance.origin] = answer.site_of_task
    outcome = evaluate_stage(problem, site_of_task)
    worst_s = float(outcome.job_s.max())
    if worst_s > due_s * (1 + 2 * ROUNDING):
        raise Infeasible(_missed(due_s, worst_s, answer.bound, outcome.bottleneck.describe()), worst_s)
    value = outcome.cost if objective == "cost" else worst_s
    bound = value if answer.optimal else min(answer.bound, value)
    return Placement(site_of_task, outcome.job_s, outcome.cost, bound, answer.optimal)


def _missed(deadline_s: float, found_s: float, bound_s: float, bottleneck: str) -> str:
    deadline = f"the deadline of {deadline_s:g} s"
    found = f"{found_s:.6g} s, held up by {bottleneck}. Allow more time than that"
    if found_s <= bound_s * (1 + ROUNDING):
        return f"no placement meets {deadline}: the fastest is proved to take {found}."
    if bound_s > deadline_s * (1 + ROUNDING):
        return (
            f"no placement meets {deadline}: all are proved to take at least {bound_s:.6g} s, "
            f"and the best found takes {found}."
        )
    return (
        f"no placement was found that meets {deadline}, though it is not proved that none does: "
        f"the best found takes {found}, or give the planner longer."
    )
