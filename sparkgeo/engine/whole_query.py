"""Places all that remains of a query at least cost, to learn where a stage's output will have to go.

It runs again for each new stage, with the sizes and the plan that are known by then.
"""

from dataclasses import dataclass

import numpy as np

from sparkgeo.engine.cluster import Cluster
from sparkgeo.engine.query_graph import UNKNOWN_BYTES, StageNode
from sparkgeo.engine.stage import Stage
from sparkgeo.model.arrays import BoolArray, FloatArray
from sparkgeo.model.dag import Dag, Edge
from sparkgeo.model.network import BYTES_PER_GB
from sparkgeo.planners.budget import Budget
from sparkgeo.planners.dag.choices import Choices
from sparkgeo.planners.dag.least_total import least_total

#: Placements tie if they differ by this share of what placing blindly would cost. The idlest sites win a tie.
_TIE_SHARE = 0.01


@dataclass(frozen=True, eq=False)
class QueryPlan:
    #: [site] What the rest of the query pays if all the stage's output is at that site.
    onward_cost: FloatArray
    #: For each stage of the graph: its key, [site] shares, and its output's size.
    stages: list[tuple[str, FloatArray, float]]
    cost: float


def expected_output_bytes(node: StageNode, input_bytes: float, cluster: Cluster) -> float:
    """Scale an earlier run's output to this input; without one, go by the plan's statistics."""
    past = cluster.history.of(node.key)
    if past.output_bytes is None:
        return node.growth * (max(input_bytes, _unlisted_bytes(node)) or UNKNOWN_BYTES)
    return past.output_bytes * (input_bytes / past.input_bytes if input_bytes and past.input_bytes else 1)


def _unlisted_bytes(node: StageNode) -> float:
    """Return the size of its sources that are not known as files, by their statistics or by a guess."""
    return sum(source.size_bytes for source in node.sources if source.unlocated and not source.folders)


def place_query(stage: Stage, cluster: Cluster, has_slots: BoolArray, budget_s: float) -> QueryPlan:
    """Also notes where the stage's output and the query's work will be, for the plans that follow."""
    builder = _Builder(cluster, stage, has_slots)
    choices = Choices(cluster.network.priced(), builder.dag(), has_slots)
    is_free = np.array([not row.any() for row in choices.dag.pinned])
    work_bytes = np.array(builder.work_bytes) * is_free

    in_one_site = [[option * int(free) for free in is_free] for option in range(np.count_nonzero(has_slots))]
    candidates = [least_total(choices, choices.cost, Budget(budget_s)).choice, *in_one_site]
    costs = [choices.total(choices.cost, choice) for choice in candidates]
    tied_below = min(costs) + _TIE_SHARE * sum(table.mean() for table in choices.cost)
    others_bytes = cluster.queries.work_bytes_besides(stage.query)
    cpus = np.maximum(cluster.executors.cpus(), 1)

    def crowding(shares: FloatArray) -> float:
        own_bytes = work_bytes @ shares
        return float(own_bytes @ ((others_bytes + own_bytes) / cpus))

    tied = [(cost, choice) for cost, choice in zip(costs, candidates, strict=True) if cost <= tied_below]
    cost, choice = min(tied, key=lambda pair: (crowding(choices.shares(pair[1])), pair[0]))
    shares, own = choices.shares(choice), builder.index_of[builder.current]
    stage.query.work_bytes, stage.output_shares = work_bytes @ shares, shares[own]
    targets = sum((shares[edge.target] for edge in builder.edges if edge.source == own), np.zeros(len(cpus)))
    # Nothing may draw a stage away from data whose distance is unknown.
    movable_bytes = 0.0 if builder.current in builder.left_to_spark else stage.output_bytes
    return QueryPlan(
        choices.network.price_per_gb @ targets * movable_bytes / BYTES_PER_GB,
        [(node.key, shares[index], builder.output_bytes[node]) for node, index in builder.index_of.items()],
        cost,
    )


