"""The topology that an application found in its cluster, read from its decision log."""

from collections import Counter
from itertools import permutations

from sparkgeo.inputs.decision_log import Record, read_records
from sparkgeo.inputs.text.files import FilePath
from sparkgeo.inputs.topology.file import FORMAT_VERSION
from sparkgeo.inputs.topology.writing import site_heading, toml_text
from sparkgeo.model.errors import InputError
from sparkgeo.model.units import format_bandwidth
from sparkgeo.model.wording import printable


def found_topology(log: FilePath) -> str:
    """Return TOML with the log's last sites, and the rates that it learnt.

    Raises:
        InputError: the log has no sites that were found by `auto`.
    """
    topology: Record = {}
    learnt: list[Record] = []
    for record in read_records(log):
        if record["type"] == "topology":
            topology = record
        elif record["type"] == "link_rate":
            learnt.append(record)
    try:
        if topology and all(topology.get("zones", [None])):
            return _as_toml(topology, learnt)
    except (LookupError, TypeError, ValueError, ArithmeticError):
        raise InputError(f"{printable(str(log))}: its topology has been altered. Use the original.") from None
    raise InputError(
        f"{printable(str(log))}: this application found no sites in its cluster. "
        "Give the decision log of one that ran with spark.sparkgeo.topology=auto on two sites or more."
    )


def _as_toml(topology: Record, learnt: list[Record]) -> str:
    names = topology["sites"]
    links = {
        (source, target): (topology["bytes_per_second"][row][column], topology["price_per_gb"][row][column])
        for (row, source), (column, target) in permutations(enumerate(names), 2)
    }
    ((usual_rate, usual_price), _), *_ = Counter(links.values()).most_common(1)
    for record in learnt:
        if (link := (record["from"], record["to"])) in links:
            links[link] = record["bytes_per_second"], links[link][1]
    lines = ["# The sites that an application found in its cluster.", f"version = {FORMAT_VERSION}"]
    for name, zones in zip(names, topology["zones"], strict=True):
        lines += ["", site_heading(name), f"zones = [{', '.join(map(toml_text, zones))}]"]
    lines += ["", "[defaults]  # As the application assumed them."]
    lines += [f'bandwidth = "{format_bandwidth(usual_rate)}"', f"price = {float(usual_price)}"]
    for (source, target), (rate, price) in links.items():
        if (rate, price) != (usual_rate, usual_price):
            lines += ["", "[[links]]", f"from = {toml_text(source)}", f"to = {toml_text(target)}"]
            lines += [f'bandwidth = "{format_bandwidth(rate)}"', f"price = {float(price)}"]
    return "\n".join(lines) + "\n"
