"""Sites from the lists of machines and subnets that operators have at hand."""

import csv
import json
import logging
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from sparkgeo.inputs.text.files import FilePath, as_typed, decode_text, read_bytes
from sparkgeo.inputs.topology.file import MAX_SITES
from sparkgeo.model.errors import InputError
from sparkgeo.model.locations import is_glob, parse_host_pattern
from sparkgeo.model.topology import Site
from sparkgeo.model.wording import fold, printable, quote, quote_some

MAX_INVENTORY_BYTES = 64_000_000
_ZONE_LABELS = ("topology.kubernetes.io/zone", "failure-domain.beta.kubernetes.io/zone")
_JSON_MARKS = re.compile(
    r'"(?:Reservations|Subnets|networkInterfaces|privateIps)"\s*:|"kind"\s*:\s*"(?:Node|List)'
)
_HOST_AND_RACK = re.compile(r'"?([\w.:-]+)"?[\s,;=]+"?(/[^\s"]+)"?[\s,;]*(?:#.*)?')
_ZONE_COLUMN = re.compile(r"zone|az|availability[ _-]?zone|rack", re.IGNORECASE)
_HOST_COLUMN = re.compile(
    r"name|host(?:name)?|node|(?:internal|private)?[ _-]?ip(?:[ _-]?address)?|address|cidr|subnet"
)
_BRING = (
    "Bring the output of `hdfs dfsadmin -printTopology`, `kubectl get nodes -o json` or "
    "`aws ec2 describe-instances`, or a table of hosts and zones."
)

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Entry:
    #: A zone, or a rack's path, which begins with a slash.
    place: str
    hosts: tuple[str, ...]


def read_inventory(path: FilePath) -> list[Entry] | None:
    """Return None for a file of any other kind.

    Raises:
        InputError: it is an inventory, but is damaged or names no zone.
    """
    name, data = printable(str(path)), read_bytes(path, MAX_INVENTORY_BYTES)
    if data.startswith((b"PK", b"\xd0\xcf")):
        return None
    text = as_typed(decode_text(data, name))
    try:
        if (listed := _entries(text)) is None:
            return None
        found = [(place, list(hosts)) for place, hosts in listed]
        entries = [_checked(place, hosts) for place, hosts in found if place]
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    except (ValueError, csv.Error, RecursionError, LookupError, TypeError, AttributeError) as error:
        raise InputError(f"{name}: it is cut short or has been altered ({error}). Export it again.") from None
    if not entries:
        raise InputError(f"{name}: it lists machines, but not their zones. {_BRING}")
    if left_out := [next(filter(None, hosts), "?") for place, hosts in found if not place]:
        _log.warning("%s: it gives no zone for %s, so no site has them.", name, quote_some(left_out))
    return entries


def sites_of(entries: Iterable[Entry]) -> tuple[list[Site], bool]:
    """Return a site for each zone, and whether they are a guess.

    A rack's zone is the first name in its path. If all racks share that, the next is taken.
    """
    entries = list(entries)
    paths = {entry.place: entry.place.strip("/").split("/") for entry in entries}
    depth = int(len({path[0] for path in paths.values()}) == 1 and len(paths) > 1)
    hosts: dict[str, dict[str, None]] = defaultdict(dict)
    places: dict[str, dict[str, None]] = defaultdict(dict)
    names: dict[str, str] = {}
    site_of_host: dict[str, str] = {}
    for entry in entries:
        name = paths[entry.place][: depth + 1][-1]
        name = names.setdefault(fold(name), name)
        places[name][entry.place] = None
        hosts[name] |= dict.fromkeys(entry.hosts)
        for host in entry.hosts:
            if (other := site_of_host.setdefault(fold(host), name)) != name:
                raise InputError(
                    f"{quote(host)} is in both {quote(other)} and {quote(name)}. List one network alone."
                )
    if len(names) > MAX_SITES:
        raise InputError(f"there are more than {MAX_SITES} zones or racks. Write the sites yourself.")
    return [Site(name, tuple(hosts[name]), zones=tuple(places[name])) for name in sorted(places)], bool(depth)


def _checked(place: str, hosts: Iterable[str | None]) -> Entry:
    own = tuple(host.strip() for host in hosts if host and host.strip() not in ("", "<none>"))
    for host in own:
        parse_host_pattern(host)
        if is_glob(host.strip("[]")):
            raise InputError(f"{quote(host)} is not a machine's name. Correct it.")
    if not place.strip("/ "):
        raise InputError(f"{quote(place)} is not a zone's name. Correct it.")
    return Entry(place.strip(), own)


