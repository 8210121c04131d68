"""With `topology=auto`: makes a topology of the sites that machines turn out to be in."""

from collections.abc import Iterator, Sequence

import numpy as np

from sparkgeo.engine.options import Options
from sparkgeo.engine.protocol.commands import Info
from sparkgeo.engine.protocol.events import DriverAdded, Event, ExecutorAdded, HostZones
from sparkgeo.engine.protocol.facts import Zone
from sparkgeo.engine.protocol.outbox import Outbox
from sparkgeo.inputs.topology.file import MAX_SITES
from sparkgeo.model.network import Network
from sparkgeo.model.topology import Site, Topology
from sparkgeo.model.units import format_bandwidth
from sparkgeo.model.wording import fold, printable
from sparkgeo.settings import PREFIX

#: Executors start within about this long of the first, so until then a lone site says little.
_SETTLE_S = 20.0


class Discovery:
    """Sites are only ever added, and keep their numbers."""

    def __init__(self, options: Options, outbox: Outbox) -> None:
        self._options, self._outbox = options, outbox
        self._names: dict[str, str] = {}
        self._first_executor_s: float | None = None
        self._latest_problem: str | None = None
        self._has_warned = False

    @property
    def has_links(self) -> bool:
        return len(self._names) > 1

    def topology(self, names: Sequence[str] | None = None) -> Topology:
        """Of the sites found so far, unless `names` are given."""
        names = tuple(self._names.values() if names is None else names)
        is_link, no_cap = ~np.eye(len(names), dtype=bool), np.full(len(names), np.inf)
        rates = np.where(is_link, self._options.auto_bytes_per_s, np.inf)
        network = Network(names, rates, is_link * self._options.auto_price_per_gb, no_cap, no_cap)
        return Topology(tuple(Site(name, zones=(name,)) for name in names), network)

    def note(self, event: Event) -> bool:
        """Return whether the event names a new site."""
        if isinstance(event, ExecutorAdded):
            self._first_executor_s = self._first_executor_s or event.time_s
            if event.zone and not event.zone.name:
                self._latest_problem = event.zone.detail
        count = len(self._names)
        for zone, machine in _zones_in(event):
            if zone.name and fold(zone.name) not in self._names and len(self._names) < MAX_SITES:
                self._names[fold(zone.name)] = zone.name
                self._outbox.add(Info(f"found site {printable(zone.name)} for {machine}, by {zone.detail}."))
                if len(self._names) == 2:
                    self._describe_links()
        return len(self._names) > count

    def warn_if_alone(self, now_s: float) -> None:
        """Warn once, if executors have had time to start and there is still nothing to choose between."""
        if self.has_links or self._has_warned or self._first_executor_s is None:
            return
        if now_s - self._first_executor_s > _SETTLE_S:
            self._has_warned = True
            found = f"only one site, {printable(*self._names.values())}" if self._names else "no site"
            cure = self._latest_problem or "If the cluster has no other, you can switch the plugin off."
            self._outbox.warn(f"`auto` has found {found}, so every stage is left to Spark. {cure}")

    def _describe_links(self) -> None:
        rate, price = format_bandwidth(self._options.auto_bytes_per_s), self._options.auto_price_per_gb
        self._outbox.add(
            Info(
                f"each link is taken to carry {rate} at {price:g} a GB; {PREFIX}auto.bandwidth and "
                "auto.price change that. `sparkgeo topology init` on the decision log saves what was found."
            )
        )


def _zones_in(event: Event) -> Iterator[tuple[Zone, str]]:
    if isinstance(event, HostZones):
        yield from ((zone, f"host {printable(host)}") for host, zone in event.zones.items())
    elif isinstance(event, DriverAdded | ExecutorAdded):
        zone = Zone(event.declared_site, "SPARKGEO_SITE") if event.declared_site else event.zone
        if zone:
            yield zone, "the driver" if isinstance(event, DriverAdded) else f"executor {printable(event.id)}"
