"""`sparkgeo plan balance`."""

from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource

from sparkgeo.cli.output import print_json, print_line, print_table
from sparkgeo.cli.plan.anytime import (
    head_json,
    html_option,
    nearness,
    rows_json,
    showing_rounds,
    tolerance_option,
)
from sparkgeo.cli.plan.common import plan_command, solve
from sparkgeo.model.errors import InputError


@plan_command(time_budget="60s", has_topology=False)
@click.option("--method", type=click.Choice(["central", "pairwise"]), default="central", show_default=True)
@tolerance_option
@click.option("--rounds", type=click.IntRange(0), default=200, show_default=True, help="For pairwise.")
@click.option(
    "--failure-rate",
    type=click.FloatRange(0, 1),
    default=0.0,
    help="For pairwise: how often a server is down.",
)
@click.option("--seed", type=click.IntRange(0), default=0, help="For pairwise.")
@html_option
def balance(
    file: str,
    time_budget_s: float,
    method: str,
    tolerance: float | None,
    rounds: int,
    failure_rate: float,
    seed: int,
    html: str | None,
    as_json: bool,
) -> None:
    """Load between servers, for the least total response time."""
    import numpy as np

    from sparkgeo.inputs.problems.balance import load_balance
    from sparkgeo.report.page import write_page
    from sparkgeo.report.traffic import traffic_page
    from sparkgeo.traffic import plan_balance, simulate_pairwise
    from sparkgeo.traffic.progress import OPTIMAL_GAP

    for name in ("rounds", "failure_rate", "seed") if method == "central" else ():
        if click.get_current_context().get_parameter_source(name) is not ParameterSource.DEFAULT:
            raise InputError(f"--{name.replace('_', '-')} is for --method pairwise. Add that, or remove it.")
    problem, extra = load_balance(file), dict[str, Any]()
    tolerance = OPTIMAL_GAP if tolerance is None else tolerance
    try:
        with showing_rounds(tolerance) as show:
            options: dict[str, Any] = {
                "tolerance": tolerance,
                "time_budget_s": time_budget_s,
                "on_round": show,
            }
            if method == "central":
                plan, solve_s = solve(lambda: plan_balance(problem, **options), as_json)
            else:
                options |= {"rounds": rounds, "failure_rate": failure_rate, "seed": seed}
                run, solve_s = solve(lambda: simulate_pairwise(problem, **options), as_json)
                plan, extra = run.plan, {"stalled": run.stalled}
    except InputError as error:
        raise InputError(f"{file}: {error}") from None

    names, own = (
        [server.name for server in problem.servers],
        np.array([server.load for server in problem.servers]),
    )
    summary = (
        f"The total response time is {plan.cost:,.7g}, {nearness(plan)}: "
        f"{plan.cost / (own.sum() or 1):.4g} for a request."
    )
    summary += " No pair of servers can improve on it, though several together could." * extra.get(
        "stalled", False
    )
    if html:
        limits = np.array([server.limit for server in problem.servers])
        write_page(html, traffic_page(Path(file).name, summary, plan.rounds, names, plan.loads, limits, own))
    relay = rows_json(plan.relay, names, names)
    paths = {
        (names[source], names[target]): [names[one] for one in path]
        for (source, target), path in plan.paths.items()
    }
    if as_json:
        loads = dict(zip(names, plan.loads.tolist(), strict=True))
        print_json(
            head_json(plan, solve_s) | {"loads": loads, "relay": relay, "paths": list(paths.values())} | extra
        )
        return

    def relayed(source: str) -> str:
        ways = {
            target: " > ".join(paths.get((source, target), [source, target])[1:]) for target in relay[source]
        }
        return ", ".join(
            f"{share:.1%} to {ways[target]}" for target, share in relay[source].items() if target != source
        )

    print_table(
        ("server", ">own load", ">serves", "relays"),
        (
            (name, f"{before:,.6g}", f"{after:,.6g}", relayed(name))
            for name, before, after in zip(names, own, plan.loads, strict=True)
        ),
    )
    print_line(summary)
