"""The suite's results as Markdown: the targets, then every arm of every case."""

import statistics
from collections.abc import Iterator, Mapping, Sequence

import harness
import numpy as np

from suite.arms import FREE_LINKS, NO_WAIT, RIVAL_ARMS
from suite.results import FIRST, FIRST_RUN_LIMIT, SPARKGEO, STOCK, CaseResults, Results, noise
from suite.runner import START_UP

#: A target's wording, its limit, the measured value, and how to write both.
Target = tuple[str, float, float, str]
_RATIO = "{:.2f}x"
_SORT_LIMIT = 0.8


def total_ratio(cases: Sequence[CaseResults], arm: str) -> float:
    stock_s = sum(statistics.median(case.stock_seconds(arm)) for case in cases)
    return sum(case.median_s(arm) for case in cases) / stock_s


def rivals_ahead(case: CaseResults) -> list[str]:
    return [arm for arm in RIVAL_ARMS if case.is_ahead(arm)]


def judged(value: float, limit: float, style: str) -> str:
    return f"{style.format(value)}, {'met' if value <= limit else '**missed**'}"


def targets(found: Mapping[str, Results]) -> str:
    measured: dict[tuple[str, str], dict[str, str]] = {}
    for arm in (FIRST, SPARKGEO):
        for what, limit, value, style in _targets(found, arm):
            measured.setdefault((what, style.format(limit)), {})[arm] = judged(value, limit, style)
    rows = [[*target, cells.get(FIRST, ""), cells.get(SPARKGEO, "")] for target, cells in measured.items()]
    return harness.markdown_table(["Target", "At most", "First run", "Later runs"], rows)


def against_stock(found: Mapping[str, Results]) -> str:
    rows = []
    for name, results in found.items():
        rows += [_against_stock(title, case) for title, case in results.cases.items()]
        if name == "concurrent":
            ratios = [case.ratio(FIRST) for case in results.cases.values()]
            later = statistics.mean(case.ratio(SPARKGEO) for case in results.cases.values())
            first = _with_noise(statistics.mean(ratios), ratios)
            rows.append(["All layouts, on average", "", "", "", first, "", _RATIO.format(later), "", ""])
    headers = ["Case", "Stock, s", f"{NO_WAIT}, s", "First run, s", "Of stock", "Later runs, s", "Of stock"]
    return harness.markdown_table([*headers, "Bound, s", "MB across: stock, first, later"], rows)


def against_rivals(found: Mapping[str, Results]) -> str:
    arms = (FIRST, SPARKGEO, *RIVAL_ARMS, FREE_LINKS)

    def cell(case: CaseResults, arm: str) -> str:
        text = f"{seconds_of(case, arm)}; {case.median_bytes(arm) / 1e6:.0f} MB"
        return f"**{text}**" if arm in rivals_ahead(case) else text

    rows = [
        [name, *(cell(case, arm) for arm in arms)]
        for name, case in _cases(found).items()
        if case.runs(FREE_LINKS)
    ]
    headers = ["Seconds; bytes across", FIRST, "sparkgeo, later runs", *arms[2:]]
    return harness.markdown_table(headers, rows)


def _against_stock(name: str, case: CaseResults) -> list[str]:
    arms = [arm for arm in (STOCK, FIRST, SPARKGEO) if case.runs(arm)]
    return [
        name,
        *(seconds_of(case, arm) for arm in (STOCK, NO_WAIT, FIRST)),
        _with_noise(case.ratio(FIRST), case.first_ratios()),
        seconds_of(case, SPARKGEO),
        _RATIO.format(case.ratio(SPARKGEO)) if SPARKGEO in arms else "",
        "" if case.bound_s is None else f"{case.bound_s:.1f}",
        ", ".join(f"{case.median_bytes(arm) / 1e6:.1f}" for arm in arms),
    ]


def seconds_of(case: CaseResults, arm: str) -> str:
    seconds = case.seconds(arm)
    return harness.median_and_range(seconds) if len(seconds) > 1 else "".join(f"{one:.1f}" for one in seconds)


def _with_noise(ratio: float, samples: list[float]) -> str:
    spread = noise(samples)
    return _RATIO.format(ratio) + ("" if spread is None else f" ± {spread:.2f}")


def _cases(found: Mapping[str, Results]) -> dict[str, CaseResults]:
    return {name: case for results in found.values() for name, case in results.cases.items()}


def _targets(found: Mapping[str, Results], arm: str) -> Iterator[Target]:
    cases = {name: list(results.cases.values()) for name, results in found.items()}
    jobs = _cases({name: results for name, results in found.items() if name != START_UP})
    if jobs and arm == FIRST:
        slower = sum(case.first_run_above(FIRST_RUN_LIMIT) for case in jobs.values())
        yield f"Cases, of {len(jobs)}, above {FIRST_RUN_LIMIT}x by more than their noise", 0, slower, "{}"
    for sort in cases.get("sort", ()):
        yield "Sort, six regions", 0.6, sort.ratio(arm), _RATIO
        slowest = max(sort.seconds(arm)) / statistics.median(sort.stock_seconds(arm))
        yield "Its slowest run", _SORT_LIMIT, slowest, _RATIO
        reduce_s = statistics.median(sort.detail(arm, "reduce_s"))
        yield "Its reduce stage, over the bound", 1.2, reduce_s / sort.bound_s, _RATIO
    if sorts := cases.get("concurrent"):
        mean = statistics.mean(case.ratio(arm) for case in sorts)
        yield "3 to 5 sorts at once: the worst job, on average", 0.65, mean, _RATIO
    if queries := cases.get("tpch"):
        yield "TPC-H in total", 0.75, total_ratio(queries, arm), _RATIO
        yield "Its worst query", 1.05, max(case.ratio(arm) for case in queries), _RATIO
    for zones in cases.get("zones", ())[:1]:
        share = zones.median_bytes(arm) / zones.median_bytes(STOCK)
        yield "Six queries in three zones: bytes", 0.05, share, "{:.3f}x"
        yield "Their time", 1.1, zones.ratio(arm), _RATIO
    for name, case in _cases({name: found[name] for name in ("no-gain", "even") if name in found}).items():
        yield name, 1.03, case.ratio(arm), _RATIO
    if arm == SPARKGEO and (compared := [case for case in jobs.values() if case.runs(FREE_LINKS)]):
        behind = sum(bool(rivals_ahead(case)) for case in compared)
        yield f"Cases, of {len(compared)}, with a rival ahead", 0, behind, "{}"
    for start in cases.get(START_UP, ()) if arm == FIRST else ():
        yield "Added to start-up", 0.5, start.median_s(arm) - start.median_s(STOCK), "{:.2f} s"
    for wide in cases.get("wide-stage", ()):
        waits_s = np.array(wide.detail(arm, "first_task_s")) - np.median(wide.detail(STOCK, "first_task_s"))
        yield "A 200-task stage is held, 95th percentile", 50, 1000 * np.percentile(waits_s, 95), "{:.0f} ms"
    if peaks := [size for case in jobs.values() for size in case.detail(arm, "engine_bytes")]:
        yield "The engine's peak memory", 300, max(peaks) / 1e6, "{:.0f} MB"