def _entries(text: str) -> Iterable[tuple[Any, Iterable[str | None]]] | None:
    lines = [line.strip() for line in text.split("\n") if line.strip() and not line.lstrip().startswith("#")]
    if _JSON_MARKS.search(text):
        start = re.search(r"(?m)^\s*[\[{]", text)
        return _in_json(json.JSONDecoder().raw_decode(text[start.end() - 1 if start else 0 :])[0])
    if re.search(r"<topology\b", text, re.IGNORECASE):
        return _in_rack_xml(text)
    if re.search(r"(?im)^\s*Rack: /", text):
        return _in_printed_racks(lines)
    if re.search(r"(?i)Node-Id\s+Node-State", text):
        return []
    pairs = [_HOST_AND_RACK.fullmatch(line[:600]) for line in lines]
    if any(pairs) and all(pairs[1:]):
        return [(_rack(pair[2]), [pair[1]]) for pair in pairs if pair]
    return _in_table(lines)


def _rack(path: str) -> str | None:
    return None if path.lower().endswith("/default-rack") else path


def _in_json(document: Any) -> Iterator[tuple[str | None, list[str | None]]]:
    if isinstance(document, list):
        for machine in document:
            if "networkInterfaces" in machine:
                addresses = [one.get("networkIP") for one in machine["networkInterfaces"]]
                yield machine["zone"].rpartition("/")[2], [*addresses, machine.get("name")]
            elif machine.get("zones"):
                yield f"{machine['location']}-{machine['zones'][0]}", machine["privateIps"].split(",")
        return
    for reservation in document.get("Reservations", ()):
        for machine in reservation["Instances"]:
            if machine.get("PrivateIpAddress"):
                names = [machine["PrivateIpAddress"], machine.get("PrivateDnsName")]
                yield machine["Placement"]["AvailabilityZone"], names
    for subnet in document.get("Subnets", ()):
        ranges = [one["Ipv6CidrBlock"] for one in subnet.get("Ipv6CidrBlockAssociationSet", ())]
        yield subnet["AvailabilityZone"], [subnet.get("CidrBlock"), *ranges]
    for node in document.get("items", [document]):
        if "metadata" in node and fold(node.get("kind", "Node")).startswith("node"):
            yield _of_node(node)


def _of_node(node: Mapping[str, Any]) -> tuple[str | None, list[str | None]]:
    labels = node["metadata"].get("labels", {})
    addresses = [
        one["address"] for one in node.get("status", {}).get("addresses", ()) if one["type"] == "InternalIP"
    ]
    # Executors report their pod's address, which is in this range on many networks.
    hosts = [*addresses, node["metadata"].get("name"), node.get("spec", {}).get("podCIDR")]
    return next(filter(None, map(labels.get, _ZONE_LABELS)), None), hosts


def _in_rack_xml(text: str) -> Iterator[tuple[str | None, list[str | None]]]:
    """Cloudera's topology.map. No XML parser reads it, so no entity in it can be expanded."""
    for node in re.findall(r"(?i)<node\s([^<>]*)>", re.sub(r"(?s)<!--.{0,5000}?-->", "", text)):
        own = {
            key.lower(): value for key, _, value in re.findall(r"""(\w+)\s*=\s*(["'])(.*?)\2""", node[:2000])
        }
        yield _rack(own["rack"]), [own["name"]]


def _in_printed_racks(lines: list[str]) -> Iterator[tuple[str | None, list[str | None]]]:
    rack = None
    for line in lines:
        if line.lower().startswith("rack: "):
            rack = _rack(line[6:].strip())
        elif node := re.match(r"(\S+):\d+(?: \((\S+)\))?", line):
            yield rack, [node[1], node[2]]


def _in_table(lines: list[str]) -> list[tuple[str | None, list[str | None]]] | None:
    """kubectl's columns, which are lined up under their headings, or any table of hosts and zones."""
    for index, line in enumerate(lines[:10]):
        mark = next((mark for mark in "\t;," if mark in line), None)
        starts = [heading.start() for heading in re.finditer(r"\S+", line)]
        headings = [fold(cell) for cell in _cells(line, mark, starts)]
        hosts = [column for column, heading in enumerate(headings) if _HOST_COLUMN.fullmatch(heading)]
        zones = [column for column, heading in enumerate(headings) if _ZONE_COLUMN.fullmatch(heading)]
        if not hosts or not (zones or {"status", "roles"} <= set(headings)):
            continue
        found: list[tuple[str | None, list[str | None]]] = []
        for row in lines[index + 1 :]:
            cells = _cells(row, mark, starts) + [""] * len(headings)
            labelled = re.search(rf"(?:{'|'.join(_ZONE_LABELS)})=([^,\s]+)", row)
            zone = cells[zones[0]] if zones else labelled[1] if labelled else ""
            found.append((_rack(zone) if zone != "<none>" else None, [cells[column] for column in hosts]))
        return found
    return None


def _cells(line: str, mark: str | None, starts: list[int]) -> list[str]:
    if mark:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=mark, skipinitialspace=True))]
    if len(words := line.split()) == len(starts):
        return words
    return [line[start:end].strip() for start, end in zip(starts, [*starts[1:], None], strict=True)]
