"""What the answers to all kinds of offer share."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sparkgeo.engine.protocol.commands import Advice, MapGroup
from sparkgeo.engine.protocol.facts import InputTable
from sparkgeo.engine.state.cluster import Cluster
from sparkgeo.engine.state.stage_input import read_parts
from sparkgeo.model.tasks import NO_SITE
from sparkgeo.placement.rewrites.joins.ways import Way
from sparkgeo.placement.rewrites.map_groups import Group, Written


@dataclass(frozen=True)
class Answer:
    #: None if the plan stays.
    advice: Advice | None
    reason: str
    saved_bytes: float | None = None
    #: Whether the shim is to offer again, so that nothing has been decided yet.
    is_sample: bool = False
    #: For a join: the ways that were compared, Spark's own first, and the best of them.
    ways: Sequence[Way] = ()
    chosen: Way | None = None


def written(maps: InputTable, map_count: int, reducer_bytes: list[int], cluster: Cluster) -> Written:
    map_bytes, copies = read_parts(maps, map_count, cluster.topology, cluster.executors)
    map_site = np.where(copies.any(axis=1), copies.argmax(axis=1), NO_SITE)
    return Written(map_site, map_bytes, np.array(reducer_bytes, dtype=float))


def map_groups(groups: Sequence[Group]) -> list[MapGroup]:
    return [MapGroup(group.maps, group.cuts) for group in groups]
