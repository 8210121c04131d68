"""What every rewrite's decision goes by, and how one says no."""

from dataclasses import dataclass

from sparkgeo.model.arrays import FloatArray, IntArray
from sparkgeo.model.network import Network
from sparkgeo.model.tasks import Objective
from sparkgeo.placement.tuning import Tuning


@dataclass(frozen=True, eq=False)
class Conditions:
    network: Network
    #: [site] The slots that the query may use.
    slots: IntArray
    objective: Objective
    tuning: Tuning
    #: The driver's site, if it is known, and whether the query's rows may go there.
    driver: int | None = None
    may_use_driver: bool = True
    #: Whether a broadcast enters each site once, and not once for each executor.
    directs_broadcasts: bool = True
    has_deadline: bool = False
    #: [from, to] How long running tasks will keep each link busy.
    link_busy_s: FloatArray | None = None


@dataclass(frozen=True)
class Declined:
    """The query keeps Spark's plan."""

    reason: str
