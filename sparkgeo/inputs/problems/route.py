"""Read a routing problem."""

import os
from collections import Counter
from dataclasses import dataclass

import numpy as np

from sparkgeo.inputs.problems.clients import read_clients
from sparkgeo.inputs.problems.kinds import open_problem
from sparkgeo.inputs.text.files import FilePath, read_document
from sparkgeo.inputs.text.nodes import Node
from sparkgeo.inputs.topology.file import SiteNames
from sparkgeo.model.arrays import FloatArray
from sparkgeo.model.errors import InputError
from sparkgeo.model.units import parse_number
from sparkgeo.model.wording import quote
from sparkgeo.traffic.route.problem import Link, RouteProblem, Utility

MAX_PROBLEM_BYTES = 64_000_000
MAX_LINKS = 500
MAX_CELLS = 100_000_000
_FORMS = ("affine", "quadratic", "alpha_fair")


@dataclass(frozen=True, eq=False)
class RouteFile:
    problem: RouteProblem
    clients: list[str]
    #: For each link: its datacenter's name and its own.
    link_names: list[tuple[str, str]]
    #: For each link: where the file gives its `server`, or else its own place.
    servers: list[Node]
    #: The problem file, and any table of clients.
    sources: list[FilePath]

    @property
    def links(self) -> list[str]:
        return ["/".join(names) for names in self.link_names]


def load_route(path: FilePath) -> RouteFile:
    """Raises InputError, naming the file, the place and the cure."""
    root, fields = open_problem(path, MAX_PROBLEM_BYTES, ("datacenters", "clients"), ("version", "utility"))
    if "utility" not in fields:
        raise root.error(
            "`utility` is missing. Say what a millisecond of a request's latency costs, "
            "as in `utility = { affine = 0.0001 }` at the top of the file."
        )
    datacenters = SiteNames.of_table(fields["datacenters"], "datacenter")
    links, link_names, servers = [], [], []
    for index, (name, node) in enumerate(fields["datacenters"].entries().items()):
        datacenter = node.fields(("price", "uplinks", "server"), required=("uplinks",))
        for uplink_name, uplink_node in datacenter["uplinks"].entries().items():
            uplink = uplink_node.fields(("capacity", "price", "server"), required=("capacity",))
            price = sum(own["price"].parse(parse_number) for own in (datacenter, uplink) if "price" in own)
            links.append(Link(index, uplink["capacity"].parse(parse_number), price))
            link_names.append((name, uplink_name))
            servers.append(uplink.get("server") or datacenter.get("server") or uplink_node)
    if not 0 < len(links) <= MAX_LINKS or len({"/".join(names) for names in link_names}) < len(links):
        raise fields["datacenters"].error(
            f"give from 1 to {MAX_LINKS} uplinks, each with its own datacenter/uplink name."
        )

    sources = [path]
    if isinstance(fields["clients"].value, str):
        folder = os.path.dirname(os.path.expanduser(path))
        sources.append(table := os.path.join(folder, os.path.expanduser(fields["clients"].text())))
        clients, figures = read_clients(table, datacenters.names)
    else:
        clients, figures = _listed_clients(fields["clients"], datacenters)
    if not 0 < len(clients) * len(links) <= MAX_CELLS:
        raise fields["clients"].error(f"there must be a client, and at most {MAX_CELLS:,} clients x uplinks.")
    if len(set(clients)) < len(clients):
        raise fields["clients"].error(
            f"{quote(Counter(clients).most_common(1)[0][0])} is given twice. Merge or rename them."
        )
    utility = _utility(fields["utility"])
    with np.errstate(over="ignore", invalid="ignore"):
        if not utility.loss(figures[:, 1:].max(keepdims=True)) < 1e100:
            raise fields["utility"].error("it overflows at these latencies. Lower alpha or the scale.")
    return RouteFile(
        RouteProblem(tuple(links), figures[:, 0], figures[:, 1:], utility),
        clients,
        link_names,
        servers,
        sources,
    )


def _listed_clients(listed: Node, datacenters: SiteNames) -> tuple[list[str], FloatArray]:
    names, rows = [], []
    for node in listed.items():
        client = node.fields(("name", "demand", "latency_ms"), required=("name", "demand", "latency_ms"))
        latency_ms = {
            datacenters.index(name, one): one.parse(parse_number)
            for name, one in client["latency_ms"].entries().items()
        }
        for index, name in enumerate(datacenters.names):
            if index not in latency_ms:
                raise client["latency_ms"].error(
                    f"there is none for {quote(name)}. Add it; a large one keeps clients away."
                )
        names.append(client["name"].text())
        rows.append(
            [client["demand"].parse(parse_number), *(latency_ms[index] for index in sorted(latency_ms))]
        )
    return names, np.array(rows)


def _utility(node: Node) -> Utility:
    forms = node.fields(_FORMS)
    if len(forms) != 1:
        raise node.error(f"give exactly one of {', '.join(_FORMS)}, as in {{ affine = 0.0001 }}.")
    ((form, value),) = forms.items()
    if form != "alpha_fair":
        return (Utility.affine if form == "affine" else Utility.quadratic)(value.parse(parse_number))
    given = (
        value.fields(("alpha", "scale"), required=("alpha",))
        if isinstance(value.value, dict)
        else {"alpha": value}
    )
    numbers = {key: one.parse(parse_number) for key, one in given.items()}
    try:
        return Utility.alpha_fair(**numbers)
    except InputError as error:
        raise value.error(str(error)) from None


def load_prices(path: FilePath, links: list[str]) -> FloatArray:
    """Return the prices in an earlier answer's JSON. A link that it lacks starts from none."""
    root = read_document(path, 16 * MAX_PROBLEM_BYTES)
    if "prices" not in root.entries():
        raise root.error("it has no `prices`. Give the output of `sparkgeo plan route --json`.")
    prices = root.entries()["prices"].entries()
    return np.array([prices[link].parse(parse_number) if link in prices else 0.0 for link in links])
