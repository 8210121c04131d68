"""What a placement takes and costs. Every plan is judged here, apart from the solver that made it."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from sparkgeo.model.arrays import FloatArray, IntArray, sum_by
from sparkgeo.model.tasks import TaskProblem, task_counts

BottleneckKind = Literal["link", "uplink", "downlink", "slots", "task"]

_PHRASES: dict[BottleneckKind, str] = {
    "link": "the link from {} to {}",
    "uplink": "the uplink of {}",
    "downlink": "the downlink of {}",
    "slots": "the slots at {}",
    "task": "the longest task, at {}",
}


@dataclass(frozen=True)
class Bottleneck:
    """The resource that a stage waits for."""

    kind: BottleneckKind
    #: (from, to) for a link, otherwise one site; empty when nothing takes any time.
    sites: tuple[str, ...]

    def describe(self) -> str:
        """Return a phrase such as "the link from virginia to sydney"."""
        return _PHRASES[self.kind].format(*self.sites) if self.sites else "nothing"


@dataclass(frozen=True, eq=False)
class FairEvaluation:
    """A placement's outcome when every task starts at once and no flow slows another."""

    #: [job] Completion times; zero for a job without tasks.
    job_s: FloatArray
    cost: float


@dataclass(frozen=True, eq=False)
class StageEvaluation:
    """A placement's outcome when tasks share links and slots."""

    #: [job] Completion times; zero for a job without tasks.
    job_s: FloatArray
    #: The price of this problem's transfers, without the background's.
    cost: float
    #: When the busiest resource that these tasks use has finished all its work, background included.
    bottleneck_s: float
    bottleneck: Bottleneck


def traffic_bytes(problem: TaskProblem, site_of_task: IntArray) -> FloatArray:
    """Return the [from, to] bytes that the tasks read, with local reads on the diagonal."""
    return traffic_of_reads(problem.input_bytes, site_of_task)


def traffic_of_reads(input_bytes: FloatArray, site_of_task: IntArray) -> FloatArray:
    """Return the same, given only the [task, site] bytes to read."""
    traffic: FloatArray = sum_by(site_of_task, input_bytes.shape[1], input_bytes).T
    return traffic


def evaluate_fair(problem: TaskProblem, site_of_task: IntArray) -> FairEvaluation:
    """Judge a placement in one wave: a task takes its slowest flow, alone on its path, plus its run time."""
    flow_s = problem.input_bytes / problem.network.path_bytes_per_s.T[site_of_task]
    task_s = flow_s.max(axis=1, initial=0.0) + _run_s(problem, site_of_task)
    cost = problem.network.cost(traffic_bytes(problem, site_of_task))
    return FairEvaluation(_longest_by_job(problem, task_s), cost)


def evaluate_stage(problem: TaskProblem, site_of_task: IntArray) -> StageEvaluation:
    """Judge a placement whose tasks share links, uplinks, downlinks and slot pools.

    load_s[k, r] is how long job k would keep resource r busy if it had it to itself. A resource serves the
    jobs that still need it in proportion to their weights, so job k leaves it at

        sum over jobs m of min(load_s[m, r], load_s[k, r] * weight[m] / weight[k])

    where the background counts as one more job, of weight 1. A job ends when it has left every resource,
    and no sooner than its longest task has run.
    """
    jobs, sites = len(problem.jobs), len(problem.slots)
    slot_s = _run_s(problem, site_of_task)
    run_s = slot_s / task_counts(problem)
    cell = problem.job_of_task * sites + site_of_task
    job_bytes = sum_by(cell, jobs * sites, problem.input_bytes).reshape(jobs, sites, sites).swapaxes(1, 2)
    job_slot_s = sum_by(cell, jobs * sites, slot_s[:, None]).reshape(jobs, sites)
    load_s = _resource_s(problem, job_bytes, job_slot_s)
    busy_s = _resource_s(
        problem,
        np.zeros((1, sites, sites)) if problem.busy_bytes is None else problem.busy_bytes[None],
        np.zeros((1, sites)) if problem.busy_slot_s is None else problem.busy_slot_s[None],
    )[0]

    weights = np.ones(jobs) if problem.job_weights is None else problem.job_weights
    job_s = _longest_by_job(problem, run_s)
    for job in range(jobs):
        per_weight_s = load_s[job] / weights[job]
        leave_s = np.minimum(load_s, np.outer(weights, per_weight_s)).sum(axis=0)
        job_s[job] = max(job_s[job], (leave_s + np.minimum(busy_s, per_weight_s)).max(initial=0.0))

    total_s = load_s.sum(axis=0)
    total_s = np.where(total_s > 0, total_s + busy_s, 0.0)
    bottleneck_s = float(max(total_s.max(initial=0.0), run_s.max(initial=0.0)))
    if bottleneck_s == 0:
        bottleneck = Bottleneck("task", ())
    elif run_s.max() == bottleneck_s:
        bottleneck = Bottleneck("task", (problem.network.sites[site_of_task[run_s.argmax()]],))
    else:
        bottleneck = _name_resource(problem.network.sites, int(total_s.argmax()))
    return StageEvaluation(job_s, problem.network.cost(job_bytes.sum(axis=0)), bottleneck_s, bottleneck)


def _resource_s(problem: TaskProblem, moved_bytes: FloatArray, slot_s: FloatArray) -> FloatArray:
    """Turn [job, from, to] bytes and [job, site] slot-seconds into [job, resource] seconds.

    The resources are the links, row by row, then the uplinks, the downlinks and the slot pools.
    """
    network, sites = problem.network, len(problem.slots)
    remote_bytes = moved_bytes * ~np.eye(sites, dtype=bool)
    no_slots_s = np.where(slot_s > 0, np.inf, 0.0)
    return np.hstack(
        [
            (remote_bytes / network.bytes_per_s).reshape(len(slot_s), sites * sites),
            remote_bytes.sum(axis=2) / network.uplink_bytes_per_s,
            remote_bytes.sum(axis=1) / network.downlink_bytes_per_s,
            np.divide(slot_s, problem.slots, out=no_slots_s, where=problem.slots > 0),
        ]
    )


def _name_resource(names: tuple[str, ...], resource: int) -> Bottleneck:
    row, site = divmod(resource, len(names))
    if row < len(names):
        return Bottleneck("link", (names[row], names[site]))
    kinds: tuple[BottleneckKind, ...] = ("uplink", "downlink", "slots")
    return Bottleneck(kinds[row - len(names)], (names[site],))


def _run_s(problem: TaskProblem, site_of_task: IntArray) -> FloatArray:
    run_s: FloatArray = problem.run_s[np.arange(len(site_of_task)), site_of_task]
    return run_s


def _longest_by_job(problem: TaskProblem, task_s: FloatArray) -> FloatArray:
    job_s = np.zeros(len(problem.jobs))
    np.maximum.at(job_s, problem.job_of_task, task_s)
    return job_s
