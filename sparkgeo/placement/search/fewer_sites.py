"""Tries a stage on only its best few sites, since broadcasts make each further site a cost."""

import numpy as np

from sparkgeo.placement.forecast import Forecast
from sparkgeo.placement.search.space import SearchSpace


def improve(space: SearchSpace, best: Forecast, budget_s: float, _stop_s: float) -> Forecast:
    forecaster, tuning = space.forecaster, space.tuning
    for index in space.stages:
        rows = forecaster.rows[index]
        waits_s = forecaster.broadcast_s(index, best.sites[rows])
        if waits_s < tuning.notable_broadcast_share * best.stage_end_s[index]:
            continue
        own = forecaster.problem.only(rows)
        alone_s = np.where(
            space.allowed[rows].all(axis=0), own.run_s.sum(axis=0) / np.maximum(own.slots, 1), np.inf
        )
        alone_s += [forecaster.broadcast_s(index, np.array([site])) for site in range(len(alone_s))]
        ranked = np.argsort(alone_s)[: min(np.isfinite(alone_s).sum(), tuning.most_sites_tried)]
        allowed = np.zeros_like(space.allowed)
        for site in ranked:
            allowed[:, site] = True
            narrowed = SearchSpace(forecaster, best, forecaster.stage_of_task == index, allowed)
            found = narrowed.solve("time", None, budget_s / len(ranked) / len(space.stages))
            best = min(best, found, key=lambda one: sorted(one.stage_end_s, reverse=True))
    return best
