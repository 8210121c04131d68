"""`sparkgeo whatif`."""

import itertools
import sys
from pathlib import Path

import click

from sparkgeo.cli.output import (
    json_option,
    print_json,
    print_line,
    print_note,
    print_table,
    progress_bar,
    write_atomically,
)
from sparkgeo.inputs.event_logs.events import EventLog
from sparkgeo.inputs.event_logs.parts import logs_in, may_be_log
from sparkgeo.inputs.event_logs.run import LoggedRun
from sparkgeo.inputs.topology.file import load_topology
from sparkgeo.model.errors import InputError
from sparkgeo.model.tasks import Objective
from sparkgeo.model.topology import Topology
from sparkgeo.model.units import format_change, format_cost, format_seconds, format_size
from sparkgeo.report.page import write_page
from sparkgeo.report.whatif import NAMES, whatif_json, whatif_page
from sparkgeo.whatif.flows import KINDS
from sparkgeo.whatif.result import OBJECTIVES, WhatIf
from sparkgeo.whatif.words import assumptions, verdict

_SHOWN_ROWS = 20
_PROGRESS_NOTES = 10


@click.command()
@click.argument("event_log")
@click.option(
    "--topology", "topology_file", metavar="FILE", required=True, help="The sites of the log's hosts."
)
@click.option(
    "--objective", type=click.Choice(OBJECTIVES), default="time", help="Which one is `planned` in the JSON."
)
@click.option("--html", metavar="FILE", help="Also write a page.")
@click.option("--csv", metavar="FILE", help="Also write a row for each application, as for a folder of many.")
@json_option
def whatif(
    event_log: str, topology_file: str, objective: Objective, html: str | None, csv: str | None, as_json: bool
) -> None:
    """Estimate what the plugin would save, from any event log.

    Given a history server's folder, it ranks all the applications in it.
    """
    from sparkgeo.whatif.replay import replay

    topology, path = load_topology(topology_file), Path(event_log).expanduser()
    logs = logs_in(path) if path.is_dir() else [path]
    if csv is not None or len(list(itertools.islice(filter(may_be_log, logs), 2))) > 1:
        return _rank(event_log, logs, topology, html, csv, as_json)
    log = EventLog(event_log)
    with progress_bar(log.size_bytes, "Reading") as bar:
        run = LoggedRun(log, bar.reach)
    with progress_bar(1, "Planning") as bar:
        result = replay(run, topology, bar.reach)
    for gap in run.gaps:
        print_note(f"{event_log}: the log is incomplete. {gap}")
    for host in result.cluster.hosts_in_no_site[:1]:
        print_note(f"{topology_file}: host {host} is in no site. Add it to a site's `hosts`.")
    if html is not None:
        write_page(html, whatif_page(result))
    if as_json:
        print_json(whatif_json(result, objective))
    else:
        _print_result(result)


def _rank(
    folder: str, logs: list[Path], topology: Topology, html: str | None, csv: str | None, as_json: bool
) -> None:
    from sparkgeo.report.whatif_history import history_csv, history_json, history_page, summary
    from sparkgeo.whatif.history import survey

    if csv is not None and Path(csv).is_file() and Path(csv).suffix.lower() != ".csv":
        raise InputError(f"{csv}: it exists, and is not a CSV file. Give --csv another name.")
    with progress_bar(len(logs), f"Reading {len(logs):,} logs") as bar:

        def show(done: int) -> None:
            bar.reach(done)
            if not sys.stderr.isatty() and done % max(len(logs) // _PROGRESS_NOTES, _PROGRESS_NOTES) == 0:
                print_note(f"{done:,} of {len(logs):,} logs")

        history = survey(folder, logs, topology, show)
    if not history.applications:
        why = "".join(f" {one.log}: {one.reason}" for one in history.unreadable[:1])
        raise InputError(f"{folder}: no event log in it could be read.{why}")
    if html is not None:
        write_page(html, history_page(history))
    if csv is not None:
        write_atomically(Path(csv).expanduser(), history_csv(history))
    if as_json:
        return print_json(history_json(history))
    rows = (
        (
            job,
            f"{own.runs:,}",
            format_size(own.cross_site_bytes),
            format_change(own.saved_bytes),
            format_cost(own.saved_cost),
            format_seconds(own.saved_s),
        )
        for job, own in itertools.islice(history.jobs().items(), _SHOWN_ROWS)
    )
    print_table(("job", ">runs", ">across sites", ">bytes saved", ">money saved", ">time saved"), rows)
    for sentence in summary(history):
        print_line(sentence)
    for one in history.unreadable[:_SHOWN_ROWS]:
        print_line(f"- {one.log}: {one.reason}")
    print_line("All figures are estimates. --json and --csv list every application.")


def _print_result(result: WhatIf) -> None:
    run, totals = result.run, [result.total(objective) for objective in NAMES]
    print_line(
        f"{run.name}: {run.tasks:,} tasks read {format_size(run.shuffle_read_bytes)} of shuffles. "
        "The rest is estimated."
    )
    rows = [[kind, *(format_size(own.bytes_by_kind[n]) for own in totals)] for n, kind in enumerate(KINDS)]
    rows.append(["all, across sites", *(format_size(own.cross_site_bytes) for own in totals)])
    rows.append(["cost", *(format_cost(own.cost) for own in totals)])
    rows.append(["transfer time", *(format_seconds(own.transfer_s) for own in totals)])
    print_table(("", *(f">{name}" for name in NAMES.values())), rows)
    if any(result.gains().values()):
        savings = [result.savings[objective] for objective in OBJECTIVES]
        rows = [
            [cause, *(format_change(own.by_cause[cause]) for own in savings)] for cause in savings[0].by_cause
        ]
        rows.append(
            ["all, as a range", *(" to ".join(map(format_change, own.range_bytes)) for own in savings)]
        )
        print_table(("saved by", ">for time", ">for cost"), rows)
    for sentence in verdict(result):
        print_line(sentence)
    if top := result.top_stages():
        stages = (
            (
                str(row.stage.number),
                row.stage.name,
                *(format_seconds(own.transfer_s) for own in (row.as_run, row.planned["time"])),
                *(format_size(own.cross_site_bytes) for own in (row.as_run, row.planned["cost"])),
            )
            for row in top
        )
        print_table((">stage", "name", ">transfers", ">for time", ">across sites", ">for cost"), stages)
    print_line("Assumed:")
    for sentence in assumptions(result):
        print_line(f"- {sentence}")
