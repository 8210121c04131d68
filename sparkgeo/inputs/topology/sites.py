"""Read what belongs to each site, and refuse anything that two sites claim."""

from collections.abc import Hashable, Mapping

from sparkgeo.inputs.text.nodes import Node
from sparkgeo.model.locations import AddressRange, HostSet, is_glob, parse_host_pattern, path_parts, zone_key
from sparkgeo.model.topology import Site
from sparkgeo.model.units import parse_count
from sparkgeo.model.wording import quote

MAX_SLOTS = 10_000_000
MAX_HOSTS = 20_000
MAX_GLOBS = 1_000

#: A site's name, and the entry by which it claims something.
_Claim = tuple[str, Node]


def read_sites(fields_of_site: Mapping[str, Mapping[str, Node]]) -> tuple[Site, ...]:
    """Return the sites, given each one's keys."""
    claims: dict[str, list[_Claim]] = {"hosts": [], "executors": [], "paths": [], "zones": []}
    sites = []
    for name, fields in fields_of_site.items():
        texts = {}
        for key, claimed in claims.items():
            nodes = fields[key].items() if key in fields else []
            claimed += [(name, node) for node in nodes]
            texts[key] = tuple(node.text() for node in nodes)
        sites.append(
            Site(name, texts["hosts"], texts["executors"], texts["paths"], _slots(fields), texts["zones"])
        )
    _check_hosts(claims["hosts"])
    _check_distinct([(claim[1].text(), claim) for claim in claims["executors"]])
    _check_distinct([(zone_key(claim[1].text()), claim) for claim in claims["zones"]])
    # One site's path may lie under another's: the longer wins.
    _check_distinct([(_path(claim[1]), claim) for claim in claims["paths"]])
    return tuple(sites)


def _slots(fields: Mapping[str, Node]) -> int | None:
    if "slots" not in fields:
        return None
    slots = fields["slots"].parse(parse_count)
    if slots > MAX_SLOTS:
        raise fields["slots"].error(f"{slots} is over the limit of {MAX_SLOTS:,}. Give the site's cores.")
    return slots


def _path(node: Node) -> tuple[str, ...]:
    text = node.text()
    if "*" in text:
        raise node.error(f"{quote(text)} is a glob, but paths are prefixes. Give the folder alone.")
    if not text.startswith("/") and ":/" not in text:
        raise node.error(f'{quote(text)} is not absolute. Write it like "s3a://bucket/logs" or "/data/logs".')
    return path_parts(text)


def _parse_host(value: object) -> AddressRange | str:
    return parse_host_pattern(str(value))


def _check_hosts(claims: list[_Claim]) -> None:
    if len(claims) > MAX_HOSTS:
        raise claims[MAX_HOSTS][1].error(f"over the limit of {MAX_HOSTS:,} hosts in all. Use ranges.")
    parsed = [(claim[1].parse(_parse_host), claim) for claim in claims]
    _check_distinct(list(parsed))
    _check_ranges([(entry, claim) for entry, claim in parsed if not isinstance(entry, str)])
    globs = [(entry, claim) for entry, claim in parsed if isinstance(entry, str) and is_glob(entry)]
    if len(globs) > MAX_GLOBS:
        raise globs[MAX_GLOBS][1][1].error(f"over the limit of {MAX_GLOBS:,} globs in all. Use wider ones.")
    # One member of each entry. Overlaps that this misses are reported when a real host falls in both.
    members = [
        (entry if isinstance(entry, str) else str(entry.network_address), claim)
        for entry, claim in parsed
        if "[" not in str(entry)
    ]
    for glob, claim in globs:
        matcher, literal = HostSet.of([glob]), max(glob.replace("?", "*").split("*"), key=len)
        for member, other in members:
            if (literal in member or "[" in glob) and member in matcher:
                _refuse_if_rivals(claim, other)


def _check_ranges(ranges: list[tuple[AddressRange, _Claim]]) -> None:
    # Ranges nest or are apart, so in this order each need only be compared with the last outermost one.
    ranges.sort(key=lambda pair: (pair[0].version, int(pair[0].network_address), pair[0].prefixlen))
    outermost: tuple[AddressRange, _Claim] | None = None
    for addresses, claim in ranges:
        if outermost and addresses.network_address in outermost[0]:
            _refuse_if_rivals(outermost[1], claim)
        else:
            outermost = addresses, claim


def _check_distinct(keyed: list[tuple[Hashable, _Claim]]) -> None:
    first: dict[Hashable, _Claim] = {}
    for key, claim in keyed:
        _refuse_if_rivals(first.setdefault(key, claim), claim)


def _refuse_if_rivals(first: _Claim, second: _Claim) -> None:
    if first[0] != second[0]:
        raise second[1].error(
            f"{quote(second[1].value)} overlaps {quote(first[1].value)} at {first[1].place}. "
            "Keep it in one site only."
        )
