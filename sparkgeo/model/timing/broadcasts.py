"""What it takes to get a stage's broadcast tables to the sites that run it."""

import numpy as np

from sparkgeo.model.arrays import BoolArray, FloatArray
from sparkgeo.model.network import Network

_NOTICEABLE_S = 0.5


def broadcast_s(
    network: Network, driver: int | None, size_bytes: float, used: BoolArray, have: BoolArray
) -> float:
    """Return how long the slowest of the `used` sites waits for a copy, if it does not `have` one.

    An executor takes each piece from a holder picked at random, the driver or another executor, however slow
    the link. So every site that joins in makes the others' copies slower. A driver in no site counts as near
    to all.
    """
    waiting = used & ~have
    if not size_bytes or not waiting.any():
        return 0.0
    s_per_byte: FloatArray = 1 / network.path_bytes_per_s
    holders = used | have
    from_holders = s_per_byte[holders].sum(axis=0) + (0 if driver is None else s_per_byte[driver])
    return float(size_bytes * from_holders[waiting].max() / np.count_nonzero(holders))


def directed_broadcast_s(
    network: Network, driver: int | None, size_bytes: float, used: BoolArray, have: BoolArray
) -> float:
    """Return the same when each site takes one copy, from the fastest place that has one already."""
    waiting = used & ~have
    if driver is None or not waiting.any():
        return 0.0
    holders = have | (np.arange(len(have)) == driver)
    return float(size_bytes / network.path_bytes_per_s[holders].max(axis=0)[waiting].min())


def may_delay(network: Network, size_bytes: float, site: int) -> bool:
    """Whether a site that lacks a broadcast could wait noticeably for it."""
    return bool(size_bytes > _NOTICEABLE_S * network.path_bytes_per_s[:, site].min())
