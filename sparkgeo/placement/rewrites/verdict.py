"""What every rewrite's decision goes by, and how one says no."""

from dataclasses import dataclass

from sparkgeo.model.arrays import IntArray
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


@dataclass(frozen=True)
class Declined:
    """The query keeps Spark's plan."""

    reason: str
