"""A folder of event logs as JSON, CSV and a page."""

import csv
import io
from datetime import datetime, timezone
from typing import TYPE_CHECKING, Any

from sparkgeo.model.units import format_change, format_cost, format_seconds, format_size
from sparkgeo.model.wording import printable
from sparkgeo.report.figures import inline_svg, label
from sparkgeo.report.page import render_page
from sparkgeo.report.spreadsheets import as_text
from sparkgeo.whatif.history import Application, History, Totals
from sparkgeo.whatif.words import guess_behind

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_CHARTED_JOBS = 15
_LISTED_ROWS = 200
_DAY_S = 86_400


def summary(history: History) -> list[str]:
    total, period = history.total(), history.period_s()
    when = ""
    if period:
        when = f" from {_time(period[0])} to {_time(period[1])} ({(period[1] - period[0]) / _DAY_S:.1f} days)"
    price = f", costing {format_cost(total.cost)}." if total.cost else ". The topology has no prices."
    sent = format_size(total.cross_site_bytes)
    sentences = [f"{total.runs:,} applications{when} sent about {sent} across sites{price}"]
    if total.saved_bytes or total.saved_s:
        sentences += [
            f"With objective=cost they would send about {format_size(total.saved_bytes)} less "
            f"({format_change(total.least_saved_bytes)} to {format_change(total.most_saved_bytes)})"
            + (f", and save {format_cost(total.saved_cost)}." if total.cost else "."),
            f"With objective=time their stages would take about {format_seconds(total.saved_s)} less."
            if total.saved_s
            else "With objective=time there is no clear gain.",
        ]
        if history.guessed:
            sentences.append(guess_behind(history.guessed))
    else:
        sentences.append("There is nothing to gain.")
    counts = {
        "Logs that are incomplete": sum(not one.is_complete for one in history.applications),
        "Logs with hosts that are in no site, whose traffic is left out": sum(
            one.has_hosts_in_no_site for one in history.applications
        ),
        "Runs that already had the plugin, whose savings may already have been made": sum(
            one.had_plugin for one in history.applications
        ),
        "Files that could not be read": len(history.unreadable),
    }
    return sentences + [f"{what}: {count:,}." for what, count in counts.items() if count]


def history_json(history: History) -> dict[str, Any]:
    period = history.period_s()
    return {
        "folder": history.folder,
        "period": period
        and {"from": _time(period[0]), "to": _time(period[1]), "seconds": period[1] - period[0]},
        "guessed": list(history.guessed),
        "total": _totals(history.total()),
        "jobs": [{"job": job} | _totals(totals) for job, totals in history.jobs().items()],
        "applications": list(map(_row, history.applications)),
        "unreadable": [{"log": one.log, "reason": one.reason} for one in history.unreadable],
    }


def history_csv(history: History) -> bytes:
    """A row for each application, and then for each file that could not be read."""
    rows = [_row(one) for one in history.applications]
    rows += [{"log": one.log, "verdict": f"Not read: {one.reason}"} for one in history.unreadable]
    writer = csv.DictWriter(text := io.StringIO(), list(dict.fromkeys(key for row in rows for key in row)))
    writer.writeheader()
    for row in rows:
        writer.writerow(
            {key: as_text(printable(cell)) if isinstance(cell, str) else cell for key, cell in row.items()}
        )
    # Without the mark, Excel reads it in the machine's own code page.
    return text.getvalue().encode("utf-8-sig")


def history_page(history: History) -> str:
    jobs = list(history.jobs().items())
    charted = jobs[:_CHARTED_JOBS]
    is_priced = bool(history.total().cost)

    def draw(figure: "Figure") -> None:
        money, time = figure.subplots(1, 2, sharey=True)
        places = range(len(charted))
        money.barh(places, [own.saved_cost if is_priced else own.saved_bytes / 1e9 for _, own in charted])
        time.barh(places, [own.saved_s / 60 for _, own in charted], color="#bf8700")
        money.set_yticks(places, [label(job) for job, _ in charted])
        money.invert_yaxis()
        time.set_xlim(left=0)
        money.set_xlabel(f"{'Money' if is_priced else 'GB'} saved with objective=cost")
        time.set_xlabel("Minutes saved with objective=time")

    return render_page(
        "whatif_history.html",
        title=f"What sparkgeo would save in {history.folder}",
        summary=summary(history),
        chart=inline_svg(draw, 1.2 + 0.3 * len(charted)),
        tables={
            "Jobs": jobs,
            "Applications": [
                (f"{one.name} ({one.id or one.log})", one.totals) for one in history.applications
            ],
        },
        unreadable=history.unreadable,
        most_rows=_LISTED_ROWS,
    )


def _row(one: Application) -> dict[str, Any]:
    about = {"application": one.name, "id": one.id, "job": one.job, "log": one.log}
    started = None if one.started_s is None else _time(one.started_s)
    figures = {key: value for key, value in _totals(one.totals).items() if key != "runs"}
    return about | {"started": started, **figures, "complete": one.is_complete, "verdict": one.verdict}


def _totals(own: Totals) -> dict[str, float]:
    return {
        "runs": own.runs,
        "cross_site_bytes": round(own.cross_site_bytes),
        "cost": own.cost,
        "saved_cost": own.saved_cost,
        "saved_bytes": round(own.saved_bytes),
        "least_saved_bytes": round(own.least_saved_bytes),
        "most_saved_bytes": round(own.most_saved_bytes),
        "saved_seconds": own.saved_s,
    }


def _time(epoch_s: float) -> str:
    return datetime.fromtimestamp(epoch_s, timezone.utc).strftime("%Y-%m-%dT%H:%M:%SZ")
