"""The cheapest placement of one stage, counting what its output will cost the rest of its query."""

import math
from functools import partial

import numpy as np

from sparkgeo.model.arrays import BoolArray, FloatArray
from sparkgeo.model.errors import Infeasible
from sparkgeo.model.network import BYTES_PER_GB
from sparkgeo.placement.forecast import Forecast, Forecaster
from sparkgeo.placement.homes import homes
from sparkgeo.placement.search.fastest import fastest
from sparkgeo.placement.search.space import SearchSpace


class CostSearch:
    def __init__(self, forecaster: Forecaster, current: Forecast, index: int) -> None:
        self._stage, self._index, self._rows = forecaster.stages[index], index, forecaster.rows[index]
        self._bundles = forecaster.bundles[index]
        self._space = SearchSpace(forecaster, current, forecaster.stage_of_task == index)
        self._network = self._space.problem.network
        onward_cost = self._stage.onward_cost
        #: [task, site]
        self._onward_cost = np.outer(
            self._bundles.total(self._stage.reading.listed.output_shares),
            np.zeros(len(self._network.sites)) if onward_cost is None else onward_cost,
        )
        #: [site] What it costs to bring the stage's broadcast tables there.
        self._entry_cost = np.zeros(len(self._network.sites))
        driver, size_bytes = forecaster.snapshot.driver, self._stage.broadcast_bytes
        if driver is not None and size_bytes >= forecaster.tuning.least_priced_broadcast_bytes:
            self._entry_cost += size_bytes * self._network.price_per_gb[driver] / BYTES_PER_GB
            self._entry_cost[list(self._stage.started_sites)] = 0

    def cost(self, forecast: Forecast) -> float:
        """What the tasks' input and tables cost, and then their output."""
        sites = forecast.ran_at[self._rows]
        other_cost = (
            self._onward_cost[np.arange(len(sites)), sites].sum() + self._entry_cost[np.unique(sites)].sum()
        )
        return self._network.cost(forecast.traffic_bytes[self._index]) + float(other_cost)

    def cheapest(self, within_s: float, budget_s: float) -> Forecast:
        """Return the cheapest placement that ends in time, or else the fastest."""
        space = self._space
        allowed = space.allowed.copy()
        allowed[self._rows] = self._cheapest_sites()
        among_cheapest = SearchSpace(space.forecaster, space.current, space.chosen, allowed)
        cheapest = fastest(among_cheapest, budget_s if math.isinf(within_s) else budget_s / 4)
        if space.end_s(cheapest) <= within_s:
            return cheapest
        best = fastest(space, budget_s / 2)
        deadline_s = within_s
        for _ in range(space.tuning.deadline_tries if space.end_s(best) < within_s else 0):
            try:
                found = space.solve("cost", deadline_s, budget_s / 2)
            except Infeasible:
                break
            if space.end_s(found) <= within_s:
                return min(found, best, key=self.cost)
            deadline_s *= space.tuning.deadline_tightening * within_s / space.end_s(found)
        return best

    def _cheapest_sites(self) -> BoolArray:
        """Return [task, site]."""
        problem, tolerance = self._space.problem, self._space.tuning.cost_tolerance
        cost = problem.input_bytes @ self._network.price_per_gb / BYTES_PER_GB + self._onward_cost
        at_worst = self._cost_at_worst()
        is_open = _worth_entering(at_worst, self._entry_cost, problem.slots > 0, tolerance)
        cost[:, ~is_open] = np.inf
        # A task leaves its data only if that also pays at worst.
        forecaster = self._space.forecaster
        home = homes(forecaster.snapshot, forecaster.bundles, forecaster.tuning)[self._rows] & is_open
        cost[~home & (at_worst > np.where(home, at_worst, np.inf).min(axis=1, keepdims=True))] = np.inf
        is_cheapest: BoolArray = cost <= (1 + tolerance) * cost.min(axis=1, keepdims=True)
        return is_cheapest

    def _cost_at_worst(self) -> FloatArray:
        """Return [task, site], with the most input and the least output that are plausible."""
        stage, tuning = self._stage, self._space.tuning
        price = self._network.price_per_gb / BYTES_PER_GB
        output_share = stage.output.least_bytes(tuning) / max(stage.output.size_bytes, 1)
        cost: FloatArray = self._bundles.total(partial(stage.reading.bytes_by_site, at_most=True)) @ price
        return cost + output_share * self._onward_cost


def _worth_entering(
    cost: FloatArray, entry_cost: FloatArray, has_slots: BoolArray, tolerance: float
) -> BoolArray:
    """Return [site]. `cost` is [task, site]. Sites are added, the cheapest first, while they pay."""

    def total(is_open: BoolArray) -> float:
        return float(cost[:, is_open].min(axis=1).sum() + entry_cost[is_open].sum())

    best = has_slots
    if entry_cost.any():
        is_open = has_slots & (entry_cost == 0)
        for site in np.argsort(cost.sum(axis=0) + entry_cost, kind="stable"):
            if has_slots[site]:
                more = is_open | (np.arange(len(is_open)) == site)
                is_open = more if not is_open.any() or total(more) < total(is_open) else is_open
        best = is_open if is_open.any() and (1 + tolerance) * total(is_open) < total(best) else best
    return best
