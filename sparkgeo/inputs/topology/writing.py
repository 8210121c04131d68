"""Writes topologies: a commented draft for a person to finish, or a whole one for another machine."""

import glob
import itertools
import json
import math
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from sparkgeo.inputs.bandwidth.by_site import figures_by_site
from sparkgeo.inputs.bandwidth.readings import UNKNOWN, Measurements
from sparkgeo.inputs.topology.file import FORMAT_VERSION, MAX_SITES
from sparkgeo.model.errors import InputError
from sparkgeo.model.locations import canonical_host
from sparkgeo.model.topology import Site, Sites, Topology
from sparkgeo.model.units import BITS_PER_BYTE, format_bandwidth
from sparkgeo.model.wording import fold, printable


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
    guessed = {"guessed": topology.guessed} if topology.guessed else {}
    return {"version": FORMAT_VERSION, **driver, **guessed, "sites": sites, "links": links}


def _exact(bytes_per_s: float) -> str:
    return f"{math.ceil(round(bytes_per_s * BITS_PER_BYTE, 3))} bit/s"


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
    files: Mapping[str, Measurements],
    known: Sequence[Site],
    unit: str | None,
    folder: str | None,
    *,
    are_guessed: bool = False,
) -> str:
    """Return TOML that refers to the measurement files, from `folder` if it is known to be saved there.

    `known` are the sites from an event log or an inventory.
    """
    sites = Sites((*known, *_sites_in_measurements(files, known)))
    if not sites.sites:
        raise InputError(f"{', '.join(files)}: no run or row gave a figure. Measure again, or fill it in.")
    rates = figures_by_site(files, sites).bytes_per_s
    lines = [
        "# A draft. Merge sites that are one region or zone, and widen `hosts` to cover every executor.",
        "# Measurements find a site by its name or its `hosts`, so rename only those that have `hosts`.",
        "# Then run `sparkgeo topology check` on it.",
        f"version = {FORMAT_VERSION}",
    ]
    unmeasured = len(sites.sites) * (len(sites.sites) - 1) - len(rates)
    if guessed := ["sites"] * are_guessed + ["bandwidth"] * bool(unmeasured):
        lines += [
            f"guessed = {json.dumps(guessed)}  # `whatif` says so too. Remove each once you have checked it."
        ]
    for site in sites.sites:
        lines += ["", site_heading(site.name)]
        if are_guessed and site in known:
            lines += ["# A GUESS from subnets, domains or racks. Several of these sites may be one zone."]
        lines += [f"zones = [{', '.join(map(toml_text, site.zones))}]"] * bool(site.zones)
        hosts = ", ".join(map(toml_text, site.hosts))
        lines += [
            f"hosts = [{hosts}]"
            if hosts
            else '# hosts = ["10.0.1.0/24"]  # Needed to tell which executors are here.'
        ]
        lines += [f"slots = {site.slots}  # For offline plans."] * bool(site.slots)
        lines += ['# paths = ["s3a://bucket/"]  # Storage that lives here.']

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
