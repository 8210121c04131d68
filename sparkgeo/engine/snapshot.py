"""Stages that compete for the same slots, frozen at one moment, and what a placement would make of them."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto

import numpy as np

from sparkgeo.engine.broadcasts import broadcast_s
from sparkgeo.engine.cluster import Cluster
from sparkgeo.engine.replacements import expected_in_s
from sparkgeo.engine.shim import NO_SITE
from sparkgeo.engine.stage import Stage
from sparkgeo.model.arrays import FloatArray, IntArray
from sparkgeo.model.evaluate import traffic_bytes
from sparkgeo.model.tasks import TaskProblem
from sparkgeo.model.waves import Backlog, WaitingTasks, play, task_end_s

#: Spark's own placement is random, so its estimate is a mean over plays: more of them where few tasks make
#: luck count for much.
_FEWEST_SPARK_PLAYS = 3
_SPARK_PLAYED_TASKS = 16
#: A task that has outlived its estimate is expected to go on for this share of the excess.
_OVERDUE_SHARE = 0.5
#: With luck in the holders that Spark picks, a broadcast takes only this share of the expected time.
_LUCKY_BROADCAST_SHARE = 0.5


class Doubt(Enum):
    """A way in which the estimates could all be wrong at once, as far as is plausible."""

    #: Scans read more, and tasks compute less: the worst case for taking a task from its data.
    MORE_TO_FETCH = auto()
    #: Tasks compute more, and broadcasts come sooner: the worst case for leaving slots idle.
    MORE_TO_COMPUTE = auto()


@dataclass(frozen=True, eq=False)
class Forecast:
    """Times are seconds from the snapshot."""

    #: [task] The placement that was played; `NO_SITE` where Spark decides.
    sites: IntArray
    #: [task] The same, with one guess at Spark's choices filled in.
    ran_at: IntArray
    task_end_s: FloatArray
    #: [stage] and [query], running tasks included.
    stage_end_s: FloatArray
    query_end_s: FloatArray
    #: [stage, from, to] What the waiting tasks read.
    traffic_bytes: FloatArray


class Snapshot:
    """Numbers the stages' waiting tasks from zero, stage after stage."""

    def __init__(
        self,
        cluster: Cluster,
        stages: Sequence[Stage],
        slots: IntArray,
        now_s: float,
        *,
        from_scratch: bool = False,
        doubt: Doubt | None = None,
    ) -> None:
        """With `from_scratch`, the stages are taken as if none of their tasks had started."""
        self.stages = sorted(stages, key=lambda stage: (stage.priority, stage.number))
        self.queries = list(dict.fromkeys(stage.query for stage in self.stages))
        self.now_s = now_s
        self.network = cluster.network
        self._driver = cluster.topology.driver
        self._cluster, self._from_scratch, self._doubt = cluster, from_scratch, doubt
        #: For each stage, the numbers that Spark knows its waiting tasks by.
        self.tasks = [np.flatnonzero(stage.waiting | from_scratch) for stage in self.stages]
        counts = [len(tasks) for tasks in self.tasks]
        self.rows = [slice(end - count, end) for end, count in zip(np.cumsum(counts), counts, strict=True)]
        self.stage_of_task = np.repeat(np.arange(len(counts)), counts)

        self._running_end_s = np.zeros(len(self.stages))
        mean_task_s = {stage.id: _mean_task_s(stage, now_s, doubt) for stage in cluster.stages.values()}
        held_s: list[list[float]] = [[] for _ in slots]
        for stage in cluster.stages.values():
            ours = stage in self.stages
            if (from_scratch and ours) or not set(stage.profiles) & set(self.stages[0].profiles):
                continue
            for site, left_s in _time_left_s(stage, mean_task_s[stage.id], now_s):
                held_s[site].append(left_s)
                if ours:
                    index = self.stages.index(stage)
                    self._running_end_s[index] = max(self._running_end_s[index], left_s)
        idle_from_s = [expected_in_s(self.stages, site, now_s) for site in range(len(slots))]
        #: [site] Whether its slots are those of an executor that has yet to come.
        self.is_awaited = np.array(idle_from_s) > 0
        slot_free_s = [
            (sorted(times, reverse=True) + [idle_s] * count)[:count]
            for times, idle_s, count in zip(held_s, idle_from_s, slots.tolist(), strict=True)
        ]
        self._backlog = Backlog(slot_free_s, cluster.links.busy_s(now_s))
        self._waiting = [
            self._waiting_tasks(stage, tasks, mean_task_s[stage.id])
            for stage, tasks in zip(self.stages, self.tasks, strict=True)
        ]
        self.problem = self._as_problem(slots)

    def doubted(self, doubt: Doubt) -> "Snapshot":
        """Return the same tasks, under the same numbers, with worse estimates."""
        return Snapshot(
            self._cluster,
            self.stages,
            self.problem.slots,
            self.now_s,
            from_scratch=self._from_scratch,
            doubt=doubt,
        )

    def sites_in_force(self) -> IntArray:
        return np.concatenate(
            [
                np.full(len(tasks), NO_SITE) if stage.plan is None else stage.plan[tasks]
                for stage, tasks in zip(self.stages, self.tasks, strict=True)
            ]
        )

    def start_order(self, index: int, sites: IntArray) -> IntArray:
        """Order one stage's rows: longest first, so that the last wave is short."""
        rows = np.arange(self.rows[index].start, self.rows[index].stop)
        return np.argsort(-self.problem.run_s[rows, sites[rows]], kind="stable")

    def forecast(self, sites: IntArray) -> Forecast:
        orders, stages = [], []
        for index, waiting in enumerate(self._waiting):
            own_sites = sites[self.rows[index]]
            by_spark = own_sites[0] == NO_SITE
            order = np.arange(len(own_sites)) if by_spark else self.start_order(index, sites)
            orders.append(order + self.rows[index].start)
            if not by_spark:
                waiting = replace(
                    waiting,
                    input_bytes=waiting.input_bytes[order],
                    compute_s=waiting.compute_s[order],
                    site_of_task=own_sites[order],
                )
            stages.append(waiting)
        count = max(_FEWEST_SPARK_PLAYS, _SPARK_PLAYED_TASKS // len(sites)) if NO_SITE in sites else 1
        plays = [self._play(stages, orders, seed) for seed in range(count)]
        task_end, stage_end_s, traffic = (np.mean([one[part] for one in plays], axis=0) for part in (1, 2, 3))
        query_end_s = np.zeros(len(self.queries))
        np.maximum.at(query_end_s, [self.queries.index(stage.query) for stage in self.stages], stage_end_s)
        return Forecast(sites, plays[0][0], task_end, stage_end_s, query_end_s, traffic)

    def broadcast_s(self, index: int, sites: IntArray) -> float:
        """Return how long a stage's broadcasts delay it, if its waiting tasks run at these sites."""
        stage, everywhere = self.stages[index], np.arange(len(self.network.sites))
        if stage.node is None or not stage.node.broadcast_bytes:
            return 0.0
        started = (
            []
            if self._from_scratch
            else [*np.unique(stage.ran_at), *(one.site for one in stage.running.values())]
        )
        used, have = np.isin(everywhere, sites), np.isin(everywhere, started)
        luck = _LUCKY_BROADCAST_SHARE if self._doubt is Doubt.MORE_TO_COMPUTE else 1.0
        return luck * broadcast_s(self.network, self._driver, stage.node.broadcast_bytes, used, have)

    def _play(
        self, stages: list[WaitingTasks], orders: list[IntArray], seed: int
    ) -> tuple[IntArray, FloatArray, FloatArray, FloatArray]:
        ran_at, end_s = np.empty_like(self.stage_of_task), np.empty(len(self.stage_of_task))
        played = play(self.network, self._backlog, stages, seed)
        for index, (order, ran) in enumerate(zip(orders, played, strict=True)):
            ran_at[order], end_s[order] = (
                ran.site_of_task,
                ran.end_s + self.broadcast_s(index, ran.site_of_task),
            )
        stage_end_s = np.maximum([end_s[rows].max() for rows in self.rows], self._running_end_s)
        traffic = [traffic_bytes(self.problem.only(rows), ran_at[rows]) for rows in self.rows]
        return ran_at, end_s, stage_end_s, np.array(traffic)

    def _waiting_tasks(self, stage: Stage, tasks: IntArray, mean_task_s: FloatArray | None) -> WaitingTasks:
        assert stage.input is not None and stage.run_times is not None and mean_task_s is not None
        compute_s = np.outer(stage.run_times.size[tasks], mean_task_s)
        if stage.shuffle is None and self._driver is not None:
            # A result's journey to the driver is part of its task's time.
            result_bytes = stage.least_output_bytes if self._doubt else stage.output_bytes
            compute_s += np.outer(
                stage.output_of(tasks), result_bytes / self.network.path_bytes_per_s[:, self._driver]
            )
        scheduling = stage.scheduling
        return WaitingTasks(
            input_bytes=stage.input_bytes(tasks, at_most=self._doubt is Doubt.MORE_TO_FETCH),
            compute_s=compute_s,
            site_of_task=None,
            preferred=stage.input.preferred[tasks],
            locality_wait_s=scheduling.locality_wait_s + stage.submitted_s - self.now_s,
            pool=scheduling.pool,
            overlap=stage.overlap,
            reset_wait_s=scheduling.locality_wait_s,
            always_resets_wait=scheduling.always_resets_wait,
        )

    def _as_problem(self, slots: IntArray) -> TaskProblem:
        """Each stage is a job, since others may wait for it. A query's stages share its weight."""
        stages_in_query = Counter(stage.query for stage in self.stages)
        queries_in_pool = Counter({stage.query: stage.scheduling.pool for stage in self.stages}.values())
        weights = [
            stage.scheduling.pool.weight
            / queries_in_pool[stage.scheduling.pool]
            / stages_in_query[stage.query]
            for stage in self.stages
        ]
        after_fetch = np.array([1 - stage.overlap for stage in self.stages])[self.stage_of_task, None]
        input_bytes = np.vstack([waiting.input_bytes for waiting in self._waiting])
        compute_s = np.vstack([waiting.compute_s for waiting in self._waiting])
        rates = self.network.path_bytes_per_s
        # A task holds its slot while it fetches, for at least as long as it would with the links to itself.
        fetch_s = np.zeros_like(compute_s)
        for source in np.flatnonzero(input_bytes.any(axis=0)):
            np.maximum(fetch_s, input_bytes[:, source, None] / rates[source], out=fetch_s)
        return TaskProblem(
            self.network,
            slots,
            jobs=tuple(stage.id for stage in self.stages),
            job_of_task=self.stage_of_task,
            input_bytes=input_bytes,
            run_s=np.maximum(compute_s, fetch_s + after_fetch * compute_s),
            job_weights=np.array(weights),
            busy_bytes=self._backlog.link_free_s * np.where(np.isfinite(rates), rates, 0),
            busy_slot_s=np.array([sum(times) for times in self._backlog.slot_free_s], dtype=float),
        )


def _mean_task_s(stage: Stage, now_s: float, doubt: Doubt | None) -> FloatArray | None:
    if stage.run_times is None:
        return None
    computed_s = [
        (task, now_s - running.fetched_s)
        for (task, _), running in stage.running.items()
        if not running.awaits_broadcast
    ]
    if doubt is Doubt.MORE_TO_FETCH:
        return stage.run_times.least_task_s(computed_s)
    if doubt is Doubt.MORE_TO_COMPUTE:
        return stage.run_times.greatest_task_s(computed_s)
    return stage.run_times.mean_task_s(computed_s)


def _time_left_s(stage: Stage, mean_task_s: FloatArray | None, now_s: float) -> list[tuple[int, float]]:
    """Return the site of each running task, and how much longer it should hold its slot."""
    left = []
    for (task, _), running in stage.running.items():
        if running.site != NO_SITE:
            end_s = running.start_s
            if stage.run_times is not None and mean_task_s is not None:
                compute_s = stage.run_times.size[task] * mean_task_s[running.site]
                end_s = task_end_s(running.start_s, running.fetched_s, compute_s, stage.overlap)
            left.append((running.site, float(max(end_s - now_s, _OVERDUE_SHARE * (now_s - end_s)))))
    return left
