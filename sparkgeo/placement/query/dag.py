"""Turns a query as it stands into a problem for the `dag` planner."""

import numpy as np

from sparkgeo.model.arrays import FloatArray
from sparkgeo.model.dag import Dag, Edge
from sparkgeo.placement.query.graph import QuerySnapshot, StageNode, Submitted
from sparkgeo.placement.tuning import Tuning


class QueryDag:
    """What has run, or has been placed, is pinned."""

    def __init__(self, query: QuerySnapshot, tuning: Tuning) -> None:
        self._query, self._tuning, self._has_slots = query, tuning, query.has_slots
        self._pinned: list[FloatArray] = []
        self.work_bytes: list[float] = []
        self.edges: list[Edge] = []
        self.index_of: dict[StageNode, int] = {}
        self.output_bytes: dict[StageNode, float] = {}
        self._sent_bytes: dict[StageNode, float] = {}
        #: The stages that read data at an unknown place, and so stay where Spark would run them.
        self.left_to_spark: set[StageNode] = set()

        for node in query.nodes:
            if (written := query.written_bytes.get(node)) is not None:
                self._set(node, self._add_stage(written, 0.0), float(written.sum()))
            elif node in query.submitted:
                self._add_submitted(node, query.submitted[node])
            else:
                self._add_future(node)
        last = query.nodes[-1]
        if not last.to_driver:
            # Its reader is not in the graph, but there will be one.
            self._send(last, self._add_stage(None, self.output_bytes[last]))
        if query.driver is not None:
            sink = self._add_stage(np.eye(len(self._has_slots))[query.driver], 0.0)
            for node in query.nodes:
                if node.to_driver:
                    self._send(node, sink)

    def dag(self) -> Dag:
        names = tuple(map(str, range(len(self._pinned))))
        return Dag(names, np.array(self._pinned), np.zeros(len(names)), tuple(self.edges))

    def _add_submitted(self, node: StageNode, stage: Submitted) -> None:
        listed = stage.reading.listed
        if node is not self._query.current and stage.output_shares is not None:
            self._set(node, self._add_stage(stage.output_shares, 0.0), stage.output_bytes)
        elif node.unlisted_bytes and not (listed.task_stored_bytes.any() or listed.free_bytes.any()):
            self._add_spread(node, stage.output_bytes)
        else:
            task_bytes = stage.reading.bytes_by_site(slice(None))
            # Tasks that each read from one site can all stay there, so the stage need not choose one.
            at_home = (
                task_bytes.max(axis=1).sum() >= self._tuning.home_share * task_bytes.sum()
                and listed.placed_share > self._tuning.mostly_placed_share
            )
            site_bytes = task_bytes.sum(axis=0)
            self._add_reader(node, site_bytes, listed.total_bytes, stage.output_bytes, at_home=at_home)

    def _add_future(self, node: StageNode) -> None:
        past = self._query.past[node]
        site_bytes, listed_bytes = np.zeros(len(self._has_slots)), 0.0
        unlocated_bytes = node.unlisted_bytes
        for source in node.sources:
            listed_bytes += source.size_bytes if source.folders or not source.unlocated else 0.0
            read_share = min(source.read_share, past.read_share)
            for folder, size_bytes in source.folders.items():
                if (site := self._query.site_of_folder[folder]) is not None:
                    site_bytes[site] += read_share * size_bytes
                elif source.unlocated:
                    unlocated_bytes += read_share * size_bytes
        # Today's listing goes before the history, whose last run may have read other partitions.
        is_unlocated = unlocated_bytes > site_bytes.sum()
        if past.stored_bytes.any() and (is_unlocated or not site_bytes.any()):
            site_bytes, is_unlocated = past.read_share * past.stored_bytes, False
            listed_bytes = max(listed_bytes, float(past.stored_bytes.sum()))
        input_bytes = listed_bytes + sum(self.output_bytes[parent] for parent in node.parents)
        output_bytes = node.expected_output_bytes(input_bytes, past)
        if is_unlocated:
            self._add_spread(node, output_bytes)
        else:
            self._add_reader(node, site_bytes, input_bytes, output_bytes, at_home=not node.parents)
        for parent in node.parents:
            self._send(parent, self.index_of[node])

    def _add_spread(self, node: StageNode, output_bytes: float) -> None:
        cpus = np.where(self._has_slots, self._query.cpus, 0.0)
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
