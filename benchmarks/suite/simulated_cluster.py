"""One reduce stage on a simulated cluster, placed by the real engine.

This plays the shim and Spark: it sends the engine its usual events, and obeys its commands after the
wall-clock time that the engine really took. Each link serves fetches in turn, and a task holds its slot while
it fetches. It queues fetches by itself, and not with `sparkgeo.model.timing`, on purpose: this is what checks
that model, and a fault that both shared would go unseen.
"""

import heapq
import time
from collections import deque
from dataclasses import dataclass

import numpy as np

from sparkgeo import Topology
from sparkgeo.engine.listener import Listener
from sparkgeo.engine.options import Options
from sparkgeo.engine.protocol.commands import Command, Leave, Plan
from sparkgeo.engine.protocol.events import Event, TaskEnd, TaskStart
from sparkgeo.engine.protocol.facts import Metrics
from sparkgeo.engine.protocol.outbox import Outbox
from sparkgeo.model.arrays import FloatArray
from sparkgeo.model.tasks import NO_SITE
from suite.shim_events import LOCALITY_WAIT_S, STAGE, executor_events, submission_events

#: Spark prefers a host with this share of a reducer's input.
PREFERRED_SHARE = 0.2
#: Spark computes no preferences for a shuffle with this many reducers.
NO_PREFERENCES_FROM = 1000
#: The share of a task's computing that has to wait for its last byte.
AFTER_FETCH_SHARE = 0.5
#: The shim collects the starts and ends of tasks for this long.
LINGER_S = 0.05
_OPTIONS = Options.parse({"spark.sparkgeo.history": "none"})


@dataclass(frozen=True, eq=False)
class ReduceStage:
    topology: Topology
    slots_per_site: int
    #: [task, site]
    input_bytes: FloatArray
    compute_s: FloatArray


@dataclass(frozen=True)
class Outcome:
    seconds: float
    cross_site_bytes: float
    #: The engine's wall-clock time up to its first decision, and in all.
    first_decision_s: float
    engine_s: float


def simulate(stage: ReduceStage, *, plugin: bool, seed: int = 0) -> Outcome:
    spark = _Spark(stage, seed)
    engine = _Engine(stage, spark) if plugin else None
    now_s = 0.0
    while spark.running or spark.waiting_count:
        if engine:
            engine.step(now_s)
        spark.offer_slots(now_s)
        now_s = min(spark.next_change_s(now_s), engine.next_step_s() if engine else np.inf)
        spark.end_tasks(now_s)
    spent = (engine.first_decision_s, engine.spent_s) if engine else (0.0, 0.0)
    return Outcome(now_s, spark.cross_site_bytes, *spent)


def new_engine(stage: ReduceStage, outbox: Outbox) -> Listener:
    """Return one that knows the stage's executors."""
    listener = Listener(stage.topology, _OPTIONS, outbox)
    for event in executor_events(stage.topology, stage.slots_per_site):
        listener.handle(event)
    return listener


