"""Which stages are left to Spark without a search."""

import numpy as np

from sparkgeo.model.arrays import FloatArray, IntArray
from sparkgeo.model.network import Network
from sparkgeo.model.tasks import Objective
from sparkgeo.placement.tuning import Tuning


def least_input_bytes(
    objective: Objective, network: Network, tuning: Tuning, *, is_result: bool, congested: bool = False
) -> int:
    """Return the least input with which a stage is planned."""
    least_bytes = tuning.min_input_bytes(network)
    if objective == "cost":
        # A small input can make a large shuffle.
        least_bytes = least_bytes // tuning.cost_input_divisor if is_result else 0
    return min(least_bytes, 1) if congested else least_bytes


def is_congested(link_busy_s: FloatArray, tuning: Tuning) -> bool:
    return bool(link_busy_s.max() > tuning.congested_s)


def has_choice_of_sites(slots: IntArray) -> bool:
    return bool(np.count_nonzero(slots) >= 2)
