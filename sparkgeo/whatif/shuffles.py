"""Estimates which sites each logged task read its shuffle input from."""

from collections import defaultdict

import numpy as np

from sparkgeo.inputs.event_logs.run import (
    EXECUTOR,
    LOCAL_BYTES,
    REMOTE_BYTES,
    WRITTEN_BYTES,
    LoggedRun,
    LoggedStage,
)
from sparkgeo.model.arrays import FloatArray, IntArray
from sparkgeo.model.network import Network
from sparkgeo.model.topology import Topology


class Shuffles:
    """Site axes cover the sites that have had executors, and then one more for hosts in no site."""

    def __init__(self, run: LoggedRun, topology: Topology) -> None:
        """Raises InputError if a host is in two sites."""
        self._run = run
        found = [topology.site_of([executor.host], executor.id) for executor in run.executors]
        used = sorted({site for site in found if site is not None})
        whole, pairs = topology.network, np.ix_(used, used)
        self.network = Network(
            tuple(whole.sites[site] for site in used),
            whole.bytes_per_s[pairs],
            whole.price_per_gb[pairs],
            whole.uplink_bytes_per_s[used],
            whole.downlink_bytes_per_s[used],
        )
        self.nowhere = len(used)
        self.hosts_in_no_site = sorted(
            {one.host for one, site in zip(run.executors, found, strict=True) if site is None}
        )
        self._site = np.array(
            [self.nowhere if site is None else used.index(site) for site in found], dtype=np.intp
        )
        # Bytes from the reader's own group are the ones that Spark counts as local.
        groups = [executor.host if run.reads_host_locally else executor.id for executor in run.executors]
        self._group = np.unique(np.array(groups, dtype=str), return_inverse=True)[1]
        self._slots = np.array([max(1, executor.cores // run.task_cpus) for executor in run.executors])
        self._added_ms = np.array([executor.added_ms for executor in run.executors])
        self._removed_ms = np.array([executor.removed_ms for executor in run.executors])
        self._writers: dict[int | None, list[LoggedStage]] = defaultdict(list)
        for stage in run.stages.values():
            if stage.rdd is not None and stage.tasks[:, WRITTEN_BYTES].any():
                self._writers[stage.rdd].append(stage)

    def ran_at(self, stage: LoggedStage) -> IntArray:
        sites: IntArray = self._site[_executors(stage)]
        return sites

    def slots(self, stage: LoggedStage) -> IntArray:
        return self._sum_over_executors(stage, self._slots)

    def executor_counts(self, stage: LoggedStage) -> IntArray:
        return self._sum_over_executors(stage, np.ones_like(self._slots))

    def _sum_over_executors(self, stage: LoggedStage, amounts: IntArray) -> IntArray:
        alive = (self._added_ms <= stage.last_ms) & (self._removed_ms >= stage.first_ms)
        alive[_executors(stage)] = True
        return np.bincount(self._site[alive], amounts[alive], self.nowhere + 1).astype(np.intp)[:-1]

    def writers(self, stage: LoggedStage) -> list[LoggedStage]:
        """Return the stages whose output it reads."""
        parents = [self._run.stages[number] for number in stage.parents if number in self._run.stages]
        found = (
            writer
            for one in parents
            for writer in ([one] if one.task_count else self._writers.get(one.rdd, ()))
        )
        return list(dict.fromkeys(found))

    def input_bytes(self, stage: LoggedStage) -> FloatArray:
        """Return [task, site]: each task's local and remote totals, split as the output near and far is."""
        executors = _executors(stage)
        groups, group_of_task = np.unique(self._group[executors], return_inverse=True)
        width = self.nowhere + 1
        everywhere, near = np.zeros(width), np.zeros((len(groups), width))
        for writer in self.writers(stage):
            own, written = _executors(writer), writer.tasks[:, WRITTEN_BYTES]
            everywhere += np.bincount(self._site[own], written, width)
            row = np.minimum(np.searchsorted(groups, self._group[own]), len(groups) - 1)
            is_near = groups[row] == self._group[own]
            np.add.at(near, (row[is_near], self._site[own][is_near]), written[is_near])
        local = _shares(near[group_of_task], self._site[executors])
        remote = _shares((everywhere - near)[group_of_task], np.full(len(executors), self.nowhere))
        tasks = stage.tasks
        return local * tasks[:, LOCAL_BYTES, None] + remote * tasks[:, REMOTE_BYTES, None]


def _executors(stage: LoggedStage) -> IntArray:
    return stage.tasks[:, EXECUTOR].astype(np.intp)


def _shares(weights: FloatArray, site_if_none: IntArray) -> FloatArray:
    empty = np.flatnonzero(weights.sum(axis=1) < 1)
    weights[empty] = 0
    weights[empty, site_if_none[empty]] = 1
    shares: FloatArray = weights / weights.sum(axis=1, keepdims=True)
    return shares
