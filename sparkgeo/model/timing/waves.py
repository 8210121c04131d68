"""Plays tasks through slots and links, wave by wave, to predict when they end.

The busiest resource (`evaluate.py`) only bounds a stage's time: a task keeps its slot while it waits for
its slowest link, and waves are whole. This model has both, and can also play Spark's own scheduling.
"""

import heapq
import random
from collections import Counter, deque
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from sparkgeo.model.arrays import BoolArray, FloatArray, IntArray, sum_by
from sparkgeo.model.network import Network
from sparkgeo.model.timing.links import LinkQueues

#: The share of a reducer's computing that overlaps its fetches; the rest must wait for the last byte.
SHUFFLE_OVERLAP = 0.5
#: Beyond this many (task, site) pairs, neighbouring tasks are played as one.
_MAX_CELLS = 12_000


@dataclass(frozen=True)
class Pool:
    """One of Spark's scheduler pools."""

    name: str = ""
    weight: float = 1.0
    #: A pool that runs fewer tasks than this is served before all that have their share.
    min_share: int = 0
    #: Whether its earlier stages get slots first. If not, they share them evenly.
    is_fifo: bool = True

    def rank(self, running: int) -> tuple[bool, float, str]:
        """Spark offers a slot to the pool with the lowest."""
        has_share = running >= self.min_share
        return has_share, running / (self.weight if has_share else self.min_share), self.name


@dataclass(frozen=True, eq=False)
class WaitingTasks:
    """One stage's waiting tasks, in the order in which they would start."""

    #: [task, site] Bytes to read from each site, and seconds of computing at each site.
    input_bytes: FloatArray
    compute_s: FloatArray
    #: [task] The plan; None where Spark decides.
    site_of_task: IntArray | None
    #: [task, site] Spark's own preferences, and how long from now it waits for them.
    preferred: BoolArray
    locality_wait_s: float
    pool: Pool = field(default_factory=Pool)
    overlap: float = SHUFFLE_OVERLAP
    #: The whole wait. A launch at a preferred site starts it anew, unless a slot has been refused meanwhile.
    reset_wait_s: float = 0.0
    #: Spark's older rule, by which every such launch does.
    always_resets_wait: bool = False
    #: [task] How many tasks a row stands for, with their total bytes and seconds; one each, if None.
    task_counts: IntArray | None = None

    @property
    def counts(self) -> IntArray:
        return np.ones(len(self.input_bytes), dtype=np.intp) if self.task_counts is None else self.task_counts


@dataclass(frozen=True, eq=False)
class Backlog:
    """What running tasks still hold, in seconds from now."""

    #: For each site, when each of its slots comes free.
    slot_free_s: Sequence[Sequence[float]]
    #: [from, to]
    link_free_s: FloatArray


@dataclass(frozen=True, eq=False)
class PlayedTasks:
    """[task] Where each task ran, and when it started and ended: never, if its site has no slot."""

    site_of_task: IntArray
    start_s: FloatArray
    end_s: FloatArray


def task_end_s(start_s: float, fetched_s: float, compute_s: float, overlap: float) -> float:
    """Return when a task ends, given when it starts and when its last byte arrives."""
    return max(start_s + compute_s, fetched_s + (1 - overlap) * compute_s)


def least_slot_s(network: Network, tasks: WaitingTasks) -> FloatArray:
    """Return [task, site]: how long a task holds its slot if it has the links to itself."""
    fetch_s = np.zeros_like(tasks.compute_s)
    for source in np.flatnonzero(tasks.input_bytes.any(axis=0)):
        alone_s = tasks.input_bytes[:, source, None] / network.path_bytes_per_s[source]
        np.maximum(fetch_s, alone_s, out=fetch_s)
    slot_s: FloatArray = np.maximum(tasks.compute_s, fetch_s + (1 - tasks.overlap) * tasks.compute_s)
    return slot_s


