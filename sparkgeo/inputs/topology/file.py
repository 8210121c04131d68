"""Read a topology file, or the same keys inside a problem file."""

import logging
from collections.abc import Iterable, Mapping
from pathlib import Path

import numpy as np

from sparkgeo.inputs.bandwidth.by_site import Figures
from sparkgeo.inputs.text.files import FilePath, read_document
from sparkgeo.inputs.text.nodes import Node
from sparkgeo.inputs.topology.measurement_files import listed_patterns, read_figures
from sparkgeo.inputs.topology.sites import read_sites
from sparkgeo.model.arrays import FloatArray
from sparkgeo.model.errors import InputError
from sparkgeo.model.network import Network
from sparkgeo.model.topology import Sites, Topology
from sparkgeo.model.units import parse_bandwidth, parse_count, parse_price
from sparkgeo.model.wording import fold, quote, quote_some

FORMAT_VERSION = 1
MAX_TOPOLOGY_BYTES = 8_000_000
MAX_SITES = 500

TOPOLOGY_KEYS = ("version", "driver", "guessed", "sites", "defaults", "links", "measurements")
_SITE_KEYS = ("hosts", "zones", "executors", "paths", "uplink", "downlink", "slots")
_LINK_KEYS = ("from", "to", "bandwidth", "price", "both_ways")

_log = logging.getLogger(__name__)


class SiteNames:
    """Finds the site, or the `noun` of another kind, that a file refers to, in any letter case."""

    def __init__(self, names: Iterable[str], noun: str = "site") -> None:
        self.names, self._noun = tuple(names), noun
        self._index = {fold(name): index for index, name in enumerate(self.names)}

    @staticmethod
    def of_table(table: Node, noun: str = "site") -> "SiteNames":
        """Raises InputError if two of its keys could not be told apart."""
        first: dict[str, str] = {}
        for name, node in table.entries().items():
            if (twin := first.setdefault(fold(name), name)) != name:
                raise node.error(f"differs from {quote(twin)} only in letter case. Rename or merge them.")
        return SiteNames(first.values(), noun)

    def index(self, name: str, node: Node) -> int:
        index = self._index.get(fold(name))
        if index is None:
            raise node.error(
                f"there is no {self._noun} {quote(name)}. {node.cure_for_stray(name, self.names)}"
            )
        return index


class TopologyFile:
    """A file that is parsed once, for readers that want more than one thing of it. All raise InputError."""

    def __init__(self, path: FilePath) -> None:
        if str(path).lower() == "auto" and not Path(path).exists():
            raise InputError(
                "auto: only a running application can find its own sites, so this needs a topology file. "
                "`sparkgeo topology init` drafts one."
            )
        self._root = read_document(path, MAX_TOPOLOGY_BYTES)
        check_version(self._root)
        self._fields = self._root.fields(TOPOLOGY_KEYS)

    def topology(self) -> Topology:
        return read_topology(self._root, self._fields)

    def sites(self) -> Sites:
        """Unlike `topology`, this needs no links."""
        return Sites(read_sites(_site_fields(self._root, self._fields.get("sites"))))

    def measurement_globs(self) -> list[str]:
        table = self._fields.get("measurements")
        return [pattern for pattern, _, _ in listed_patterns(table, str(self._root.key))] if table else []


def load_topology(path: FilePath) -> Topology:
    """Read a topology from TOML or JSON.

    Raises:
        InputError: names the file, the place and the cure.
    """
    return TopologyFile(path).topology()


def load_sites(path: FilePath) -> tuple[Sites, list[str]]:
    """Read a topology's sites and the globs of its measurement files. Its links may be missing."""
    file = TopologyFile(path)
    return file.sites(), file.measurement_globs()


def check_version(root: Node) -> None:
    """Refuse a newer format. This comes first, since such a file's keys would look like mistakes."""
    for key, node in root.entries().items():
        if fold(key) != "version" or node.value is None:
            continue
        version = node.parse(parse_count)
        if version != FORMAT_VERSION:
            cure = "Upgrade sparkgeo." if version > FORMAT_VERSION else f"Write {FORMAT_VERSION}."
            raise node.error(f"this sparkgeo reads format version {FORMAT_VERSION}, not {version}. {cure}")


def read_topology(root: Node, fields: Mapping[str, Node]) -> Topology:
    """Return the topology that a document's top-level `fields` describe."""
    fields_of_site = _site_fields(root, fields.get("sites"))
    sites = read_sites(fields_of_site)
    names = SiteNames(fields_of_site)
    measured = Figures({}, {}, {}, {})
    if "measurements" in fields:
        measured = read_figures(
            listed_patterns(fields["measurements"], str(root.key)), str(root.key), Sites(sites)
        )
    bytes_per_s, price_per_gb = _read_links(root, fields, names, measured)
    uplink, downlink = (
        np.array(
            [
                own[key].parse(parse_bandwidth)
                if key in own
                else measured.cap_bytes_per_s.get((site, key), np.inf)
                for site, own in enumerate(fields_of_site.values())
            ]
        )
        for key in ("uplink", "downlink")
    )
    driver = names.index(fields["driver"].text(), fields["driver"]) if "driver" in fields else None
    kinds = SiteNames(("sites", "bandwidth"), "guess")
    marks = fields["guessed"].items() if "guessed" in fields else ()
    guessed = tuple(kinds.names[kinds.index(node.text(), node)] for node in marks)
    return Topology(sites, Network(names.names, bytes_per_s, price_per_gb, uplink, downlink), driver, guessed)


