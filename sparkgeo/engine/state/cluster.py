"""Everything that the listener keeps and reviews read."""

import numpy as np

from sparkgeo.engine.learn.history import History
from sparkgeo.engine.learn.link_rates import Link, LinkRates
from sparkgeo.engine.options import Goal
from sparkgeo.engine.protocol.events import DriverAdded
from sparkgeo.engine.state.executors import Executors
from sparkgeo.engine.state.queries import Queries
from sparkgeo.engine.state.stage import Stage
from sparkgeo.model.arrays import FloatArray, IntArray
from sparkgeo.model.errors import InputError
from sparkgeo.model.tasks import NO_SITE
from sparkgeo.model.timing.links import LiveLinkQueues
from sparkgeo.model.topology import Topology

_REMEMBERED_SHUFFLES = 1000


class Cluster:
    def __init__(self, topology: Topology, default_goal: Goal, history: History) -> None:
        self.topology = topology
        #: The topology's, with the rates that have been learnt.
        self.network = topology.network
        self.link_rates = LinkRates(topology.network)
        self.executors = Executors(topology)
        self.links = LiveLinkQueues(topology.network)
        self.queries = Queries(default_goal)
        self.history = history
        self.driver = DriverAdded("")
        self.stages: dict[str, Stage] = {}
        #: [site] The bytes that each recent shuffle's map tasks wrote, by the shuffle's number.
        self.shuffle_outputs: dict[int | None, FloatArray] = {}

    @property
    def stated_driver_site(self) -> int | None:
        """The driver's site by the topology, its SPARKGEO_SITE or its zone. Plans go only by this."""
        if self.topology.driver is not None:
            return self.topology.driver
        zone = self.driver.zone.name if self.driver.zone else None
        try:
            return self.topology.site_of(declared=self.driver.declared_site, zone=zone)
        except InputError:
            return None

    @property
    def driver_site(self) -> int:
        """Where the driver's bytes are counted."""
        try:
            stated = self.stated_driver_site
            site = self.topology.site_of(self.driver.host) if stated is None else stated
        except InputError:
            return NO_SITE
        return NO_SITE if site is None else site

    def remember_output(self, stage: Stage) -> None:
        # A retry runs only some of the maps, and says less than the first attempt did.
        if not stage.is_result:
            output_bytes = stage.done.output_by_site(len(self.network.sites))
            self.shuffle_outputs.setdefault(stage.facts.shuffle, output_bytes)
        if len(self.shuffle_outputs) > _REMEMBERED_SHUFFLES:
            del self.shuffle_outputs[next(iter(self.shuffle_outputs))]

    def adopt_link_rates(self) -> None:
        self.network = self.link_rates.network()
        self.links.set_rates(self.network)

    def links_with_remote_scans(self) -> set[Link]:
        return {
            (int(source), running.site)
            for stage in self.stages.values()
            if stage.expected
            for (task, _), running in stage.running.items()
            if not stage.expected.listed.has_copy[task, running.site]
            for source in stage.expected.listed.stored_bytes(task).nonzero()[0]
        }

    def running_shuffle_bytes(self) -> FloatArray:
        """[from, to] The map outputs that the running tasks read, where their input is known."""
        total = np.zeros_like(self.network.bytes_per_s)
        for stage in self.stages.values():
            for (task, _), running in stage.running.items():
                if stage.expected and running.site != NO_SITE:
                    total[:, running.site] += stage.expected.listed.shuffle_bytes[task]
        return total

    def slots_for(self, stage: Stage, now_s: float) -> IntArray:
        """Raises InputError if an executor that could run the stage is in no site."""
        return self.executors.slots(
            stage.facts.needs, stage.facts.profiles, stage.unusable_executors, stage.allowed, now_s
        )