def play(
    network: Network, backlog: Backlog, stages: Sequence[WaitingTasks], seed: int = 0
) -> list[PlayedTasks]:
    """Predict each task's site and end. Stages get slots as Spark's pools would give them.

    `seed` stands for the random order in which Spark offers slots that are free at the same time.
    """
    site_count = len(network.sites)
    bundle = max(1, -(-sum(int(stage.counts.sum()) for stage in stages) * site_count // _MAX_CELLS))
    lanes_s = [sorted(free_s)[::bundle] for free_s in backlog.slot_free_s]
    lane_share = np.array(
        [len(a) / max(1, len(b)) for a, b in zip(lanes_s, backlog.slot_free_s, strict=True)]
    )
    queues = [_Queues(stage, bundle, lane_share) for stage in stages]
    links = LinkQueues(network, backlog.link_free_s)
    turn = random.Random(seed).sample(range(site_count), site_count)
    # Spark fills executors round-robin, hence the slot's rank before the site's turn.
    slots = [(s, rank, turn[site], site) for site, lane in enumerate(lanes_s) for rank, s in enumerate(lane)]
    heapq.heapify(slots)
    turns = _Turns(queues, bundle)
    waiting = sum(len(queue.ran_at) for queue in queues)

    while slots and waiting:
        now_s, rank, site_turn, site = heapq.heappop(slots)
        turns.free(site, rank)
        for queue in turns.in_order():
            task = queue.take(site, now_s)
            if task is not None:
                fetched_s = links.fetch(queue.input_bytes[task], site, now_s)
                end_s = task_end_s(now_s, fetched_s, queue.compute_s[task][site], queue.overlap)
                queue.ran_at[task], queue.start_s[task], queue.end_s[task] = site, now_s, end_s
                turns.hold(site, rank, queue)
                heapq.heappush(slots, (end_s, rank, site_turn, site))
                waiting -= 1
                break
        else:
            waits_s = [queue.wait_s for queue in queues if queue.anywhere and queue.wait_s > now_s]
            if waits_s:
                heapq.heappush(slots, (min(waits_s), rank, site_turn, site))
    return [queue.played() for queue in queues]


class _Queues:
    """A stage's bundles of tasks, listed by the sites that would take them."""

    def __init__(self, stage: WaitingTasks, bundle: int, lane_share: FloatArray) -> None:
        self.pool, self.overlap = stage.pool, stage.overlap
        self.wait_s, self._reset_wait_s = stage.locality_wait_s, stage.reset_wait_s
        self._always_resets_wait, self._has_refused = stage.always_resets_wait, False
        self._plan = stage.site_of_task
        self._bundle_of_task, first = _bundles(stage, bundle)
        input_bytes, compute_s = stage.input_bytes, stage.compute_s
        if bundle > 1:
            input_bytes = sum_by(self._bundle_of_task, len(first), input_bytes)
            compute_s = sum_by(self._bundle_of_task, len(first), compute_s * lane_share)
        self.input_bytes: list[list[float]] = input_bytes.tolist()
        self.compute_s: list[list[float]] = compute_s.tolist()
        self.ran_at, self.start_s, self.end_s = (
            [-1] * len(first),
            [np.inf] * len(first),
            [np.inf] * len(first),
        )

        planned = stage.site_of_task is not None
        wanted = stage.preferred[first]
        if stage.site_of_task is not None:
            wanted = stage.site_of_task[first, None] == np.arange(len(lane_share))
        self._at_site = [deque(np.flatnonzero(column).tolist()) for column in wanted.T]
        self._indifferent = deque(np.flatnonzero(~wanted.any(axis=1)).tolist())
        self.anywhere = deque(() if planned else range(len(first)))

    def take(self, site: int, now_s: float) -> int | None:
        task = self._next_of(self._at_site[site])
        if task is not None:
            if self._always_resets_wait or not self._has_refused:
                self.wait_s = now_s + self._reset_wait_s
            return task
        task = self._next_of(self._indifferent)
        if task is None:
            self._has_refused = now_s < self.wait_s
            task = None if self._has_refused else self._next_of(self.anywhere)
        return task

    def _next_of(self, tasks: deque[int]) -> int | None:
        while tasks:
            if self.ran_at[task := tasks.popleft()] < 0:
                return task
        return None

    def played(self) -> PlayedTasks:
        ran_at = np.maximum(np.array(self.ran_at, dtype=np.intp), 0)[self._bundle_of_task]
        sites = ran_at if self._plan is None else np.where(self._plan < 0, ran_at, self._plan)
        start_s, end_s = np.array([self.start_s, self.end_s])[:, self._bundle_of_task]
        return PlayedTasks(sites, start_s, end_s)


class _Turns:
    """The order in which stages are offered a slot, which follows from how many tasks each is running."""

    def __init__(self, queues: list[_Queues], bundle: int) -> None:
        self._queues, self._bundle = queues, bundle
        pools = {queue.pool for queue in queues}
        self._is_fixed = len(queues) == 1 or (len(pools) == 1 and queues[0].pool.is_fifo)
        self._holders: dict[tuple[int, int], _Queues] = {}
        self._running: Counter[_Queues | Pool] = Counter()

    def in_order(self) -> list[_Queues]:
        return self._queues if self._is_fixed else sorted(self._queues, key=self._rank)

    def hold(self, site: int, slot: int, queue: _Queues) -> None:
        if not self._is_fixed:
            self._holders[site, slot] = queue
            self._running.update({queue: self._bundle, queue.pool: self._bundle})

    def free(self, site: int, slot: int) -> None:
        if queue := self._holders.pop((site, slot), None):
            self._running.subtract({queue: self._bundle, queue.pool: self._bundle})

    def _rank(self, queue: _Queues) -> tuple[tuple[bool, float, str], int]:
        return queue.pool.rank(self._running[queue.pool]), 0 if queue.pool.is_fifo else self._running[queue]


def _bundles(stage: WaitingTasks, size: int) -> tuple[IntArray, IntArray]:
    """Group neighbours that are bound for the same site. Return each task's bundle and each one's first."""
    tasks = np.arange(len(stage.input_bytes))
    if size == 1:
        return tasks, tasks
    home = stage.preferred.argmax(axis=1) if stage.site_of_task is None else stage.site_of_task
    leader, counts = np.empty_like(tasks), stage.counts
    for site in np.unique(home):
        members = tasks[home == site]
        bundle = (np.cumsum(counts[members]) - counts[members]) // size
        leader[members] = members[np.searchsorted(bundle, bundle)]
    first, bundle_of_task = np.unique(leader, return_inverse=True)
    return bundle_of_task, first
