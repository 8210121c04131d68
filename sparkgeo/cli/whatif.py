"""`sparkgeo whatif`."""

import click

from sparkgeo.cli.output import json_option, print_json, print_line, print_note, print_table, progress_bar
from sparkgeo.inputs.event_logs.events import EventLog
from sparkgeo.inputs.event_logs.run import LoggedRun
from sparkgeo.inputs.topology.file import load_topology
from sparkgeo.model.tasks import Objective
from sparkgeo.model.units import format_cost, format_seconds, format_size
from sparkgeo.report.page import write_page
from sparkgeo.report.whatif import NAMES, whatif_json, whatif_page
from sparkgeo.whatif.result import OBJECTIVES, WhatIf


@click.command()
@click.argument("event_log")
@click.option(
    "--topology", "topology_file", metavar="FILE", required=True, help="The sites of the log's hosts."
)
@click.option(
    "--objective", type=click.Choice(OBJECTIVES), default="time", help="Which one is `planned` in the JSON."
)
@click.option("--html", metavar="FILE", help="Also write a page.")
@json_option
def whatif(event_log: str, topology_file: str, objective: Objective, html: str | None, as_json: bool) -> None:
    """Estimate what the plugin would save, from any event log."""
    from sparkgeo.whatif.replay import replay

    topology, log = load_topology(topology_file), EventLog(event_log)
    with progress_bar(log.size_bytes, "Reading") as bar:
        run = LoggedRun(log, bar.reach)
    with progress_bar(1, "Planning") as bar:
        result = replay(run, topology, bar.reach)
    if result.hosts_in_no_site:
        print_note(
            f"{topology_file}: host {result.hosts_in_no_site[0]} is in no site. Add it to a site's `hosts`."
        )
    if html is not None:
        write_page(html, whatif_page(result))
    if as_json:
        print_json(whatif_json(result, objective))
    else:
        _print_result(result)


def _print_result(result: WhatIf) -> None:
    run = result.run
    print_line(
        f"{run.name}: {run.tasks:,} tasks read {format_size(run.shuffle_read_bytes)} of shuffles. "
        "The rest is estimated."
    )
    totals = {name: result.total(objective) for objective, name in NAMES.items()}
    print_table(
        ("", ">across sites", ">cost", ">transfer time"),
        (
            (name, format_size(own.cross_site_bytes), format_cost(own.cost), format_seconds(own.transfer_s))
            for name, own in totals.items()
        ),
    )
    for sentence in result.verdict():
        print_line(sentence)
    if top := result.top_stages():
        rows = (
            (
                str(row.stage.number),
                row.stage.name,
                *(format_seconds(own.transfer_s) for own in (row.as_run, row.planned["time"])),
                *(format_size(own.cross_site_bytes) for own in (row.as_run, row.planned["cost"])),
            )
            for row in top
        )
        print_table((">stage", "name", ">transfers", ">for time", ">across sites", ">for cost"), rows)
    print_line("Assumed:")
    for sentence in result.assumptions():
        print_line(f"- {sentence}")
