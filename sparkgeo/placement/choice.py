"""Whether a new placement is worth more than the one in force, by each query's objective.

A guess must cost nothing. So a task leaves its data, or a stage leaves sites idle, only if that also wins
when the estimates are as wrong as they can plausibly be.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from sparkgeo.model.arrays import BoolArray, FloatArray
from sparkgeo.placement.forecast import Doubt, Forecast, Forecaster
from sparkgeo.placement.homes import homes
from sparkgeo.placement.search.cheapest import CostSearch
from sparkgeo.placement.search.fastest import fastest
from sparkgeo.placement.search.space import SearchSpace
from sparkgeo.placement.snapshot import WaitingStage
from sparkgeo.placement.tuning import Tuning


@dataclass(frozen=True, eq=False)
class Choice:
    #: The placement to have, and the best one found, which may have gained too little.
    chosen: Forecast
    best: Forecast
    #: By stage: whether the cost objective can save anything on it. The next snapshot brings this back.
    saves_cost: Mapping[str, bool]


def choose(forecaster: Forecaster, current: Forecast) -> Choice:
    """Queries that want the least cost go first, one by one; those that want time share what is left."""
    thrifty = [_has_cost(stage) for stage in forecaster.stages]
    task_count = sum(len(stage.tasks) for stage in forecaster.stages)
    budget_s = forecaster.tuning.plan_budget_s(task_count, len(current.sites)) / max(1, sum(thrifty))
    timed, saves_cost = [], {}
    for index, stage in enumerate(forecaster.stages):
        cheap = None
        if thrifty[index]:
            cheap = _for_cost(forecaster, index, current, budget_s)
            saves_cost[stage.id] = cheap is not None
        if cheap is not None:
            current = cheap
        elif stage.placed_share > 0:
            timed.append(index)
    chosen, best = _for_time(forecaster, timed, current, budget_s) if timed else (current, current)
    return Choice(chosen, best, saves_cost)


def _has_cost(stage: WaitingStage) -> bool:
    sends_on = stage.onward_cost is not None and bool(stage.onward_cost.any())
    return stage.objective == "cost" and (stage.placed_share > 0 or sends_on)


def _for_cost(forecaster: Forecaster, index: int, current: Forecast, budget_s: float) -> Forecast | None:
    """Return None for a stage with no cost to save, which might as well be fast."""
    stage, tuning = forecaster.stages[index], forecaster.tuning
    if stage.saves_cost is False:
        return None
    search, within_s = CostSearch(forecaster, current, index), stage.due_s - forecaster.snapshot.now_s
    found = search.cheapest(within_s, budget_s)
    new_cost, old_cost = search.cost(found), search.cost(current)
    padded_cost = new_cost * (1 + tuning.cost_tolerance)
    if not (stage.saves_cost or padded_cost <= old_cost):
        return None
    new_s, old_s = found.stage_end_s[index], current.stage_end_s[index]
    sooner = _gains(new_s, old_s, tuning.replan_gain, tuning.least_gain_s)
    better = (
        stage.plan is None
        or math.isinf(old_s)
        or (sooner and (old_s > within_s or new_cost <= old_cost))
        or (new_s <= within_s and padded_cost < old_cost)
    )
    return found if better else current


def _for_time(
    forecaster: Forecaster, timed: list[int], current: Forecast, budget_s: float
) -> tuple[Forecast, Forecast]:
    tuning = forecaster.tuning
    chosen, home = (
        np.isin(forecaster.stage_of_task, timed),
        homes(forecaster.snapshot, forecaster.bundles, tuning),
    )
    can_roam = not home[chosen].all()
    space = SearchSpace(forecaster, current, chosen, home)
    found = fastest(space, budget_s / 2 if can_roam else budget_s)
    if can_roam and found.query_end_s.max() > tuning.least_roaming_gain_s:
        found = _roam_if_it_surely_gains(forecaster, chosen, found, budget_s / 2)
    if _idles_sites(forecaster, timed, found, current):
        safe = _spread_if_it_could_lose(space, found, budget_s / 2)
        if safe is None:
            return current, found
        found = safe

    stages = [forecaster.stages[index] for index in timed]
    by_spark = [stage for stage in stages if stage.plan is None]
    if _ends_sooner(found, current, tuning.min_gain if by_spark else tuning.replan_gain, tuning):
        return found, found
    # Holding tasks at their data also keeps Spark from scattering them once its locality wait is over.
    old_bytes = space.cross_site_bytes(current)
    stays_home = (
        any(stage.placed_share > tuning.mostly_placed_share for stage in (stages if old_bytes else by_spark))
        and space.cross_site_bytes(found) <= tuning.fewer_bytes * old_bytes
        and not _ends_sooner(current, found, tuning.replan_gain / 2, tuning)
    )
    return (found if stays_home else current), found


def _roam_if_it_surely_gains(
    forecaster: Forecaster, chosen: BoolArray, at_home: Forecast, budget_s: float
) -> Forecast:
    """The search itself takes the worst case, so it moves only as many tasks as gain there too."""
    snapshot, tuning = forecaster.snapshot, forecaster.tuning
    present = np.tile((snapshot.awaited_in_s == 0) & (snapshot.slots > 0), (len(chosen), 1))
    if not present.any():
        return at_home
    worst = forecaster.doubted(Doubt.MORE_TO_FETCH)
    at_home_at_worst = worst.forecast(at_home.sites)
    roaming_at_worst = fastest(SearchSpace(worst, at_home_at_worst, chosen, present), budget_s)
    if not _ends_sooner(roaming_at_worst, at_home_at_worst, tuning.min_gain, tuning):
        return at_home
    roaming, margin = forecaster.forecast(roaming_at_worst.sites), max(tuning.roaming_gain, tuning.min_gain)
    return roaming if _ends_sooner(roaming, at_home, margin, tuning, tuning.least_roaming_gain_s) else at_home


def _idles_sites(forecaster: Forecaster, timed: list[int], found: Forecast, current: Forecast) -> bool:
    """Whether a stage is put in fewer sites than it would use otherwise, even if those have its data."""
    return any(
        len(np.unique(found.sites[rows])) < len(np.unique(current.ran_at[rows]))
        for rows in (forecaster.rows[index] for index in timed)
    )


def _spread_if_it_could_lose(space: SearchSpace, found: Forecast, budget_s: float) -> Forecast | None:
    """Return `found` if it is safe, or else a plan for the worst case if that is."""
    worst = space.forecaster.doubted(Doubt.MORE_TO_COMPUTE)
    current_at_worst = worst.forecast(space.current.sites)

    def is_safe(at_worst: Forecast) -> bool:
        return not _ends_sooner(current_at_worst, at_worst, space.tuning.replan_gain, space.tuning)

    if is_safe(worst.forecast(found.sites)):
        return found
    spread = fastest(SearchSpace(worst, current_at_worst, space.chosen, space.allowed), budget_s)
    return space.forecaster.forecast(spread.sites) if is_safe(spread) else None


def _ends_sooner(
    new: Forecast, old: Forecast, margin: float, tuning: Tuning, least_s: float | None = None
) -> bool:
    """Whether the slowest query gains by the margin, or another does at no real loss to those slower."""
    for new_s, old_s in zip(_latest_first(new), _latest_first(old), strict=True):
        if _gains(new_s, old_s, margin, tuning.least_gain_s if least_s is None else least_s):
            return True
        if new_s > (1 + tuning.replan_gain / 2) * old_s:
            return False
    return False


def _latest_first(forecast: Forecast) -> FloatArray:
    return -np.sort(-forecast.query_end_s)


def _gains(new_s: float, old_s: float, margin: float, least_s: float) -> bool:
    return bool(new_s <= min((1 - margin) * old_s, old_s - least_s))
