"""`sparkgeo plan dag`."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

from sparkgeo.cli.output import print_json, print_line, print_table
from sparkgeo.cli.plan.common import plan_command, solve
from sparkgeo.inputs.problems.dags import load_dag
from sparkgeo.model.dag import Dag, Schedule
from sparkgeo.model.units import format_seconds
from sparkgeo.report.dag import dag_page, stage_rows, transfer_rows
from sparkgeo.report.page import write_page


@plan_command(time_budget="10s")
@click.option("--html", metavar="FILE", help="Also write a page that draws the plan.")
def dag(file: str, topology: str | None, html: str | None, time_budget_s: float, as_json: bool) -> None:
    """The cheapest sites for a query's stages, and transfer times."""
    from sparkgeo.planners import plan_dag

    loaded = load_dag(file, topology)
    plan, solve_s = solve(
        lambda: plan_dag(
            loaded.network,
            loaded.dag,
            loaded.deadline_s,
            split=loaded.split,
            has_slots=loaded.has_slots,
            time_budget_s=time_budget_s,
        ),
        as_json,
    )
    sites, schedule = loaded.network.sites, plan.schedule
    if html is not None:
        write_page(html, dag_page(Path(file).name, sites, loaded.dag, loaded.deadline_s, plan))
    if as_json:
        bounds = {} if plan.optimal else {"bound": plan.cost_bound, "seconds_bound": plan.end_bound_s}
        status = "optimal" if plan.optimal else "feasible"
        answer = {"status": status, "solve_seconds": solve_s, **bounds, "seconds": schedule.end_s}
        print_json(answer | schedule_json(sites, loaded.dag, schedule))
        return
    print_table(("stage", "site", ">starts", ">ends"), stage_rows(sites, loaded.dag, schedule))
    if schedule.transfers:
        print_table(
            ("transfer", "link", ">size", ">starts", ">ends"), transfer_rows(sites, loaded.dag, schedule)
        )
    needed = format_seconds(plan.end_bound_s)
    bound = f"No plan costs less than {plan.cost_bound:.4g}, and these sites need {needed}."
    print_line(
        f"It costs {schedule.cost:.4g} and takes {format_seconds(schedule.end_s)}. "
        + ("No plan is cheaper, and no timetable for it is shorter." if plan.optimal else bound)
    )


def schedule_json(sites: Sequence[str], graph: Dag, schedule: Schedule) -> dict[str, Any]:
    """`sites` has the site of each stage's largest share; `fractions` has all shares of a split stage."""
    placed = dict(zip(graph.stages, schedule.shares, strict=True))
    return {
        "cost": schedule.cost,
        "cross_site_bytes": schedule.cross_site_bytes,
        "sites": {stage: sites[shares.argmax()] for stage, shares in placed.items()},
        "fractions": {
            stage: {sites[site]: shares[site] for site in shares.nonzero()[0]}
            for stage, shares in placed.items()
            if shares.max() < 1
        },
        "starts": dict(zip(graph.stages, schedule.stage_start_s.tolist(), strict=True)),
        "transfers": [
            {
                "from": graph.stages[graph.edges[transfer.edge].source],
                "to": graph.stages[graph.edges[transfer.edge].target],
                "start": transfer.start_s,
                "end": transfer.end_s,
                "from_site": sites[transfer.from_site],
                "to_site": sites[transfer.to_site],
            }
            for transfer in schedule.transfers
        ],
    }
