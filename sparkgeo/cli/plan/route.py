"""`sparkgeo plan route`."""

import contextlib
import os
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Literal

import click

from sparkgeo.cli.output import print_json, print_line, print_table, write_atomically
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

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

_MOST_CLIENTS_SHOWN = 20


@plan_command(time_budget="60s", has_topology=False)
@click.option(
    "--method", type=click.Choice(["prices", "admm"]), help="Default: prices for an affine utility."
)
@tolerance_option
@click.option("--warm-start", metavar="FILE", help="Start from the prices in an earlier answer's JSON.")
@click.option("--master", metavar="URL", help="Run the clients' part of each iteration on this Spark.")
@click.option(
    "--out", metavar="FILE", help="Write the weights to this .csv or .parquet, and not to the JSON."
)
@click.option("--nginx", metavar="FILE", help="Also write an nginx configuration.")
@html_option
def route(
    file: str,
    time_budget_s: float,
    method: Literal["prices", "admm"] | None,
    tolerance: float | None,
    warm_start: str | None,
    master: str | None,
    out: str | None,
    nginx: str | None,
    html: str | None,
    as_json: bool,
) -> None:
    """Clients to datacenters and ISP links, by cost and latency."""
    import numpy as np

    from sparkgeo.inputs.problems.route import load_prices, load_route
    from sparkgeo.report import route_files
    from sparkgeo.report.page import write_page
    from sparkgeo.report.traffic import traffic_page
    from sparkgeo.traffic import plan_route
    from sparkgeo.traffic.route.plan import DEFAULT_TOLERANCE

    if out and not out.lower().endswith((".csv", ".parquet")):
        raise InputError(f"--out {out}: its name must end in .csv or .parquet.")
    loaded = load_route(file)
    for output in filter(None, (out, nginx)):
        if os.path.exists(output) and any(
            os.path.samefile(output, os.path.expanduser(one)) for one in loaded.sources
        ):
            raise InputError(f"{output} is part of the problem. Give the output another name.")
    problem, links = loaded.problem, loaded.links
    nginx_names = route_files.nginx_names(loaded, file) if nginx else None
    start = load_prices(warm_start, links) if warm_start else None
    with _session(master) as spark, showing_rounds(tolerance or DEFAULT_TOLERANCE[method or "admm"]) as show:
        plan, solve_s = solve(
            lambda: plan_route(
                problem,
                method=method,
                tolerance=tolerance,
                time_budget_s=time_budget_s,
                start=start,
                spark=spark,
                on_round=show,
            ),
            as_json,
        )

    capacity = np.array([link.capacity for link in problem.links])
    summary = (
        f"The cost is {plan.cost:,.7g}, {nearness(plan)}. The mean latency is {plan.mean_latency_ms:.3g} ms."
    )
    if out:
        write_atomically(
            Path(out), route_files.weights_table(loaded, plan, as_parquet=out.lower().endswith(".parquet"))
        )
    if nginx and nginx_names:
        write_atomically(Path(nginx), route_files.nginx_configuration(*nginx_names, plan, capacity))
    if html:
        write_page(html, traffic_page(Path(file).name, summary, plan.rounds, links, plan.loads, capacity))
    if as_json:
        by_link = {
            key: dict(zip(links, own.tolist(), strict=True))
            for key, own in (("loads", plan.loads), ("prices", plan.prices))
        }
        weights = {} if out else {"weights": rows_json(plan.weights, loaded.clients, links)}
        print_json(
            head_json(plan, solve_s)
            | {"method": plan.method, "mean_latency_ms": plan.mean_latency_ms}
            | by_link
            | weights
        )
        return
    figures = zip(links, plan.loads, capacity, plan.prices, strict=True)
    print_table(
        ("link", ">load", ">capacity", ">one more would save"),
        (
            (
                link,
                f"{float(f'{load:.6g}'):,.9g}",
                f"{limit:,.9g}",
                f"{price:.3g}" if load > 0.9999 * limit else "",
            )
            for link, load, limit, price in figures
        ),
    )
    if len(loaded.clients) <= _MOST_CLIENTS_SHOWN:
        splits = rows_json(plan.weights, loaded.clients, links).items()
        rows = (
            (client, ", ".join(f"{link} {share:.1%}" for link, share in own.items() if share >= 5e-4))
            for client, own in splits
        )
        print_table(("client", "goes to"), rows)
    elif not out:
        print_line("For each client's weights, use --out or --json.")
    print_line(summary)


@contextlib.contextmanager
def _session(master: str | None) -> Iterator["SparkSession | None"]:
    if master is None:
        yield None
        return
    from pyspark.sql import SparkSession

    from sparkgeo.launch.installation import pyspark_home

    # Workers of a local master must be able to import sparkgeo. Those of local-cluster also need SPARK_HOME.
    if master.startswith("local"):
        os.environ.setdefault("PYSPARK_PYTHON", sys.executable)
        os.environ.setdefault("SPARK_HOME", str(pyspark_home()))
    try:
        builder = SparkSession.Builder().master(master).appName("sparkgeo plan route")
        spark = builder.config("spark.ui.showConsoleProgress", "false").getOrCreate()
    except Exception as error:
        reason = " ".join(str(error).split("\n")[:2])
        raise InputError(
            f"--master {master}: Spark did not start ({reason}). Check the URL, and `sparkgeo doctor`."
        ) from None
    with spark:
        yield spark
