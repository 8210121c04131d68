"""Whether a new placement is worth more than the one in force, by each query's objective.

A guess must cost nothing. So a task leaves its data, or a stage leaves sites idle, only if that also wins
when the estimates are as wrong as they can plausibly be.
"""

import math

import numpy as np

from sparkgeo.engine.homes import homes
from sparkgeo.engine.options import Options
from sparkgeo.engine.search import COST_TOLERANCE, Search
from sparkgeo.engine.shim import NO_SITE
from sparkgeo.engine.snapshot import Doubt, Forecast, Snapshot
from sparkgeo.engine.stage import Stage
from sparkgeo.model.arrays import BoolArray, FloatArray

#: The gain for which a plan replaces another, and the least that is worth having at all.
_REPLAN_GAIN = 0.04
_LEAST_GAIN_S = 0.1
#: A plan that is no faster is still enforced if it moves at most this share of the bytes.
_FEWER_BYTES = 0.5
#: Tasks leave their data only for at least these gains.
_ROAMING_GAIN = 0.2
_LEAST_ROAMING_GAIN_S = 1.0


def choose(snapshot: Snapshot, current: Forecast, options: Options) -> tuple[Forecast, Forecast]:
    """Return the placement to have, and the best one found, which may have gained too little.

    Queries that want the least cost go first, one by one; those that want time share what is left.
    """
    stages = snapshot.stages
    thrifty = [_has_cost(stage) for stage in stages]
    budget_s = options.plan_budget_s(len(current.sites)) / max(1, sum(thrifty))
    timed = []
    for index, stage in enumerate(stages):
        cheap = _for_cost(snapshot, index, current, budget_s) if thrifty[index] else None
        if cheap is not None:
            current = cheap
        elif stage.placed_share > 0:
            timed.append(index)
    if not timed:
        return current, current
    return _for_time(snapshot, timed, current, budget_s, options.min_gain)


def _has_cost(stage: Stage) -> bool:
    sends_on = stage.onward_cost is not None and bool(stage.onward_cost.any())
    return stage.goal.objective == "cost" and (stage.placed_share > 0 or sends_on)


def _for_time(
    snapshot: Snapshot, timed: list[int], current: Forecast, budget_s: float, min_gain: float
) -> tuple[Forecast, Forecast]:
    chosen, home = np.isin(snapshot.stage_of_task, timed), homes(snapshot)
    can_roam = not home[chosen].all()
    search = Search(snapshot, current, chosen, home)
    found = search.fastest(budget_s / 2 if can_roam else budget_s)
    if can_roam and found.query_end_s.max() > _LEAST_ROAMING_GAIN_S:
        found = _roam_if_it_surely_gains(snapshot, chosen, found, budget_s / 2, min_gain)
    if _idles_sites(snapshot, timed, found, current):
        safe = _spread_if_it_could_lose(snapshot, chosen, home, found, current, budget_s / 2)
        if safe is None:
            return current, found
        found = safe

    stages = [snapshot.stages[index] for index in timed]
    by_spark = [stage for stage in stages if stage.plan is None]
    if _ends_sooner(found.query_end_s, current.query_end_s, min_gain if by_spark else _REPLAN_GAIN):
        return found, found
    # Holding tasks at their data also keeps Spark from scattering them once its locality wait is over.
    old_bytes = search.cross_site_bytes(current)
    stays_home = (
        any(stage.placed_share > _FEWER_BYTES for stage in (stages if old_bytes else by_spark))
        and search.cross_site_bytes(found) <= _FEWER_BYTES * old_bytes
        and not _ends_sooner(current.query_end_s, found.query_end_s, _REPLAN_GAIN / 2)
    )
    return (found if stays_home else current), found


