"""Moves single tasks out of the last wave, since waves are whole."""

import time

import numpy as np

from sparkgeo.placement.forecast import Forecast, Forecaster
from sparkgeo.placement.search.space import SearchSpace


def improve(space: SearchSpace, best: Forecast, _budget_s: float, stop_s: float) -> Forecast:
    tuning = space.tuning
    most_tasks = min(tuning.most_tasks_to_polish, tuning.most_waves_to_polish * space.problem.slots.sum())
    while len(space.chosen) <= most_tasks and (better := _move_one(space, best, stop_s)):
        best = better
    return best


def _move_one(space: SearchSpace, current: Forecast, stop_s: float) -> Forecast | None:
    """Try each stage's last task, latest stage first, at the sites where it could end sooner."""
    forecaster, problem = space.forecaster, space.forecaster.problem
    to_beat = (1 - space.tuning.least_improvement) * _lateness(forecaster, current)
    for stage in space.stages[np.argsort(-current.stage_end_s[space.stages])]:
        task = np.where(problem.job_of_task == stage, current.task_end_s, -1).argmax()
        for site in np.argsort(problem.run_s[task]):
            if time.monotonic() > stop_s:
                return None
            if problem.run_s[task, site] >= current.task_end_s[task]:
                break
            if site != current.sites[task] and space.allowed[task, site]:
                sites = current.sites.copy()
                sites[task] = site
                moved = forecaster.forecast(sites)
                if _lateness(forecaster, moved) < to_beat:
                    return moved
    return None


def _lateness(forecaster: Forecaster, forecast: Forecast) -> float:
    """A smooth stand-in for the max-min order: a high norm of when each stage ends at each site."""
    problem = forecaster.problem
    end_s = np.zeros((len(problem.jobs), len(problem.slots)))
    np.maximum.at(end_s, (problem.job_of_task, forecast.ran_at), forecast.task_end_s)
    ends_s = np.concatenate([end_s.ravel(), forecast.query_end_s])
    return float(np.linalg.norm(ends_s, forecaster.tuning.lateness_power))
