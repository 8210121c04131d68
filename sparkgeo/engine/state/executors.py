"""The live executors: their sites, and the slots that they offer a stage."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np

from sparkgeo.engine.protocol.events import ExecutorAdded
from sparkgeo.engine.state.hosts import Hosts
from sparkgeo.model.arrays import BoolArray, IntArray
from sparkgeo.model.errors import InputError
from sparkgeo.model.tasks import NO_SITE
from sparkgeo.model.topology import Topology
from sparkgeo.model.wording import printable

#: Keeps a need such as 0.1 from losing a slot to rounding.
_ROUNDING_MARGIN = 1e-9
#: A new executor is left out of plans for at most this long while its host is being looked up.
_LOOK_UP_WAIT_S = 2.0
_REMEMBERED_DEPARTURES = 1000


@dataclass(frozen=True)
class Executor:
    site: int
    #: Why it is in no site, with the cure.
    problem: str | None
    #: The shim's account of it.
    event: ExecutorAdded

    def slots(self, needs: Mapping[str, float]) -> int:
        return min(self._slots_by(name, need) for name, need in needs.items() if need)

    def _slots_by(self, name: str, need: float) -> int:
        amount = self.event.resources.get(name, 0)
        if need < 1 and name != "cpus":
            # A task's fraction comes from one address, such as one GPU.
            return amount * int(1 / need + _ROUNDING_MARGIN)
        return int(amount / need + _ROUNDING_MARGIN)


def _why_in_no_site(event: ExecutorAdded) -> str:
    if event.zone is None:
        return f"host {printable(event.host)} is in no site. Add it to a site's `hosts`."
    if event.zone.name is None:
        return f"an executor is in no site. {event.zone.detail}"
    return f"zone {printable(event.zone.name)} is in no site. Add it to a site's `zones`."


class Executors:
    def __init__(self, topology: Topology) -> None:
        self._topology = topology
        self._live: dict[str, Executor] = {}
        self._departed_sites: dict[str, int] = {}
        self.hosts = Hosts(topology)

    def add(self, event: ExecutorAdded) -> Executor:
        """Add an executor, or update one that has since declared its site or been looked up."""
        zone = event.zone.name if event.zone else None
        try:
            site = self.hosts.site_of(event.host, event.id, event.declared_site, zone)
            problem = _why_in_no_site(event)
        except InputError as error:
            site, problem = None, str(error)
        executor = Executor(NO_SITE, problem, event) if site is None else Executor(site, None, event)
        self._live[event.id] = executor
        return executor

    def remove(self, executor_id: str) -> None:
        if executor := self._live.pop(executor_id, None):
            self._departed_sites[executor_id] = executor.site
            if len(self._departed_sites) > _REMEMBERED_DEPARTURES:
                del self._departed_sites[next(iter(self._departed_sites))]

    def get(self, executor_id: str) -> Executor | None:
        return self._live.get(executor_id)

    def why_in_no_site(self, executor_id: str) -> str | None:
        """Return None for one that has a site, or may yet get one from a look-up."""
        executor = self._live.get(executor_id)
        return executor.problem if executor and executor.event.host not in self.hosts.pending else None

    def on_hosts(self, hosts: Collection[str]) -> list[Executor]:
        return [executor for executor in self._live.values() if executor.event.host in hosts]

    def site_of(self, executor_id: str) -> int:
        return self._live[executor_id].site if executor_id in self._live else NO_SITE

    def last_site_of(self, executor_id: str) -> int:
        """The same, also for an executor that has gone: its tasks' ends may be reported after its own."""
        return self._departed_sites.get(executor_id, self.site_of(executor_id))

    def host_count(self) -> int:
        return len({executor.event.host for executor in self._live.values()})

    def cpus(self, without: Collection[str] = ()) -> IntArray:
        """Return each site's cores."""
        cpus = np.zeros(len(self._topology.sites), dtype=np.intp)
        for executor_id, executor in self._live.items():
            if executor.site != NO_SITE and executor_id not in without:
                cpus[executor.site] += executor.event.resources["cpus"]
        return cpus

    def slots(
        self,
        needs: Mapping[str, float],
        profiles: Collection[int],
        without: Collection[str],
        allowed: BoolArray | None,
        now_s: float,
    ) -> IntArray:
        """Return each site's slots for tasks with these needs.

        Raises:
            InputError: an executor that could run them is in no site, so no plan could count on it.
        """
        slots = np.zeros(len(self._topology.sites), dtype=np.intp)
        for executor_id, executor in self._live.items():
            is_barred = allowed is not None and (executor.site == NO_SITE or not allowed[executor.site])
            if executor.event.profile in profiles and executor_id not in without and not is_barred:
                if not executor.problem:
                    slots[executor.site] += executor.slots(needs)
                elif executor.event.host not in self.hosts.pending:
                    raise InputError(executor.problem)
                elif now_s - executor.event.time_s > _LOOK_UP_WAIT_S:
                    raise InputError(f"host {printable(executor.event.host)} is still being looked up.")
        return slots
