"""`sparkgeo demo`."""

import contextlib
import dataclasses
import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import click

from sparkgeo.cli.output import json_option, print_json, print_line, print_table
from sparkgeo.model.errors import InputError
from sparkgeo.model.units import format_seconds, format_size, parse_size

if TYPE_CHECKING:
    from sparkgeo.testbed.demo import QueryRun, SortRun

EXIT_ANSWERS_DIFFER = 1
EXIT_TESTBED_FAILED = 3
MIN_SIZE_BYTES = 100e3
# The largest site's links must carry its share within a call's time limit.
MAX_SIZE_BYTES = 1e9
_ARMS = ("Stock Spark", "With sparkgeo")


@click.command()
@click.option("--size", default="150 MB", show_default=True, help="How much data to sort.")
@click.option("--sites", default=6, type=click.IntRange(2, 6), show_default=True, help="How many regions.")
@click.option("--runs", default=2, type=click.IntRange(1, 20), show_default=True, help="How often to sort.")
@click.option("--local", is_flag=True, help="Use local-cluster, with no shaped links.")
@click.option("--log-dir", type=click.Path(file_okay=False, path_type=Path), help="Keep the logs here.")
@json_option
@click.pass_context
def demo(
    ctx: click.Context, size: str, sites: int, runs: int, local: bool, log_dir: Path | None, as_json: bool
) -> None:
    """Show a sort and a query without and with the plugin.

    They run across emulated regions. The plugin's first run has no history, and later runs do.

    Exit status: 0 the answers agree, 1 they differ, 2 bad input, 3 Spark or the testbed failed.
    """
    from sparkgeo.testbed import LocalTestbed, Testbed, TestbedError, unavailable_reason
    from sparkgeo.testbed.demo import BANDWIDTH_SCALE, QUERY, run_demo, sales_bytes, six_regions, steps

    size_bytes = _read_size(size)
    topology = six_regions(sites)
    unshaped = "--local was given." if local else unavailable_reason()
    if unshaped:
        click.echo(f"Using local-cluster, with links not shaped: {unshaped}", err=True)
    testbed = (
        LocalTestbed(topology, log_dir=log_dir)
        if unshaped
        else Testbed(topology, BANDWIDTH_SCALE, log_dir=log_dir)
    )
    try:
        with _progress(steps(runs)) as announce:
            outcome = run_demo(testbed, size_bytes, announce, runs)
    except TestbedError as error:
        click.echo(f"sparkgeo: {error}", err=True)
        ctx.exit(EXIT_TESTBED_FAILED)
    sorted_answers = [run.answer for pair in outcome.sorts for run in pair]
    differing = [
        (answers[0], other)
        for answers in (sorted_answers, [run.answer for run in outcome.query])
        for other in answers
        if other != answers[0]
    ]
    if as_json:
        sorts, query = [_as_json(*pair) for pair in outcome.sorts], _as_json(*outcome.query)
        shaping = {"shaped": not unshaped, "not_shaped_because": unshaped}
        rest = {"later_runs": sorts[1:], "query": {"sql": QUERY, **query}, "answers_agree": not differing}
        print_json({**shaping, **sorts[0], **rest})
    else:
        print_line(f"Sort of {format_size(size_bytes)} spread over {sites} regions")
        _print_sorts(outcome.sorts, shaped=not unshaped)
        click.echo()
        print_line(f"SQL on about {format_size(sales_bytes(size_bytes))} of small files: {QUERY}")
        _print_query(*outcome.query)
        click.echo()
        print_line("The answers DIFFER: {}, {}".format(*differing[0]) if differing else "The answers agree.")
    if differing:
        ctx.exit(EXIT_ANSWERS_DIFFER)


def _as_json(stock: "SortRun | QueryRun", plugin: "SortRun | QueryRun") -> dict[str, object]:
    return {"stock": dataclasses.asdict(stock), "plugin": dataclasses.asdict(plugin)}


def _read_size(size: str) -> float:
    try:
        size_bytes = parse_size(size)
    except InputError as error:
        raise InputError(f"--size: {error}") from None
    if not MIN_SIZE_BYTES <= size_bytes <= MAX_SIZE_BYTES:
        limits = f"{format_size(MIN_SIZE_BYTES)} to {format_size(MAX_SIZE_BYTES)}"
        raise InputError(f"--size: {format_size(size_bytes)} is out of range. Give {limits}.")
    return size_bytes


@contextlib.contextmanager
def _progress(steps: int) -> Iterator[Callable[[str], None]]:
    """Give a function that announces a step on standard error, above a running clock on a terminal."""
    from rich.console import Console
    from rich.progress import BarColumn, Progress, SpinnerColumn, TimeElapsedColumn

    console, numbers = Console(stderr=True, highlight=False), itertools.count(1)
    columns = SpinnerColumn(), BarColumn(), TimeElapsedColumn()
    with Progress(
        *columns, console=console, transient=True, refresh_per_second=4, disable=not console.is_terminal
    ) as progress:
        task = progress.add_task("demo", total=steps)

        def announce(step: str) -> None:
            number = next(numbers)
            console.print(f"[{number}/{steps}] {step}", markup=False)
            progress.update(task, completed=number - 1)

        yield announce


def _print_sorts(pairs: Sequence[tuple["SortRun", "SortRun"]], shaped: bool) -> None:
    runs = {
        f"{arm}, {'first run' if number == 1 else f'run {number}'}": run
        for number, pair in enumerate(pairs, 1)
        for arm, run in zip(_ARMS, pair, strict=True)
    }
    _print_runs(runs)
    if shaped:
        first, *later = (f"{plugin.seconds / stock.seconds:.2f}x" for stock, plugin in pairs)
        print_line(f"With sparkgeo and no history, the first run took {first} stock Spark's time.")
        if later:
            print_line(f"Later runs took {', '.join(later)}.")
    else:
        print_line("Links were not shaped, so the times show nothing. Bytes are from Spark's task metrics.")
    for name, run in runs.items():
        if away := run.scan_tasks - run.scan_tasks_at_data:
            print_line(f"{name}: {away} of {run.scan_tasks} scan tasks ran away from their data.")


def _print_query(stock: "QueryRun", plugin: "QueryRun") -> None:
    _print_runs(dict(zip(_ARMS, (stock, plugin), strict=True)))
    if stock.cross_site_bytes and plugin.cross_site_bytes is not None:
        print_line(
            "With sparkgeo and no history, the query sent "
            f"{plugin.cross_site_bytes / stock.cross_site_bytes:.3f}x the bytes, "
            f"in {plugin.seconds / stock.seconds:.2f}x the time."
        )


def _print_runs(runs: Mapping[str, "SortRun | QueryRun"]) -> None:
    print_table(
        ["", ">Time", ">Bytes across sites", ">Cost"],
        (
            [
                name,
                format_seconds(run.seconds),
                "not measured" if run.cross_site_bytes is None else format_size(run.cross_site_bytes),
                "not measured" if run.cost is None else f"${run.cost:.3g}",
            ]
            for name, run in runs.items()
        ),
    )