def _roam_if_it_surely_gains(
    snapshot: Snapshot, chosen: BoolArray, at_home: Forecast, budget_s: float, min_gain: float
) -> Forecast:
    """The search itself takes the worst case, so it moves only as many tasks as gain there too."""
    worst = snapshot.doubted(Doubt.MORE_TO_FETCH)
    at_home_at_worst = worst.forecast(at_home.sites)
    present = np.tile(~snapshot.is_awaited & (snapshot.problem.slots > 0), (len(chosen), 1))
    if not present.any():
        return at_home
    roaming_at_worst = Search(worst, at_home_at_worst, chosen, present).fastest(budget_s)
    if not _ends_sooner(roaming_at_worst.query_end_s, at_home_at_worst.query_end_s, min_gain):
        return at_home
    roaming, margin = snapshot.forecast(roaming_at_worst.sites), max(_ROAMING_GAIN, min_gain)
    gains = _ends_sooner(roaming.query_end_s, at_home.query_end_s, margin, _LEAST_ROAMING_GAIN_S)
    return roaming if gains else at_home


def _idles_sites(snapshot: Snapshot, timed: list[int], found: Forecast, current: Forecast) -> bool:
    """Whether a stage is put in fewer sites than it would use otherwise, even if those have its data."""
    return any(
        len(np.unique(found.sites[rows])) < len(np.unique(current.ran_at[rows]))
        for rows in (snapshot.rows[index] for index in timed)
    )


def _spread_if_it_could_lose(
    snapshot: Snapshot,
    chosen: BoolArray,
    home: BoolArray,
    found: Forecast,
    current: Forecast,
    budget_s: float,
) -> Forecast | None:
    """Return `found` if it is safe, or else a plan for the worst case if that is."""
    worst = snapshot.doubted(Doubt.MORE_TO_COMPUTE)
    current_at_worst = worst.forecast(current.sites)

    def is_safe(at_worst: Forecast) -> bool:
        return not _ends_sooner(current_at_worst.query_end_s, at_worst.query_end_s, _REPLAN_GAIN)

    if is_safe(worst.forecast(found.sites)):
        return found
    spread = Search(worst, current_at_worst, chosen, home).fastest(budget_s)
    return snapshot.forecast(spread.sites) if is_safe(spread) else None


def _for_cost(snapshot: Snapshot, index: int, current: Forecast, budget_s: float) -> Forecast | None:
    """Return None for a stage with no cost to save, which might as well be fast."""
    stage: Stage = snapshot.stages[index]
    chosen: BoolArray = snapshot.stage_of_task == index
    if stage.saves_cost is False:
        return None
    search = Search(snapshot, current, chosen)
    within_s = stage.due_s - snapshot.now_s
    found = search.cheapest(within_s, budget_s)
    new_cost, old_cost = search.cost(found), search.cost(current)
    new_s, old_s = search.end_s(found), search.end_s(current)
    if stage.saves_cost is None:
        stage.saves_cost = bool(new_cost * (1 + COST_TOLERANCE) <= old_cost)
    if not stage.saves_cost:
        return None
    sooner = _gains(new_s, old_s, _REPLAN_GAIN)
    better = (
        NO_SITE in current.sites[chosen]
        or math.isinf(old_s)
        or (sooner and (old_s > within_s or new_cost <= old_cost))
        or (new_s <= within_s and new_cost * (1 + COST_TOLERANCE) < old_cost)
    )
    return found if better else current


def _ends_sooner(new_s: FloatArray, old_s: FloatArray, margin: float, least_s: float = _LEAST_GAIN_S) -> bool:
    """Whether the slowest query gains by the margin, or another does at no real loss to those slower."""
    for new, old in zip(-np.sort(-new_s), -np.sort(-old_s), strict=True):
        if _gains(new, old, margin, least_s):
            return True
        if new > (1 + _REPLAN_GAIN / 2) * old:
            return False
    return False


def _gains(new_s: float, old_s: float, margin: float, least_s: float = _LEAST_GAIN_S) -> bool:
    return bool(new_s <= min((1 - margin) * old_s, old_s - least_s))
