"""`sparkgeo topology`."""

import os
import re
from itertools import permutations
from pathlib import Path

import click

from sparkgeo.cli.bandwidth import checked_unit, unit_option
from sparkgeo.cli.output import (
    counted,
    json_option,
    print_json,
    print_line,
    print_note,
    print_table,
    write_atomically,
)
from sparkgeo.inputs.bandwidth.detect import read_measurements
from sparkgeo.inputs.decision_log import looks_like_decision_log
from sparkgeo.inputs.event_logs.events import EventLog
from sparkgeo.inputs.event_logs.parts import may_be_log
from sparkgeo.inputs.topology import writing
from sparkgeo.inputs.topology.file import load_topology
from sparkgeo.inputs.topology.found import found_topology
from sparkgeo.inputs.topology.inventories import read_inventory, sites_of
from sparkgeo.inputs.topology.logged_sites import sites_in_event_log
from sparkgeo.model.errors import InputError
from sparkgeo.model.network import Network
from sparkgeo.model.topology import Topology
from sparkgeo.model.units import BITS_PER_BYTE, format_bandwidth


@click.group()
def topology() -> None:
    """Work with topology files."""


@topology.command()
@click.argument("file")
@json_option
def check(file: str, as_json: bool) -> None:
    """Check a topology file, and show how it was understood."""
    loaded = load_topology(file)
    links = _links(loaded.network)
    if as_json:
        keys = ("from", "to", "bits_per_second", "price")
        rows = [(source, target, rate * BITS_PER_BYTE, price) for source, target, rate, price in links]
        print_json(
            {"sites": loaded.network.sites, "links": [dict(zip(keys, row, strict=True)) for row in rows]}
        )
        return
    print_line(f"{file}: {counted(len(loaded.sites), 'site')}, {counted(len(links), 'link')}")
    _print_sites(loaded)
    print_table(
        ("from", "to", ">bandwidth", ">price per GB"),
        ((source, target, format_bandwidth(rate), f"{price:g}") for source, target, rate, price in links),
    )
    if bare := sum(not (site.hosts or site.zones or site.executors) for site in loaded.sites):
        print_line(
            f"{counted(bare, 'site')} without `hosts`, `zones` or `executors`: "
            "only SPARKGEO_SITE can put an executor there."
        )


@topology.command()
@click.argument("files", nargs=-1, required=True)
@click.option("--out", metavar="FILE", help="Write it here, and not to standard output.")
@unit_option
def init(files: tuple[str, ...], out: str | None, unit: str | None) -> None:
    """Draft a topology from measurements, inventories or an event log.

    From the decision log of an application that ran with `auto`, it saves the sites that were found.
    """
    if out and os.path.lexists(out):
        raise InputError(f"{out}: it exists already. Remove it, or give another --out.")
    text = _saved(files) or _draft(files, checked_unit(unit), out)
    if out:
        write_atomically(Path(out), text)
        print_note(f"wrote {out}")
    else:
        click.echo(text, nl=False)


@topology.command()
@click.argument("file")
def flatten(file: str) -> None:
    """Print a topology as one JSON file, measurements included."""
    print_json(writing.as_document(load_topology(file)))


def _saved(files: tuple[str, ...]) -> str | None:
    logs = [file for file in files if looks_like_decision_log(file)]
    if logs and len(files) > 1:
        raise InputError(f"{logs[0]} is a decision log, which has a whole topology. Give it alone.")
    return found_topology(logs[0]) if logs else None


def _draft(files: tuple[str, ...], unit: str | None, out: str | None) -> str:
    logs = [file for file in files if may_be_log(Path(file).expanduser())]
    if len(logs) > 1:
        raise InputError(f"{logs[0]} and {logs[1]} are both event logs. Give one.")
    inventories = {file: read_inventory(file) for file in files if file not in logs}
    # An inventory knows what an event log can only suggest.
    if entries := [entry for own in inventories.values() for entry in own or ()]:
        sites, are_guessed = sites_of(entries)
    else:
        sites, are_guessed = sites_in_event_log(EventLog(logs[0])) if logs else ([], False)
    measured = {file: read_measurements(file, unit) for file, own in inventories.items() if own is None}
    folder = out and os.path.dirname(os.path.abspath(out))
    text = writing.draft(measured, sites, unit, folder, are_guessed=are_guessed)
    if are_guessed:
        print_note(
            "the draft's sites are a guess. For the real ones, give an inventory of the cluster's machines."
        )
    if re.search(r"(?m)^bandwidth = .*A GUESS", text):
        print_note(
            "some bandwidths in the draft are guesses. Run `sparkgeo bandwidth measure` for the real ones."
        )
    return text


def _links(network: Network) -> list[tuple[str, str, float, float]]:
    rates, prices = network.bytes_per_s.tolist(), network.price_per_gb.tolist()
    return [
        (source, target, rates[row][column], prices[row][column])
        for (row, source), (column, target) in permutations(enumerate(network.sites), 2)
    ]


def _print_sites(loaded: Topology) -> None:
    rows = (
        (
            site.name + " (driver)" * (index == loaded.driver),
            ", ".join(
                [
                    *site.hosts,
                    *(f"zone {zone}" for zone in site.zones),
                    *(f"executor {executor}" for executor in site.executors),
                    *site.paths,
                ]
            ),
            "" if site.slots is None else str(site.slots),
            format_bandwidth(loaded.network.uplink_bytes_per_s[index]),
            format_bandwidth(loaded.network.downlink_bytes_per_s[index]),
        )
        for index, site in enumerate(loaded.sites)
    )
    print_table(("site", "holds", ">slots", ">uplink", ">downlink"), rows)
