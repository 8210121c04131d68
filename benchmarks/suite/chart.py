"""The headline chart: each scenario's time as a share of stock Spark's, on first and later runs."""

from collections.abc import Mapping
from pathlib import Path

from matplotlib.figure import Figure

from suite.arms import RIVAL_ARMS
from suite.results import FIRST, SPARKGEO, Results
from suite.scenarios import SCENARIOS
from suite.tables import total_ratio

#: Scenarios that are drawn as the sum of their cases.
_SUMMED = ("sort", "wanify", "skyplane", "concurrent", "tpch")
#: Those that are drawn as their first case, with its title.
_FIRST = {name: SCENARIOS[name].title for name in ("zones", "even", "wide-stage")} | {
    "no-gain": "Tiny queries"
}
#: Each arm's label, colour, and offset from its scenario's line.
_BARS = {FIRST: ("sparkgeo, first run", "#0b62a4", -0.2), SPARKGEO: ("Later runs", "#9cc7e8", 0.2)}
_RIVAL = "#c55a11"


def draw(found: Mapping[str, Results], file: Path) -> None:
    measured = {name: list(results.cases.values()) for name, results in found.items()}
    bars = {SCENARIOS[name].title: measured[name] for name in _SUMMED if name in found}
    bars |= {title: measured[name][:1] for name, title in _FIRST.items() if name in found}
    figure = Figure(figsize=(8, 1.2 + 0.55 * len(bars)), layout="constrained")
    axes = figure.subplots()
    for arm, (label, colour, offset) in _BARS.items():
        shares = [total_ratio(cases, arm) for cases in bars.values()]
        drawn = axes.barh(
            [line + offset for line in range(len(bars))], shares, 0.38, color=colour, label=label
        )
        texts = [f"{share:.2f}x" for share in shares]
        axes.bar_label(drawn, texts, label_type="center", color="white" if arm == FIRST else "black")
    axes.set_yticks(range(len(bars)), list(bars))
    best = {
        title: min(total_ratio(cases, arm) for arm in RIVAL_ARMS)
        for title, cases in bars.items()
        if all(case.runs(arm) for case in cases for arm in RIVAL_ARMS)
    }
    axes.scatter(
        list(best.values()),
        [list(bars).index(title) for title in best],
        marker="D",
        color=_RIVAL,
        zorder=3,
        label="The best rival policy",
    )
    axes.axvline(1, color="black", linewidth=1, linestyle="--", label="Stock Spark")
    axes.invert_yaxis()
    axes.set_xlabel("Wall-clock time, as a share of stock Spark's")
    axes.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside upper right", ncols=4, frameon=False)
    figure.savefig(file, dpi=110, metadata={"Software": None})
