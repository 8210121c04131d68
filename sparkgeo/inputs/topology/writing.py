"""Writes topologies: a commented draft for a person to finish, or a whole one for another machine."""

import glob
import itertools
import json
import math
import os
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from ipaddress import ip_network
from typing import Any

from sparkgeo.inputs.bandwidth.by_site import figures_by_site
from sparkgeo.inputs.bandwidth.readings import UNKNOWN, Measurements
from sparkgeo.inputs.event_logs.events import EventLog
from sparkgeo.inputs.topology.file import FORMAT_VERSION, MAX_SITES
from sparkgeo.model.errors import InputError
from sparkgeo.model.locations import canonical_host, is_glob, parse_host_pattern
from sparkgeo.model.topology import Site, Sites, Topology
from sparkgeo.model.units import BITS_PER_BYTE, format_bandwidth
from sparkgeo.model.wording import fold, printable

#: EC2 and Kubernetes put a machine's address in its name.
_ADDRESS_IN_NAME = re.compile(r"((?:ip-)?\d+-\d+-\d+-)\d+(\..*|)")


def as_document(topology: Topology) -> dict[str, Any]:
    """Return a topology's JSON, with its measurements folded in."""
    network = topology.network
    sites = {}
    for index, site in enumerate(topology.sites):
        caps = {"uplink": network.uplink_bytes_per_s[index], "downlink": network.downlink_bytes_per_s[index]}
        lists = {"hosts": site.hosts, "zones": site.zones, "executors": site.executors, "paths": site.paths}
        sites[site.name] = {
            **{key: entries for key, entries in lists.items() if entries},
            **{key: _exact(cap) for key, cap in caps.items() if math.isfinite(cap)},
            **({} if site.slots is None else {"slots": site.slots}),
        }
    rates, prices = network.bytes_per_s.tolist(), network.price_per_gb.tolist()
    links = [
        {"from": source, "to": target, "bandwidth": _exact(rates[row][column]), "price": prices[row][column]}
        for (row, source), (column, target) in itertools.permutations(enumerate(network.sites), 2)
    ]
    driver = {} if topology.driver is None else {"driver": network.sites[topology.driver]}
    return {"version": FORMAT_VERSION, **driver, "sites": sites, "links": links}


def _exact(bytes_per_s: float) -> str:
    return f"{math.ceil(round(bytes_per_s * BITS_PER_BYTE, 3))} bit/s"


def sites_in_event_log(log: EventLog) -> list[Site]:
    """Guess sites from executors' hosts: one for each subnet or domain."""
    cores: dict[str, dict[tuple[str, str], int]] = defaultdict(dict)
    for event in log.events(("SparkListenerExecutorAdded",)):
        info = event.get("Executor Info")
        if isinstance(info, dict) and _is_host(host := str(info.get("Host"))):
            count = info.get("Total Cores")
            cores[_neighbourhood(host)][host, str(event.get("Executor ID"))] = (
                count if type(count) is int else 0
            )
    if not cores:
        raise InputError(
            f"{log.name}: no executor joins in it. Give the log of an application that ran a job."
        )
    sites = []
    for number, (pattern, own) in enumerate(sorted(cores.items()), 1):
        # A domain's glob would also match the machines of a domain inside it.
        is_too_wide = pattern.startswith("*") and sum(other.endswith(pattern[1:]) for other in cores) > 1
        hosts = sorted({host for host, _ in own}) if is_too_wide else [pattern]
        sites.append(Site(f"site-{number}", tuple(hosts), slots=sum(own.values())))
    return sites


def _is_host(name: str) -> bool:
    try:
        return bool(parse_host_pattern(name)) and not is_glob(name.strip("[]")) and "/" not in name
    except InputError:
        return False


