"""How long a stage's tasks compute, apart from waiting for the network."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import median

import numpy as np

from sparkgeo.model.arrays import FloatArray
from sparkgeo.placement.snapshot import MEASURED_TIME_ERROR, Computing

# The first guess: launching a task, and a modest rate for decompressing and processing its input.
_LAUNCH_S = 0.05
_BYTES_PER_S = 25e6
#: Only the latest tasks count, since a stage's first ones also load classes and compile code.
_SAMPLES = 24
#: How many tasks' worth of belief there is that a site is as fast as the others.
_SITE_PRIOR_TASKS = 12
#: An estimate may be off by the first factor, either way, until this many tasks have ended.
_GUESSED_ERROR, _TASKS_TO_TRUST = 4.0, 8
#: An earlier run's tasks may have spent this long on loading classes and compiling code.
_COLD_START_S = 3.0


@dataclass(frozen=True, eq=False)
class PastRun:
    """What an earlier run of the same stage showed."""

    mean_bytes: float
    #: [site] The computing time of a task of that size.
    mean_task_s: FloatArray


class RunTimes:
    """Estimates from this run's finished tasks, else from an earlier run, else from the input's size."""

    def __init__(self, task_bytes: FloatArray, site_count: int, past: PastRun | None) -> None:
        self._mean_bytes = float(task_bytes.mean())
        guess_s = _LAUNCH_S + self._mean_bytes / _BYTES_PER_S
        #: [task] A task's time as a multiple of an average task's.
        self.size: FloatArray = (_LAUNCH_S + task_bytes / _BYTES_PER_S) / guess_s
        if past is None:
            self._prior_s = np.full(site_count, guess_s)
        else:
            # A small run says nothing of the time a byte takes, so more input adds only the guess for it.
            # Guessing low is the safe side: running tasks soon correct it.
            past_guess_s = _LAUNCH_S + past.mean_bytes / _BYTES_PER_S
            self._prior_s = past.mean_task_s * min(1, guess_s / past_guess_s) + max(0, guess_s - past_guess_s)
        self._warm_prior_s = np.minimum(self._prior_s, np.maximum(guess_s, self._prior_s - _COLD_START_S))
        self._recent_s: deque[float] = deque(maxlen=_SAMPLES)
        self._recent_at_site_s: list[deque[float]] = [deque(maxlen=_SAMPLES) for _ in range(site_count)]

    def observe(self, task: int, site: int, compute_s: float) -> None:
        mean_task_s = compute_s / self.size[task]
        self._recent_s.append(mean_task_s)
        self._recent_at_site_s[site].append(mean_task_s)

    def mean_task_s(self, unfinished: Sequence[tuple[int, float]] = ()) -> FloatArray:
        """Return an average task's computing time at each site.

        `unfinished` has (task, seconds computed so far) for running tasks. They are what shows that a
        stage is CPU-bound long before its first task ends.
        """
        return self._estimate_s(self._prior_s, unfinished)

    def computing(self, unfinished: Sequence[tuple[int, float]] = ()) -> Computing:
        """Return `mean_task_s`, with the least and the most that it could plausibly turn out to be."""
        expected_s, error = self.mean_task_s(unfinished), self._plausible_error()
        least_s = self._estimate_s(self._warm_prior_s, unfinished) / error
        return Computing(self.size, expected_s, least_s, expected_s * error)

    def _estimate_s(self, estimate_s: FloatArray, unfinished: Sequence[tuple[int, float]]) -> FloatArray:
        if self._recent_s:
            overall_s = median(self._recent_s)
            prior_s = overall_s * self._prior_s / self._prior_s.mean()
            counts = np.array([len(times) for times in self._recent_at_site_s])
            seen_s = np.array([median(times or [0.0]) for times in self._recent_at_site_s])
            estimate_s = (counts * seen_s + _SITE_PRIOR_TASKS * prior_s) / (counts + _SITE_PRIOR_TASKS)
        so_far_s = median([seconds / self.size[task] for task, seconds in unfinished] or [0.0])
        # Knowing nothing else, a task is on average half-way through.
        at_least_s = so_far_s if self._recent_s else 2 * so_far_s * (so_far_s > estimate_s.mean())
        scaled_s: FloatArray = estimate_s * max(1.0, at_least_s / estimate_s.mean())
        return scaled_s

    def _plausible_error(self) -> float:
        """An earlier run counts as a guess: its executors may have been colder, or busier."""
        return MEASURED_TIME_ERROR if len(self._recent_s) >= _TASKS_TO_TRUST else _GUESSED_ERROR

    def summary(self) -> PastRun | None:
        return PastRun(self._mean_bytes, self.mean_task_s()) if self._recent_s else None
