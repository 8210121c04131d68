"""The problem of assigning tasks to sites, and a planner's answer to it."""

from dataclasses import dataclass, field, replace
from typing import Literal, cast

import numpy as np

from sparkgeo.model.arrays import BoolArray, FloatArray, IntArray
from sparkgeo.model.network import Network

Objective = Literal["time", "cost"]
#: The site of an executor that has none, and of a task that has no planned one.
NO_SITE = -1


@dataclass(frozen=True, eq=False)
class TaskProblem:
    """Tasks of one or more jobs that wait for a site. Site axes follow `network.sites`."""

    network: Network
    #: [site] How many tasks a site runs at once. A site with none may still hold input.
    slots: IntArray
    jobs: tuple[str, ...]
    #: [task] An index into `jobs`.
    job_of_task: IntArray
    #: [task, site] The bytes that a task reads from each site.
    input_bytes: FloatArray
    #: [task, site] How long a task would hold a slot at each site.
    run_s: FloatArray
    #: [task, site] Where a task may run; anywhere with slots, if None.
    allowed: BoolArray | None = None
    #: [job] A job's share of a contended link or slot pool; equal, if None.
    job_weights: FloatArray | None = None
    #: [from, to] Bytes that tasks outside this problem have yet to move.
    busy_bytes: FloatArray | None = None
    #: [site] Slot-seconds that tasks outside this problem have yet to use.
    busy_slot_s: FloatArray | None = None

    def only(self, tasks: BoolArray | slice) -> "TaskProblem":
        """Return the same problem with some of its tasks."""
        return replace(
            self,
            job_of_task=self.job_of_task[tasks],
            input_bytes=self.input_bytes[tasks],
            run_s=self.run_s[tasks],
            allowed=None if self.allowed is None else self.allowed[tasks],
        )


@dataclass(frozen=True, eq=False)
class BundledProblem(TaskProblem):
    """For the `stage` planner: a row is some tasks that go to one site, with their total bytes and time."""

    #: [task] How many tasks a row stands for.
    task_counts: IntArray = field(kw_only=True)

    def only(self, tasks: BoolArray | slice) -> "BundledProblem":
        return replace(cast(BundledProblem, super().only(tasks)), task_counts=self.task_counts[tasks])


def task_counts(problem: TaskProblem) -> IntArray:
    """Return how many tasks each row stands for. They run side by side, each for its part of `run_s`."""
    return problem.task_counts if isinstance(problem, BundledProblem) else np.ones_like(problem.job_of_task)


@dataclass(frozen=True, eq=False)
class Placement:
    """A site for every task, with what the evaluator makes of it."""

    #: [task] An index into `network.sites`.
    site_of_task: IntArray
    #: [job] Completion times.
    job_s: FloatArray
    cost: float
    #: No placement does better than this on the objective: the worst job's seconds, or the cost.
    bound: float
    #: Whether the planner proved that no placement is better.
    optimal: bool
