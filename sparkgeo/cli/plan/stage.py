"""`sparkgeo plan stage`."""

from sparkgeo.cli.output import print_json, print_line
from sparkgeo.cli.plan.common import plan_command, solve
from sparkgeo.cli.plan.placements import placement_json, print_placement
from sparkgeo.inputs.problems.tasks import load_problem
from sparkgeo.model.timing.evaluate import evaluate_stage
from sparkgeo.model.units import format_seconds


@plan_command(time_budget="2s")
def stage(file: str, topology: str | None, time_budget_s: float, as_json: bool) -> None:
    """The fastest or cheapest placement on shared links and slots."""
    from sparkgeo.planners import plan_stage

    loaded = load_problem(file, topology)
    placement, solve_s = solve(
        lambda: plan_stage(
            loaded.problem,
            objective=loaded.objective,
            deadline_s=loaded.deadline_s,
            time_budget_s=time_budget_s,
        ),
        as_json,
    )
    outcome = evaluate_stage(loaded.problem, placement.site_of_task)
    if as_json:
        answer = placement_json(loaded.problem, placement, solve_s)
        print_json(answer | {"cost": placement.cost, "bottleneck_seconds": outcome.bottleneck_s})
    else:
        print_placement(loaded.problem, placement, loaded.objective, solve_s)
        print_line(f"Bottleneck: {outcome.bottleneck.describe()}, {format_seconds(outcome.bottleneck_s)}.")
        print_line("These times let fetching overlap running, so a real stage takes at least as long.")
