"""The project's own targets, judged on first runs. They are printed, and not published."""

import statistics
from collections.abc import Iterator

import harness
import numpy as np

from suite.results import FIRST, FIRST_RUN_LIMIT, STOCK
from suite.runner import START_UP
from suite.scenarios import CONCURRENT, SIX_QUERIES, TINY, TPCH
from suite.sending_less import JOIN, LOOK_UP, ROLL_UP, SMALL_FILES, TPCDS
from suite.tables import Found, cases_of, rivals_ahead, works

#: A target's wording, its limit, the measured value, and how to write both.
Target = tuple[str, float, float, str]
_RATIO, _BYTES = "{:.2f}x", "{:.3f}x"
_NOTHING_TO_GAIN = (
    *(TINY, "CPU-bound", "Slot-bound", "200 reducers", "Even sort", "Tiny queries, three sites"),
    *("Unique keys", "Roll-up, fast links", "Roll-up, one site"),
)
#: As shares of stock Spark's.
_MOST_TIME = (
    {"Sort, six regions": 0.6, TPCH: 0.5, TPCDS: 1.05, SIX_QUERIES: 1.1}
    | dict.fromkeys((SMALL_FILES, ROLL_UP, LOOK_UP, JOIN), 0.6)
    | dict.fromkeys(_NOTHING_TO_GAIN, 1.03)
)
_MOST_BYTES = {TPCDS: 0.15, SIX_QUERIES: 0.05, SMALL_FILES: 0.03, ROLL_UP: 0.15, LOOK_UP: 0.3, JOIN: 0.33}


def table(found: Found) -> str:
    rows = [
        [what, style.format(limit), f"{style.format(value)}, {'met' if value <= limit else '**missed**'}"]
        for what, limit, value, style in (*_of_works(found), *_of_all(found))
    ]
    return harness.markdown_table(["Target", "At most", "Measured"], rows)


def _of_works(found: Found) -> Iterator[Target]:
    for title, work in works(found).items():
        cases = [case for case in cases_of(found).values() if case.group == title]
        if title in _MOST_TIME:
            yield f"{title}: time", _MOST_TIME[title], work.ratio(FIRST), _RATIO
        if title in _MOST_BYTES:
            yield f"{title}: bytes", _MOST_BYTES[title], work.bytes_ratio(FIRST), _BYTES
        if title == TPCDS:
            of_tuned = work.median_bytes(FIRST) / work.median_bytes(work.best_stock_arm)
            yield f"{title}: bytes, of tuned Spark's", 0.5, of_tuned, _BYTES
        if title == TPCH:
            yield f"{title}: the worst query", FIRST_RUN_LIMIT, max(one.ratio(FIRST) for one in cases), _RATIO
        if title == CONCURRENT:
            yield (
                f"{title}: time, on average",
                0.65,
                statistics.mean(one.ratio(FIRST) for one in cases),
                _RATIO,
            )


def _of_all(found: Found) -> Iterator[Target]:
    jobs, cases = works(found).values(), cases_of(found).values()
    slower = sum(job.first_run_above(FIRST_RUN_LIMIT) for job in jobs)
    yield f"Works above {FIRST_RUN_LIMIT}x by more than their noise", 0, slower, "{}"
    yield "Works with tuned Spark ahead in time", 0, sum(job.tuned_is_ahead() for job in jobs), "{}"
    yield "Cases with a rival ahead", 0, sum(bool(rivals_ahead(case)) for case in cases), "{}"
    for start in found[START_UP].cases.values() if START_UP in found else ():
        yield "Added to start-up", 0.3, start.median_s(FIRST) - start.median_s(STOCK), "{:.2f} s"
    for wide in found["wide-stage"].cases.values() if "wide-stage" in found else ():
        waits_s = np.array(wide.detail(FIRST, "first_task_s")) - np.median(wide.detail(STOCK, "first_task_s"))
        yield "A 200-task stage is held, 95th percentile", 50, 1000 * np.percentile(waits_s, 95), "{:.0f} ms"
    if peaks := [size for case in cases for size in case.detail(FIRST, "engine_bytes")]:
        yield "The engine's peak memory", 300, max(peaks) / 1e6, "{:.0f} MB"
