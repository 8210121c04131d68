"""What to expect of a new stage, and what to keep of a finished one for next time."""

import hashlib

import numpy as np

from sparkgeo.engine.cluster import Cluster
from sparkgeo.engine.query_graph import StageNode, cut_into_stages, find_stage
from sparkgeo.engine.run_times import RunTimes
from sparkgeo.engine.shim import Message
from sparkgeo.engine.stage import Stage
from sparkgeo.engine.whole_query import expected_output_bytes
from sparkgeo.model.waves import SHUFFLE_OVERLAP

#: A stage aims this far inside its time, since predictions err both ways.
_DEADLINE_SAFETY = 0.9
#: Until its query has run once, a stage that feeds another leaves it this share of the time.
_GUESSED_TAIL_SHARE = 0.5


def estimate(stage: Stage, event: Message, cluster: Cluster) -> None:
    """Fill in all that follows from the stage's input, its query's graph and its history."""
    assert stage.input is not None and stage.scans is not None
    sites, table = cluster.network.sites, event["input"]
    stage.graph = cut_into_stages(event["graph"], is_sql=stage.query.is_sql)
    stage.node = find_stage(stage.graph, stage.shuffle, table["shuffles"])
    own_name = hashlib.sha256(ascii((stage.name, table["lineageHash"])).encode()).hexdigest()[:20]
    node = stage.node or StageNode(own_name, growth=float(stage.shuffle is not None))
    stage.history_key = node.key

    past, task_bytes = cluster.history.of(node.key), stage.input.task_bytes
    input_bytes = float(task_bytes.sum())
    stage.run_times = RunTimes(task_bytes, len(sites), past.run(sites))
    stage.scans.past_share = past.checked_read_share
    stage.placed_share = (input_bytes - float(stage.input.free_bytes.sum())) / max(input_bytes, 1)
    stage.overlap = SHUFFLE_OVERLAP * float(stage.input.shuffle_bytes.sum()) / max(input_bytes, 1)
    stage.output_bytes = expected_output_bytes(node, input_bytes, cluster)
    stage.output_is_learnt = past.output_bytes is not None
    if stage.goal.deadline_s is not None:
        left_s = stage.query.started_s + stage.goal.deadline_s - event["time"]
        guessed_tail_s = _GUESSED_TAIL_SHARE * left_s * (stage.shuffle is not None)
        tail_s = guessed_tail_s if past.tail_s is None else past.tail_s
        stage.due_s = event["time"] + _DEADLINE_SAFETY * (left_s - tail_s)


def learn(stage: Stage, cluster: Cluster) -> None:
    assert stage.input is not None and stage.scans is not None and stage.run_times is not None
    sites, past = cluster.network.sites, cluster.history.of(stage.history_key)
    if run := stage.run_times.summary():
        past.mean_task_bytes = run.mean_bytes
        past.mean_task_s = dict(zip(sites, run.mean_task_s.tolist(), strict=True))
    if stage.succeeded.all():
        read_bytes = stage.file_read_bytes(np.arange(stage.task_count))
        past.checked_read_share = stage.scans.share_of_all(float(read_bytes.sum()))
    past.input_bytes = float(stage.input.task_bytes.sum())
    stored_bytes = stage.input.stored_bytes.sum(axis=0).tolist()
    past.stored_bytes = {site: size for site, size in zip(sites, stored_bytes, strict=True) if size}
    past.output_bytes = float(stage.written_bytes.sum())
