"""Where a logged application's executors and driver were."""

import numpy as np

from sparkgeo.inputs.event_logs.run import EXECUTOR, LoggedRun, LoggedStage
from sparkgeo.model.arrays import IntArray
from sparkgeo.model.network import Network
from sparkgeo.model.topology import Topology


class LoggedCluster:
    """Site axes cover the sites with executors, the driver or files. `nowhere` is for hosts in no site."""

    def __init__(self, run: LoggedRun, topology: Topology) -> None:
        """Raises InputError if a host is in two sites."""
        self._topology = topology
        found = [topology.site_of([executor.host], executor.id) for executor in run.executors]
        driver = topology.driver
        if driver is None:
            driver = topology.site_of([run.settings.given.get("spark.driver.host", "")])
        folders = {
            path
            for plans in run.plans.values()
            for plan in plans
            for node in plan.walk()
            for path in node.locations
        }
        named = {*found, driver, *map(topology.site_of_path, folders)}
        self._used = used = sorted(site for site in named if site is not None)
        whole, pairs = topology.network, np.ix_(used, used)
        self.network = Network(
            tuple(whole.sites[site] for site in used),
            whole.bytes_per_s[pairs],
            whole.price_per_gb[pairs],
            whole.uplink_bytes_per_s[used],
            whole.downlink_bytes_per_s[used],
        )
        self.nowhere = len(used)
        self.driver = None if driver is None else used.index(driver)
        self.hosts_in_no_site = sorted(
            {one.host for one, site in zip(run.executors, found, strict=True) if site is None}
        )
        #: [executor]
        self.site = np.array(
            [self.nowhere if site is None else used.index(site) for site in found], dtype=np.intp
        )
        self.executor_sites = len(set(found) - {None})
        task_cpus = run.settings.count("spark.task.cpus", 1)
        self._slots = np.array([max(1, executor.cores // task_cpus) for executor in run.executors])
        self._added_ms = np.array([executor.added_ms for executor in run.executors])
        self._removed_ms = np.array([executor.removed_ms for executor in run.executors])

    def site_of_path(self, path: str) -> int | None:
        site = self._topology.site_of_path(path)
        return self._used.index(site) if site is not None and site in self._used else None

    def ran_at(self, stage: LoggedStage) -> IntArray:
        sites: IntArray = self.site[executors_of(stage)]
        return sites

    def slots(self, stage: LoggedStage) -> IntArray:
        return self._sum_over_executors(stage, self._slots)

    def executor_counts(self, stage: LoggedStage) -> IntArray:
        return self._sum_over_executors(stage, np.ones_like(self._slots))

    def _sum_over_executors(self, stage: LoggedStage, amounts: IntArray) -> IntArray:
        alive = (self._added_ms <= stage.last_ms) & (self._removed_ms >= stage.first_ms)
        alive[executors_of(stage)] = True
        return np.bincount(self.site[alive], amounts[alive], self.nowhere + 1).astype(np.intp)[:-1]


def executors_of(stage: LoggedStage) -> IntArray:
    return stage.tasks[:, EXECUTOR].astype(np.intp)
