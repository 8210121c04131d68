"""Finds placements for part of a snapshot: the stage planner's, then corrected for whole waves."""

import math
import time
from dataclasses import replace
from functools import cached_property

import numpy as np

from sparkgeo.engine.homes import homes
from sparkgeo.engine.snapshot import Forecast, Snapshot
from sparkgeo.model.arrays import BoolArray, FloatArray
from sparkgeo.model.errors import Infeasible
from sparkgeo.model.evaluate import traffic_bytes
from sparkgeo.model.network import BYTES_PER_GB
from sparkgeo.model.tasks import Objective, TaskProblem
from sparkgeo.planners import plan_stage

#: Costs this close count as equal. Without it, noise in even data would pile a stage on one site.
COST_TOLERANCE = 0.03
#: With more tasks than this, a single one hardly matters and the planner's fluid model is close enough.
_MOST_TASKS_TO_POLISH = 300
#: Nor does one in more waves than this. A later review plans the last of them again.
_MOST_WAVES_TO_POLISH = 8
#: High enough that the latest ends dominate, low enough that a tie for latest does not block a move.
_LATENESS_POWER = 8
#: A move must cut the lateness by this share, so that tasks do not leave their data for nothing.
_LEAST_IMPROVEMENT = 0.01
#: How often a deadline is tightened for the difference between the planner's model and whole waves.
_DEADLINE_TRIES = 3
#: A stage that waits this share of its time for broadcasts is also tried on only its best few sites.
_NOTABLE_BROADCAST_SHARE = 0.2
_MOST_SITES_TRIED = 4


