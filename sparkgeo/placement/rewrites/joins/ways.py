"""One way of running a join as a placed DAG, timed as the `queries` planner times a query's plans."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Generic, TypeVar

import numpy as np

from sparkgeo.model.arrays import FloatArray, IntArray
from sparkgeo.model.dag import Dag, Edge
from sparkgeo.model.tasks import NO_SITE
from sparkgeo.placement.rewrites.broadcasts import broadcast_routes
from sparkgeo.placement.rewrites.verdict import Conditions, Declined
from sparkgeo.planners.dag.flows import Flow, Flows, ListSchedule, Reservations
from sparkgeo.planners.shuffle import split_shuffle

Change = TypeVar("Change", covariant=True)


@dataclass(frozen=True)
class Way:
    name: str
    seconds: float
    cross_site_bytes: float
    #: Without prices, every byte counts alike.
    cost: float


@dataclass(frozen=True, eq=False)
class Verdict(Generic[Change]):
    change: Change | Declined
    #: Spark's own comes first. For a sample, `chosen` is its way at its best.
    ways: list[Way]
    chosen: Way | None


class Sketch:
    """Builds the DAG. Stages are numbered as they are added."""

    def __init__(self, conditions: Conditions) -> None:
        self._conditions, self._network = conditions, conditions.network.priced()
        self._shares: list[FloatArray] = []
        self._run_s: list[float] = []
        self._edges: list[Edge] = []
        rates = self._network.path_bytes_per_s
        # A driver in no site is taken to be at the worst one.
        self._driver = int(rates.min(axis=1).argmin()) if conditions.driver is None else conditions.driver

    def data(self, site_bytes: FloatArray) -> int:
        return self._add(site_bytes, 0.0)

    def stage(self, site_bytes: FloatArray, *, is_added: bool = False) -> int:
        """Add a stage that works through [site] this much."""
        tuning, slots = self._conditions.tuning, np.maximum(self._conditions.slots, 1)
        run_s = float((site_bytes / slots).max()) / tuning.merged_bytes_per_s
        return self._add(site_bytes, run_s + tuning.extra_stage_s * is_added)

    def driver(self, run_s: float = 0.0) -> int:
        return self._at(self._driver, run_s)

    def send(self, source: int, target: int, size_bytes: float = 0.0) -> None:
        """With no bytes, the target only waits for the source."""
        self._edges.append(Edge(source, target, float(size_bytes)))

    def shuffle(self, sizes_bytes: dict[int, float]) -> int:
        """Add the stage that reads these stages' output, where placement would put it."""
        site_bytes = np.sum([size * self._shares[stage] for stage, size in sizes_bytes.items()], axis=0)
        plan = split_shuffle(self._network, site_bytes, has_slots=self._conditions.slots > 0)
        split = plan.split if self._conditions.objective == "cost" else plan.curve[0]
        reader = self.stage(split.fractions * max(site_bytes.sum(), 1))
        for stage, size_bytes in sizes_bytes.items():
            self.send(stage, reader, size_bytes)
        return reader

    def broadcast(self, driver: int, user: int, size_bytes: float) -> None:
        conditions, sites = self._conditions, self._shares[user].nonzero()[0].tolist()
        copies = {site: self._at(site, 0.0) for site in sites}
        for site, copy in copies.items():
            relay = int(self._relays[site]) if conditions.directs_broadcasts else NO_SITE
            # At worst each slot is an executor.
            count = 1 if conditions.directs_broadcasts else max(int(conditions.slots[site]), 1)
            self.send(copies.get(relay, driver), copy, count * size_bytes)
            self.send(copy, user)

    def way(self, name: str) -> Way:
        """Its transfers queue behind what running tasks, of any query, have asked of each link."""
        shares, links = np.array(self._shares), Reservations()
        if (busy_s := self._conditions.link_busy_s) is not None:
            for source, target in np.argwhere(busy_s).tolist():
                links.reserve(Flow(-1, (source, target), -1, -1, float(busy_s[source, target])), 0.0)
        dag = Dag(tuple(map(str, range(len(shares)))), shares, np.array(self._run_s), tuple(self._edges))
        timetable = ListSchedule(Flows(dag, shares, 1 / self._network.path_bytes_per_s), links).finish()
        traffic_bytes = np.zeros_like(self._network.price_per_gb)
        for edge in self._edges:
            traffic_bytes += edge.size_bytes * np.outer(shares[edge.source], shares[edge.target])
        np.fill_diagonal(traffic_bytes, 0.0)
        return Way(
            name, float(timetable.end_s), float(traffic_bytes.sum()), self._network.cost(traffic_bytes)
        )

    @cached_property
    def _relays(self) -> IntArray:
        conditions = self._conditions
        return broadcast_routes(self._network, self._driver, conditions.objective, conditions.tuning).relays

    def _at(self, site: int, run_s: float) -> int:
        return self._add(np.eye(len(self._network.sites))[site], run_s)

    def _add(self, site_weights: FloatArray, run_s: float) -> int:
        weights = site_weights if site_weights.any() else self._conditions.slots.astype(float)
        self._shares.append(weights / weights.sum())
        self._run_s.append(run_s)
        return len(self._run_s) - 1


def gains(new: Way, old: Way, conditions: Conditions, least_s: float) -> bool:
    """Whether one way is better than another by more than its estimates can be trusted."""
    tuning = conditions.tuning
    kept_share = 1 - max(tuning.least_join_gain, tuning.min_gain)
    if conditions.objective == "time":
        if new.cross_site_bytes > old.cross_site_bytes:
            kept_share = min(kept_share, 1 - tuning.least_dearer_join_gain)
        return new.seconds <= min(kept_share * old.seconds, old.seconds - least_s)
    return (
        new.cost <= kept_share * old.cost
        and old.cross_site_bytes - new.cross_site_bytes >= tuning.least_merged_saving_bytes
        and not (conditions.has_deadline and new.seconds > old.seconds)
    )


def best_of(ways: Sequence[Way], conditions: Conditions) -> Way:
    """The first is Spark's own."""
    better = [way for way in ways if gains(way, ways[0], conditions, conditions.tuning.least_gain_s)]
    by_time = conditions.objective == "time"
    return min(better, key=lambda way: way.seconds if by_time else way.cost, default=ways[0])
