"""Keeps a scan at its data while the last executor there is being replaced."""

from collections.abc import Sequence

import numpy as np

from sparkgeo.engine.state.cluster import Cluster
from sparkgeo.engine.state.stage import Stage
from sparkgeo.model.arrays import IntArray

#: A replacement is first expected this soon, and later in as long as it has taken so far. So if none comes,
#: tasks wait about as long as moving them takes, and then move.
_FIRST_EXPECTED_IN_S = 1.0


def awaits_replacements(stage: Stage) -> bool:
    """Files outlast an executor, unlike its cached blocks and map outputs."""
    return stage.expected is not None and bool(stage.expected.listed.file_bytes.any())


def with_replacements(
    stage: Stage, slots: IntArray, cluster: Cluster, now_s: float, longest_wait_s: float
) -> IntArray:
    """Return the stage's slots, with those of sites that hold its files and have only just lost theirs."""
    if stage.plan is None or stage.slots is None or stage.expected is None:
        stage.emptied_s = {}
        return slots
    is_awaited = (stage.slots > 0) & (cluster.executors.cpus(stage.departing_executors) == 0)
    if is_awaited.any():
        is_awaited &= stage.expected.listed.file_bytes[stage.waiting].any(axis=0)
    emptied_s = {site: stage.emptied_s.get(site, now_s) for site in np.flatnonzero(is_awaited).tolist()}
    stage.emptied_s = {site: at_s for site, at_s in emptied_s.items() if now_s - at_s < longest_wait_s}
    return np.where(np.isin(np.arange(len(slots)), list(stage.emptied_s)), stage.slots, slots)


def expected_in_s(stages: Sequence[Stage], site: int, now_s: float) -> float:
    """Return when the site should have an executor again; 0 if none of the stages waits for one there."""
    waited_s = [now_s - stage.emptied_s[site] for stage in stages if site in stage.emptied_s]
    return max(_FIRST_EXPECTED_IN_S, *waited_s) if waited_s else 0.0
