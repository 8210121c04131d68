"""The emulated links: a bridge in the hub, and HTB classes on each site's way to it.

A site's own interface has one class for each destination, under a class for its uplink. The bridge's port
towards a site has a class for its downlink. Traffic to and from the hub is neither shaped nor counted.
A site's hosts are addresses of that one interface, so they share its links, and reach each other by loopback.
"""

import math
import re
from collections.abc import Sequence

import numpy as np

from sparkgeo.model.arrays import FloatArray
from sparkgeo.model.errors import InputError
from sparkgeo.model.network import Network
from sparkgeo.testbed.namespaces import Namespaces, find_tool

SUBNET = "10.77.0.0/16"
HUB_ADDRESS = "10.77.0.1"
MAX_SITES = 254
MAX_HOSTS = 254
# Jumbo frames keep headers under 1% of the bytes, so a link delivers what the topology says.
MTU_BYTES = 9000
# What a class may send at once, to make up for a late timer on a busy machine.
BURST_S = 0.01
# tc numbers classes in hexadecimal; the one for destination j is FIRST_LINK_CLASS + j.
FIRST_LINK_CLASS = 0x100
CLASS_COUNTER = re.compile(r"class htb 1:([0-9a-f]+) .*\n\s*Sent (\d+) bytes")


def host_address(site: int, host: int) -> str:
    return f"10.77.{site + 1}.{host + 1}"


def _site_range(site: int) -> str:
    return f"10.77.{site + 1}.0/24"


def _htb(rate_bytes_per_s: float, ceiling_bytes_per_s: float) -> str:
    burst_bytes = max(2 * MTU_BYTES, round(ceiling_bytes_per_s * BURST_S))
    rate, ceiling = (math.ceil(8 * value) for value in (rate_bytes_per_s, ceiling_bytes_per_s))
    return (
        f"htb rate {rate}bit ceil {ceiling}bit burst {burst_bytes} cburst {burst_bytes} quantum {MTU_BYTES}"
    )


def _root(device: str) -> list[str]:
    # Bare acknowledgements (under 64 bytes) skip the queues. Behind the opposite direction's data they would
    # tie the two directions' rates together.
    return [
        f"qdisc add dev {device} root handle 1: htb",
        f"filter add dev {device} parent 1: protocol ip prio 1 u32 match u16 0 0xffc0 at 2 flowid 1:0",
    ]


class Wan:
    """Builds the network inside `namespaces`; it lasts as long as they do.

    With `has_taps`, the sites are joined by the devices that a running delay_line.py has made in the hub.
    """

    def __init__(
        self, namespaces: Namespaces, network: Network, host_counts: Sequence[int], *, has_taps: bool = False
    ) -> None:
        self._namespaces = namespaces
        self._network = network
        self._count = len(network.sites)
        if self._count > MAX_SITES:
            raise InputError(f"The testbed holds at most {MAX_SITES} sites, not {self._count}.")
        self._batch(
            "ip", None, [f"link add name wan mtu {MTU_BYTES} type bridge", *self._join([HUB_ADDRESS])]
        )
        for site in range(self._count):
            self._connect(site, host_counts[site], has_taps)
            self._shape_outbound(site)
            self._shape_inbound(site)

    def set_rate(self, source: int, destination: int, bytes_per_s: float) -> None:
        self._batch("tc", source, [f"class change {self._link_class(source, destination, bytes_per_s)}"])

    def traffic_bytes(self) -> FloatArray:
        traffic = np.zeros((self._count, self._count))
        for source in range(self._count):
            counters = self._namespaces.run(source, [find_tool("tc"), "-s", "class", "show", "dev", "wan"])
            for class_id, sent in CLASS_COUNTER.findall(counters):
                if (destination := int(class_id, 16) - FIRST_LINK_CLASS) >= 0:
                    traffic[source, destination] = int(sent)
        return traffic

    def _batch(self, tool: str, site: int | None, lines: list[str]) -> None:
        self._namespaces.run(site, [find_tool(tool), "-batch", "-"], lines)

    @staticmethod
    def _join(addresses: Sequence[str]) -> list[str]:
        # Offloaded segments of 64 kB would block a slow link for a long time each. Reno is in every kernel,
        # so results do not depend on the host's default; nothing is dropped, and it simply fills the link.
        return [
            "link set dev lo up",
            "link set dev wan gso_max_segs 1 up",
            *(f"address add {address}/32 dev wan" for address in addresses),
            f"route add {SUBNET} dev wan congctl reno",
        ]

    def _connect(self, site: int, hosts: int, has_taps: bool) -> None:
        mtu, ip = ["mtu", str(MTU_BYTES)], [find_tool("ip"), "link"]
        port = [f"port{site}", *mtu, "master", "wan", "up"]
        peer = ["name", "wan", *mtu, "netns", str(self._namespaces.add_network(site))]
        if has_taps:
            self._namespaces.run(None, [*ip, "set", "dev", *port])
            self._namespaces.run(None, [*ip, "set", "dev", f"wan{site}", *peer])
        else:
            self._namespaces.run(None, [*ip, "add", "name", *port, "type", "veth", "peer", *peer])
        self._batch("ip", site, self._join([host_address(site, host) for host in range(hosts)]))

    def _link_class(self, source: int, destination: int, bytes_per_s: float) -> str:
        uplink = self._network.uplink_bytes_per_s[source]
        # HTB grants a class its `rate` whatever the parent allows, so these must not add up to more.
        assured = min(bytes_per_s, uplink / (self._count - 1))
        parent = "1:1" if math.isfinite(uplink) else "1:"
        class_id = FIRST_LINK_CLASS + destination
        return f"dev wan parent {parent} classid 1:{class_id:x} {_htb(assured, min(bytes_per_s, uplink))}"

    def _shape_outbound(self, site: int) -> None:
        lines = _root("wan")
        if math.isfinite(uplink := self._network.uplink_bytes_per_s[site]):
            lines.append(f"class add dev wan parent 1: classid 1:1 {_htb(uplink, uplink)}")
        for other in range(self._count):
            if other != site:
                lines += [
                    f"class add {self._link_class(site, other, self._network.bytes_per_s[site, other])}",
                    f"filter add dev wan parent 1: protocol ip prio 2 u32 match ip dst {_site_range(other)} "
                    f"flowid 1:{FIRST_LINK_CLASS + other:x}",
                ]
        self._batch("tc", site, lines)

    def _shape_inbound(self, site: int) -> None:
        if math.isfinite(downlink := self._network.downlink_bytes_per_s[site]):
            port = f"port{site}"
            lines = [
                *_root(port),
                f"class add dev {port} parent 1: classid 1:1 {_htb(downlink, downlink)}",
                f"filter add dev {port} parent 1: protocol ip prio 2 u32 match ip src {HUB_ADDRESS} "
                "flowid 1:0",
                f"filter add dev {port} parent 1: protocol ip prio 3 u32 match ip src {SUBNET} flowid 1:1",
            ]
            self._batch("tc", None, lines)