class _Spark:
    def __init__(self, stage: ReduceStage, seed: int) -> None:
        self._stage = stage
        tasks, sites = stage.input_bytes.shape
        self.events: list[Event] = []
        self.running: list[tuple[float, int, int, float]] = []
        self.waiting_count, self.cross_site_bytes = tasks, 0.0
        self.held_until_s = 0.0
        #: Each site's tasks, while a plan is in force.
        self._plan: list[deque[int]] | None = None
        self._started = np.zeros(tasks, dtype=bool)
        self._free = deque(
            np.tile(np.random.default_rng(seed).permutation(sites), stage.slots_per_site).tolist()
        )
        #: Slots that found no task. Only a new plan, or the end of the locality wait, can give them one.
        self._refused: list[int] = []
        self._link_free_s = np.zeros((sites, sites))
        self._s_per_byte = 1 / stage.topology.network.path_bytes_per_s
        shares = stage.input_bytes / stage.input_bytes.sum(axis=1, keepdims=True)
        self.preferred = (shares >= PREFERRED_SHARE) & (tasks < NO_PREFERENCES_FROM)
        self._preferring = [deque(np.flatnonzero(column).tolist()) for column in self.preferred.T]
        self._any = deque(range(tasks))
        self._wait_s = LOCALITY_WAIT_S * self.preferred.any()

    def offer_slots(self, now_s: float) -> None:
        if now_s == self._wait_s:
            self._offer_all_again()
        while self._free and now_s >= self.held_until_s:
            site = self._free.popleft()
            task = self._take(site, now_s)
            if task is None:
                self._refused.append(site)
            else:
                self._launch(task, site, now_s)

    def obey(self, plan: list[list[int]] | None, now_s: float) -> None:
        self.held_until_s, self._plan = now_s, plan and list(map(deque, plan))
        self._offer_all_again()

    def next_change_s(self, now_s: float) -> float:
        timers_s = [at_s for at_s in (self.held_until_s, self._wait_s) if at_s > now_s]
        return min([*timers_s, self.running[0][0] if self.running else np.inf])

    def end_tasks(self, now_s: float) -> None:
        while self.running and self.running[0][0] <= now_s:
            end_s, task, site, start_s = heapq.heappop(self.running)
            self._free.append(site)
            slot_s = end_s - start_s
            metrics = Metrics(
                fetch_wait_s=slot_s - self._stage.compute_s[task],
                shuffle_read_bytes=round(self._stage.input_bytes[task].sum()),
            )
            self.events.append(TaskEnd(STAGE, task, str(site), True, slot_s, metrics, time_s=end_s))

    def _offer_all_again(self) -> None:
        self._free.extend(self._refused)
        self._refused.clear()

    def _take(self, site: int, now_s: float) -> int | None:
        unplanned = [self._preferring[site], *([self._any] if now_s >= self._wait_s else [])]
        for queue in unplanned if self._plan is None else [self._plan[site]]:
            while queue:
                if not self._started[task := queue.popleft()]:
                    return task
        return None

    def _launch(self, task: int, site: int, now_s: float) -> None:
        input_bytes, compute_s = self._stage.input_bytes[task], self._stage.compute_s[task]
        fetch_s = input_bytes * self._s_per_byte[:, site]
        self._link_free_s[:, site] = np.maximum(self._link_free_s[:, site], now_s) + fetch_s
        fetched_s = self._link_free_s[fetch_s > 0, site].max(initial=now_s)
        end_s = max(now_s + compute_s, fetched_s + AFTER_FETCH_SHARE * compute_s)
        heapq.heappush(self.running, (end_s, task, site, now_s))
        self._started[task] = True
        self.waiting_count -= 1
        self.cross_site_bytes += input_bytes.sum() - input_bytes[site]
        planned_site = NO_SITE if self._plan is None else site
        self.events.append(TaskStart(STAGE, task, str(site), planned_site, time_s=now_s))


class _Engine:
    """Like the real loop, it takes all the events that came while it was thinking."""

    def __init__(self, stage: ReduceStage, spark: _Spark) -> None:
        self._spark, self._outbox = spark, Outbox()
        self._listener = new_engine(stage, self._outbox)
        spark.events += submission_events(stage.input_bytes, spark.preferred)
        spark.held_until_s = _OPTIONS.tuning.decision_timeout_s
        self.first_decision_s = self.spent_s = self._busy_until_s = self._wake_s = 0.0
        self._unsent: list[Command] = []

    def next_step_s(self) -> float:
        if self._unsent:
            return self._busy_until_s
        first_event_s = self._spark.events[0].time_s if self._spark.events else np.inf
        return max(self._busy_until_s, min(self._wake_s, first_event_s + LINGER_S))

    def step(self, now_s: float) -> None:
        if now_s < self.next_step_s():
            return
        for command in self._unsent:
            if isinstance(command, Plan | Leave):
                self._spark.obey(command.tasks_by_site if isinstance(command, Plan) else None, now_s)
        events, self._spark.events = self._spark.events, []
        started_s = time.perf_counter()
        for event in events:
            self._listener.handle(event)
        self._listener.catch_up(now_s)
        idle_s = self._listener.idle_s(now_s)
        took_s = time.perf_counter() - started_s
        self._unsent = self._outbox.take()
        self.first_decision_s = self.first_decision_s or took_s
        self.spent_s += took_s
        self._busy_until_s, self._wake_s = now_s + took_s, now_s + max(took_s, idle_s)
