"""The suite's results as Markdown, for the manual."""

from collections.abc import Mapping

import harness

from suite.arms import FREE_LINKS, RIVAL_ARMS
from suite.results import FIRST, FIRST_RUN_LIMIT, SPARKGEO, STOCK, TUNED, CaseResults, Results, noise
from suite.runner import START_UP
from suite.start_up import JAR_ONLY

Found = Mapping[str, Results]


def works(found: Found) -> dict[str, CaseResults]:
    """Return each job's results, with a group of cases as their sum."""
    return {
        title: CaseResults.summed(cases)
        for name, results in found.items()
        if name != START_UP
        for title, cases in results.groups().items()
    }


def cases_of(found: Found) -> dict[str, CaseResults]:
    return {name: case for results in found.values() for name, case in results.cases.items()}


def rivals_ahead(case: CaseResults) -> list[str]:
    return [arm for arm in RIVAL_ARMS if case.is_ahead(arm)]


def summary(found: Found) -> str:
    rows = []
    for title, work in works(found).items():
        spread = noise(work.first_ratios())
        first = _shares(work, FIRST, "" if spread is None else f" ± {spread:.2f}")
        tuned = _shares(work, TUNED) or "no setting helps"
        tuned = f"**{tuned}**" if work.tuned_is_ahead() else tuned
        rows.append([title, _figures(work, STOCK), tuned, first, _shares(work, SPARKGEO)])
    headers = ["Work", f"{STOCK}: seconds; MB", f"{TUNED}: time; bytes", FIRST, "Later runs"]
    return harness.markdown_table(headers, rows)


def tuned_settings(found: Found) -> str:
    by_settings: dict[str, list[str]] = {}
    for title, work in works(found).items():
        by_settings.setdefault(work.tuned, []).append(title)
    rows = [["; ".join(titles), settings] for settings, titles in by_settings.items()]
    return harness.markdown_table(["Work", "Best settings, after `spark.`"], rows)


def each_case(found: Found) -> str:
    """Return a table for each group, in which a case that sparkgeo made slower is bold."""
    tables = []
    for results in found.values():
        for title, cases in results.groups().items():
            if len(cases) > 1:
                rows = [_case_row(name, case) for name, case in results.cases.items() if case.group == title]
                headers = ["Seconds; MB", STOCK, TUNED, FIRST, "Of stock: time; bytes"]
                tables.append(f"## {title}\n\n{harness.markdown_table(headers, rows)}")
    return "\n\n".join(tables)


def against_rivals(found: Found) -> str:
    arms = (FIRST, SPARKGEO, *RIVAL_ARMS, FREE_LINKS)

    def cell(case: CaseResults, arm: str) -> str:
        return f"**{_figures(case, arm)}**" if arm in rivals_ahead(case) else _figures(case, arm)

    rows = [
        [name, *(cell(case, arm) for arm in arms), "" if case.bound_s is None else f"{case.bound_s:.1f}"]
        for name, case in cases_of(found).items()
        if case.runs(FREE_LINKS)
    ]
    return harness.markdown_table(["Seconds; MB", FIRST, "Later runs", *arms[2:], "Bound, s"], rows)


def start_up(found: Found) -> str:
    rows = [
        [arm, harness.median_and_range(case.seconds(arm), 2)]
        for name, results in found.items()
        if name == START_UP
        for case in results.cases.values()
        for arm in (STOCK, JAR_ONLY, FIRST)
        if case.runs(arm)
    ]
    return harness.markdown_table(["", "Seconds to a ready session"], rows)


def _case_row(name: str, case: CaseResults) -> list[str]:
    shares = _shares(case, FIRST)
    marked = f"**{shares}**" if case.ratio(FIRST) > FIRST_RUN_LIMIT else shares
    return [name, *(_figures(case, arm) for arm in (STOCK, TUNED, FIRST)), marked]


def _figures(case: CaseResults, arm: str) -> str:
    if not (seconds := case.seconds(arm)):
        return ""
    time = harness.median_and_range(seconds) if len(seconds) > 1 else f"{seconds[0]:.1f}"
    return f"{time}; {case.median_bytes(arm) / 1e6:.1f}"


def _shares(case: CaseResults, arm: str, spread: str = "") -> str:
    if not case.runs(arm):
        return ""
    time, share = f"{case.ratio(arm):.2f}x{spread}", case.bytes_ratio(arm)
    return f"{time}; {share:.{3 if share < 0.1 else 2}f}x" if case.median_bytes(STOCK) else time
