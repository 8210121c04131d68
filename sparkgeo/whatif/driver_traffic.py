"""Estimates what a logged stage's executors and the driver sent each other: broadcasts, results and code."""

import numpy as np

from sparkgeo.inputs.event_logs.run import RESULT_BYTES, LoggedStage
from sparkgeo.model.arrays import FloatArray, IntArray
from sparkgeo.model.tasks import NO_SITE
from sparkgeo.placement.rewrites.broadcasts import Routes
from sparkgeo.whatif.cluster import LoggedCluster, executors_of
from sparkgeo.whatif.flows import Flow, spread
from sparkgeo.whatif.operators import RESULT_OVERHEAD_BYTES, Operators, Table

# The log shows none of these sizes. They are fitted to the kernel's counts in the benchmarks, on Spark 4.
#: A table's index, beyond its rows.
_INDEX_BYTES_PER_ROW = 6.0
#: Each executor fetches a stage's code, and Hadoop's settings for each scan.
_STAGE_CODE_BYTES = 26_000
_SCAN_SETTINGS_BYTES = 40_000
_TASK_BYTES = 12_000
_GUESSED = spread(0.6, 1, 1.5)


def table_bytes(table: Table) -> float:
    return table.collected_bytes + _INDEX_BYTES_PER_ROW * table.rows


class DriverTraffic:
    """All of it is left out unless the driver's site is known."""

    def __init__(self, cluster: LoggedCluster, operators: Operators) -> None:
        self._cluster, self._operators = cluster, operators

    def as_run(self, stage: LoggedStage) -> list[Flow]:
        """Return its broadcasts, code and results. Each executor fetches its own copies."""
        cluster, copies_bytes = self._cluster, np.zeros(self._cluster.nowhere + 1)
        own = np.unique(executors_of(stage))
        for table in self._tables(stage):
            earlier = table.users[: table.users.index(stage)]
            new = (
                np.setdiff1d(own, np.concatenate([executors_of(one) for one in earlier])) if earlier else own
            )
            copies_bytes += table_bytes(table) * self._count(cluster.site[new])
        return self._flows(stage, cluster.ran_at(stage), self._from_driver(copies_bytes), cluster.site[own])

    def directed(self, stage: LoggedStage, sites: IntArray, routes: Routes) -> list[Flow]:
        """Return the same if its tasks ran at `sites`, and each site took one copy."""
        used = np.unique(sites)
        size_bytes = sum(table_bytes(table) for table in self._tables(stage) if table.users[0] is stage)
        traffic_bytes = self._from_driver(size_bytes * self._count(used))
        for site in used[used != self._cluster.nowhere]:
            if (relay := routes.relays[site]) != NO_SITE and relay in used:
                traffic_bytes[:, site] = 0
                traffic_bytes[relay, site] = size_bytes
        return self._flows(stage, sites, traffic_bytes, used)

    def _tables(self, stage: LoggedStage) -> set[Table]:
        return {table for _, table in self._operators.of(stage).broadcast_joins}

    def _flows(
        self, stage: LoggedStage, sites: IntArray, tables: FloatArray, fetchers: IntArray
    ) -> list[Flow]:
        result_bytes = stage.tasks[:, RESULT_BYTES]
        if not result_bytes.any():
            return []
        tasks, scans = self._count(sites), self._operators.of(stage).scans
        executors = np.minimum(tasks, np.append(self._cluster.executor_counts(stage), 0))
        settings_bytes = _SCAN_SETTINGS_BYTES * sum(bool(one.locations) for one in scans)
        code = self._from_driver(
            settings_bytes * self._count(fetchers) + _STAGE_CODE_BYTES * executors + _TASK_BYTES * tasks
        )
        metric_bytes = np.minimum(result_bytes, RESULT_OVERHEAD_BYTES)
        rows, metrics = (
            self._from_driver(np.bincount(sites, one, self._cluster.nowhere + 1).astype(float)).T
            for one in (result_bytes - metric_bytes, metric_bytes)
        )
        return [
            Flow("broadcasts", tables, _GUESSED),
            Flow("code", code + metrics, _GUESSED),
            Flow("results", rows),
        ]

    def _count(self, sites: IntArray) -> FloatArray:
        return np.bincount(sites, minlength=self._cluster.nowhere + 1).astype(float)

    def _from_driver(self, site_bytes: FloatArray) -> FloatArray:
        traffic_bytes = np.zeros((self._cluster.nowhere,) * 2)
        if self._cluster.driver is not None:
            traffic_bytes[self._cluster.driver] = site_bytes[:-1]
        return traffic_bytes
