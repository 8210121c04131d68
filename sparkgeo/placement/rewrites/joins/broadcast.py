"""Broadcast joins whose tables have been built, and have not left the driver yet.

Spark sends every table to the rows. If a table is large and few rows will reach it, the rows can go to the
table instead, after the joins that thin them out. How many they are is only guessed here. Placement sees
their true size, and leaves them where they are if that is better.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sparkgeo.model.arrays import FloatArray
from sparkgeo.placement.rewrites.joins.ways import Sketch, Verdict, Way, best_of
from sparkgeo.placement.rewrites.verdict import Conditions, Declined

BROADCAST, AT_TABLE, SHUFFLE = "broadcast", "at the table's site", "shuffle"
#: Only this many of the largest tables are tried as the first to stay behind.
_MOST_SPLITS = 4


@dataclass(frozen=True)
class Step:
    #: This join's share, if others use the table too.
    table_bytes: float
    #: The share of its source's rows that the table has; 1 for a join that keeps rows without a match.
    kept_share: float
    added_row_bytes: float
    #: The earlier steps that it must follow.
    needs: Sequence[int]
    may_shuffle: bool


@dataclass(frozen=True, eq=False)
class Chain:
    #: [site] The rows before the first join, as they would be in a shuffle.
    site_bytes: FloatArray
    row_bytes: float
    steps: Sequence[Step]
    task_count: int


@dataclass(frozen=True)
class Split:
    early: list[int]
    late: list[int]
    #: 0 keeps each task's rows together. Otherwise the first late join shuffles both sides into this many.
    partitions: int


def choose_split(chain: Chain, conditions: Conditions) -> Verdict[Split]:
    driver, steps = conditions.driver, chain.steps
    if driver is None:
        return Verdict(Declined("the driver's site is not known"), [], None)
    if not conditions.slots.any() or not chain.site_bytes.any():
        return Verdict(Declined("it has no executors or no rows"), [], None)
    if conditions.slots[driver] and chain.task_count < np.count_nonzero(chain.site_bytes):
        # So few tasks fetch rows from other sites wherever they run.
        return Verdict(Declined("its few tasks can be placed at the tables as they are"), [], None)
    sparks = _early(chain, range(len(steps)), conditions)[0].way(BROADCAST)
    by_size = sorted(range(len(steps)), key=lambda step: -steps[step].table_bytes)
    splits: dict[Way, Split] = {}
    for count in range(1, min(len(steps), _MOST_SPLITS) + 1) if conditions.slots[driver] else ():
        split = _split_before(steps, by_size[:count], 0)
        way = _at_table(chain, split, conditions)
        if _is_bounded(chain, split, sparks.seconds - way.seconds, conditions):
            splits.setdefault(way, split)
    if steps[by_size[0]].may_shuffle:
        tuning, slots = conditions.tuning, int(conditions.slots.sum())
        partitions = max(slots, math.ceil(chain.site_bytes.sum() / tuning.most_merge_task_bytes))
        split = _split_before(steps, by_size[:1], partitions)
        splits[_shuffled(chain, split, conditions)] = split
    ways = [sparks, *splits]
    best = best_of(ways, conditions)
    return Verdict(splits.get(best) or Declined("no other way gains enough"), ways, best)


def _split_before(steps: Sequence[Step], first_late: Sequence[int], partitions: int) -> Split:
    late = set(first_late)
    for index, step in enumerate(steps):
        if late.intersection(step.needs):
            late.add(index)
    return Split([index for index in range(len(steps)) if index not in late], sorted(late), partitions)


def _early(chain: Chain, early: Sequence[int], conditions: Conditions) -> tuple[Sketch, int]:
    sketch = Sketch(conditions)
    rows = sketch.stage(chain.site_bytes)
    sketch.broadcast(sketch.driver(), rows, sum(chain.steps[index].table_bytes for index in early))
    return sketch, rows


def _most_bytes(chain: Chain, split: Split) -> float:
    """Return what the early joins give if each row has one match."""
    added_bytes = sum(chain.steps[index].added_row_bytes for index in split.early)
    return float(chain.site_bytes.sum()) * (1 + added_bytes / max(chain.row_bytes, 1))


def _at_table(chain: Chain, split: Split, conditions: Conditions) -> Way:
    # A filtered table's keys are often the common ones, as the recent days of a calendar are.
    size_bytes = _most_bytes(chain, split) * math.prod(chain.steps[i].kept_share ** 0.5 for i in split.early)
    sketch, rows = _early(chain, split.early, conditions)
    at_driver = np.eye(len(conditions.slots))[conditions.driver]
    sketch.send(rows, sketch.stage(max(size_bytes, 1) * at_driver, is_added=True), size_bytes)
    return sketch.way(_named(AT_TABLE, split))


def _is_bounded(chain: Chain, split: Split, gain_s: float, conditions: Conditions) -> bool:
    """Whether little is lost if the guess is wrong, and every row is written and read again for nothing."""
    tuning, most_bytes = conditions.tuning, _most_bytes(chain, split)
    if most_bytes > tuning.most_rewritten_multiple * sum(
        chain.steps[index].table_bytes for index in split.late
    ):
        return False
    wasted_s = most_bytes / conditions.slots.sum() / tuning.merged_bytes_per_s
    return conditions.objective == "cost" or bool(wasted_s <= gain_s)


def _shuffled(chain: Chain, split: Split, conditions: Conditions) -> Way:
    """This cannot be undone once the rows are measured, so it must gain even if no join thins them out."""
    sketch, rows = _early(chain, split.early, conditions)
    first, *others = (chain.steps[index].table_bytes for index in split.late)
    table = sketch.stage(first * conditions.slots / conditions.slots.sum(), is_added=True)
    joined = sketch.shuffle({rows: _most_bytes(chain, split), table: first})
    sketch.broadcast(sketch.driver(), joined, sum(others))
    return sketch.way(_named(SHUFFLE, split))


def _named(name: str, split: Split) -> str:
    """Joins are counted from 1, in Spark's order."""
    if len(split.early) + len(split.late) == 1:
        return name
    moved = split.late[:1] if split.partitions else split.late
    reordered = bool(split.early) and split.early[-1] > split.late[0]
    return (
        f"{name} for join {', '.join(str(index + 1) for index in moved)}" + ", after the others" * reordered
    )
