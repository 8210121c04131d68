"""`sparkgeo report`."""

import click

from sparkgeo.cli.output import json_option, print_json, print_line, print_table
from sparkgeo.inputs.decision_log import read_records
from sparkgeo.model.units import format_cost, format_seconds, format_size
from sparkgeo.report.account import Account
from sparkgeo.report.application import application_json, application_page, left_out, stages_by_reason
from sparkgeo.report.gathering import gather
from sparkgeo.report.heat_map import heat_map
from sparkgeo.report.joins import join_rows
from sparkgeo.report.kinds import label
from sparkgeo.report.page import write_page
from sparkgeo.report.rewrites import rewrite_rows
from sparkgeo.report.site_rows import site_rows
from sparkgeo.report.stages import placement

_MOST_ROWS = 20


@click.command()
@click.argument("log_dir")
@click.option("--html", metavar="FILE", help="Also write a page, which has every stage.")
@json_option
def report(log_dir: str, html: str | None, as_json: bool) -> None:
    """Show what the plugin did. LOG_DIR is a decision log, or a folder whose latest one is read."""
    account = gather(read_records(log_dir))
    if html is not None:
        write_page(html, application_page(account))
    if as_json:
        print_json(application_json(account))
        return
    print_line(
        f"{account.application.get('name', 'An empty log')} "
        f"({account.application.get('id', 'no application')})"
    )
    estimated_bytes = account.all_traffic.estimated_bytes
    print_line(
        f"Measured: {account.total('tasks_planned'):,} of {account.total('tasks'):,} tasks planned, "
        f"{account.total('tasks_on_plan'):,} of those on plan; "
        f"{format_size(account.total('cross_site_bytes'))} "
        f"across sites, costing {format_cost(account.total('cost'))}."
        + f" Of those bytes, {format_size(estimated_bytes)} are estimated."
        * bool(estimated_bytes)
    )
    print_line(f"Estimate: {account.verdict}")
    _print_kinds(account)
    _print_rewrites(account)
    if account.joins:
        headings = (
            "query",
            ">join",
            "way",
            ">bytes (estimate)",
            ">time (estimate)",
            ">across sites",
            ">time",
        )
        print_table(headings, join_rows(account.joins[-_MOST_ROWS:]))
    _print_sites(account)
    _print_work(account)
    for reason, own in stages_by_reason(account).items():
        stages = ", ".join(stage for stage, _ in own[:_MOST_ROWS]) + ", ..." * (len(own) > _MOST_ROWS)
        print_line(f"Left to Spark: {reason.rstrip('.')} (stage{'s' * (len(own) > 1)} {stages}).")
    for _, reason in account.refusals:
        print_line(f"Failed: {reason}")


def _print_kinds(account: Account) -> None:
    if kinds := account.traffic:
        rows = (
            (label(kind), format_size(traffic.size_bytes), format_cost(traffic.cost), traffic.basis or "-")
            for kind, traffic in kinds.items()
        )
        print_table(("traffic", ">across sites", ">cost", "basis"), rows)
    for sentence in left_out(account):
        print_line(sentence)


def _print_rewrites(account: Account) -> None:
    if account.rewrites:
        print_table(
            ("rewrite", "outcome", ">queries", ">saved (estimate)", "what, or why not"),
            (
                (
                    row.rewrite,
                    row.outcome,
                    str(row.query_count or "all"),
                    "-" if row.saved_bytes is None else format_size(row.saved_bytes),
                    row.why,
                )
                for row in rewrite_rows(account.rewrites)[:_MOST_ROWS]
            ),
        )


def _print_sites(account: Account) -> None:
    print_table(
        ("site", ">executors", ">slots", ">tasks", ">sent", ">received"),
        (
            [
                row["site"] or f"none: {row['hosts'][0]}",
                *(str(row[key]) for key in ("executors", "slots")),
            ]
            + (
                [str(row["tasks"]), format_size(row["sent_bytes"]), format_size(row["received_bytes"])]
                if row["site"]
                else ["-"] * 3
            )
            for row in site_rows(account)
        ),
    )
    if busiest := heat_map(account.sites, account.traffic_bytes, account.link_use()).busiest:
        rows = ((*cell.link, format_size(cell.size_bytes), f"{cell.use or 0:.0%}") for cell in busiest)
        print_table(("busiest links: from", "to", ">bytes", ">busy"), rows)


def _print_work(account: Account) -> None:
    def seconds(value: float | None) -> str:
        return "-" if value is None else format_seconds(value)

    queries, stages = account.queries, [stage for stage in account.stages if stage.action]
    if max(len(queries), len(stages)) > _MOST_ROWS:
        print_line(f"The {_MOST_ROWS} longest queries and planned stages follow. --json has all.")
        queries = sorted(queries, key=lambda query: -(query.seconds or 0))[:_MOST_ROWS]
        stages = sorted(stages, key=lambda stage: -(stage.seconds or 0))[:_MOST_ROWS]
    print_table(
        ("query", "objective", ">estimate", ">took", ">across sites", ">cost"),
        (
            (
                q.name,
                q.objective,
                seconds(q.predicted_s),
                seconds(q.seconds),
                format_size(q.cross_site_bytes),
                format_cost(q.cost),
            )
            for q in queries
        ),
    )
    if stages:
        print_table(
            (">stage", "ran at", ">on plan", ">estimate", ">took", "why"),
            (
                (
                    s.id,
                    placement(s.ran_at),
                    f"{s.tasks_on_plan}/{s.tasks_planned}",
                    seconds(s.predicted.seconds if s.predicted else None),
                    seconds(s.seconds),
                    s.why,
                )
                for s in stages
            ),
        )
