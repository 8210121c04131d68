"""The results of the rewrites' scenarios as Markdown. All are first runs."""

from collections.abc import Mapping, Sequence

import harness

from suite.results import FIRST, STOCK, TUNED, CaseResults, Results
from suite.sending_less import JOIN, LOOK_UP, ROLL_UP, SMALL_FILES
from suite.tables import judged, seconds_of, total_ratio

SCENARIOS = ("send-less", "tpcds", "tpch-all", "nothing-to-save", "fast-links", "one-site")
_TPCDS, _TPCH, _SLOWEST = "TPC-DS, every third query", "TPC-H in total", "Its worst query"
#: The most bytes and time, as shares of stock Spark's. Any other case has nothing to gain.
_LIMITS = {
    SMALL_FILES: (0.03, 0.6),
    ROLL_UP: (0.15, 0.6),
    LOOK_UP: (0.3, 0.6),
    JOIN: (0.33, 0.6),
    _TPCDS: (0.18, 1.05),
    _TPCH: (1, 0.5),
    _SLOWEST: (1, 1.05),
}
_NO_HARM = (1, 1.03)


def targets(found: Mapping[str, Results]) -> str:
    rows = []
    for name, cases in _work(found).items():
        most_bytes, most_time = _LIMITS.get(name, _NO_HARM)
        has_bytes, has_tuned = _total_bytes(cases, STOCK), cases[0].runs(TUNED)
        shares = {
            arm: (_total_bytes(cases, arm) / max(has_bytes, 1), total_ratio(cases, arm))
            for arm in (FIRST, TUNED)[: 1 + bool(has_tuned)]
        }
        rows.append(
            [
                name,
                f"{most_bytes:.2f}x, {most_time:.2f}x",
                judged(shares[FIRST][0], most_bytes, "{:.3f}x") if has_bytes else "none cross",
                judged(shares[FIRST][1], most_time, "{:.2f}x"),
                "{:.3f}x, {:.2f}x".format(*shares[TUNED]) if has_tuned else "",
            ]
        )
    headers = ["Work", "Target: bytes, time", "Bytes", "Time", f"{TUNED}: bytes, time"]
    return harness.markdown_table(headers, rows)


def against_tuned(found: Mapping[str, Results]) -> str:
    arms = (STOCK, TUNED, FIRST)
    rows = [
        [
            name,
            *(
                f"{seconds_of(case, arm)}; {case.median_bytes(arm) / 1e6:.1f} MB" if case.runs(arm) else ""
                for arm in arms
            ),
        ]
        for scenario in SCENARIOS
        if scenario in found
        for name, case in found[scenario].cases.items()
    ]
    return harness.markdown_table(["Seconds; bytes across", *arms], rows)


def _work(found: Mapping[str, Results]) -> dict[str, list[CaseResults]]:
    work = {}
    for scenario in SCENARIOS:
        cases = found[scenario].cases if scenario in found else {}
        if scenario == "tpcds" and cases:
            work[_TPCDS] = list(cases.values())
        elif scenario == "tpch-all" and cases:
            work[_TPCH] = list(cases.values())
            work[_SLOWEST] = [max(cases.values(), key=lambda case: total_ratio([case], FIRST))]
        else:
            work |= {name: [case] for name, case in cases.items()}
    return work


def _total_bytes(cases: Sequence[CaseResults], arm: str) -> float:
    return sum(case.median_bytes(arm) for case in cases)
