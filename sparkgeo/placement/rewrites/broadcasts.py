"""Have a broadcast enter each site once, from the best holder.

Pieces are asked for too often to decide each in the engine, so this gives routes that the shim follows.
"""

from dataclasses import dataclass

import numpy as np

from sparkgeo.model.arrays import FloatArray, IntArray
from sparkgeo.model.network import Network
from sparkgeo.model.tasks import NO_SITE, Objective
from sparkgeo.placement.tuning import Tuning


@dataclass(frozen=True, eq=False)
class Routes:
    #: [site, rank] The sites to fetch from, best first. A site's own is first.
    senders: IntArray
    #: [site] A site so much better than the driver's that its copy is awaited, if one is on its way there.
    #: These form a tree, so no two sites wait for each other.
    relays: IntArray
    #: A smaller piece is fetched at once, since waiting would cost more than sending it twice.
    least_awaited_bytes: int


def broadcast_routes(network: Network, driver: int, objective: Objective, tuning: Tuning) -> Routes:
    """`driver` is `NO_SITE` if its site is not known."""
    s_per_byte, price = 1 / network.path_bytes_per_s, network.price_per_gb
    keys = (s_per_byte.T, price.T) if objective == "cost" else (price.T, s_per_byte.T)
    senders = np.lexsort((*keys, ~np.eye(len(price), dtype=bool)))
    if driver == NO_SITE:
        relays = np.full(len(price), NO_SITE)
    elif objective == "cost":
        relays = _tree(price, driver, 1 - tuning.cost_tolerance, adds_up=False)
    else:
        relays = _tree(s_per_byte, driver, tuning.relayed_time_share, adds_up=True)
    slowest_bytes = network.path_bytes_per_s.min() * tuning.awaited_piece_s
    least_bytes = 0 if objective == "cost" else min(slowest_bytes, tuning.most_negligible_bytes)
    return Routes(senders, relays, int(max(least_bytes, tuning.least_awaited_bytes)))


def patience_s_per_byte(network: Network, driver: int, tuning: Tuning) -> FloatArray:
    """Return [site] how long a site's executors wait for one of them to fetch a byte."""
    rates = network.path_bytes_per_s
    s_per_byte: FloatArray = 1 / (rates.min(axis=0) if driver == NO_SITE else rates[driver])
    return tuning.fetch_patience * s_per_byte


def _tree(weight: FloatArray, root: int, share: float, *, adds_up: bool) -> IntArray:
    """Return each site's parent, or `NO_SITE` where that is the root.

    A relay must weigh less than this share of the direct link. Times add up along a path, as in Dijkstra's
    algorithm. Prices do not, as in Prim's: the relay's own copy is paid for anyway.
    """
    best, parent = weight[root].copy(), np.full(len(weight), NO_SITE)
    is_open = np.arange(len(weight)) != root
    while is_open.any():
        site = int(np.where(is_open, best, np.inf).argmin())
        is_open[site] = False
        through = weight[site] + best[site] * adds_up
        gains = is_open & (through < np.minimum(best, share * weight[root]))
        best[gains], parent[gains] = through[gains], site
    return parent
