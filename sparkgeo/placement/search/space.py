"""The tasks that a search may move, and the sites that it may move them to."""

from dataclasses import replace

import numpy as np

from sparkgeo.model.arrays import BoolArray
from sparkgeo.model.tasks import Objective, TaskProblem
from sparkgeo.model.timing.evaluate import traffic_bytes
from sparkgeo.placement.forecast import Forecast, Forecaster
from sparkgeo.planners import plan_stage


class SearchSpace:
    """The `chosen` tasks are placed around where the `current` forecast has the others."""

    def __init__(
        self, forecaster: Forecaster, current: Forecast, chosen: BoolArray, allowed: BoolArray | None = None
    ) -> None:
        """`allowed` is [task, site], for all of the forecaster's tasks."""
        self.forecaster, self.current, self.chosen = forecaster, current, chosen
        self.tuning = forecaster.tuning
        #: The stages that have chosen tasks, as indices.
        self.stages = np.unique(forecaster.stage_of_task[chosen])
        anywhere = np.ones((len(chosen), 1), bool)
        self.allowed = (anywhere if allowed is None else allowed) & (forecaster.problem.slots > 0)
        self.problem = _around_others(replace(forecaster.problem, allowed=self.allowed), current, chosen)

    def solve(self, objective: Objective, deadline_s: float | None, budget_s: float) -> Forecast:
        """Return the stage planner's placement. Raises Infeasible if none meets the deadline."""
        plan = plan_stage(self.problem, objective=objective, deadline_s=deadline_s, time_budget_s=budget_s)
        sites = self.current.sites.copy()
        sites[self.chosen] = plan.site_of_task
        return self.forecaster.forecast(sites)

    def end_s(self, forecast: Forecast) -> float:
        return float(forecast.stage_end_s[self.stages].max())

    def cross_site_bytes(self, forecast: Forecast) -> float:
        traffic = forecast.traffic_bytes[self.stages].sum(axis=0)
        return float(traffic.sum() - traffic.trace())


def _around_others(whole: TaskProblem, current: Forecast, chosen: BoolArray) -> TaskProblem:
    assert whole.busy_bytes is not None and whole.busy_slot_s is not None
    others = ~chosen & (whole.slots[current.ran_at] > 0)
    sites = current.ran_at[others]
    own = whole.only(chosen)
    busy_slot_s = whole.busy_slot_s + np.bincount(sites, whole.run_s[others, sites], len(whole.slots))
    assert own.allowed is not None
    return replace(
        own,
        network=whole.network.priced(),
        busy_bytes=whole.busy_bytes + traffic_bytes(whole.only(others), sites),
        # To the planner, a busy site that it cannot use would make all shorter plans look alike.
        busy_slot_s=busy_slot_s * own.allowed.any(axis=0),
    )
