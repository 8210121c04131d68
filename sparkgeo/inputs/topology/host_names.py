"""Asks the system's resolver what else a machine is called."""

import contextlib
import functools
import socket

from sparkgeo.model.errors import InputError
from sparkgeo.model.locations import canonical_host, is_glob
from sparkgeo.model.topology import Topology

#: With more names than this, a topology's own are not looked up.
MAX_NAMES_LOOKED_UP = 1000


class HostNames:
    def __init__(self, topology: Topology) -> None:
        self._topology = topology
        self._names = [name for hosts in topology.host_sets for name in hosts.names]
        self._has_ranges = any(hosts.ranges for hosts in topology.host_sets)

    def could_matter(self, host: str) -> bool:
        """Whether another of the host's names or addresses could match the topology."""
        return bool(self._names) or (self._has_ranges and isinstance(canonical_host(host), str))

    def of(self, host: str) -> list[str]:
        """Return the host, then its other names and addresses. This waits as long as the resolver does."""
        if not self.could_matter(host):
            return [host]
        addresses = _addresses(str(canonical_host(host)))
        names = [name for address in addresses for name in _names(address)] if self._names else []
        known = list(dict.fromkeys([host, *addresses, *names]))
        with contextlib.suppress(InputError):
            if self._topology.site_of(known) is None:
                # Many networks have no reverse records, and an alias never has one.
                known += [name for name, own in self._addresses_of_names.items() if set(own) & set(addresses)]
        return known

    @functools.cached_property
    def _addresses_of_names(self) -> dict[str, list[str]]:
        names = [name for name in self._names if not is_glob(name)]
        return {name: _addresses(name) for name in names} if len(names) <= MAX_NAMES_LOOKED_UP else {}


def _addresses(host: str) -> list[str]:
    try:
        found = socket.getaddrinfo(host, None, type=socket.SOCK_STREAM)
    except (OSError, ValueError):
        return []
    return list(dict.fromkeys(str(canonical_host(str(entry[4][0]))) for entry in found))


def _names(address: str) -> list[str]:
    try:
        name, aliases, _ = socket.gethostbyaddr(address)
    except (OSError, ValueError):
        return []
    return [name, *aliases]
