"""The fastest placement: the stage planner's, then corrected for what its fluid model leaves out."""

import time
from collections.abc import Callable

from sparkgeo.placement.forecast import Forecast
from sparkgeo.placement.search import fewer_sites, late_tasks
from sparkgeo.placement.search.space import SearchSpace

#: Takes the best placement so far, the search's whole budget, and when that ends by `time.monotonic`.
Improver = Callable[[SearchSpace, Forecast, float, float], Forecast]
#: Each gets the placement that the one before it returned.
IMPROVERS: tuple[Improver, ...] = (fewer_sites.improve, late_tasks.improve)


def fastest(space: SearchSpace, budget_s: float) -> Forecast:
    stop_s = time.monotonic() + budget_s
    is_small = len(space.chosen) <= space.tuning.most_tasks_to_polish
    best = space.solve("time", None, budget_s / 2 if is_small else budget_s)
    for improve in IMPROVERS:
        best = improve(space, best, budget_s, stop_s)
    return best
