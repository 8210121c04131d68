"""A placement of tasks, for people and as JSON."""

from collections import Counter

from sparkgeo.cli.output import print_line, print_table
from sparkgeo.model.tasks import Objective, Placement, TaskProblem
from sparkgeo.model.units import format_seconds


def _sites_of_job(problem: TaskProblem, placement: Placement) -> dict[str, list[str]]:
    sites: dict[str, list[str]] = {job: [] for job in problem.jobs}
    for job, site in zip(problem.job_of_task, placement.site_of_task, strict=True):
        sites[problem.jobs[job]].append(problem.network.sites[site])
    return sites


def placement_json(problem: TaskProblem, placement: Placement, solve_s: float) -> dict[str, object]:
    return {
        **({"status": "optimal"} if placement.optimal else {"status": "feasible", "bound": placement.bound}),
        "solve_seconds": solve_s,
        "sites": _sites_of_job(problem, placement),
        "job_seconds": dict(zip(problem.jobs, placement.job_s.tolist(), strict=True)),
    }


def print_placement(problem: TaskProblem, placement: Placement, objective: Objective, solve_s: float) -> None:
    rows = (
        (
            job,
            format_seconds(job_s),
            ", ".join(f"{site}: {count}" for site, count in Counter(sites).most_common()),
        )
        for (job, sites), job_s in zip(
            _sites_of_job(problem, placement).items(), placement.job_s, strict=True
        )
    )
    print_table(("job", ">ends after", "tasks by site"), rows)
    if placement.optimal:
        verdict = "It is optimal."
    elif objective == "cost":
        verdict = f"None costs less than {placement.bound:.4g}."
    else:
        verdict = f"None ends its last job before {format_seconds(placement.bound)}."
    print_line(f"Plan found in {format_seconds(solve_s)}. {verdict}")
    print_line(f"Transfer cost: {placement.cost:.4g}.")
