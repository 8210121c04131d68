"""Puts a logged stage to `placement`, as the engine would have when the stage was submitted."""

from collections.abc import Mapping, Sequence

import numpy as np

from sparkgeo.inputs.event_logs.run import COMPUTE_S, WRITTEN_BYTES, LoggedStage
from sparkgeo.model.arrays import FloatArray, IntArray
from sparkgeo.model.tasks import Objective
from sparkgeo.placement.data import Output, Reading, StageInput
from sparkgeo.placement.decision import decide
from sparkgeo.placement.query.graph import Past, QuerySnapshot, StageNode, Submitted
from sparkgeo.placement.query.plan import place_query
from sparkgeo.placement.snapshot import Computing, QueryRun, Scheduling, Snapshot, WaitingStage
from sparkgeo.placement.tuning import Tuning
from sparkgeo.placement.worth_planning import has_choice_of_sites, least_input_bytes
from sparkgeo.settings import parse_settings
from sparkgeo.whatif.cluster import LoggedCluster
from sparkgeo.whatif.shuffles import Shuffles

#: The shim leaves a larger stage to Spark.
_MOST_TASKS = 100_000
#: Spark prefers an executor with this share of a reducer's input, unless the stage has this many tasks.
_PREFERRED_SHARE, _NO_PREFERENCES_FROM = 0.2, 1000


class Placer:
    """It has the plugin's default settings, and the log's sizes and run times as its history."""

    def __init__(
        self, cluster: LoggedCluster, shuffles: Shuffles, objective: Objective, locality_wait_s: float
    ) -> None:
        self._cluster, self._shuffles, self.objective = cluster, shuffles, objective
        self._scheduling = Scheduling(locality_wait_s)
        self.tuning = Tuning.of(parse_settings({}))

    def place(
        self,
        stage: LoggedStage,
        shuffle_bytes: FloatArray,
        query: Sequence[LoggedStage],
        settled_output: Mapping[LoggedStage, FloatArray],
    ) -> IntArray | None:
        """Return a site for each task, or None if the stage would have been left to Spark.

        Args:
            shuffle_bytes: [task, site] what it reads. With none, it is a scan that is as near to every site.
            query: the stages to look ahead to, itself among them, each after those that it reads.
            settled_output: [site] the output of those of them that have run, or that cannot move.
        """
        network, tuning, count = self._cluster.network, self.tuning, stage.task_count
        slots = np.minimum(self._cluster.slots(stage), count)
        reading, written_bytes = self._reading(stage, shuffle_bytes), _written_bytes(stage)
        least_bytes = least_input_bytes(self.objective, network, tuning, is_result=not written_bytes)
        if count > _MOST_TASKS or reading.listed.total_bytes < least_bytes or not has_choice_of_sites(slots):
            return None
        onward_cost = None
        if self.objective == "cost" and query:
            as_it_stands = self._query_snapshot(stage, reading, query, settled_output)
            onward_cost = place_query(as_it_stands, tuning).onward_cost
        waiting = WaitingStage(
            id=str(stage.number),
            query=QueryRun(stage.query, 0.0),
            objective=self.objective,
            submitted_s=0.0,
            scheduling=self._scheduling,
            tasks=np.arange(count),
            reading=reading,
            computing=Computing.measured(stage.tasks[:, COMPUTE_S], len(slots)),
            output=Output(written_bytes, is_learnt=True, is_result=not written_bytes),
            onward_cost=onward_cost,
        )
        return decide(Snapshot.of_idle_cluster(network, slots, (waiting,)), tuning).new_plan(0)

    def _reading(self, stage: LoggedStage, shuffle_bytes: FloatArray) -> Reading:
        task_bytes = shuffle_bytes.sum(axis=1, keepdims=True)
        executor_bytes = shuffle_bytes / np.maximum(self._cluster.executor_counts(stage), 1)
        preferred = (executor_bytes >= _PREFERRED_SHARE * task_bytes) & (shuffle_bytes > 0)
        preferred &= stage.task_count < _NO_PREFERENCES_FROM
        # What a scan wrote stands in for what it read, which matters only as each task's share of the whole.
        free_bytes = stage.tasks[:, WRITTEN_BYTES] * (not shuffle_bytes.any())
        listed = StageInput.of(shuffle_bytes=shuffle_bytes, free_file_bytes=free_bytes, preferred=preferred)
        return Reading.in_full(listed)

    def _query_snapshot(
        self,
        stage: LoggedStage,
        reading: Reading,
        query: Sequence[LoggedStage],
        settled_output: Mapping[LoggedStage, FloatArray],
    ) -> QuerySnapshot:
        nodes: dict[LoggedStage, StageNode] = {}
        for one in query:
            parents = tuple(nodes[writer] for writer in self._shuffles.writers(one) if writer in nodes)
            nodes[one] = StageNode(str(one.number), to_driver=not _written_bytes(one), parents=parents)
        slots = self._cluster.slots(stage)
        nowhere = np.zeros(len(slots))
        return QuerySnapshot(
            network=self._cluster.network,
            driver=self._cluster.driver,
            has_slots=slots > 0,
            cpus=slots,
            others_work_bytes=0.0,
            nodes=tuple(nodes.values()),
            current=nodes[stage],
            written_bytes={nodes[one]: output for one, output in settled_output.items()},
            submitted={nodes[stage]: Submitted(reading, _written_bytes(stage))},
            past={node: Past(0.0, nowhere, 1.0, _written_bytes(one)) for one, node in nodes.items()},
            site_of_folder={},
        )


def _written_bytes(stage: LoggedStage) -> float:
    return float(stage.tasks[:, WRITTEN_BYTES].sum())
