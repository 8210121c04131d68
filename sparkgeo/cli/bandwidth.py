"""`sparkgeo bandwidth`."""

import json
import os
from collections.abc import Sequence
from datetime import datetime, timezone
from pathlib import Path
from typing import Any

import click

from sparkgeo.cli.output import (
    json_option,
    print_json,
    print_note,
    print_table,
    progress_bar,
    write_atomically,
)
from sparkgeo.inputs.bandwidth import stored
from sparkgeo.inputs.bandwidth.by_site import EndSites
from sparkgeo.inputs.bandwidth.detect import parse_unit, read_measurements
from sparkgeo.inputs.bandwidth.readings import Measurements
from sparkgeo.inputs.text.files import matching_files
from sparkgeo.inputs.topology.file import load_sites
from sparkgeo.measure.machines import SSH, Machine, machine_at
from sparkgeo.measure.survey import step_count, survey
from sparkgeo.model.errors import InputError
from sparkgeo.model.topology import Sites
from sparkgeo.model.units import BITS_PER_BYTE, format_bandwidth
from sparkgeo.model.wording import quote

unit_option = click.option("--unit", help='For tables that give none: "Mbit/s" or the like, or "price".')


def checked_unit(unit: str | None) -> str | None:
    try:
        return unit and parse_unit(unit)
    except InputError as error:
        raise InputError(f"--unit: {error}") from None


@click.group()
def bandwidth() -> None:
    """Read or measure what links carry."""


@bandwidth.command()
@click.argument("files", nargs=-1, required=True)
@click.option("--topology", "topology_file", metavar="FILE", help="Also show which site each end is in.")
@unit_option
@json_option
def read(files: tuple[str, ...], topology_file: str | None, unit: str | None, as_json: bool) -> None:
    """Read iperf output, or tables of bandwidths or prices."""
    found = Measurements()
    for file in files:
        own = read_measurements(file, checked_unit(unit))
        found.readings += own.readings
        found.prices += own.prices
    if not found.readings and not found.prices:
        raise InputError(f"{', '.join(files)}: no run or row gave a figure. Measure again, or fill it in.")
    _show(found, load_sites(topology_file)[0] if topology_file else None, as_json)


@bandwidth.command()
@click.option(
    "--topology", "topology_file", metavar="FILE", required=True, help="It needs no bandwidths yet."
)
@click.option(
    "--via",
    "--prefix",
    metavar="[SITE=]COMMAND",
    multiple=True,
    help=f"What runs a command at a site; {{host}} and {{site}} are filled in. Default: {SSH}",
)
@click.option(
    "--host", metavar="SITE=HOST", multiple=True, help="Default: the first single machine in its `hosts`."
)
@click.option(
    "--address", metavar="SITE=ADDRESS", multiple=True, help="What others connect to. Default: its host."
)
@click.option("--seconds", type=click.IntRange(1, 3600), default=5, show_default=True, help="For each test.")
@click.option(
    "--streams", type=click.IntRange(1, 128), default=8, show_default=True, help="Parallel connections."
)
@click.option(
    "--port", type=click.IntRange(1, 65_000), default=5201, show_default=True, help="The first of one a site."
)
@click.option("--together/--no-together", default=True, help="Whether to look for uplink and downlink caps.")
@click.option("--out", metavar="DIR", help="Where results go. Default: measurements/ beside the topology.")
@json_option
def measure(
    topology_file: str,
    via: tuple[str, ...],
    host: tuple[str, ...],
    address: tuple[str, ...],
    seconds: int,
    streams: int,
    port: int,
    together: bool,
    out: str | None,
    as_json: bool,
) -> None:
    """Run iperf3 between all sites, and add the results to a folder."""
    sites, patterns = load_sites(topology_file)
    machines = _machines(sites, via, host, address)
    folder = Path(out or Path(topology_file).parent / "measurements").expanduser()
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot be made: {error.strerror}. Give another --out.") from None
    if not os.access(folder, os.W_OK):
        raise InputError(f"{folder}: cannot be written to. Give another --out.")

    now, found = datetime.now(timezone.utc), Measurements()
    measured_at, file = now.isoformat(), folder / f"{now:%Y%m%dT%H%M%S.%fZ}.json"
    try:
        with progress_bar(step_count(len(machines), together)) as bar:
            options: dict[str, Any] = {"seconds": seconds, "streams": streams}
            survey(
                machines,
                found,
                first_port=port,
                together=together,
                measured_at=measured_at,
                on_step=bar.begin,
                **options,
            )
    finally:
        for failure in found.skipped:
            print_note(f"failed: {failure}")
        if found.readings:
            write_atomically(file, json.dumps(stored.as_document(found, measured_at, options), indent=1))
            print_note(f"wrote {file}")
    if not found.readings:
        raise InputError(
            "no link could be measured. Check --via, and that iperf3 and its ports are open at each site."
        )
    if not any(os.path.abspath(file) in matching_files(pattern) for pattern in patterns):
        entry = json.dumps(os.path.join(os.path.relpath(folder, Path(topology_file).parent), "*.json"))
        print_note(f"to use it, add {entry} to `files` under [measurements] in {topology_file}")
    _show(found, None, as_json)


