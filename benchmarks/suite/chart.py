"""The headline chart: first runs and tuned Spark, as shares of stock Spark's time and bytes."""

from pathlib import Path

from matplotlib.figure import Figure

from suite.results import FIRST, CaseResults
from suite.scenarios import CONCURRENT, SIX_QUERIES, TINY, TPCH
from suite.sending_less import JOIN, LOOK_UP, ROLL_UP, SMALL_FILES, TPCDS
from suite.tables import Found, works

#: Each work that is drawn, and its label. The last three have nothing to gain.
_DRAWN = {
    TPCH: "TPC-H, six regions",
    TPCDS: "TPC-DS, three zones, for cost",
    SIX_QUERIES: "Object store, three zones, for cost",
    "Sort, six regions": "Skewed sort, six regions",
    CONCURRENT: "Sorts at once, six regions",
    **{title: f"{title}, three sites" for title in (SMALL_FILES, LOOK_UP, JOIN, ROLL_UP)},
    "Even sort": "Even sort, three zones",
    "200 reducers": "Small sort, six regions",
    TINY: "Tiny queries, six regions",
}
_PANELS = {"Wall-clock time": CaseResults.ratio, "Bytes across sites": CaseResults.bytes_ratio}


def draw(found: Found, file: Path) -> None:
    measured = works(found)
    shown = {label: measured[title] for title, label in _DRAWN.items() if title in measured}
    figure = Figure(figsize=(9, 1.2 + 0.45 * len(shown)), layout="constrained")
    panels = figure.subplots(ncols=len(_PANELS), sharey=True)
    for axes, (title, share) in zip(panels, _PANELS.items(), strict=True):
        tuned = [share(work, work.best_stock_arm) for work in shown.values()]
        ours = [share(work, FIRST) for work in shown.values()]
        for label, shares, colour, offset in (
            ("Tuned Spark", tuned, "#b5b5b5", -0.2),
            ("sparkgeo, first run", ours, "#0b62a4", 0.2),
        ):
            lines = [line + offset for line in range(len(shown))]
            bars = axes.barh(lines, shares, 0.38, color=colour, label=label)
            texts = [f"{one:.{3 if one < 0.01 else 2}f}x" for one in shares]
            axes.bar_label(bars, texts, padding=2, fontsize=8, bbox={"color": "white", "pad": 0})
        axes.axvline(1, color="black", linewidth=1, linestyle="--", label="Stock Spark")
        axes.set_xlabel(f"{title}, as a share of stock Spark's")
        axes.margins(x=0.15, y=0.02)
        axes.spines[["top", "right"]].set_visible(False)
    panels[0].set_yticks(range(len(shown)), list(shown))
    panels[0].invert_yaxis()
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper right", ncols=3, frameon=False)
    figure.savefig(file, dpi=110, metadata={"Software": None})
