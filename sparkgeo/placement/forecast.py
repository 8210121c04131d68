"""What a placement would make of a snapshot."""

from collections import Counter
from dataclasses import dataclass, replace
from enum import Enum, auto
from functools import partial

import numpy as np

from sparkgeo.model.arrays import FloatArray, IntArray
from sparkgeo.model.tasks import NO_SITE, BundledProblem
from sparkgeo.model.timing.broadcasts import broadcast_s, directed_broadcast_s
from sparkgeo.model.timing.evaluate import traffic_of_reads
from sparkgeo.model.timing.waves import Backlog, WaitingTasks, least_slot_s, play, task_end_s
from sparkgeo.placement.bundles import Bundles, bundle_sizes, like_tasks, neighbours
from sparkgeo.placement.snapshot import Computing, Running, Snapshot, WaitingStage
from sparkgeo.placement.tuning import Tuning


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


class Forecaster:
    """Numbers a snapshot's waiting tasks from zero, stage after stage, and plays placements of them.

    In a large snapshot, each [task] here and in every search is a bundle of like tasks.
    """

    def __init__(
        self,
        snapshot: Snapshot,
        tuning: Tuning,
        doubt: Doubt | None = None,
        bundles: list[Bundles] | None = None,
    ) -> None:
        self.snapshot, self.tuning, self._doubt = snapshot, tuning, doubt
        self.stages = snapshot.stages
        self.queries = list(dict.fromkeys(stage.query for stage in self.stages))
        self._query_of_stage = [self.queries.index(stage.query) for stage in self.stages]
        self._bundle_sizes = bundle_sizes(snapshot, tuning)
        self.bundles = bundles or [
            like_tasks(stage, size, tuning)
            for stage, size in zip(self.stages, self._bundle_sizes, strict=True)
        ]
        counts = [len(own) for own in self.bundles]
        self.rows = [slice(end - count, end) for end, count in zip(np.cumsum(counts), counts, strict=True)]
        self.stage_of_task = np.repeat(np.arange(len(counts)), counts)

        own = [self._time_left_s(Running(one.running, one.computing, one.overlap)) for one in self.stages]
        self._running_end_s = np.array([max((left_s for _, left_s in held), default=0.0) for held in own])
        self._backlog = self._backlog_of([*own, *map(self._time_left_s, snapshot.others)])
        self._waiting = list(map(self._waiting_tasks, self.stages, self.bundles))
        self.problem = self._as_problem()

    def doubted(self, doubt: Doubt) -> "Forecaster":
        """Return the same tasks, under the same numbers, with worse estimates."""
        return Forecaster(self.snapshot, self.tuning, doubt, self.bundles)

    def in_force(self) -> Forecast:
        """Return what happens if no plan changes."""
        plans = [
            np.full(len(bundles), NO_SITE) if stage.plan is None else stage.plan[bundles.leader]
            for stage, bundles in zip(self.stages, self.bundles, strict=True)
        ]
        return self.forecast(np.concatenate(plans))

    def site_of_task(self, index: int, sites: IntArray) -> IntArray:
        """Return the site of each of one stage's waiting tasks, out of their bundles."""
        return sites[self.rows[index]][self.bundles[index].of_task]

    def start_order(self, index: int, sites: IntArray) -> IntArray:
        """Order one stage's waiting tasks, out of their bundles."""
        return _longest_first(self.bundles[index].share_out(self._run_s(index, sites)))

    def forecast(self, sites: IntArray) -> Forecast:
        queues = [self._queue(index, sites) for index in range(len(self.stages))]
        spark_plays = max(self.tuning.fewest_spark_plays, self.tuning.spark_played_tasks // len(sites))
        plays = [self._play(queues, seed) for seed in range(spark_plays if NO_SITE in sites else 1)]
        task_end, stage_end_s, traffic = (np.mean([one[part] for one in plays], axis=0) for part in (1, 2, 3))
        query_end_s = np.zeros(len(self.queries))
        np.maximum.at(query_end_s, self._query_of_stage, stage_end_s)
        return Forecast(sites, plays[0][0], task_end, stage_end_s, query_end_s, traffic)

    def broadcast_s(self, index: int, sites: IntArray) -> float:
        """Return how long a stage's broadcasts delay it, if its waiting tasks run at these sites."""
        stage, network = self.stages[index], self.snapshot.network
        if not stage.broadcast_bytes:
            return 0.0
        everywhere = np.arange(len(network.sites))
        used, have = np.isin(everywhere, sites), np.isin(everywhere, stage.started_sites)
        if stage.directs_broadcasts:
            return directed_broadcast_s(network, self.snapshot.driver, stage.broadcast_bytes, used, have)
        luck = self.tuning.lucky_broadcast_share if self._doubt is Doubt.MORE_TO_COMPUTE else 1.0
        return luck * broadcast_s(network, self.snapshot.driver, stage.broadcast_bytes, used, have)

    def _run_s(self, index: int, sites: IntArray) -> FloatArray:
        rows = np.arange(self.rows[index].start, self.rows[index].stop)
        run_s: FloatArray = self.problem.run_s[rows, sites[rows]]
        return run_s

    def _queue(self, index: int, sites: IntArray) -> tuple[WaitingTasks, IntArray]:
        """Return a stage's tasks in the order in which they would start, and where in it each row is."""
        stage, waiting, bundles = self.stages[index], self._waiting[index], self.bundles[index]
        own_sites, size = sites[self.rows[index]], self._bundle_sizes[index]
        if own_sites[0] != NO_SITE:
            order = _longest_first(self._run_s(index, sites) / bundles.task_counts)
            planned = replace(
                waiting,
                input_bytes=waiting.input_bytes[order],
                compute_s=waiting.compute_s[order],
                site_of_task=own_sites[order],
                task_counts=bundles.task_counts[order],
            )
            return planned, np.argsort(order)
        if size == 1:
            return waiting, bundles.of_task
        by_spark = neighbours(stage, size)
        return self._waiting_tasks(stage, by_spark), by_spark.of_task[bundles.leader]

    def _play(
        self, queues: list[tuple[WaitingTasks, IntArray]], seed: int
    ) -> tuple[IntArray, FloatArray, FloatArray, FloatArray]:
        ran_at, task_end, stage_end_s, traffic = [], [], [], []
        played = play(self.snapshot.network, self._backlog, [waiting for waiting, _ in queues], seed)
        for index, ((waiting, place), ran) in enumerate(zip(queues, played, strict=True)):
            sites, end_s = ran.site_of_task[place], ran.end_s[place]
            if self._bundle_sizes[index] > 1:
                # A play of so many tasks spreads a giant's time over its neighbours' slots.
                run_s = self.problem.run_s[self.rows[index]][np.arange(len(sites)), sites]
                end_s = np.maximum(end_s, ran.start_s[place] + run_s / self.bundles[index].task_counts)
            delay_s = self.broadcast_s(index, ran.site_of_task)
            ran_at.append(sites)
            task_end.append(end_s + delay_s)
            stage_end_s.append(max(max(end_s.max(), ran.end_s.max()) + delay_s, self._running_end_s[index]))
            traffic.append(traffic_of_reads(waiting.input_bytes, ran.site_of_task))
        return np.concatenate(ran_at), np.concatenate(task_end), np.array(stage_end_s), np.array(traffic)

    def _mean_task_s(self, computing: Computing) -> FloatArray:
        if self._doubt is None:
            return computing.expected_s
        return computing.least_s if self._doubt is Doubt.MORE_TO_FETCH else computing.greatest_s

    def _time_left_s(self, running: Running) -> list[tuple[int, float]]:
        """Return the site of each running task, and how much longer it should hold its slot."""
        left, now_s = [], self.snapshot.now_s
        for task in running.tasks:
            end_s = task.start_s
            if running.computing:
                mean_s = self._mean_task_s(running.computing)[task.site]
                compute_s = running.computing.size[task.task] * mean_s
                end_s = task_end_s(task.start_s, task.fetched_s, compute_s, running.overlap)
            left.append((task.site, float(max(end_s - now_s, self.tuning.overdue_share * (now_s - end_s)))))
        return left

    def _backlog_of(self, held_by_stage: list[list[tuple[int, float]]]) -> Backlog:
        snapshot = self.snapshot
        held_s: list[list[float]] = [[] for _ in snapshot.slots]
        for held in held_by_stage:
            for site, left_s in held:
                held_s[site].append(left_s)
        by_site = zip(held_s, snapshot.awaited_in_s.tolist(), snapshot.slots.tolist(), strict=True)
        slot_free_s = [
            (sorted(times, reverse=True) + [idle_s] * count)[:count] for times, idle_s, count in by_site
        ]
        return Backlog(slot_free_s, snapshot.link_busy_s)

    def _waiting_tasks(self, stage: WaitingStage, bundles: Bundles) -> WaitingTasks:
        snapshot, scheduling = self.snapshot, stage.scheduling
        compute_s = np.outer(bundles.total(stage.computing.size.take), self._mean_task_s(stage.computing))
        if stage.output.is_result and snapshot.driver is not None:
            # A result's journey to the driver is part of its task's time.
            result_bytes = stage.output.least_bytes(self.tuning) if self._doubt else stage.output.size_bytes
            journey_s = result_bytes / snapshot.network.path_bytes_per_s[:, snapshot.driver]
            compute_s += np.outer(bundles.total(stage.reading.listed.output_shares), journey_s)
        at_most = self._doubt is Doubt.MORE_TO_FETCH
        return WaitingTasks(
            input_bytes=bundles.total(partial(stage.reading.bytes_by_site, at_most=at_most)),
            compute_s=compute_s,
            site_of_task=None,
            preferred=stage.reading.listed.preferred[stage.tasks[bundles.leader]],
            locality_wait_s=scheduling.locality_wait_s + stage.submitted_s - snapshot.now_s,
            pool=scheduling.pool,
            overlap=stage.overlap,
            reset_wait_s=scheduling.locality_wait_s,
            always_resets_wait=scheduling.always_resets_wait,
            task_counts=bundles.task_counts,
        )

    def _as_problem(self) -> BundledProblem:
        """Each stage is a job, since others may wait for it. A query's stages share its weight."""
        stages_in_query = Counter(stage.query for stage in self.stages)
        queries_in_pool = Counter({stage.query: stage.scheduling.pool for stage in self.stages}.values())
        weights = [
            stage.scheduling.pool.weight
            / queries_in_pool[stage.scheduling.pool]
            / stages_in_query[stage.query]
            for stage in self.stages
        ]
        network, rates = self.snapshot.network, self.snapshot.network.path_bytes_per_s
        return BundledProblem(
            network,
            self.snapshot.slots,
            jobs=tuple(stage.id for stage in self.stages),
            job_of_task=self.stage_of_task,
            input_bytes=np.vstack([waiting.input_bytes for waiting in self._waiting]),
            run_s=np.vstack([least_slot_s(network, waiting) for waiting in self._waiting]),
            job_weights=np.array(weights),
            busy_bytes=self._backlog.link_free_s * np.where(np.isfinite(rates), rates, 0),
            busy_slot_s=np.array([sum(times) for times in self._backlog.slot_free_s], dtype=float),
            task_counts=np.concatenate([bundles.task_counts for bundles in self.bundles]),
        )


def _longest_first(run_s: FloatArray) -> IntArray:
    """The order in which planned tasks start, so that the last wave is short."""
    return np.argsort(-run_s, kind="stable")
