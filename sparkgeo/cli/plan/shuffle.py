"""`sparkgeo plan shuffle`."""

from pathlib import Path

import click

from sparkgeo.cli.output import print_json, print_line, print_table
from sparkgeo.cli.plan.common import plan_command, solve
from sparkgeo.inputs.problems.shuffle import ShuffleFile, load_shuffle
from sparkgeo.model.shuffle import ShufflePlan, ShuffleSplit
from sparkgeo.model.units import format_seconds, format_size
from sparkgeo.report.page import write_page
from sparkgeo.report.shuffle import shuffle_page


@plan_command(time_budget=None)
@click.option("--html", metavar="FILE", help="Also write a page that plots cost against deadline.")
def shuffle(file: str, topology: str | None, html: str | None, as_json: bool) -> None:
    """The cheapest split of a shuffle's reducers, for every deadline."""
    from sparkgeo.planners import split_shuffle

    loaded = load_shuffle(file, topology)
    sites = loaded.network.sites
    plan, solve_s = solve(
        lambda: split_shuffle(
            loaded.network, loaded.site_bytes, loaded.deadline_s, has_slots=loaded.has_slots
        ),
        as_json,
    )
    if html is not None:
        write_page(html, shuffle_page(Path(file).name, sites, loaded.site_bytes, loaded.deadline_s, plan))
    if as_json:
        print_json(
            {
                "status": "optimal",
                "solve_seconds": solve_s,
                **_split_json(sites, plan.split),
                "earliest_seconds": plan.earliest_s,
                "curve": [_split_json(sites, point) for point in plan.curve],
            }
        )
    else:
        _print_plan(loaded, plan)


def _split_json(sites: tuple[str, ...], split: ShuffleSplit) -> dict[str, object]:
    return {
        "seconds": split.transfer_s,
        "cost": split.cost,
        "cross_site_bytes": split.cross_site_bytes,
        "fractions": dict(zip(sites, split.fractions.tolist(), strict=True)),
    }


def _print_plan(loaded: ShuffleFile, plan: ShufflePlan) -> None:
    split = plan.split
    sites = zip(loaded.network.sites, loaded.site_bytes, split.fractions, strict=True)
    print_table(
        ("site", ">data", ">share of reducers"),
        ((site, format_size(size_bytes), f"{fraction:.1%}") for site, size_bytes, fraction in sites),
    )
    within = "" if loaded.deadline_s is None else f" within {format_seconds(loaded.deadline_s)}"
    print_line(
        f"The cheapest split{within} costs {split.cost:.4g}, takes {format_seconds(split.transfer_s)} "
        f"and moves {format_size(split.cross_site_bytes)} between sites."
    )
    print_line(f"The earliest deadline is {format_seconds(plan.earliest_s)}.")
    print_table(
        (">deadline", ">cost", ">across sites"),
        (
            (format_seconds(point.transfer_s), f"{point.cost:.4g}", format_size(point.cross_site_bytes))
            for point in plan.curve
        ),
    )
    print_line("The cost is linear between rows, and constant after the last.")
