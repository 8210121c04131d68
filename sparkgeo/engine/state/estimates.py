"""What to expect of a new stage, and what to keep of a finished one for next time."""

import hashlib
import math

import numpy as np

from sparkgeo.engine.learn.run_times import RunTimes
from sparkgeo.engine.learn.scan_sizes import ScanSizes
from sparkgeo.engine.protocol.events import Input
from sparkgeo.engine.state.cluster import Cluster
from sparkgeo.engine.state.query_graph import cut_into_stages, find_stage
from sparkgeo.engine.state.stage import Expectations, Stage
from sparkgeo.placement.data import Output, StageInput
from sparkgeo.placement.query.graph import StageNode

#: A stage aims this far inside its time, since predictions err both ways.
_DEADLINE_SAFETY = 0.9
#: Until its query has run once, a stage that feeds another leaves it this share of the time.
_GUESSED_TAIL_SHARE = 0.5


def estimate(stage: Stage, event: Input, scans: ScanSizes, cluster: Cluster) -> Expectations:
    sites, facts = cluster.network.sites, stage.facts
    graph = cut_into_stages(event.graph, is_sql=stage.query.is_sql)
    node = find_stage(graph, facts.shuffle, event.input.shuffles)
    if node is None:
        key = hashlib.sha256(ascii((facts.name, event.input.lineage_hash)).encode()).hexdigest()[:20]
        growth = 0.0 if stage.is_result else _growth_without_plan(scans.listed)
        node = StageNode(key, facts.shuffle, to_driver=stage.is_result, growth=growth)
        graph = [node]

    past, listed = cluster.history.of(node.key), scans.listed
    scans.use_past_share(past.checked_read_share)
    output_bytes = node.expected_output_bytes(listed.total_bytes, past.sizes(sites))
    return Expectations(
        scans,
        RunTimes(listed.task_bytes, len(sites), past.run(sites)),
        tuple(graph),
        node,
        Output(output_bytes, is_learnt=past.output_bytes is not None, is_result=stage.is_result),
        _due_s(stage, past.tail_s, event.time_s),
    )


def learn(stage: Stage, expected: Expectations, cluster: Cluster) -> None:
    sites, past, done = cluster.network.sites, cluster.history.of(expected.node.key), stage.done
    if run := expected.run_times.summary():
        past.mean_task_bytes = run.mean_bytes
        past.mean_task_s = dict(zip(sites, run.mean_task_s.tolist(), strict=True))
    if done.succeeded.all():
        read_bytes = done.file_read_bytes(np.arange(stage.facts.task_count), expected.scans)
        past.checked_read_share = expected.scans.share_of_all(float(read_bytes.sum()))
    past.input_bytes = expected.listed.total_bytes
    stored_bytes = (
        expected.listed.file_bytes.sum(axis=0) + expected.listed.cached_bytes.sum(axis=0)
    ).tolist()
    past.stored_bytes = {site: size for site, size in zip(sites, stored_bytes, strict=True) if size}
    past.output_bytes = float(done.written_bytes.sum())


def _growth_without_plan(listed: StageInput) -> float:
    """A stage that is not in the graph, such as a subquery's, is taken to write as much as it reads.

    Files at a site do not count. It may read one column of them and write one row, and a guess of their
    whole size would draw the scan away from its data.
    """
    return max(0.0, 1 - float(listed.file_bytes.sum()) / max(listed.total_bytes, 1))


def _due_s(stage: Stage, past_tail_s: float | None, now_s: float) -> float:
    if stage.goal.deadline_s is None:
        return math.inf
    left_s = stage.query.started_s + stage.goal.deadline_s - now_s
    tail_s = _GUESSED_TAIL_SHARE * left_s * (not stage.is_result) if past_tail_s is None else past_tail_s
    return now_s + _DEADLINE_SAFETY * (left_s - tail_s)
