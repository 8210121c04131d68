"""`sparkgeo plan fair`."""

from sparkgeo.cli.output import print_json
from sparkgeo.cli.plan.common import plan_command, solve
from sparkgeo.cli.plan.placements import placement_json, print_placement
from sparkgeo.inputs.problems.tasks import load_problem
from sparkgeo.model.errors import InputError


@plan_command(time_budget="10s")
def fair(file: str, topology: str | None, time_budget_s: float, as_json: bool) -> None:
    """Fair job times for one wave, each flow alone on its link."""
    from sparkgeo.planners import plan_fair

    loaded = load_problem(file, topology)
    if loaded.objective != "time" or loaded.deadline_s is not None:
        raise InputError(
            f"{file}: `fair` has no `objective` or `deadline`. Remove them, or use `plan stage`."
        )
    placement, solve_s = solve(lambda: plan_fair(loaded.problem, time_budget_s=time_budget_s), as_json)
    if as_json:
        print_json(placement_json(loaded.problem, placement, solve_s))
    else:
        print_placement(loaded.problem, placement, "time", solve_s)
