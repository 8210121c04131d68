"""A stage problem in the shape that the search works on.

Loads are seconds, indexed [job, resource, site]. With n sites, resource s < n of site j is the link from s
to j, except that resource j is j's uplink; resource n is its downlink and n + 1 its slot pool. What a site
sends depends only on which tasks stay there, so moving a task changes the loads of two sites and no others.

Arrays over tasks are [site, task], because numpy reduces quickly along the first axis.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sparkgeo.model.arrays import BoolArray, FloatArray, IntArray
from sparkgeo.model.network import BYTES_PER_GB
from sparkgeo.model.tasks import TaskProblem, task_counts

#: Relative differences below this are floating-point error.
ROUNDING = 1e-9
#: Relative differences below this are not worth a large stage's wait, nor its money.
CLOSE_ENOUGH = 0.005
#: A task that fills this much of a resource cannot be treated as if it could be split.
HEAVY = 0.1

DOWNLINK, SLOTS = -2, -1

# OpenBLAS starts threads for larger matrix products, which then fight the Spark driver for cores.
_SERIAL_PRODUCT_SIZE = 2**18
# The weight of bytes beside money in `expense`: enough to settle ties, too little to outweigh a price.
_BYTES_WEIGHT = 1e-5


@dataclass(frozen=True, eq=False)
class Instance:
    """Tasks in order of job and then of falling size, without the jobs that have no tasks."""

    #: [task] Where each task stands in the problem.
    origin: IntArray
    job_of_task: IntArray
    weights: FloatArray
    eligible: BoolArray
    #: [source, task]
    input_bytes: FloatArray
    #: The bytes that a task would fetch from other sites.
    remote_bytes: FloatArray
    run_s: FloatArray
    #: How long a task would keep a site's whole slot pool busy.
    pool_s: FloatArray
    #: The load that a task would put on its busiest resource.
    peak_s: FloatArray
    #: What a task would take with the whole network and cluster to itself.
    alone_s: FloatArray
    cost: FloatArray
    #: Cost and then bytes in one number without a unit, for the heuristics to minimise.
    expense: FloatArray
    #: [task] A task's least peak, leaving out the sites where it has none.
    size_s: FloatArray
    #: [from, to], with the uplinks on the diagonal.
    link_s_per_byte: FloatArray
    downlink_s_per_byte: FloatArray
    #: [resource, site] The background's loads, if it has any.
    busy_s: FloatArray | None

    @property
    def sites(self) -> int:
        return len(self.eligible)

    @property
    def tasks(self) -> int:
        return len(self.origin)

    @property
    def jobs(self) -> int:
        return len(self.weights)

    @cached_property
    def first_task(self) -> IntArray:
        """[job] Where each job's tasks begin."""
        return np.searchsorted(self.job_of_task, np.arange(self.jobs))

    @cached_property
    def largest_first(self) -> IntArray:
        return np.argsort(-self.size_s, kind="stable")

    @cached_property
    def blocks(self) -> list[tuple[int, slice]]:
        """Runs of one job's tasks, each with its job, short enough to multiply on one thread."""
        step = _block_tasks(self.sites)
        ends = [*self.first_task[1:].tolist(), self.tasks]
        return [
            (job, slice(start, min(start + step, end)))
            for job, end in enumerate(ends)
            for start in range(self.first_task[job], end, step)
        ]

    @cached_property
    def merged(self) -> "Instance":
        """The same tasks as one job. Its time is the worst job's, or with background at most that."""
        one_job = np.zeros_like(self.job_of_task)
        return replace(self, job_of_task=one_job, weights=self.weights.sum(keepdims=True))

    @cached_property
    def floor_s(self) -> FloatArray:
        """[job] No job ends before its slowest task would, alone at its best site."""
        best_s = np.where(self.eligible, self.alone_s, np.inf).min(axis=0)
        return np.maximum.reduceat(best_s, self.first_task)

    def in_single_precision(self) -> "Instance":
        """Return a copy whose `load_s` and `charges` are about twice as fast, and too rough for a bound."""
        return replace(
            self, input_bytes=self.input_bytes.astype(np.float32), pool_s=self.pool_s.astype(np.float32)
        )

    def within(self, cap_s: FloatArray) -> BoolArray:
        """Return the eligible [site, task] pairs that do not, on their own, break their job's cap."""
        return self.eligible & (self.alone_s <= cap_s[self.job_of_task] * (1 + ROUNDING))

    def total(self, values: FloatArray, site_of_task: IntArray) -> float:
        """Sum a [site, task] array over a placement."""
        return float(values[site_of_task, np.arange(self.tasks)].sum())

    def shares(self, site_of_task: IntArray) -> FloatArray:
        """Return a placement as [site, task] zeros and ones."""
        shares = np.zeros((self.sites, self.tasks))
        shares[site_of_task, np.arange(self.tasks)] = 1
        return shares

    def load_s(self, shares: FloatArray) -> FloatArray:
        """Return the loads when each site runs its [site, task] share of each task."""
        sums = np.zeros((self.jobs, self.sites + 2, self.sites))
        for job, part in self.blocks:
            sums[job, :DOWNLINK] += self.input_bytes[:, part] @ shares[:, part].T
            sums[job, SLOTS] += np.einsum("jt,jt->j", self.pool_s[:, part], shares[:, part])
        return _to_loads(sums, self.link_s_per_byte, self.downlink_s_per_byte)

    def task_load_s(self, task: int) -> FloatArray:
        """Return [site, resource, site]: the loads that a task adds if it runs at the first site."""
        site = np.arange(self.sites)
        sums = np.zeros((self.sites, self.sites + 2, self.sites))
        sums[site, :DOWNLINK, site] = self.input_bytes[:, task]
        sums[site, SLOTS, site] = self.pool_s[:, task]
        return _to_loads(sums, self.link_s_per_byte, self.downlink_s_per_byte)

    def leave_s(self, load_s: FloatArray, busy_s: FloatArray | None) -> FloatArray:
        """Return when each job leaves each resource, as in `evaluate_stage`. Jobs are the first axis."""
        if self.jobs == 1:
            return load_s if busy_s is None else load_s + np.minimum(busy_s, load_s / self.weights[0])
        per_weight_s = load_s / self.weights.reshape((-1,) + (1,) * (load_s.ndim - 1))
        leave_s = np.zeros_like(load_s) if busy_s is None else np.minimum(busy_s, per_weight_s)
        for weight, other_s in zip(self.weights.tolist(), per_weight_s, strict=True):
            overlap_s = np.minimum(per_weight_s, other_s)
            leave_s += overlap_s if weight == 1 else overlap_s * weight
        return leave_s

    def longest_run_s(self, site_of_task: IntArray) -> FloatArray:
        return np.maximum.reduceat(self.run_s[site_of_task, np.arange(self.tasks)], self.first_task)

    def job_s(self, site_of_task: IntArray) -> FloatArray:
        leave_s = self.leave_s(self.load_s(self.shares(site_of_task)), self.busy_s)
        job_s: FloatArray = np.maximum(leave_s.max(axis=(1, 2)), self.longest_run_s(site_of_task))
        return job_s

    def charges(self, prices: FloatArray) -> FloatArray:
        """Return what each task would pay at each site, at [job, resource, site] prices a second."""
        per_byte = np.multiply(prices[:, :DOWNLINK], self.link_s_per_byte, order="C")
        uplink = _diagonals(per_byte).copy()
        per_byte += uplink[:, :, None] + (prices[:, DOWNLINK] * self.downlink_s_per_byte)[:, None]
        _diagonals(per_byte)[:] = 0
        charges = np.empty_like(self.pool_s)
        per_byte, per_pool_s = per_byte.astype(charges.dtype), prices[:, SLOTS, :, None].astype(charges.dtype)
        for job, part in self.blocks:
            block = per_byte[job].T @ self.input_bytes[:, part]
            np.add(block, per_pool_s[job] * self.pool_s[:, part], out=charges[:, part])
        return charges


