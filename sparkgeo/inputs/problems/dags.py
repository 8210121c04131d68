"""Read the `dag` and `queries` problems of `sparkgeo plan`."""

import graphlib
import math
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from sparkgeo.inputs.problems.kinds import open_problem
from sparkgeo.inputs.problems.tasks import MAX_PROBLEM_BYTES, by_site, choose_topology
from sparkgeo.inputs.text.files import FilePath
from sparkgeo.inputs.text.nodes import Node
from sparkgeo.inputs.topology.file import TOPOLOGY_KEYS, SiteNames
from sparkgeo.model.arrays import BoolArray, FloatArray
from sparkgeo.model.dag import Dag, Edge, Query
from sparkgeo.model.network import Network
from sparkgeo.model.topology import Topology
from sparkgeo.model.units import parse_count, parse_number, parse_seconds, parse_size
from sparkgeo.model.wording import fold, quote, suggest

MAX_STAGES = 20_000
#: Bounds edges x sites x sites over a whole file, the size of the planners' tables.
MAX_CELLS = 5_000_000


@dataclass(frozen=True, eq=False)
class DagFile:
    """The arguments of `plan_dag`."""

    network: Network
    has_slots: BoolArray
    dag: Dag
    deadline_s: float | None
    split: bool


@dataclass(frozen=True, eq=False)
class QueriesFile:
    """The arguments of `plan_queries`."""

    network: Network
    has_slots: BoolArray
    queries: tuple[Query, ...]
    max_min: bool
    window: int
    fairness: float | None
    replan: bool


def load_dag(path: FilePath, topology_path: FilePath | None = None) -> DagFile:
    """Raises InputError, naming the file, the place and the cure."""
    fields, reader = _open(path, topology_path, ("edges", "deadline", "split"), "stages")
    return DagFile(
        reader.network,
        reader.has_slots,
        reader.dag(fields),
        fields["deadline"].parse(parse_seconds) if "deadline" in fields else None,
        "split" in fields and fields["split"].boolean(),
    )


def load_queries(path: FilePath, topology_path: FilePath | None = None) -> QueriesFile:
    """Raises InputError, naming the file, the place and the cure."""
    keys = ("window", "fairness", "wan_limit", "order", "replan")
    fields, reader = _open(path, topology_path, keys, "queries")
    queries = []
    for name, node in fields["queries"].entries().items():
        own = node.fields(("arrival", "plans", "wan_limit"), required=("plans",))
        if not own["plans"].items():
            raise own["plans"].error("is empty. Give at least one plan, with `stages` and `edges`.")
        plans = [
            reader.dag(plan.fields(("stages", "edges"), required=("stages",)))
            for plan in own["plans"].items()
        ]
        limit = own.get("wan_limit") or fields.get("wan_limit")
        arrival_s = own["arrival"].parse(parse_seconds) if "arrival" in own else 0.0
        queries.append(Query(name, arrival_s, tuple(plans), limit.parse(parse_size) if limit else math.inf))
    if not queries:
        raise fields["queries"].error("there are no queries. Add a table for each, with its `plans`.")
    order = fold(fields["order"].text()) if "order" in fields else "mean"
    if order not in ("mean", "fair"):
        raise fields["order"].error(f"{quote(order)} is not an order. {suggest(order, ('mean', 'fair'))}")
    window = fields["window"].parse(parse_count) if "window" in fields else 1
    if window < 1:
        raise fields["window"].error("holds no query. Write 1 or more.")
    fairness = fields["fairness"].parse(parse_number) if "fairness" in fields else None
    if fairness is not None and fairness < 1:
        raise fields["fairness"].error("is a multiple of a query's time alone. Write 1 or more, such as 3.")
    replan = "replan" not in fields or fields["replan"].boolean()
    return QueriesFile(
        reader.network, reader.has_slots, tuple(queries), order == "fair", window, fairness, replan
    )


def _open(
    path: FilePath, topology_path: FilePath | None, keys: tuple[str, ...], required: str
) -> tuple[dict[str, Node], "_DagReader"]:
    root, fields = open_problem(path, MAX_PROBLEM_BYTES, (required,), (*TOPOLOGY_KEYS, *keys))
    return fields, _DagReader(choose_topology(root, fields, topology_path))


class _DagReader:
    def __init__(self, topology: Topology) -> None:
        self.network = topology.network
        self.has_slots = np.array([site.slots != 0 for site in topology.sites])
        self._sites = SiteNames(topology.network.sites)
        self._stages_read = self._edges_read = 0

    def dag(self, fields: Mapping[str, Node]) -> Dag:
        stages, edge_nodes = fields["stages"].entries(), fields["edges"].items() if "edges" in fields else []
        if not stages:
            raise fields["stages"].error("there are no stages. Add a table for each.")
        self._stages_read += len(stages)
        self._edges_read += len(edge_nodes)
        site_count = len(self.network.sites)
        for what, count, limit in (
            ("stages", self._stages_read, min(MAX_STAGES, MAX_CELLS // site_count**2)),
            ("edges", self._edges_read, min(2 * MAX_STAGES, MAX_CELLS // site_count**2)),
        ):
            if count > limit:
                raise fields[what].error(
                    f"the file is over the limit of {limit:,} {what} for {site_count} sites. Plan fewer."
                )

        pinned, run_s = np.zeros((len(stages), site_count)), np.zeros(len(stages))
        for index, node in enumerate(stages.values()):
            own = node.fields(("site", "run"))
            if "site" in own:
                pinned[index] = self._shares(own["site"])
            if "run" in own:
                run_s[index] = own["run"].parse(parse_seconds)
        index_of = {name: index for index, name in enumerate(stages)}
        dag = Dag(tuple(stages), pinned, run_s, tuple(_edge(node, index_of) for node in edge_nodes))
        try:
            _ = dag.order
        except graphlib.CycleError as error:
            cycle = " -> ".join(quote(dag.stages[stage]) for stage in error.args[1][:10])
            raise fields["edges"].error(
                f"the stages form a cycle: {cycle}. Remove one of those edges."
            ) from None
        return dag

    def _shares(self, node: Node) -> FloatArray:
        """Read one site, or a table of each site's part: fractions, weights or sizes."""
        weights = np.zeros(len(self.network.sites))
        if isinstance(node.value, dict):
            for site, weight in by_site(node, self._sites).items():
                weights[site] = weight.parse(_parse_part)
        else:
            weights[self._sites.index(node.text(), node)] = 1
        if not weights.any():
            raise node.error("gives no site a part. Write some, as in `{ virginia = 0.7, oregon = 0.3 }`.")
        shares: FloatArray = weights / weights.sum()
        return shares


def _parse_part(value: object) -> float:
    has_unit = isinstance(value, str) and value.strip()[-1:].isalpha()
    return parse_size(value) if has_unit else parse_number(value)


def _edge(node: Node, index_of: Mapping[str, int]) -> Edge:
    def stage(end: Node) -> int:
        name = unicodedata.normalize("NFC", end.text())
        alike = [name] if name in index_of else [known for known in index_of if fold(known) == fold(name)]
        if len(alike) != 1:
            raise end.error(f"there is no stage {quote(name)}. {suggest(name, index_of)}")
        return index_of[alike[0]]

    fields = node.fields(("from", "to", "size"), required=("from", "to", "size"))
    return Edge(stage(fields["from"]), stage(fields["to"]), fields["size"].parse(parse_size))
