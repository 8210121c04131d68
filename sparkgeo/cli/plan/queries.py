"""`sparkgeo plan queries`."""

import functools

import numpy as np

from sparkgeo.cli.output import print_json, print_line, print_table
from sparkgeo.cli.plan.common import plan_command, solve
from sparkgeo.cli.plan.dag import schedule_json
from sparkgeo.inputs.problems.dags import load_queries
from sparkgeo.model.dag import QueriesPlan
from sparkgeo.model.units import format_seconds, format_size
from sparkgeo.report.dag import stage_rows


@plan_command(time_budget="2s")
def queries(file: str, topology: str | None, time_budget_s: float, as_json: bool) -> None:
    """Plans, sites and transfer times for queries that share links."""
    from sparkgeo.planners import plan_queries

    loaded = load_queries(file, topology)
    planner = functools.partial(plan_queries, loaded.network, loaded.queries, has_slots=loaded.has_slots)
    plan, solve_s = solve(
        lambda: planner(
            order="fair" if loaded.max_min else "mean",
            window=loaded.window,
            fairness=loaded.fairness,
            replan=loaded.replan,
            time_budget_s=time_budget_s,
        ),
        as_json,
    )
    in_turn = planner(order="arrival", time_budget_s=time_budget_s)
    planned = list(zip(loaded.queries, plan.chosen, plan.schedules, strict=True))
    optimal = np.allclose(plan.completion_s, plan.alone_bound_s, rtol=1e-7, atol=0)
    bound_s = plan.alone_bound_s.max() if loaded.max_min else plan.alone_bound_s.mean()
    if as_json:
        answers = {
            query.name: {"plan": chosen, "finish": schedule.end_s}
            | schedule_json(loaded.network.sites, query.plans[chosen], schedule)
            for query, chosen, schedule in planned
        }
        print_json(
            {"status": "optimal" if optimal else "feasible", "solve_seconds": solve_s}
            | ({} if optimal else {"bound": bound_s})
            | _summary(plan)
            | {"first_come_first_served": _summary(in_turn), "queries": answers}
        )
        return
    rows = (
        (
            query.name,
            str(chosen),
            *map(format_seconds, (query.arrival_s, schedule.end_s)),
            format_size(schedule.cross_site_bytes),
            ", ".join(
                f"{stage} at {sites}"
                for stage, sites, *_ in stage_rows(loaded.network.sites, query.plans[chosen], schedule)
            ),
        )
        for query, chosen, schedule in planned
    )
    print_table(("query", ">plan", ">arrives", ">finishes", ">across sites", "stages"), rows)
    for name, one in (("This plan", plan), ("First come, first served", in_turn)):
        mean, worst = map(format_seconds, _summary(one).values())
        print_line(f"{name}: mean completion {mean}, worst {worst}.")
    aim = "worst" if loaded.max_min else "mean"
    verdict = "It is optimal." if optimal else f"No plan has a {aim} below {format_seconds(bound_s)}."
    print_line(f"{verdict} --json has each transfer's times.")


def _summary(plan: QueriesPlan) -> dict[str, float]:
    return {"mean_seconds": float(plan.completion_s.mean()), "worst_seconds": float(plan.completion_s.max())}
