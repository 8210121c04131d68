"""Branch and bound for small stages, a batch of partial placements at a time.

A placement's key is its jobs' times, worst first, then its cost and its bytes; under the cost objective the
cost comes first. Adding a task lowers no part of the key, so a partial placement whose key, with the least
that the remaining tasks must add, is not below the best known can be dropped.
"""

from collections import Counter
from dataclasses import dataclass
from math import comb, prod

import numpy as np

from sparkgeo.model.arrays import BoolArray, FloatArray, IntArray
from sparkgeo.model.tasks import Objective
from sparkgeo.planners.budget import Budget
from sparkgeo.planners.stage.instance import ROUNDING, Instance

_MOST_CHOOSING_TASKS = 32
# The numbers in a batch's children: what keeps a step near a millisecond.
_BATCH_SIZE = 100_000


def count_placements(instance: Instance) -> float:
    """Count the placements that differ by more than the order of equal tasks; infinite if far too many."""
    choosers = _choosers(instance)
    if len(choosers) > _MOST_CHOOSING_TASKS:
        return np.inf
    kinds = Counter(_kinds(instance, choosers))
    options = instance.eligible.sum(axis=0).tolist()
    return prod(float(comb(options[task] + copies - 1, copies)) for task, copies in kinds.items())


@dataclass(frozen=True, eq=False)
class _Batch:
    """Partial placements of the same tasks, along the last axis."""

    #: [task in search order, placement]
    sites: IntArray
    #: [job, resource, placement]
    load_s: FloatArray
    #: [job, placement] No completion gives a job less than this.
    job_s: FloatArray
    #: [3, placement] The least cost, bytes and priced load of any completion.
    sums: FloatArray

    def select(self, which: IntArray) -> "_Batch":
        load_s, job_s, sums = (part.take(which, axis=-1) for part in (self.load_s, self.job_s, self.sums))
        return _Batch(self.sites.take(which, axis=-1), load_s, job_s, sums)


