"""Which stages and plans are left to Spark without a search."""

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


def least_offer_bytes(objective: Objective, network: Network, tuning: Tuning) -> dict[str, float]:
    """Return, for each rewrite of a plan, the least bytes with which it could pay."""
    scan_bytes = least_input_bytes(objective, network, tuning, is_result=True)
    if objective == "cost":
        least_bytes = tuning.least_merged_saving_bytes
    else:
        least_s = tuning.extra_stage_s + tuning.least_sampled_gain_s
        least_bytes = least_s * float(network.path_bytes_per_s.min())
    # A table has a copy for each site, so a smaller one can pay.
    return {"scans": scan_bytes, "combine": least_bytes, "joins": least_bytes / 2}


def is_congested(link_busy_s: FloatArray, tuning: Tuning) -> bool:
    return bool(link_busy_s.max() > tuning.congested_s)


def has_choice_of_sites(slots: IntArray) -> bool:
    return bool(np.count_nonzero(slots) >= 2)
