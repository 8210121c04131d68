"""A routing's weights as a table, and as an nginx configuration."""

import csv
import io
import ipaddress
import re

import numpy as np

from sparkgeo.inputs.problems.route import RouteFile
from sparkgeo.model.arrays import FloatArray
from sparkgeo.model.errors import InputError
from sparkgeo.model.wording import quote
from sparkgeo.report.spreadsheets import as_text
from sparkgeo.traffic.route.problem import RoutePlan

_COLUMNS = ("client", "datacenter", "uplink", "share")
#: nginx's weights are whole numbers. This many in all also lets most clients share an upstream.
_NGINX_WEIGHTS = 1000
_SERVER = re.compile(r"(?:[A-Za-z0-9][A-Za-z0-9._-]{0,252}|\[[0-9A-Fa-f:.]{2,45}\])(?::\d{1,5})?")


def weights_table(file: RouteFile, plan: RoutePlan, *, as_parquet: bool) -> bytes:
    """Return a row for each weight that is not zero."""
    weights = plan.weights.tocoo()
    names = [file.clients, *zip(*file.link_names, strict=True)]
    indices = [weights.row, weights.col, weights.col]
    if as_parquet:
        import pyarrow
        import pyarrow.parquet

        columns = [pyarrow.array(own).take(index) for own, index in zip(names, indices, strict=True)]
        pyarrow.parquet.write_table(pyarrow.table([*columns, weights.data], _COLUMNS), saved := io.BytesIO())
        return saved.getvalue()
    cells = [
        np.array([as_text(name) for name in own], dtype=object)[index]
        for own, index in zip(names, indices, strict=True)
    ]
    writer = csv.writer(text := io.StringIO(), lineterminator="\n")
    writer.writerow(_COLUMNS)
    writer.writerows(zip(*cells, weights.data.tolist(), strict=True))
    return text.getvalue().encode(errors="backslashreplace")


def nginx_names(file: RouteFile, source: str) -> tuple[list[str], list[str]]:
    """Return each client's prefix and each link's server. No other text goes into a configuration.

    Raises:
        InputError: one is missing or malformed.
    """
    prefixes: dict[str, str] = {}
    for name in file.clients:
        try:
            prefix = str(ipaddress.ip_network(name.replace("%", "?"), strict=False))
        except ValueError:
            raise InputError(
                f"{source}: client {quote(name)} is no address prefix. "
                'For --nginx, name it like "192.0.2.0/24".'
            ) from None
        if prefixes.setdefault(prefix, name) != name:
            raise InputError(
                f"{source}: clients {quote(prefixes[prefix])} and {quote(name)} are one prefix. Merge them."
            )
    for node in file.servers:
        if not isinstance(node.value, str) or not _SERVER.fullmatch(node.text()):
            raise node.error(
                '--nginx needs a `server` for each uplink or its datacenter, such as "10.0.1.5:443".'
            )
    return list(prefixes), [node.text() for node in file.servers]


def nginx_configuration(
    prefixes: list[str], servers: list[str], plan: RoutePlan, capacity: FloatArray
) -> str:
    upstreams: dict[tuple[tuple[str, int], ...], str] = {}

    def upstream(links: list[int], shares: list[float]) -> str:
        by_server: dict[str, float] = {}
        for link, share in zip(links, shares, strict=True):
            by_server[servers[link]] = by_server.get(servers[link], 0.0) + share
        rounded = ((server, round(share * _NGINX_WEIGHTS)) for server, share in sorted(by_server.items()))
        return upstreams.setdefault(tuple(pair for pair in rounded if pair[1]), f"sparkgeo_{len(upstreams)}")

    # Unknown clients go where there is room.
    spare = np.maximum(capacity - plan.loads, 0)
    fallback = next((own for own in (spare * (spare > 1e-6 * capacity), capacity) if own.any()), capacity + 1)
    lines = [f"    default {upstream(list(range(len(servers))), (fallback / fallback.sum()).tolist())};"]
    starts, links, shares = (
        plan.weights.indptr.tolist(),
        plan.weights.indices.tolist(),
        plan.weights.data.tolist(),
    )
    for prefix, start, end in zip(prefixes, starts, starts[1:], strict=False):
        lines.append(f"    {prefix} {upstream(links[start:end], shares[start:end])};")
    blocks = [
        f"upstream {name} {{\n"
        + "".join(f"    server {server} weight={weight};\n" for server, weight in weights)
        + "}"
        for weights, name in upstreams.items()
    ]
    head = "# Include this in the http block, and use: proxy_pass http://$sparkgeo_upstream;"
    return "\n".join([head, "geo $sparkgeo_upstream {", *lines, "}", *blocks, ""])
