"""Which new stages wait a moment, so as to be planned together with others."""

import numpy as np

from sparkgeo.engine.options import Options
from sparkgeo.engine.state.cluster import Cluster
from sparkgeo.engine.state.stage import Stage

#: A stage waits for rivals for at most this share of its least fetch time, and of `decisionTimeout`.
_WAIT_SHARE = 0.25
_TIMEOUT_SHARE = 0.7
_LEAST_WAIT_S = 0.1
#: A query is about to shuffle if it began a scan this recently, or was between stages this recently.
_RECENT_SCAN_S = 3.0
_RECENT_PAUSE_S = 0.3


def patience_s(stage: Stage, cluster: Cluster, options: Options) -> float:
    """Return how long a stage may wait for rivals. One of many waves need not: it can be planned again."""
    cpus = cluster.executors.cpus()
    if (
        not stage.expected
        or not cpus.any()
        or stage.facts.task_count * stage.facts.needs["cpus"] > cpus.sum()
    ):
        return 0.0
    input_bytes = stage.expected.reading.bytes_by_site(slice(None))
    largest = input_bytes[input_bytes.sum(axis=1).argmax()]
    fetch_s = (largest[:, None] / cluster.network.path_bytes_per_s).max(axis=0)[cpus > 0].min()
    wait_s = float(min(_WAIT_SHARE * fetch_s, _TIMEOUT_SHARE * options.tuning.decision_timeout_s))
    return wait_s if wait_s >= _LEAST_WAIT_S else 0.0


def held_back(
    new: list[Stage], cluster: Cluster, options: Options, now_s: float
) -> tuple[list[Stage], float]:
    """Return the new stages that are not to be planned yet, and when to ask again."""
    if options.batch_window_s:
        until_s = min((stage.submitted_s for stage in new), default=np.inf) + options.batch_window_s
        is_full = len({stage.query for stage in new}) >= options.batch_queries
        return ([], np.inf) if is_full or until_s <= now_s else (new, until_s)

    # A stage that starts in one wave takes the best links for good, however much a rival needs them.
    patient = [stage for stage in new if stage.patience_s]
    until_s = min((stage.submitted_s + stage.patience_s for stage in patient), default=now_s)
    if until_s <= now_s or not _rival_is_near({stage.query.name for stage in patient}, cluster, now_s):
        return [], np.inf
    return patient, min(until_s, now_s + _RECENT_PAUSE_S)


def _rival_is_near(waiting: set[str], cluster: Cluster, now_s: float) -> bool:
    for stage in cluster.stages.values():
        is_scan = not stage.left and not (stage.expected and stage.expected.listed.overlap)
        if stage.query.name not in waiting and is_scan and now_s - stage.submitted_s < _RECENT_SCAN_S:
            return True
    return bool(cluster.queries.between_stages(now_s - _RECENT_PAUSE_S))
