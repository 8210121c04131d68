"""Estimates which sites each logged task read its shuffle input from."""

from collections import defaultdict

import numpy as np

from sparkgeo.inputs.event_logs.run import LOCAL_BYTES, REMOTE_BYTES, WRITTEN_BYTES, LoggedRun, LoggedStage
from sparkgeo.model.arrays import FloatArray, IntArray
from sparkgeo.whatif.cluster import LoggedCluster, executors_of


class Shuffles:
    """Site axes have one more entry than the cluster has sites, for hosts in no site."""

    def __init__(self, run: LoggedRun, cluster: LoggedCluster) -> None:
        self._run, self._cluster = run, cluster
        hosts = np.unique(
            np.array([executor.host for executor in run.executors], dtype=str), return_inverse=True
        )[1]
        #: Whose bytes Spark may count as local: those of the reader's host, or of the reader alone.
        self._groupings = [hosts, np.arange(len(hosts))]
        if not run.settings.is_on("spark.shuffle.readHostLocalDisk", True) or run.spark_version[:2] in (
            "",
            "1.",
            "2.",
        ):
            del self._groupings[0]
        self._writers: dict[int | None, list[LoggedStage]] = defaultdict(list)
        for stage in run.stages.values():
            if stage.rdd is not None and stage.tasks[:, WRITTEN_BYTES].any():
                self._writers[stage.rdd].append(stage)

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
        local_bytes, remote_bytes = stage.tasks[:, LOCAL_BYTES], stage.tasks[:, REMOTE_BYTES]

        def misfit(output: tuple[FloatArray, FloatArray]) -> float:
            near, far = (one.sum(axis=1) for one in output)
            expected_bytes = (local_bytes + remote_bytes) @ (near / np.maximum(near + far, 1))
            return float(abs(expected_bytes - local_bytes.sum()) + remote_bytes[far < 1].sum())

        # Some builds, such as EMR's 3.0, count the same host's bytes as remote whatever the setting says.
        near, far = min((self._near_and_far(stage, group) for group in self._groupings), key=misfit)
        local = _shares(near, self._cluster.ran_at(stage))
        remote = _shares(far, np.full(stage.task_count, self._cluster.nowhere))
        return local * local_bytes[:, None] + remote * remote_bytes[:, None]

    def _near_and_far(self, stage: LoggedStage, group: IntArray) -> tuple[FloatArray, FloatArray]:
        """Return [task, site] the output that was written within each task's group, and that outside it."""
        groups, group_of_task = np.unique(group[executors_of(stage)], return_inverse=True)
        site, width = self._cluster.site, self._cluster.nowhere + 1
        everywhere, near = np.zeros(width), np.zeros((len(groups), width))
        for writer in self.writers(stage):
            own, written = executors_of(writer), writer.tasks[:, WRITTEN_BYTES]
            everywhere += np.bincount(site[own], written, width)
            row = np.minimum(np.searchsorted(groups, group[own]), len(groups) - 1)
            is_near = groups[row] == group[own]
            np.add.at(near, (row[is_near], site[own][is_near]), written[is_near])
        return near[group_of_task], (everywhere - near)[group_of_task]


def _shares(weights: FloatArray, site_if_none: IntArray) -> FloatArray:
    empty = np.flatnonzero(weights.sum(axis=1) < 1)
    weights[empty] = 0
    weights[empty, site_if_none[empty]] = 1
    shares: FloatArray = weights / weights.sum(axis=1, keepdims=True)
    return shares
