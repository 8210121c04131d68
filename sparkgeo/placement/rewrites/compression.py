"""Choose the application's codec. zstd's output is about a third smaller than lz4's, and takes more CPU."""

from dataclasses import dataclass

import numpy as np

from sparkgeo.model.network import Network
from sparkgeo.model.tasks import Objective
from sparkgeo.model.units import format_bandwidth
from sparkgeo.placement.rewrites.verdict import Declined
from sparkgeo.placement.tuning import Tuning


@dataclass(frozen=True)
class Zstd:
    level: int
    reason: str


def choose_codec(network: Network, objective: Objective, tuning: Tuning) -> Zstd | Declined:
    between = ~np.eye(len(network.sites), dtype=bool)
    if not between.any():
        return Declined("the topology has one site")
    if objective == "cost":
        return Zstd(tuning.zstd_level, "the objective is `cost`")
    typical_bytes_per_s = float(np.median(network.path_bytes_per_s[between]))
    links = f"the median link carries {format_bandwidth(typical_bytes_per_s)}"
    if typical_bytes_per_s <= tuning.fastest_compressed_bytes_per_s:
        return Zstd(tuning.zstd_level, links)
    return Declined(f"{links}, so zstd would take more time than it saves")
