"""Sites, the network between them, and which site a machine or a file belongs to."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from sparkgeo.model.errors import InputError
from sparkgeo.model.locations import HostSet, canonical_host, path_parts, zone_key
from sparkgeo.model.network import Network
from sparkgeo.model.wording import fold, quote, suggest


@dataclass(frozen=True)
class Site:
    """A region, zone or machine room. Transfers inside it count as free and instant."""

    name: str
    #: Addresses, ranges, names and globs.
    hosts: tuple[str, ...] = ()
    executors: tuple[str, ...] = ()
    #: Prefixes of the storage that lives here.
    paths: tuple[str, ...] = ()
    #: For offline plans; a live cluster reports its own.
    slots: int | None = None
    #: Kubernetes zones and Hadoop racks.
    zones: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Sites:
    """The part of a topology that says what belongs where. A site is known by its index in `sites`."""

    sites: tuple[Site, ...]

    def site_named(self, name: str) -> int:
        """Return the site of this name, in any letter case.

        Raises:
            InputError: there is none.
        """
        index = self._site_of_name.get(fold(name))
        if index is None:
            raise InputError(
                f"there is no site {quote(name)}. {suggest(name, [site.name for site in self.sites])}"
            )
        return index

    def site_of(
        self,
        hosts: str | Sequence[str] = (),
        executor_id: str | None = None,
        declared: str | None = None,
        zone: str | None = None,
    ) -> int | None:
        """Return the site of one machine or executor, or None. No name is looked up in DNS.

        `declared` (its SPARKGEO_SITE) wins over `executor_id`, then comes `zone`, and then `hosts`: all the
        names and addresses that the machine is known by. A short name matches a full one, and the
        reverse, only if nothing matches exactly.

        Raises:
            InputError: `declared` names no site, or two sites match the machine.
        """
        if declared and declared.strip():
            try:
                return self.site_named(declared)
            except InputError as error:
                raise InputError(f"SPARKGEO_SITE: {error}") from None
        if executor_id in self._site_of_executor:
            return self._site_of_executor[executor_id]
        if zone and zone_key(zone) in self._site_of_zone:
            return self._site_of_zone[zone_key(zone)]
        hosts = [hosts] if isinstance(hosts, str) else hosts
        known = [canonical_host(host) for host in hosts if host]
        found = [index for index, own in enumerate(self.host_sets) if any(host in own for host in known)] or [
            index for index, own in enumerate(self.host_sets) if any(map(own.has_other_form, known))
        ]
        if len(found) > 1:
            first, second = (quote(self.sites[index].name) for index in found[:2])
            raise InputError(
                f"host {' = '.join(dict.fromkeys(map(quote, hosts)))} is in both {first} and {second}. "
                "Narrow the `hosts` of one of them."
            )
        return found[0] if found else None

    def site_of_path(self, uri: str) -> int | None:
        """Return the site with the longest of `paths` that `uri` is or lies under, or None."""
        parts = path_parts(uri)
        for length in range(len(parts), 1, -1):
            if parts[:length] in self._site_of_prefix:
                return self._site_of_prefix[parts[:length]]
        return None

    @cached_property
    def _site_of_name(self) -> dict[str, int]:
        return {fold(site.name): index for index, site in enumerate(self.sites)}

    @cached_property
    def _site_of_executor(self) -> dict[str | None, int]:
        return {executor: index for index, site in enumerate(self.sites) for executor in site.executors}

    @cached_property
    def _site_of_zone(self) -> dict[str, int]:
        return {zone_key(zone): index for index, site in enumerate(self.sites) for zone in site.zones}

    @cached_property
    def host_sets(self) -> list[HostSet]:
        return [HostSet.of(site.hosts) for site in self.sites]

    @cached_property
    def _site_of_prefix(self) -> dict[tuple[str, ...], int]:
        return {path_parts(path): index for index, site in enumerate(self.sites) for path in site.paths}


@dataclass(frozen=True, eq=False)
class Topology(Sites):
    """What a topology file says. `network.sites` is in the order of `sites`."""

    network: Network
    #: The site of the Spark driver, if the file names it.
    driver: int | None = None
    #: Which of "sites" and "bandwidth" a draft has guessed.
    guessed: tuple[str, ...] = ()
