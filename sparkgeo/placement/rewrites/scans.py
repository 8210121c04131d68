"""Deal a scan's files to its tasks so that each task reads from one site.

Spark packs files by size alone, so a task reads from several sites, and raw input crosses before any filter.
"""

import heapq
import math
from dataclasses import dataclass

import numpy as np

from sparkgeo.model.arrays import BoolArray, FloatArray, IntArray
from sparkgeo.model.tasks import NO_SITE
from sparkgeo.placement.rewrites.verdict import Conditions, Declined
from sparkgeo.placement.worth_planning import least_offer_bytes


@dataclass(frozen=True, eq=False)
class Files:
    """A scan's files, or parts of files."""

    size_bytes: FloatArray
    #: [file, site] Where each has a copy. One that has none is as near to one site as to another.
    copies: BoolArray
    #: [file] The task that Spark has put each in.
    task: IntArray
    #: What Spark adds to each file's size when it packs them.
    open_cost_bytes: float
    #: The share of its files' bytes that the scan reads.
    read_share: float


@dataclass(frozen=True, eq=False)
class Dealt:
    files_by_task: list[list[int]]
    saved_bytes: float


def deal_files(files: Files, conditions: Conditions) -> Dealt | Declined:
    """Return tasks of about the size of Spark's, in whole waves of each site's slots."""
    tuning, slots = conditions.tuning, conditions.slots
    if np.count_nonzero(slots) < 2:
        return Declined("fewer than two sites have executors for it")
    weights = files.size_bytes + files.open_cost_bytes + 1
    home = _homes(files, weights, slots)
    read_bytes = files.read_share * files.size_bytes
    saved = _crossing_by_link(files, home, read_bytes, slots)
    if saved.sum() <= least_offer_bytes(conditions.objective, conditions.network, tuning)["scans"]:
        return Declined("Spark's own tasks would read next to nothing from other sites")

    largest = np.bincount(files.task, weights).max()
    tasks: list[list[int]] = []
    for site in np.unique(home):
        own = np.flatnonzero(home == site)
        site_slots = 0 if site == NO_SITE else int(slots[site])
        count = _task_count(weights[own].sum() / largest, site_slots, tuning.task_growth)
        tasks += [own[part].tolist() for part in _pack(weights[own], min(count, len(own)))]

    if conditions.objective == "time":
        ours = np.array([read_bytes[task].sum() for task in tasks])
        sparks = np.bincount(files.task, read_bytes).astype(float)
        at_home = max(
            _longest(ours[home[[task[0] for task in tasks]] == site], slots[site] if site != NO_SITE else 0)
            for site in np.unique(home)
        )
        longer_bytes = min(at_home, _longest(ours, slots.sum())) - _longest(sparks, slots.sum())
        saved_s = (saved / conditions.network.path_bytes_per_s).max()
        if longer_bytes / tuning.slowest_scan_bytes_per_s > saved_s + tuning.least_gain_s:
            return Declined("tasks by site could compute for longer than the links take")
    return Dealt(tasks, float(saved.sum()))


def _homes(files: Files, weights: FloatArray, slots: IntArray) -> IntArray:
    """Return each file's site. Of several copies it takes one that has slots, and the least to do so far."""
    usable = files.copies & (slots > 0)
    choices = np.where(usable.any(axis=1, keepdims=True), usable, files.copies)
    count = choices.sum(axis=1)
    home: IntArray = np.where(count > 0, choices.argmax(axis=1), NO_SITE)
    load = np.bincount(home[count == 1], weights[count == 1], len(slots)).astype(float).tolist()
    room = np.maximum(slots, 1).tolist()
    copied = np.flatnonzero(count > 1)
    for file in copied[np.argsort(-weights[copied], kind="stable")].tolist():
        weight = float(weights[file])
        site = min(choices[file].nonzero()[0].tolist(), key=lambda one: (load[one] + weight) / room[one])
        home[file] = site
        load[site] += weight
    return home


def _crossing_by_link(files: Files, home: IntArray, read_bytes: FloatArray, slots: IntArray) -> FloatArray:
    """Return [from, to] what Spark's tasks read from sites that have slots, if each runs at its best site."""
    near_bytes = np.zeros((files.task.max() + 1, len(slots)))
    np.add.at(near_bytes, files.task, files.copies * read_bytes[:, None])
    runs_at = np.where(slots > 0, near_bytes, -1).argmax(axis=1)[files.task]
    crosses = (home != NO_SITE) & (slots[home] > 0) & ~files.copies[np.arange(len(home)), runs_at]
    by_link = np.zeros((len(slots), len(slots)))
    np.add.at(by_link, (home[crosses], runs_at[crosses]), read_bytes[crosses])
    return by_link


def _task_count(size_in_tasks: float, slots: int, growth: float) -> int:
    """A last wave that is nearly empty takes as long as a full one."""
    if size_in_tasks <= slots or not slots:
        return math.ceil(size_in_tasks)
    return slots * math.ceil(size_in_tasks / slots / growth)


def _pack(weights: FloatArray, count: int) -> list[list[int]]:
    """Give each item, the largest first, to the bin that has the least so far."""
    bins: list[list[int]] = [[] for _ in range(count)]
    lightest = [(0.0, index) for index in range(count)]
    for item in np.argsort(-weights, kind="stable").tolist():
        load, index = lightest[0]
        bins[index].append(item)
        heapq.heapreplace(lightest, (load + float(weights[item]), index))
    return bins


def _longest(task_bytes: FloatArray, slots: int) -> float:
    """Return the bytes of the busiest slot."""
    if not slots:
        return math.inf
    return float(max(task_bytes[own].sum() for own in _pack(task_bytes, min(slots, len(task_bytes)))))