def _machines(
    sites: Sites, via: Sequence[str], hosts: Sequence[str], addresses: Sequence[str]
) -> list[Machine]:
    def by_site(option: str, entries: Sequence[str]) -> dict[str, str]:
        chosen = {}
        for entry in entries:
            name, equals, value = entry.partition("=")
            try:
                if not equals:
                    raise InputError(f"{quote(entry)} names no site. Write SITE=VALUE.")
                chosen[sites.sites[sites.site_named(name)].name] = value.strip()
            except InputError as error:
                raise InputError(f"{option}: {error}") from None
        return chosen

    if len(sites.sites) < 2:
        raise InputError("the topology has one site, so there is no link to measure. Add another.")
    # A command may hold "=" too, but not in its first word.
    names = {site.name for site in sites.sites}
    heads = {entry: entry.partition("=")[0] for entry in via if "=" in entry}
    for_one = [entry for entry, head in heads.items() if " " not in head or head in names]
    for_all = [SSH, *(entry for entry in via if entry not in for_one)][-1]
    commands = by_site("--via", for_one)
    if len(sites.sites) - len(commands) > 1 and "{host}" not in for_all and "{site}" not in for_all:
        raise InputError(
            f"--via {quote(for_all)} would reach the same machine for every site. "
            f"Put {{host}} or {{site}} in it."
        )
    chosen = by_site("--host", hosts), by_site("--address", addresses)
    return [machine_at(site, commands.get(site.name, for_all), *chosen) for site in sites.sites]


def _show(found: Measurements, sites: Sites | None, as_json: bool) -> None:
    ends = EndSites(sites) if sites else None

    def about(sender: tuple[str, ...], receiver: tuple[str, ...]) -> dict[str, Any]:
        row: dict[str, Any] = {"sender": sender[0], "receiver": receiver[0]}
        for key, names in (("sender_site", sender), ("receiver_site", receiver)):
            if ends and sites:
                row[key] = None if (site := ends.of(names)) is None else sites.sites[site].name
        return row

    def named(row: dict[str, Any]) -> list[str]:
        return [
            row[end] + (f" ({row[end + '_site'] or 'no site'})" if ends else "")
            for end in ("sender", "receiver")
        ]

    rates: list[dict[str, Any]] = [
        about(*one[:2]) | {"bits_per_second": one.bits_per_s, "side": one.side} for one in found.readings
    ]
    prices = [about(*one[:2]) | {"price": one.per_gb} for one in found.prices]
    if as_json:
        # A table with both gives one row a link.
        price_of = {(row["sender"], row["receiver"]): row for row in prices}
        joined = [row | price_of.get((row["sender"], row["receiver"]), {}) for row in rates]
        rated = {(row["sender"], row["receiver"]) for row in rates}
        print_json(joined + [row for row in prices if (row["sender"], row["receiver"]) not in rated])
        return
    if rates:
        rows = (
            [*named(row), format_bandwidth(row["bits_per_second"] / BITS_PER_BYTE), row["side"]]
            for row in rates
        )
        print_table(("from", "to", ">bandwidth", "counted by"), rows)
    if prices:
        print_table(("from", "to", ">price per GB"), ([*named(row), f"{row['price']:g}"] for row in prices))
    if found.caps:
        caps = (
            [cap.site, cap.direction, format_bandwidth(cap.bits_per_s / BITS_PER_BYTE)] for cap in found.caps
        )
        print_table(("site", "all links together", ">cap"), caps)
