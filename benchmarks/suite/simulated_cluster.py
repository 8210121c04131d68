"""One reduce stage on a simulated cluster, placed by the real engine.

This plays the shim and Spark: it sends the engine its usual events, and obeys its commands after the
wall-clock time that the engine really took. Each link serves fetches in turn, and a task holds its slot while
it fetches.
"""

import base64
import heapq
import time
from collections import deque
from dataclasses import dataclass

import numpy as np

from sparkgeo import Topology
from sparkgeo.engine.listener import Listener
from sparkgeo.engine.options import Options
from sparkgeo.engine.shim import NO_SITE, Commands, Message
from sparkgeo.model.arrays import FloatArray

STAGE = "1.0"
#: Spark prefers a host with this share of a reducer's input, and waits this long for it.
PREFERRED_SHARE, LOCALITY_WAIT_S = 0.2, 3.0
#: Spark computes no preferences for a shuffle with this many reducers.
NO_PREFERENCES_FROM = 1000
#: The share of a task's computing that has to wait for its last byte.
AFTER_FETCH_SHARE = 0.5
#: The shim collects the starts and ends of tasks for this long.
LINGER_S = 0.05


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


class _Spark:
    def __init__(self, stage: ReduceStage, seed: int) -> None:
        self._stage = stage
        tasks, sites = stage.input_bytes.shape
        self.events: list[Message] = []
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
            metrics = {
                "succeeded": True,
                "slot_s": end_s - start_s,
                "fetch_wait_s": end_s - start_s - self._stage.compute_s[task],
                "shuffle_read_bytes": self._stage.input_bytes[task].sum(),
            } | dict.fromkeys(("shuffle_write_bytes", "result_bytes", "input_bytes", "input_records"), 0)
            self.events.append(shim_event("task_end", end_s, task=task, executor=str(site), **metrics))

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
        self.events.append(
            shim_event("task_start", now_s, task=task, executor=str(site), planned_site=planned_site)
        )


class _Engine:
    """Like the real loop, it takes all the events that came while it was thinking."""

    def __init__(self, stage: ReduceStage, spark: _Spark) -> None:
        self._spark, self._commands = spark, Commands()
        options = Options.parse({"spark.sparkgeo.history": "none"}, stage.topology.network)
        self._listener = Listener(stage.topology, options, self._commands)
        for event in executor_events(stage.topology, stage.slots_per_site):
            self._listener.handle(event)
        spark.events += submission_events(stage, spark.preferred)
        spark.held_until_s = options.decision_timeout_s
        self.first_decision_s = self.spent_s = self._busy_until_s = self._wake_s = 0.0
        self._unsent: list[Message] = []

    def next_step_s(self) -> float:
        if self._unsent:
            return self._busy_until_s
        first_event_s = self._spark.events[0]["time"] if self._spark.events else np.inf
        return max(self._busy_until_s, min(self._wake_s, first_event_s + LINGER_S))

    def step(self, now_s: float) -> None:
        if now_s < self.next_step_s():
            return
        for command in self._unsent:
            if command["type"] in ("plan", "leave"):
                self._spark.obey(command.get("tasks_by_site"), now_s)
        events, self._spark.events = self._spark.events, []
        started_s = time.perf_counter()
        for event in events:
            self._listener.handle(event)
        self._listener.catch_up(now_s)
        idle_s = self._listener.idle_s(now_s)
        took_s = time.perf_counter() - started_s
        self._unsent = self._commands.take()
        self.first_decision_s = self.first_decision_s or took_s
        self.spent_s += took_s
        self._busy_until_s, self._wake_s = now_s + took_s, now_s + max(took_s, idle_s)


def executor_events(topology: Topology, slots: int) -> list[Message]:
    """Return one executor for each site, with the site's index as its id."""
    alike = {"profile": 0, "resources": {"cpus": slots}}
    return [
        shim_event("executor", 0, id=str(site), host=name, declared_site=name, **alike)
        for site, name in enumerate(topology.network.sites)
    ]


def submission_events(stage: ReduceStage, preferred: np.ndarray) -> list[Message]:
    tasks, sites = stage.input_bytes.shape
    facts = {
        **dict.fromkeys(("name", "description"), ""),
        **dict.fromkeys(("shuffle", "allowedSites")),
        **{
            "job": 0,
            "taskCount": tasks,
            "scheduling": {
                "localityWaits": {"NODE_LOCAL": LOCALITY_WAIT_S},
                "alwaysResetsWait": False,
                "racks": 0,
                "pool": "",
                "poolWeight": 1,
                "poolMinShare": 0,
                "poolIsFifo": True,
            },
            "needs": {"cpus": 1},
            "profiles": [0],
            "properties": {},
        },
    }
    origins = [
        {"kind": kind, "sites": [site], "hosts": [], "executors": {}, "folder": None, "scan": None}
        for kind in ("shuffle", "preference")
        for site in range(sites)
    ]
    cells = [np.nonzero(table) for table in (stage.input_bytes, preferred)]
    rows = np.rec.fromarrays(
        [
            np.concatenate([cells[0][0], cells[1][0]]),
            np.concatenate([cells[0][1], cells[1][1] + sites]),
            np.concatenate([stage.input_bytes[cells[0]], np.zeros(len(cells[1][0]))]),
        ],
        dtype=">i4,>i4,>i8",
    )
    table = {
        "rows": base64.b64encode(rows.tobytes()).decode(),
        "origins": origins,
        "shuffles": [0],
        "lineageHash": 0,
        "scans": [],
    }
    return [
        shim_event("stage", 0, facts=facts, started=[]),
        shim_event("input", 0, input=table, samples=[], graph=[]),
    ]


def shim_event(kind: str, time_s: float, **fields: object) -> Message:
    return {"type": kind, "time": time_s, "stage": STAGE, **fields}