def _site_fields(root: Node, table: Node | None) -> dict[str, dict[str, Node]]:
    entries = table.entries() if table else {}
    if table is None or not entries:
        raise root.error("there are no sites. Add a table for each, such as [sites.virginia].")
    if len(entries) > MAX_SITES:
        raise table.error(f"{len(entries):,} sites are over the limit of {MAX_SITES}. Merge nearby ones.")
    return {name: entries[name].fields(_SITE_KEYS) for name in SiteNames.of_table(table).names}


def _read_links(
    root: Node, fields: Mapping[str, Node], names: SiteNames, measured: Figures
) -> tuple[FloatArray, FloatArray]:
    defaults = fields["defaults"].fields(("bandwidth", "price")) if "defaults" in fields else {}
    shape = (len(names.names),) * 2
    bytes_per_s = np.full(
        shape, defaults["bandwidth"].parse(parse_bandwidth) if "bandwidth" in defaults else 0.0
    )
    price_per_gb = np.full(shape, defaults["price"].parse(parse_price) if "price" in defaults else np.nan)
    for matrix, figures in ((bytes_per_s, measured.bytes_per_s), (price_per_gb, measured.price_per_gb)):
        for pair, figure in figures.items():
            matrix[pair] = figure
    given: dict[tuple[int, int], Node] = {}
    for node in fields["links"].items() if "links" in fields else ():
        link = node.fields(_LINK_KEYS, required=("from", "to"))
        if "bandwidth" not in link and "price" not in link:
            raise node.error("says nothing about the link. Add `bandwidth`, `price` or both.")
        for pair in _pairs(node, link, names):
            if (earlier := given.setdefault(pair, node)) is not node:
                raise node.error(
                    f"the link {_describe(pair, names)} is already given by {earlier.place}. "
                    "Keep one; `both_ways` gives both directions."
                )
            if "bandwidth" in link:
                bytes_per_s[pair] = link["bandwidth"].parse(parse_bandwidth)
            if "price" in link:
                price_per_gb[pair] = link["price"].parse(parse_price)
    np.fill_diagonal(bytes_per_s, np.inf)
    np.fill_diagonal(price_per_gb, 0.0)
    if len(missing := np.argwhere(bytes_per_s == 0)):
        source, target = missing[0]
        others = f" (nor for {len(missing) - 1:,} more)" * (len(missing) > 1)
        reverse = " `both_ways = true` to the opposite link, or" * bool(bytes_per_s[target, source])
        raise root.error(
            f"links: no bandwidth {_describe((source, target), names)}{others}. "
            f"Add{reverse} a [[links]] entry, a measurement, or `bandwidth` under [defaults]."
        )
    _warn_of_unmatched(measured, given, names)
    unpriced = np.argwhere(np.isnan(price_per_gb))
    price_per_gb = np.nan_to_num(price_per_gb)
    if len(unpriced) and price_per_gb.any():
        others = f" (nor for {len(unpriced) - 1:,} more)" * (len(unpriced) > 1)
        message = f"no price {_describe(tuple(unpriced[0]), names)}{others}, which counts as free."
        _log.warning("%s", root.error(f"{message} Set `price` under [defaults], to 0 if that is meant."))
    return bytes_per_s, price_per_gb


def _warn_of_unmatched(measured: Figures, given: Iterable[tuple[int, int]], names: SiteNames) -> None:
    """A table may list other places, but if a site is left with only defaults, it may be one of them."""
    covered = {site for pair in (*measured.bytes_per_s, *measured.price_per_gb, *given) for site in pair}
    bare = [name for site, name in enumerate(names.names) if site not in covered]
    for file, unmatched in list(measured.unmatched.items())[:5] if bare else ():
        _log.warning(
            "%s: no site matches %s, and no figure is for %s. If they are the same, give them one name.",
            file,
            quote_some(unmatched),
            quote_some(bare),
        )


def _pairs(node: Node, link: Mapping[str, Node], names: SiteNames) -> list[tuple[int, int]]:
    source = names.index(link["from"].text(), link["from"])
    target = names.index(link["to"].text(), link["to"])
    if source == target:
        raise node.error(f"links {quote(names.names[source])} to itself. Remove it: that counts as free.")
    if "both_ways" in link and link["both_ways"].boolean():
        return [(source, target), (target, source)]
    return [(source, target)]


def _describe(pair: tuple[int, int], names: SiteNames) -> str:
    return f"from {quote(names.names[pair[0]])} to {quote(names.names[pair[1]])}"
