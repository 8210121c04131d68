"""What `whatif` predicts from the logs of the `prediction` scenario, beside what happened."""

import json
from pathlib import Path

import harness

from sparkgeo import load_topology
from sparkgeo.inputs.event_logs.events import EventLog
from sparkgeo.inputs.event_logs.run import LoggedRun
from sparkgeo.whatif.replay import replay
from suite.prediction import NAME, RUNS, TOPOLOGY, WORKLOADS, log_of

_AS_RUN_ERROR, _SAVING_ERROR = 0.15, 0.25
_HEADERS = [
    "Work",
    "MB as run: estimate, kernel",
    "Error",
    "MB saved: predicted (range), real",
    "Error",
    "Seconds saved: predicted, real",
    "Error",
    "Said to gain",
]


def table(results_dir: Path) -> str | None:
    """Return None unless every workload has run."""
    folders = [results_dir / NAME / scenario for scenario in WORKLOADS]
    if not all((folder / RUNS).exists() for folder in folders):
        return None
    return harness.markdown_table(_HEADERS, [row for folder in folders for row in rows_of(folder)])


def rows_of(folder: Path) -> list[list[str]]:
    rows = []
    for name, run in json.loads((folder / RUNS).read_text()).items():
        logged = LoggedRun(EventLog(log_of(folder, name)), lambda _: None)
        result = replay(logged, load_topology(folder / TOPOLOGY), lambda _: None)
        objective, stock, plugin = run["objective"], run["stock"], run["plugin"]
        as_run_bytes, saved_s = result.total(None).cross_site_bytes, result.saved_s(objective)
        saved_bytes = as_run_bytes - result.total(objective).cross_site_bytes
        real_bytes, real_s = (stock[key] - plugin[key] for key in ("bytes", "seconds"))
        least, most = (size / 1e6 for size in result.savings[objective].range_bytes)
        rows.append(
            [
                name,
                f"{as_run_bytes / 1e6:.1f}, {stock['bytes'] / 1e6:.1f}",
                _error(as_run_bytes, stock["bytes"], _AS_RUN_ERROR, stock["bytes"]),
                f"{saved_bytes / 1e6:.1f} ({least:.1f} to {most:.1f}), {real_bytes / 1e6:.1f}",
                _error(saved_bytes, real_bytes, _SAVING_ERROR, stock["bytes"]),
                f"{saved_s:.1f}, {real_s:.1f}",
                _error(saved_s, real_s, _SAVING_ERROR, stock["seconds"]),
                "yes" if result.gains()[objective] else "no",
            ]
        )
    return rows


def _error(predicted: float, real: float, allowed: float, whole: float) -> str:
    """A saving of under a tenth of the whole, or a loss, gives no scale for an error."""
    if real < 0.1 * whole:
        return "no gain" if predicted < 0.1 * whole else "**missed**"
    error = predicted / real - 1
    return f"{error:+.0%}" + ", **missed**" * (abs(error) > allowed)