class Search:
    """Places the `chosen` tasks, around where the `current` forecast has the others."""

    def __init__(
        self, snapshot: Snapshot, current: Forecast, chosen: BoolArray, allowed: BoolArray | None = None
    ) -> None:
        """`allowed` is [task, site], for all of the snapshot's tasks."""
        self._snapshot, self._current, self._chosen = snapshot, current, chosen
        self._stages = np.unique(snapshot.stage_of_task[chosen])
        self._allowed = (np.ones((len(chosen), 1), bool) if allowed is None else allowed) & (
            snapshot.problem.slots > 0
        )
        self._problem = _around_others(replace(snapshot.problem, allowed=self._allowed), current, chosen)

    @cached_property
    def _onward_cost(self) -> FloatArray:
        """[chosen task, site]"""
        snapshot, nothing = self._snapshot, np.zeros(len(self._problem.slots))
        own = [(snapshot.stages[index], snapshot.tasks[index]) for index in self._stages]
        return np.vstack(
            [
                np.outer(s.output_of(tasks), nothing if s.onward_cost is None else s.onward_cost)
                for s, tasks in own
            ]
        )

    def end_s(self, forecast: Forecast) -> float:
        return float(forecast.stage_end_s[self._stages].max())

    def cost(self, forecast: Forecast) -> float:
        """What the tasks' input costs, and then their output."""
        onward_cost = self._onward_cost[
            np.arange(len(self._onward_cost)), forecast.ran_at[self._chosen]
        ].sum()
        return self._problem.network.cost(forecast.traffic_bytes[self._stages].sum(axis=0)) + float(
            onward_cost
        )

    def cross_site_bytes(self, forecast: Forecast) -> float:
        traffic = forecast.traffic_bytes[self._stages].sum(axis=0)
        return float(traffic.sum() - traffic.trace())

    def fastest(self, budget_s: float) -> Forecast:
        stop_s = time.monotonic() + budget_s
        is_small = len(self._chosen) <= _MOST_TASKS_TO_POLISH
        polish = is_small and len(self._chosen) <= _MOST_WAVES_TO_POLISH * self._problem.slots.sum()
        best = self._solve("time", None, budget_s / 2 if is_small else budget_s)
        best = self._on_fewer_sites(best, budget_s)
        while polish and (better := self._move_a_late_task(best, stop_s)):
            best = better
        return best

    def cheapest(self, within_s: float, budget_s: float) -> Forecast:
        """Return the cheapest placement that ends in time, or else the fastest."""
        problem = self._problem
        cost = problem.input_bytes @ problem.network.price_per_gb / BYTES_PER_GB + self._onward_cost
        cost[:, problem.slots == 0] = np.inf
        cost[self._could_cost_more_than_home()] = np.inf
        allowed = self._allowed.copy()
        allowed[self._chosen] = cost <= (1 + COST_TOLERANCE) * cost.min(axis=1, keepdims=True)
        among_cheapest = Search(self._snapshot, self._current, self._chosen, allowed)
        cheapest = among_cheapest.fastest(budget_s if math.isinf(within_s) else budget_s / 4)
        if self.end_s(cheapest) <= within_s:
            return cheapest
        best = self.fastest(budget_s / 2)
        deadline_s = within_s
        for _ in range(_DEADLINE_TRIES if self.end_s(best) < within_s else 0):
            try:
                found = self._solve("cost", deadline_s, budget_s / 2)
            except Infeasible:
                break
            if self.end_s(found) <= within_s:
                return min(found, best, key=self.cost)
            deadline_s *= 0.98 * within_s / self.end_s(found)
        return best

    def _could_cost_more_than_home(self) -> BoolArray:
        """[chosen task, site] With the most input and the least output that are plausible."""
        snapshot, price = self._snapshot, self._problem.network.price_per_gb / BYTES_PER_GB
        own = [(snapshot.stages[index], snapshot.tasks[index]) for index in self._stages]
        input_cost = np.vstack([stage.input_bytes(tasks, at_most=True) for stage, tasks in own]) @ price
        output_share = np.concatenate(
            [np.full(len(tasks), s.least_output_bytes / max(s.output_bytes, 1)) for s, tasks in own]
        )
        cost, home = input_cost + output_share[:, None] * self._onward_cost, homes(snapshot)[self._chosen]
        dearer: BoolArray = ~home & (cost > np.where(home, cost, np.inf).min(axis=1, keepdims=True))
        return dearer

    def _on_fewer_sites(self, best: Forecast, budget_s: float) -> Forecast:
        """The stage planner does not see broadcasts, which make each further site a cost."""
        snapshot = self._snapshot
        for index in self._stages:
            rows = snapshot.rows[index]
            waits_s = snapshot.broadcast_s(index, best.sites[rows])
            if waits_s < _NOTABLE_BROADCAST_SHARE * best.stage_end_s[index]:
                continue
            own = snapshot.problem.only(rows)
            alone_s = np.where(
                self._allowed[rows].all(axis=0), own.run_s.sum(axis=0) / np.maximum(own.slots, 1), np.inf
            )
            ranked = np.argsort(alone_s)[: min(np.isfinite(alone_s).sum(), _MOST_SITES_TRIED)]
            allowed = np.zeros_like(self._allowed)
            for site in ranked:
                allowed[:, site] = True
                narrowed = Search(snapshot, best, snapshot.stage_of_task == index, allowed)
                found = narrowed._solve("time", None, budget_s / len(ranked) / len(self._stages))
                best = min(best, found, key=lambda one: sorted(one.stage_end_s, reverse=True))
        return best

    def _solve(self, objective: Objective, deadline_s: float | None, budget_s: float) -> Forecast:
        plan = plan_stage(self._problem, objective=objective, deadline_s=deadline_s, time_budget_s=budget_s)
        sites = self._current.sites.copy()
        sites[self._chosen] = plan.site_of_task
        return self._snapshot.forecast(sites)

    def _move_a_late_task(self, current: Forecast, stop_s: float) -> Forecast | None:
        """Try each stage's last task, latest stage first, at the sites where it could end sooner."""
        problem = self._snapshot.problem
        to_beat = (1 - _LEAST_IMPROVEMENT) * self._lateness(current)
        for stage in self._stages[np.argsort(-current.stage_end_s[self._stages])]:
            task = np.where(problem.job_of_task == stage, current.task_end_s, -1).argmax()
            for site in np.argsort(problem.run_s[task]):
                if time.monotonic() > stop_s:
                    return None
                if problem.run_s[task, site] >= current.task_end_s[task]:
                    break
                if site != current.sites[task] and self._allowed[task, site]:
                    sites = current.sites.copy()
                    sites[task] = site
                    moved = self._snapshot.forecast(sites)
                    if self._lateness(moved) < to_beat:
                        return moved
        return None

    def _lateness(self, forecast: Forecast) -> float:
        """A smooth stand-in for the max-min order: a high norm of when each stage ends at each site."""
        problem = self._snapshot.problem
        end_s = np.zeros((len(problem.jobs), len(problem.slots)))
        np.maximum.at(end_s, (problem.job_of_task, forecast.ran_at), forecast.task_end_s)
        return float(np.linalg.norm(np.concatenate([end_s.ravel(), forecast.query_end_s]), _LATENESS_POWER))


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
