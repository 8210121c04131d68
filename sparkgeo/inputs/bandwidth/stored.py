"""The files that `sparkgeo bandwidth measure` writes, and WANify's."""

import math
from collections.abc import Iterable
from typing import Any, Literal

from sparkgeo.inputs.bandwidth.readings import Caps, Measurements, Reading, end_names
from sparkgeo.inputs.text.nodes import Node
from sparkgeo.model.units import BITS_PER_BYTE, parse_bandwidth, parse_count

FORMAT = "sparkgeo measurements"
FORMAT_VERSION = 1
_DIRECTIONS: tuple[Literal["uplink", "downlink"], ...] = ("uplink", "downlink")


def as_document(found: Measurements, measured_at: str, details: dict[str, Any]) -> dict[str, Any]:
    sites: dict[str, dict[str, float | None]] = {}
    for cap in found.caps:
        sites.setdefault(cap.site, {})[cap.direction] = (
            round(cap.bits_per_s) if cap.bits_per_s < math.inf else None
        )
    return {
        "format": FORMAT,
        "version": FORMAT_VERSION,
        "time": measured_at,
        **details,
        "links": [
            {"from": one.sender[0], "to": one.receiver[0], "bits_per_second": round(one.bits_per_s)}
            for one in found.readings
        ],
        "sites": sites,
        "failures": found.skipped,
    }


def read_stored(root: Node, found: Measurements) -> None:
    """Keys that this version does not know are passed over."""
    entries = _with_keys(root, ("version", "time", "links"))
    if entries["version"].parse(parse_count) != FORMAT_VERSION:
        raise entries["version"].error(f"this sparkgeo reads version {FORMAT_VERSION}. Upgrade sparkgeo.")
    measured_at = entries["time"].text()
    for node in entries["links"].items():
        link = _with_keys(node, ("from", "to", "bits_per_second"))
        ends = (link["from"].text(),), (link["to"].text(),)
        found.readings.append(
            Reading(*ends, _bits(link["bits_per_second"], "bit/s"), measured_at=measured_at)
        )
    for site, node in entries["sites"].entries().items() if "sites" in entries else ():
        for direction in _DIRECTIONS:
            if cap := node.entries().get(direction):
                bits_per_s = math.inf if cap.value is None else _bits(cap, "bit/s")
                found.caps.append(Caps(site, direction, bits_per_s, measured_at))


def read_wanify(root: Node, found: Measurements) -> None:
    for node in root.entries()["readings"].items():
        reading = _with_keys(node, ("srcRegion", "destRegion", "received_mbps"))
        sender, receiver = (
            end_names(reading[f"{end}Region"].text(), reading[end].value if end in reading else None)
            for end in ("src", "dest")
        )
        # Its figures are cut to whole Mbit/s.
        if str(reading["received_mbps"].value).strip() in ("0", "", "None"):
            found.skipped.append(f"{node.place}: no data arrived")
        else:
            found.readings.append(Reading(sender, receiver, _bits(reading["received_mbps"], "Mbit/s")))


def _with_keys(node: Node, keys: Iterable[str]) -> dict[str, Node]:
    entries = node.entries()
    for key in keys:
        if key not in entries:
            raise node.error(f"`{key}` is missing. Restore the file, or measure again.")
    return entries


def _bits(node: Node, unit: str) -> float:
    return Node(f"{node.value} {unit}", node.key, node.parent).parse(parse_bandwidth) * BITS_PER_BYTE
