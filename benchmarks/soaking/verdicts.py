"""Judges answers, residency, faults, growth and a whole run. It needs no Spark."""

import statistics
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from soaking import faults
from soaking.plugin_record import PLANNED, REWRITES
from soaking.progress import Piece
from soaking.spark_record import Attempt, Happened

FULL_QUERIES, FULL_FAULTS = 10_000, 200
#: Spark's pools and caches, as of generated code, are still filling before this many of a piece's queries.
WARM_AFTER_QUERIES = 200
_LEAST_SAMPLES = 4
#: How an empty answer begins.
_NO_ROWS = "0 rows"
#: What each figure's median may grow by, from the first half of a piece's samples to the second.
ALLOWED_GROWTH = {
    "driver heap, MB": 15,
    # Spark's own pools grow and shrink by this much.
    "driver threads": 60,
    "plugin threads in the driver": 4,
    "plugin threads in an executor": 2,
    "engine memory, MB": 10,
    # One starts only when it is first needed.
    "engine threads": 1,
}


@dataclass(frozen=True)
class Growth:
    name: str
    early: float
    late: float

    @property
    def is_flat(self) -> bool:
        return self.late - self.early <= ALLOWED_GROWTH[self.name]


def answer_problem(outcome: Mapping[str, Any], reference: str) -> tuple[str, str] | None:
    if outcome.get("hung"):
        return "hang", f"it had not ended after {outcome['end_s'] - outcome['start_s']:.0f} s"
    if "error" in outcome:
        return "failed query", outcome["error"]
    if outcome["answer"] != reference:
        return "wrong answer", f"{outcome['answer']}, but without the plugin {reference}"
    return None


def breaches(
    attempts: Iterable[Attempt], sites: Iterable[str], hosts: Mapping[str, list[str]]
) -> list[Attempt]:
    allowed = {host for site in sites for host in hosts[site]}
    return [attempt for attempt in attempts if attempt.host not in allowed]


def unseen(outcomes: Iterable[Mapping[str, Any]], happened: Happened) -> set[int]:
    """Return the queries that gave rows, but have no task in the event log.

    Spark runs no task for a query that it can tell is empty, such as a table `except` itself.
    """
    answers = {one["number"]: one["answer"] for one in outcomes if "answer" in one}
    with_rows = {number for number, answer in answers.items() if not answer.startswith(_NO_ROWS)}
    return with_rows - happened.attempts.keys()


def overlap(first: Mapping[str, Any], second: Mapping[str, Any]) -> bool:
    return bool(first["start_s"] <= second["end_s"] and second["start_s"] <= first["end_s"])


def did_hit(fault: Mapping[str, Any], outcomes: Sequence[Mapping[str, Any]], happened: Happened) -> bool:
    """A fault hit if a query was running when it struck, and it left its mark."""
    if "error" in fault or not any(one["start_s"] <= fault["start_s"] <= one["end_s"] for one in outcomes):
        return False
    match faults.Fault.parse(fault["fault"]).kind:
        case "kill_executor" | "decommission_executor":
            return fault["executor"] in happened.removed_executors
        case "fetch_failure":
            return any(fault["start_s"] <= time_s <= fault["end_s"] for time_s in happened.fetch_failures_s)
        case "speculation":
            return any(fault["start_s"] <= time_s <= fault["end_s"] for time_s in happened.speculations_s)
        case "cancellation":
            return any(one.get("cancelled") and one["number"] == fault["target"] for one in outcomes)
        case _:
            return bool(fault["felt"])


def growth(usage: Sequence[Mapping[str, float]]) -> list[Growth]:
    """Return the figures that have enough samples. The engine's are of the one that lived longest."""
    warm = [sample for sample in usage if sample["queries"] >= WARM_AFTER_QUERIES]
    engines = Counter(sample["engine"] for sample in warm if "engine" in sample)
    oldest = [sample for sample in warm if engines and sample.get("engine") == engines.most_common(1)[0][0]]
    found = []
    for name in ALLOWED_GROWTH:
        values = [sample[name] for sample in (oldest if name.startswith("engine") else warm)]
        if len(values) >= _LEAST_SAMPLES:
            half = len(values) // 2
            found.append(Growth(name, statistics.median(values[:half]), statistics.median(values[-half:])))
    return found


def total(counts: Iterable[Mapping[str, int]]) -> Counter[str]:
    return sum(map(Counter, counts), Counter())


def problems(pieces: Sequence[Piece]) -> list[str]:
    """Return why the soak fails. Only a full run must have covered everything."""
    kinds = Counter(failure.kind for piece in pieces for failure in piece.failures)
    found = [f"{kind}: {count}" for kind, count in kinds.items()]
    grown = [growth(piece.usage) for piece in pieces]
    for index, figures in enumerate(grown, 1):
        found += [f"{one.name} grew in piece {index}" for one in figures if not one.is_flat]
    if sum(len(piece.numbers) for piece in pieces) < FULL_QUERIES:
        return found
    fired, hit = total(piece.fired for piece in pieces), total(piece.faults_hit for piece in pieces)
    judged = {one.name for figures in grown for one in figures}
    found += [f"{name} never fired" for name in REWRITES if not fired[name]]
    found += ["no stage was planned"] * (not fired[PLANNED])
    found += [f"{kind} never hit" for kind in faults.KINDS if not hit[kind]]
    found += [f"only {hit.total()} faults hit, not {FULL_FAULTS}"] * (hit.total() < FULL_FAULTS)
    found += [f"no piece was long enough to judge {name}" for name in ALLOWED_GROWTH if name not in judged]
    return found