def build_instance(problem: TaskProblem, eligible: BoolArray) -> Instance:
    """Prepare a problem that has tasks, given its [task, site] mask of eligible sites."""
    network, sites = problem.network, len(problem.slots)
    link_s_per_byte = 1 / network.bytes_per_s
    np.fill_diagonal(link_s_per_byte, 1 / network.uplink_bytes_per_s)
    downlink_s_per_byte = 1 / network.downlink_bytes_per_s
    per_slot = (problem.slots > 0) / np.maximum(problem.slots, 1)

    busy = np.zeros((1, sites + 2, sites))
    if problem.busy_bytes is not None:
        busy[0, :DOWNLINK] = problem.busy_bytes
    if problem.busy_slot_s is not None:
        busy[0, SLOTS] = problem.busy_slot_s * per_slot
    busy_s = _to_loads(busy, link_s_per_byte, downlink_s_per_byte)[0]

    present, job_of_task = np.unique(problem.job_of_task, return_inverse=True)
    weights = np.ones(len(present)) if problem.job_weights is None else problem.job_weights[present] * 1.0
    input_bytes = np.ascontiguousarray(problem.input_bytes.T, dtype=np.float64)
    eligible = np.ascontiguousarray(eligible.T)
    run_s = np.where(eligible, np.ascontiguousarray(problem.run_s.T), 0.0)
    pool_s = run_s * per_slot[:, None]
    run_s /= task_counts(problem)
    remote_bytes = _per_site(1 - np.eye(sites), input_bytes)

    path_s_per_byte = 1 / network.path_bytes_per_s
    peak_s = np.maximum(pool_s, remote_bytes * downlink_s_per_byte[:, None])
    for source in np.flatnonzero(input_bytes.any(axis=1)):
        np.maximum(peak_s, path_s_per_byte[source, :, None] * input_bytes[source], out=peak_s)
    # A task that reads only local bytes has no load, yet it matters where it goes.
    size_s = np.where(eligible & (peak_s > 0), peak_s, np.inf).min(axis=0)
    size_s[np.isinf(size_s)] = 0

    cost = _per_site(network.price_per_gb / BYTES_PER_GB, input_bytes)
    expense = cost / (cost.sum() or 1) + remote_bytes * (_BYTES_WEIGHT / (remote_bytes.sum() or 1))
    order = np.lexsort((-size_s, job_of_task))
    peak_s, run_s = peak_s.take(order, axis=1), run_s.take(order, axis=1)
    return Instance(
        origin=order,
        job_of_task=job_of_task[order],
        weights=weights,
        eligible=eligible.take(order, axis=1),
        input_bytes=input_bytes.take(order, axis=1),
        remote_bytes=remote_bytes.take(order, axis=1),
        run_s=run_s,
        pool_s=pool_s.take(order, axis=1),
        peak_s=peak_s,
        alone_s=np.maximum(peak_s, run_s),
        cost=cost.take(order, axis=1),
        expense=expense.take(order, axis=1),
        size_s=size_s[order],
        link_s_per_byte=link_s_per_byte,
        downlink_s_per_byte=downlink_s_per_byte,
        busy_s=busy_s if busy_s.any() else None,
    )


def _to_loads(sums: FloatArray, link_s_per_byte: FloatArray, downlink_s_per_byte: FloatArray) -> FloatArray:
    """Turn a stack of [from, to] bytes, followed by the downlink and slot rows, into loads, in place."""
    moved = sums[:, :DOWNLINK]
    local = _diagonals(sums)
    local[:] = 0
    sums[:, DOWNLINK] = moved.sum(axis=1) * downlink_s_per_byte
    local[:] = moved.sum(axis=2)
    moved *= link_s_per_byte
    return sums


def _diagonals(stack: FloatArray) -> FloatArray:
    """Return a writable view of [k, j, j] in a C-contiguous array."""
    sites = stack.shape[2]
    return stack.reshape(len(stack), -1)[:, : sites * sites : sites + 1]


def _per_site(per_byte: FloatArray, input_bytes: FloatArray) -> FloatArray:
    step = _block_tasks(len(per_byte))
    starts = range(0, input_bytes.shape[1], step)
    return np.hstack([per_byte.T @ input_bytes[:, start : start + step] for start in starts])


def _block_tasks(sites: int) -> int:
    return max(_SERIAL_PRODUCT_SIZE // sites**2, 64)
