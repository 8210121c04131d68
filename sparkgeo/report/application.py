"""An application's account as a page, as the content of Spark's Geo tab, and as JSON.

The shim runs this module for the tab, with the log's latest records on standard input.
"""

import dataclasses
import sys
from collections import defaultdict
from typing import Any

from sparkgeo.inputs.decision_log import parse_records
from sparkgeo.model.units import format_size
from sparkgeo.report.account import Account
from sparkgeo.report.gathering import gather
from sparkgeo.report.heat_map import heat_map
from sparkgeo.report.joins import join_rows
from sparkgeo.report.kinds import UNSPLIT, Traffic, label
from sparkgeo.report.page import render_page
from sparkgeo.report.rewrites import rewrite_rows
from sparkgeo.report.savings import NOTHING_TO_GAIN, predicted_saving, saving
from sparkgeo.report.site_rows import site_rows
from sparkgeo.report.stages import Estimate, placement

#: A page lists the latest of its queries and stages.
_MOST_ROWS = 500


def application_page(account: Account, *, as_tab: bool = False) -> str:
    return render_page(
        "application.html" if as_tab else "report.html",
        title=f"sparkgeo: {account.application.get('name') or 'application'}",
        account=account,
        site_rows=site_rows(account),
        heat=heat_map(account.sites, account.traffic_bytes, account.link_use()),
        fallbacks=stages_by_reason(account),
        rewrite_rows=rewrite_rows(account.rewrites),
        join_rows=join_rows(account.joins[-_MOST_ROWS:]),
        left_out=left_out(account),
        label=label,
        placement=placement,
        most_rows=_MOST_ROWS,
    )


def left_out(account: Account) -> list[str]:
    """Return a sentence on each sort of bytes that is in no total."""
    sentences = []
    if size_bytes := account.total("unplaced_bytes"):
        sentences.append(f"Not counted: {format_size(size_bytes)} from or to places whose site is unknown.")
    if size_bytes := account.total("unattributed_bytes"):
        sentences.append(
            f"Not counted: {format_size(size_bytes)} of shuffles in stages that were not looked into."
        )
    if UNSPLIT in account.traffic:
        sentences.append("Not counted: broadcasts and failed attempts, which this log does not record.")
    return sentences


def stages_by_reason(account: Account) -> dict[str, list[tuple[str, str]]]:
    """Group each fallback's (stage, reason) by the reason's words, without its figures."""
    groups = defaultdict(list)
    for stage, reason in account.fallbacks:
        is_routine = reason.startswith(NOTHING_TO_GAIN)
        groups[reason.partition(" (")[0] if is_routine else reason].append((stage.id, reason))
    return groups


def application_json(account: Account) -> dict[str, Any]:
    """Forecasts and savings are under `estimated` keys. `traffic_by_kind` tells which bytes are measured."""

    def estimate(figures: Estimate | None) -> dict[str, float] | None:
        return dataclasses.asdict(figures) if figures else None

    use = account.link_use()
    return {
        "application": account.application,
        "mode": "observe" if account.observing else "enforce",
        **{key: account.total(key) for key in ("tasks", "tasks_planned", "tasks_on_plan")},
        "cross_site_bytes": round(account.total("cross_site_bytes")),
        "cost": float(account.total("cost")),
        "unattributed_bytes": round(account.total("unattributed_bytes")),
        "unplaced_bytes": round(account.total("unplaced_bytes")),
        "traffic_by_kind": _kinds_json(account.traffic),
        "estimated": {
            "saving": estimate(saving(account.stages)),
            "predicted_saving": estimate(predicted_saving(account.stages)),
            "slower_stages": len(account.slower_stages),
            "seconds_lost": float(account.total("lost_s")),
            "verdict": account.verdict,
        },
        **{
            key: [
                {"stage": stage.number, "attempt": stage.attempt, "reason": reason} for stage, reason in pairs
            ]
            for key, pairs in (("fallbacks", account.fallbacks), ("refusals", account.refusals))
        },
        "rewrites": [
            {key: getattr(one, key) for key in ("query", "rewrite", "action", "reason")}
            | {"estimated": {"saved_bytes": one.saved_bytes}}
            for one in account.rewrites
        ],
        "joins": [
            {"join": join.number}
            | {key: getattr(join, key) for key in ("query", "chosen", "ran", "seconds", "cross_site_bytes")}
            | {
                "estimated": [
                    {"way": name, "seconds": way.seconds, "cross_site_bytes": way.cross_site_bytes}
                    for name, way in join.ways.items()
                ]
            }
            for join in account.joins
        ],
        "sites": site_rows(account),
        "links": [
            {"from": link[0], "to": link[1], "bytes": round(size_bytes), "use": use.get(link)}
            for link, size_bytes in account.traffic_bytes.items()
        ],
        "queries": [
            {
                key: getattr(query, key)
                for key in ("name", "description", "objective", "seconds", "cross_site_bytes", "cost")
            }
            | {"deadline_seconds": query.deadline_s, "estimated": {"seconds": query.predicted_s}}
            for query in account.queries
        ],
        "stages": [
            {"stage": stage.number}
            | {key: getattr(stage, key) for key in _STAGE_KEYS}
            | {
                "traffic_by_kind": _kinds_json(stage.traffic),
                "estimated": {
                    "prediction": estimate(stage.predicted),
                    "saving": estimate(stage.saving),
                    "predicted_saving": estimate(stage.predicted_saving),
                },
            }
            for stage in account.stages
        ],
    }


def _kinds_json(kinds: dict[str, Traffic]) -> dict[str, Any]:
    return {
        kind: {
            "cross_site_bytes": round(traffic.size_bytes),
            "estimated_bytes": round(traffic.estimated_bytes),
            "cost": traffic.cost,
            "basis": traffic.basis,
        }
        for kind, traffic in kinds.items()
    }


_STAGE_KEYS = [
    "attempt",
    "query",
    "name",
    "succeeded",
    "seconds",
    "tasks",
    "tasks_planned",
    "tasks_on_plan",
    "planned_at",
    "ran_at",
    "cross_site_bytes",
    "cost",
    "unplaced_bytes",
    "why",
]

if __name__ == "__main__":
    lines = sys.stdin.buffer.read().decode(errors="replace").split("\n")
    page = application_page(gather(parse_records(lines, "the tab")), as_tab=True)
    sys.stdout.buffer.write(page.encode(errors="replace"))
