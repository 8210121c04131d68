"""A join of two shuffles that have been written: shuffle both, broadcast one, or make the larger smaller.

No statistic says how much a filter or an aggregate would leave of a side. So each is first tried on one
reducer, if it could win.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sparkgeo.model.arrays import FloatArray
from sparkgeo.placement.rewrites.joins.ways import Sketch, Verdict, Way, best_of, gains
from sparkgeo.placement.rewrites.map_groups import Group, Written
from sparkgeo.placement.rewrites.verdict import Conditions, Declined

SHUFFLE, BROADCAST, FILTER, AGGREGATE = "shuffle", "broadcast", "filter", "aggregate"
_BITS_PER_KEY = (4, 6, 8, 12, 16)
#: A Bloom filter with b bits for each key passes this to the power of b of the other keys.
_FALSE_SHARE_BASE = math.exp(-(math.log(2) ** 2))


@dataclass(frozen=True, eq=False)
class Side:
    written: Written
    rows: int
    plain_bytes: float
    #: The ways that would give the same answer.
    allows: frozenset[str]


@dataclass(frozen=True)
class Limits:
    """What bounds a broadcast table. Infinite where nothing does."""

    driver_free_bytes: float
    executor_bytes: float
    result_bytes: float
    timeout_s: float
    #: What other tables that were chosen here take.
    held_bytes: float


@dataclass(frozen=True, eq=False)
class Join:
    sides: tuple[Side, Side]
    #: Whether its rows pass an aggregate before they leave their stage.
    is_aggregated: bool
    limits: Limits
    #: What the samples so far have left of the larger side, by way.
    kept_shares: Mapping[str, float]


@dataclass(frozen=True)
class Sample:
    way: str
    side: int
    groups: list[Group]


@dataclass(frozen=True)
class Broadcast:
    side: int
    cuts: list[int]
    table_bytes: int
    room_bytes: int
    wait_s: float


@dataclass(frozen=True)
class Filter:
    side: int
    groups: list[Group]
    bits: int


@dataclass(frozen=True)
class Aggregate:
    side: int
    groups: list[Group]


def choose_way(join: Join, conditions: Conditions) -> Verdict[Sample | Broadcast | Filter | Aggregate]:
    if np.count_nonzero(conditions.slots) < 2:
        return Verdict(Declined("fewer than two sites have executors for it"), [], None)
    if not all(side.written.can_stay(conditions.slots) and side.rows for side in join.sides):
        return Verdict(Declined("a side is empty, or is where none of its tasks can run"), [], None)
    options = _Options(join, conditions)
    ways = [options.shuffled()]
    if not (why_no_broadcast := options.why_no_broadcast()):
        ways.append(options.broadcast())
    ways += [options.shrunk(name, options.kept_share(name)) for name in join.kept_shares]
    best = best_of(ways, conditions)
    for name in options.untried():
        at_best = options.shrunk(name, options.hot_share)
        if gains(at_best, best, conditions, conditions.tuning.least_sampled_gain_s):
            return Verdict(options.sample(name), [*ways, at_best], at_best)
    if best is ways[0]:
        reason = "no other way gains enough" + f", and {why_no_broadcast}" * bool(why_no_broadcast)
        return Verdict(Declined(reason), ways, best)
    return Verdict(options.change(best), ways, best)


class _Options:
    def __init__(self, join: Join, conditions: Conditions) -> None:
        self._join, self._conditions, self._tuning = join, conditions, conditions.tuning
        by_site = [side.written.by_site(len(conditions.slots)) for side in join.sides]
        self._large_index = int(by_site[1].sum() > by_site[0].sum())
        self._large, self._small = join.sides[self._large_index], join.sides[1 - self._large_index]
        self._large_bytes, self._small_bytes = by_site[self._large_index], by_site[1 - self._large_index]
        sizes = self._large.written.reducer_bytes
        used = sizes.nonzero()[0]
        self._typical_reducer = int(used[np.argsort(sizes[used])[(len(used) - 1) // 2]])
        is_hot = sizes > self._tuning.hot_reducer_multiple * sizes[self._typical_reducer]
        #: A sample of a typical reducer says nothing of these, so they count as kept.
        self.hot_share = float(sizes[is_hot].sum() / sizes.sum())

    def kept_share(self, name: str) -> float:
        return self.hot_share + (1 - self.hot_share) * min(self._join.kept_shares[name], 1.0)

    def untried(self) -> list[str]:
        sizes = self._large.written.reducer_bytes
        may_filter = (
            self._conditions.may_use_driver
            and self._small.rows <= self._tuning.most_filter_keys
            and self._small.rows * max(_BITS_PER_KEY) / 8 <= self._join.limits.result_bytes / 4
            # Its sample crosses links.
            and sizes[self._typical_reducer] <= self._tuning.most_sampled_share * sizes.sum()
        )
        names = [FILTER, AGGREGATE] if may_filter else [AGGREGATE]
        return [name for name in names if name in self._large.allows and name not in self._join.kept_shares]

    def why_no_broadcast(self) -> str:
        """Return "" if the smaller side may be broadcast."""
        limits = self._join.limits
        if BROADCAST not in self._small.allows:
            return "the join or a setting rules out a broadcast"
        if not self._conditions.may_use_driver:
            return "the driver is not known to be at an allowed site"
        if limits.held_bytes + self._table_bytes() > self._room_bytes():
            return "a broadcast could take too much memory"
        if self._tuning.broadcast_margin * self._small_bytes.sum() > limits.result_bytes:
            return "a broadcast could exceed spark.driver.maxResultSize"
        if self._tuning.broadcast_margin * self._built_s > limits.timeout_s:
            return "a broadcast could outlast spark.sql.broadcastTimeout"
        return ""

    def shuffled(self) -> Way:
        sketch = Sketch(self._conditions)
        sketch.shuffle({sketch.data(one): one.sum() for one in (self._large_bytes, self._small_bytes)})
        return sketch.way(SHUFFLE)

    def broadcast(self) -> Way:
        sketch = Sketch(self._conditions)
        joined = sketch.stage(self._large_bytes)
        sent_bytes = self._small_bytes.sum() + self._tuning.sent_index_bytes_per_row * self._small.rows
        sketch.broadcast(self._build(sketch), joined, sent_bytes)
        if self._conditions.objective == "cost" and not self._join.is_aggregated:
            # A shuffle would have brought the rows together, and the rest of the query would cost nothing.
            sketch.shuffle({joined: self._large_bytes.sum()})
        return sketch.way(BROADCAST)

    def shrunk(self, name: str, kept_share: float) -> Way:
        sketch, small_bytes = Sketch(self._conditions), self._small_bytes
        smaller = sketch.stage(self._large_bytes, is_added=True)
        if name == FILTER:
            bits_per_key = self._bits_per_key(kept_share)
            filter_bytes = self._small.rows * bits_per_key / 8
            parts, driver = (
                sketch.stage(small_bytes, is_added=True),
                sketch.driver(self._tuning.extra_stage_s),
            )
            whole = sketch.shuffle({parts: filter_bytes * np.count_nonzero(small_bytes)})
            sketch.send(whole, driver, filter_bytes)
            sketch.broadcast(driver, smaller, filter_bytes)
            kept_share += (1 - kept_share) * _FALSE_SHARE_BASE**bits_per_key
        sketch.shuffle(
            {smaller: kept_share * self._large_bytes.sum(), sketch.data(small_bytes): small_bytes.sum()}
        )
        return sketch.way(name)

    def sample(self, name: str) -> Sample:
        cuts = [self._typical_reducer, self._typical_reducer + 1]
        return Sample(name, self._large_index, [replace(one, cuts=cuts) for one in self._groups(self._large)])

    def change(self, way: Way) -> Broadcast | Filter | Aggregate:
        if way.name == AGGREGATE:
            return Aggregate(self._large_index, self._groups(self._large))
        if way.name == FILTER:
            # One task for each site, since each task's part is as large as the whole filter.
            groups = self._small.written.groups(np.ones_like(self._conditions.slots))
            bits = self._small.rows * self._bits_per_key(self.kept_share(FILTER))
            return Filter(self._large_index, groups, max(bits, 64))
        written, limits = self._large.written, self._join.limits
        tasks = written.task_counts(self._conditions)[self._large_bytes > 0].sum()
        cuts = written.cuts(math.ceil(tasks / np.count_nonzero(written.map_bytes)))
        wait_s = min(
            self._tuning.sample_wait_s + self._tuning.broadcast_margin * self._built_s, limits.timeout_s
        )
        return Broadcast(
            1 - self._large_index, cuts, int(self._table_bytes()), int(self._room_bytes()), wait_s
        )

    def _groups(self, side: Side) -> list[Group]:
        return side.written.groups(side.written.task_counts(self._conditions))

    @cached_property
    def _built_s(self) -> float:
        self._build(sketch := Sketch(self._conditions))
        return sketch.way(BROADCAST).seconds

    def _build(self, sketch: Sketch) -> int:
        """Add the building of the table, and return the driver's stage."""
        driver = sketch.driver(self._small.rows / self._tuning.built_rows_per_s)
        sketch.send(sketch.stage(self._small_bytes, is_added=True), driver, self._small_bytes.sum())
        return driver

    def _table_bytes(self) -> float:
        """While its pages and its index double, it holds the old ones too."""
        tuning = self._tuning
        return tuning.table_growth * (self._small.plain_bytes + tuning.table_bytes_per_row * self._small.rows)

    def _room_bytes(self) -> float:
        limits, tuning = self._join.limits, self._tuning
        # The tables that are held are part of what the driver uses already.
        driver_bytes = limits.held_bytes + tuning.table_memory_share * limits.driver_free_bytes
        return min(driver_bytes, tuning.table_memory_share * limits.executor_bytes, tuning.most_table_bytes)

    def _bits_per_key(self, kept_share: float) -> int:
        """Return the size at which the filter's copies and the rows that it wrongly passes are least."""
        copies = np.count_nonzero(self._small_bytes) + np.count_nonzero(self._large_bytes) - 1
        unmatched_bytes = (1 - kept_share) * _away_bytes(self._large_bytes)
        return min(
            _BITS_PER_KEY,
            key=lambda bits: copies * self._small.rows * bits / 8 + unmatched_bytes * _FALSE_SHARE_BASE**bits,
        )


def _away_bytes(site_bytes: FloatArray) -> float:
    """Return what crosses if all of it goes to the site that has most."""
    return float(site_bytes.sum() - site_bytes.max())
