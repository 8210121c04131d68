"""Read a load-balancing problem."""

import logging
import math

import numpy as np

from sparkgeo.inputs.problems.kinds import open_problem
from sparkgeo.inputs.text.files import FilePath
from sparkgeo.inputs.text.nodes import Node
from sparkgeo.inputs.topology.file import SiteNames
from sparkgeo.model.units import MAX_QUANTITY, parse_number, parse_seconds
from sparkgeo.traffic.balance.problem import BalanceProblem, Server
from sparkgeo.traffic.balance.responses import Batch, Polynomial, Queue, Response, Samples

MAX_PROBLEM_BYTES = 128_000_000
MAX_SERVERS = 2000
MAX_COEFFICIENTS = 12
MAX_SAMPLES = 10_000
_POOR_FIT = 0.2
_log = logging.getLogger(__name__)
_FORMS = ("polynomial", "queue", "batch", "samples")


def load_balance(path: FilePath) -> BalanceProblem:
    """Raises InputError, naming the file, the place and the cure."""
    _, fields = open_problem(path, MAX_PROBLEM_BYTES, ("servers",), ("version", "delays", "multi_hop"))
    names = SiteNames.of_table(fields["servers"], "server")
    if not 0 < len(names.names) <= MAX_SERVERS:
        raise fields["servers"].error(f"give from 1 to {MAX_SERVERS:,} servers.")
    servers = tuple(_server(name, node) for name, node in fields["servers"].entries().items())

    delays = np.full((len(servers),) * 2, np.inf)
    exact = {name: index for index, name in enumerate(names.names)}
    for source, row in fields["delays"].entries().items() if "delays" in fields else ():
        own = delays[names.index(source, row)]
        # A thousand servers have a million delays, and nearly all are plain.
        if isinstance(row.value, dict) and all(
            name in exact and type(delay) in (int, float) and 0 <= delay <= MAX_QUANTITY
            for name, delay in row.value.items()
        ):
            own[[exact[name] for name in row.value]] = list(row.value.values())
            continue
        for target, delay in row.entries().items():
            own[names.index(target, delay)] = (
                math.inf if delay.value in (None, math.inf) else delay.parse(parse_seconds)
            )
    return BalanceProblem(servers, delays, "multi_hop" in fields and fields["multi_hop"].boolean())


def _server(name: str, node: Node) -> Server:
    fields = node.fields(("load", "max_load", "response"), required=("load", "response"))
    max_load = fields["max_load"].parse(parse_number) if "max_load" in fields else math.inf
    return Server(name, fields["load"].parse(parse_number), _response(fields["response"]), max_load)


def _response(node: Node) -> Response:
    forms = node.fields(_FORMS)
    if len(forms) != 1:
        raise node.error(f"give exactly one of {', '.join(_FORMS)}, as in {{ queue = 100 }}.")
    ((form, value),) = forms.items()
    if form == "polynomial":
        if not 0 < len(value.items()) <= MAX_COEFFICIENTS:
            raise value.error(f"give from 1 to {MAX_COEFFICIENTS} coefficients, the constant first.")
        return Polynomial([item.parse(_parse_signed) for item in value.items()])
    if form == "samples":
        points = [_point(item) for item in value.items()]
        if len({load for load, _ in points}) < 2 or len(points) > MAX_SAMPLES:
            raise value.error(f"give up to {MAX_SAMPLES:,} samples, at two or more different loads.")
        fit = Samples(points)
        if (miss := max(abs(fit(load) - time) for load, time in points)) > _POOR_FIT * max(
            time for _, time in points
        ):
            _log.warning(
                "%s", value.error(f"no rising, convex curve fits: one sample is {miss:.3g} off. Check them.")
            )
        return fit
    if (rate := value.parse(parse_number)) == 0:
        raise value.error(
            "0 would serve nothing. Give a positive number, and max_load = 0 to switch a server off."
        )
    return Queue(rate) if form == "queue" else Batch(rate)


def _point(node: Node) -> tuple[float, float]:
    if len(parts := node.items()) != 2:
        raise node.error("a sample is a pair. Write [load, time].")
    return parts[0].parse(parse_number), parts[1].parse(parse_seconds)


def _parse_signed(value: object) -> float:
    if isinstance(value, str) and value.strip().startswith("-"):
        return -parse_number(value.strip()[1:])
    return -parse_number(-value) if isinstance(value, int | float) and value < 0 else parse_number(value)