class ExactSearch:
    """The search for the placement with the least key among those that meet a deadline."""

    def __init__(
        self, instance: Instance, objective: Objective, deadline_s: float, prices: FloatArray | None
    ) -> None:
        """Take, for stronger pruning, any [resource, site] prices that bound the worst time well."""
        self._instance = instance
        self._objective = objective
        self._deadline_s = deadline_s * (1 + ROUNDING)
        choosers = _choosers(instance)
        self._kind = dict(zip(choosers, _kinds(instance, choosers), strict=True))
        self._tasks = sorted(choosers, key=lambda task: choosers.index(self._kind[task]))
        self._live = instance.load_s(instance.eligible.astype(np.float64)).any(axis=0)
        self._busy_s = None if instance.busy_s is None else instance.busy_s[self._live][:, None]
        self._task_load_s = [instance.task_load_s(task)[:, self._live].T for task in self._tasks]
        charges = np.zeros_like(instance.cost)
        if prices is not None:
            charges = instance.merged.charges(prices[None] / prices.sum())
        self._amounts = np.stack([instance.cost, instance.remote_bytes, charges])

    def run(self, start: IntArray, budget: Budget) -> tuple[IntArray, bool]:
        """Improve a placement that meets the deadline, and say whether the result is proved best."""
        instance = self._instance
        start_s = instance.job_s(start)
        sums = self._amounts[:, start, np.arange(instance.tasks)].sum(axis=1)
        best, best_key = start.copy(), self._keys(start_s[:, None], sums[:, None])[:, 0]

        limit_s = start_s.max() if self._objective == "time" else self._deadline_s
        usable = instance.within(np.full(instance.jobs, limit_s))
        least = np.where(usable, self._amounts, np.inf).min(axis=1)
        extra = self._amounts - least[:, None]
        settled = instance.shares(start)
        settled[:, self._tasks] = 0
        load_s = instance.load_s(settled)[:, self._live, None]
        path = np.empty((0, 1), dtype=np.intp)
        stack = [_Batch(path, load_s, instance.floor_s[:, None], least.sum(axis=1)[:, None])]
        width = max(_BATCH_SIZE // (max(load_s.size, 8) * instance.sites * (1 + instance.jobs // 2)), 4)

        while stack and self._tasks:
            if budget.spent:
                return best, False
            batch = stack.pop()
            hopeful = np.flatnonzero(_precedes(self._keys(batch.job_s, batch.sums), best_key))
            if not hopeful.size:
                continue
            batch = self._branch(batch.select(hopeful), usable, extra)
            keys = self._keys(batch.job_s, batch.sums)
            in_time = np.maximum(batch.job_s.max(axis=0), batch.sums[2]) <= self._deadline_s
            hopeful = np.flatnonzero(in_time & _precedes(keys, best_key))
            if len(batch.sites) < len(self._tasks):
                ranked = hopeful[np.lexsort(keys[::-1, hopeful])]
                stack += [batch.select(ranked[at : at + width]) for at in range(0, len(ranked), width)][::-1]
            elif hopeful.size:
                for row in keys:
                    hopeful = hopeful[row[hopeful] <= row[hopeful].min() * (1 + ROUNDING)]
                best[self._tasks], best_key = batch.sites[:, hopeful[0]], keys[:, hopeful[0]]
        return best, True

    def _branch(self, batch: _Batch, usable: BoolArray, extra: FloatArray) -> _Batch:
        instance, depth = self._instance, len(batch.sites)
        task = self._tasks[depth]
        job = instance.job_of_task[task]
        # Equal tasks take sites in rising order, so that each way of sharing them out comes up once.
        repeats = self._kind[task] != task
        lowest = batch.sites[-1] if repeats else np.zeros(batch.sites.shape[1], dtype=np.intp)
        parent, site = np.nonzero(usable[:, task] & (np.arange(instance.sites) >= lowest[:, None]))
        child = batch.select(parent)
        child.load_s[job] += self._task_load_s[depth].take(site, axis=1)
        job_s = np.maximum(child.job_s, instance.leave_s(child.load_s, self._busy_s).max(axis=1, initial=0))
        job_s[job] = np.maximum(job_s[job], instance.run_s[site, task])
        return _Batch(np.vstack([child.sites, site]), child.load_s, job_s, child.sums + extra[:, site, task])

    def _keys(self, job_s: FloatArray, sums: FloatArray) -> FloatArray:
        times = np.sort(job_s, axis=0)[::-1]
        times[0] = np.maximum(times[0], sums[2])
        return np.vstack([times, sums[:2]] if self._objective == "time" else [sums[0], times, sums[1]])


def _precedes(keys: FloatArray, rival: FloatArray) -> BoolArray:
    """Return which columns come before `rival` in dictionary order, by more than rounding."""
    below = keys < rival[:, None] * (1 - ROUNDING)
    differs = below | (keys > rival[:, None] * (1 + ROUNDING))
    precedes: BoolArray = below[differs.argmax(axis=0), np.arange(keys.shape[1])]
    return precedes


def _choosers(instance: Instance) -> list[int]:
    """Return the tasks that have more than one site, largest first."""
    order = instance.largest_first
    choosers: list[int] = order[instance.eligible.sum(axis=0)[order] > 1].tolist()
    return choosers


def _kinds(instance: Instance, tasks: list[int]) -> list[int]:
    """Return, for each task, the first in the list that is equal to it."""
    traits = (
        instance.job_of_task[None],
        instance.eligible,
        instance.input_bytes,
        instance.run_s,
        instance.pool_s,
    )
    rows = np.vstack([trait[:, tasks] for trait in traits]).T
    first: dict[bytes, int] = {}
    return [first.setdefault(row.tobytes(), task) for row, task in zip(rows, tasks, strict=True)]