class _Builder:
    """Makes a DAG of a query as it stands: what has run, or has been placed, is pinned."""

    def __init__(self, cluster: Cluster, stage: Stage, has_slots: BoolArray) -> None:
        self._cluster, self._has_slots = cluster, has_slots
        self._pinned: list[FloatArray] = []
        self.work_bytes: list[float] = []
        self.edges: list[Edge] = []
        self.index_of: dict[StageNode, int] = {}
        self.output_bytes: dict[StageNode, float] = {}
        self._sent_bytes: dict[StageNode, float] = {}
        #: The stages that read data at an unknown place, and so stay where Spark would run them.
        self.left_to_spark: set[StageNode] = set()

        self.current = stage.node or StageNode(
            stage.history_key, stage.shuffle, to_driver=stage.shuffle is None
        )
        nodes = stage.graph if stage.node else [self.current]
        running: dict[int | None, Stage] = {
            other.shuffle: other for other in cluster.stages.values() if other.shuffle is not None
        }
        for node in nodes:
            self._add(
                node, stage if node is self.current else running.get(node.shuffle), node is self.current
            )
        last = nodes[-1]
        if not last.to_driver:
            # Its reader is not in the graph, but there will be one.
            self._send(last, self._add_stage(None, self.output_bytes[last]))
        if (driver := cluster.topology.driver) is not None:
            sink = self._add_stage(np.eye(len(has_slots))[driver], 0.0)
            for node in nodes:
                if node.to_driver:
                    self._send(node, sink)

    def dag(self) -> Dag:
        names = tuple(map(str, range(len(self._pinned))))
        return Dag(names, np.array(self._pinned), np.zeros(len(names)), tuple(self.edges))

    def _add(self, node: StageNode, submitted: Stage | None, is_current: bool) -> None:
        written = self._cluster.shuffle_outputs.get(node.shuffle) if submitted is None else None
        if written is not None:
            self._set(node, self._add_stage(written, 0.0), float(written.sum()))
        elif submitted is None or submitted.input is None:
            self._add_future(node)
        elif not is_current and submitted.output_shares is not None:
            self._set(node, self._add_stage(submitted.output_shares, 0.0), submitted.output_bytes)
        elif _unlisted_bytes(node) and not (
            submitted.input.stored_bytes.any() or submitted.input.free_bytes.any()
        ):
            self._add_spread(node, submitted.output_bytes)
        else:
            task_bytes = submitted.input_bytes(np.arange(submitted.task_count))
            # Tasks that each read from one site can all stay there, so the stage need not choose one.
            at_home = task_bytes.max(axis=1).sum() >= 0.9 * task_bytes.sum() and submitted.placed_share > 0.5
            total_bytes = float(submitted.input.task_bytes.sum())
            self._add_reader(
                node, task_bytes.sum(axis=0), total_bytes, submitted.output_bytes, at_home=at_home
            )

    def _add_future(self, node: StageNode) -> None:
        topology, past = self._cluster.topology, self._cluster.history.of(node.key)
        site_bytes, listed_bytes = np.zeros(len(self._has_slots)), 0.0
        unlocated_bytes = _unlisted_bytes(node)
        for source in node.sources:
            listed_bytes += source.size_bytes if source.folders or not source.unlocated else 0.0
            read_share = min(source.read_share, past.checked_read_share)
            for folder, size_bytes in source.folders.items():
                if (site := topology.site_of_path(folder)) is not None:
                    site_bytes[site] += read_share * size_bytes
                elif source.unlocated:
                    unlocated_bytes += read_share * size_bytes
        # Today's listing goes before the history, whose last run may have read other partitions.
        is_unlocated = unlocated_bytes > site_bytes.sum()
        stored_bytes = past.stored_at(topology.network.sites)
        if stored_bytes.any() and (is_unlocated or not site_bytes.any()):
            site_bytes, is_unlocated = past.checked_read_share * stored_bytes, False
            listed_bytes = max(listed_bytes, float(stored_bytes.sum()))
        input_bytes = listed_bytes + sum(self.output_bytes[parent] for parent in node.parents)
        output_bytes = expected_output_bytes(node, input_bytes, self._cluster)
        if is_unlocated:
            self._add_spread(node, output_bytes)
        else:
            self._add_reader(node, site_bytes, input_bytes, output_bytes, at_home=not node.parents)
        for parent in node.parents:
            self._send(parent, self.index_of[node])

    def _add_spread(self, node: StageNode, output_bytes: float) -> None:
        cpus = np.where(self._has_slots, self._cluster.executors.cpus(), 0.0)
        self._set(node, self._add_stage(cpus, 0.0), output_bytes)
        self.left_to_spark.add(node)

    def _add_reader(
        self,
        node: StageNode,
        site_bytes: FloatArray,
        input_bytes: float,
        output_bytes: float,
        *,
        at_home: bool,
    ) -> None:
        placed_bytes = float(site_bytes.sum())
        if at_home and placed_bytes and self._has_slots[site_bytes > 0].all():
            self._set(node, self._add_stage(site_bytes, 0.0), output_bytes)
            # If its output is the larger, its input can make the journey instead.
            self._sent_bytes[node] = min(output_bytes, placed_bytes)
            return
        self._set(node, self._add_stage(None, input_bytes or output_bytes), output_bytes)
        if placed_bytes:
            self.edges.append(Edge(self._add_stage(site_bytes, 0.0), self.index_of[node], placed_bytes))

    def _add_stage(self, site_weights: FloatArray | None, work_bytes: float) -> int:
        is_pinned = site_weights is not None and site_weights.any()
        nowhere = np.zeros(len(self._has_slots))
        self._pinned.append(
            site_weights / site_weights.sum() if site_weights is not None and is_pinned else nowhere
        )
        self.work_bytes.append(work_bytes)
        return len(self._pinned) - 1

    def _set(self, node: StageNode, index: int, output_bytes: float) -> None:
        self.index_of[node] = index
        self.output_bytes[node] = self._sent_bytes[node] = output_bytes

    def _send(self, node: StageNode, target: int) -> None:
        self.edges.append(Edge(self.index_of[node], target, self._sent_bytes[node]))
