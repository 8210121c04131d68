"""Ties the operators of the logged SQL plans to the stages that ran them, by their metrics."""

from collections import defaultdict
from dataclasses import dataclass, field

from sparkgeo.inputs.event_logs.plans import PLAIN_BYTES, ROWS, ROWS_READ, ROWS_WRITTEN, PlanNode
from sparkgeo.inputs.event_logs.run import RESULT_BYTES, WRITTEN_BYTES, LoggedRun, LoggedStage

#: What a task's result has besides rows: its metrics.
RESULT_OVERHEAD_BYTES = 2500


@dataclass(eq=False)
class Table:
    """A broadcast table."""

    #: The rows that the driver collected for it, which Spark has compressed.
    collected_bytes: float
    rows: float
    #: The stages that join with it, in the order in which they ran.
    users: list[LoggedStage] = field(default_factory=list)


@dataclass
class StageOperators:
    scans: list[PlanNode] = field(default_factory=list)
    #: Each with its table, and the first that rows pass comes first.
    broadcast_joins: list[tuple[PlanNode, Table]] = field(default_factory=list)
    shuffle_joins: list[PlanNode] = field(default_factory=list)
    #: Each aggregate that merges partial ones, with the exchange that they come by.
    merges: list[tuple[PlanNode, PlanNode]] = field(default_factory=list)
    #: The exchange that it writes.
    exchange: PlanNode | None = None


class Operators:
    def __init__(self, run: LoggedRun) -> None:
        self._run = run
        self._of_stage: dict[LoggedStage, StageOperators] = defaultdict(StageOperators)
        self._tables: dict[int | None, Table] = {}
        #: The queries that have a plan, and show nothing that would keep the plugin from rewriting them.
        self.rewritable: set[str] = set()
        seen: set[tuple[int, ...]] = set()
        for query, plans in run.plans.items():
            nodes = [node for plan in plans for node in plan.walk()]
            if any(node.name == "AdaptiveSparkPlan" for node in nodes) and not any(
                node.sees_partitions for node in nodes
            ):
                self.rewritable.add(query)
            for node in reversed(nodes):
                # An exchange that is reused stands in the plan once for each use.
                if (key := tuple(node.metrics.values())) not in seen:
                    seen.add(key)
                    self._note(node)
        for table in self._tables.values():
            table.users.sort(key=lambda stage: stage.first_ms)

    def of(self, stage: LoggedStage) -> StageOperators:
        return self._of_stage.get(stage) or StageOperators()

    def writer_of(self, node: PlanNode) -> LoggedStage | None:
        """Return None unless it is a shuffle's exchange that has been written."""
        return next(iter(self._run.stages_running(node, ROWS_WRITTEN)), None)

    def rows_out_of(self, node: PlanNode) -> float:
        while not {ROWS, ROWS_WRITTEN} & node.metrics.keys() and node.inputs:
            node = node.inputs[0]
        return self._run.value(node, ROWS) or self._run.value(node, ROWS_WRITTEN)

    def _note(self, node: PlanNode) -> None:
        if writer := self.writer_of(node):
            self._of_stage[writer].exchange = node
        for stage in self._run.stages_running(node, ROWS):
            own = self._of_stage[stage]
            if node.is_scan:
                own.scans.append(node)
            elif built := next((one for one in node.inputs if one.name == "BroadcastExchange"), None):
                own.broadcast_joins.append((node, table := self._table(built)))
                table.users.append(stage)
            elif node.join_type and len(node.inputs) == 2 and all(map(self.writer_of, node.inputs)):
                own.shuffle_joins.append(node)
            elif node.name.endswith("Aggregate"):
                exchanges = filter(self.writer_of, node.inputs)
                own.merges += [
                    (node, one) for one in exchanges if any(below.is_partial for below in one.inputs)
                ]

    def _table(self, exchange: PlanNode) -> Table:
        key = exchange.metrics.get(PLAIN_BYTES)
        if key not in self._tables:
            below = (node for node in exchange.walk() if node is not exchange)
            stages = (
                one
                for node in below
                for name in (ROWS, ROWS_READ)
                for one in self._run.stages_running(node, name)
            )
            collector = next((one for one in stages if not one.tasks[:, WRITTEN_BYTES].any()), None)
            results = (
                (collector.tasks[:, RESULT_BYTES] - RESULT_OVERHEAD_BYTES).clip(0).sum() if collector else 0
            )
            self._tables[key] = Table(float(results), self._run.value(exchange, ROWS))
        return self._tables[key]