def _neighbourhood(host: str) -> str:
    known = canonical_host(host)
    if not isinstance(known, str):
        return str(ip_network((known, 24 if known.version == 4 else 64), strict=False))
    if match := _ADDRESS_IN_NAME.fullmatch(known):
        return f"{match[1]}*{match[2]}"
    return known if "." not in known else "*." + known.partition(".")[2]


def _sites_in_measurements(files: Mapping[str, Measurements], known: Sequence[Site]) -> list[Site]:
    """Each end that no known site has becomes a site, named as the file names it."""
    placed, sites = Sites(tuple(known)), dict[str, Site]()
    for found in files.values():
        for names in found.ends():
            if names == (UNKNOWN,) or placed.site_of(names) is not None:
                continue
            addresses = tuple(name for name in names if not isinstance(canonical_host(name), str))
            name = f"host-{re.sub(r'[.:]+', '-', names[0])}" if names[0] in addresses else names[0]
            site = sites.setdefault(fold(name), Site(name))
            taken = {host for other in sites.values() for host in other.hosts}
            sites[fold(name)] = replace(
                site, hosts=site.hosts + tuple(one for one in addresses if one not in taken)
            )
            if len(sites) > MAX_SITES:
                raise InputError(
                    f"the files name more than {MAX_SITES} ends. Write the sites and their `hosts` yourself."
                )
    return list(sites.values())


def draft(
    files: Mapping[str, Measurements], from_log: Sequence[Site], unit: str | None, folder: str | None
) -> str:
    """Return TOML that refers to the measurement files, from `folder` if it is known to be saved there."""
    sites = Sites((*from_log, *_sites_in_measurements(files, from_log)))
    if not sites.sites:
        raise InputError(f"{', '.join(files)}: no run or row gave a figure. Measure again, or fill it in.")
    rates = figures_by_site(files, sites).bytes_per_s
    lines = [
        "# A draft. Merge sites that are one region or zone, and widen `hosts` to cover every executor.",
        "# Measurements find a site by its name or its `hosts`, so rename only those that have `hosts`.",
        "# Then run `sparkgeo topology check` on it.",
        f"version = {FORMAT_VERSION}",
    ]
    for site in sites.sites:
        lines += ["", site_heading(site.name)]
        if site.slots is not None:
            lines += ["# Guessed from the executors' subnet or domain: an event log does not name zones."]
        hosts = ", ".join(map(toml_text, site.hosts))
        lines += [
            f"hosts = [{hosts}]"
            if hosts
            else '# hosts = ["10.0.1.0/24"]  # Needed to tell which executors are here.'
        ]
        lines += [f"slots = {site.slots}  # For offline plans."] * bool(site.slots)
        lines += ['# paths = ["s3a://bucket/"]  # Storage that lives here.']

    unmeasured = len(sites.sites) * (len(sites.sites) - 1) - len(rates)
    lines += ["", "[defaults]"]
    if unmeasured and rates:
        slowest = format_bandwidth(min(rates.values()))
        lines += [
            f'bandwidth = "{slowest}"  # A GUESS for the {unmeasured} '
            "links not measured: the slowest that was."
        ]
    elif unmeasured:
        lines += ['bandwidth = "1 Gbit/s"  # A GUESS. Run `sparkgeo bandwidth measure` for the real figures.']
    lines += ["# price = 0.02  # Per GB."]
    if files:
        paths = (os.path.relpath(file, folder) if folder else os.path.abspath(file) for file in files)
        lines += [
            "",
            "[measurements]",
            "files = [",
            *(f"  {toml_text(glob.escape(path))}," for path in paths),
            "]",
        ]
        lines += [f"unit = {toml_text(unit)}"] if unit else []
    return "\n".join(lines) + "\n"


def site_heading(name: str) -> str:
    return f"[sites.{name if re.fullmatch(r'[A-Za-z0-9_-]+', name) else toml_text(name)}]"


def toml_text(text: str) -> str:
    """JSON's escapes are TOML's too, once nothing unprintable is left."""
    return json.dumps(printable(text), ensure_ascii=False)
