"""What a stage reads and writes."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sparkgeo.model.arrays import BoolArray, FloatArray, IntArray
from sparkgeo.model.timing.waves import SHUFFLE_OVERLAP
from sparkgeo.placement.tuning import Tuning


def no_bytes(task_count: int, site_count: int) -> FloatArray:
    """Return [task, site] zeros that take no memory. Most stages have only one kind of input."""
    return np.broadcast_to(0.0, (task_count, site_count))


def _is_no_bytes(table: FloatArray) -> bool:
    return not any(table.strides) and not table[:1, :1].any()


def _sum_of_rows(tasks: IntArray | int | slice, *tables: FloatArray) -> FloatArray:
    first, *others = [table for table in tables if not _is_no_bytes(table)] or tables[:1]
    total: FloatArray = np.require(first[tasks], float, "O")  # A copy, unless indexing has made one.
    for table in others:
        total += table[tasks]
    return total


@dataclass(frozen=True, eq=False)
class StageInput:
    """Where the input lies, at its listed size.

    A wide stage's [task, site] table takes tens of MB, so sums of them are made only for the tasks asked for.
    """

    #: [task, site] Map outputs.
    shuffle_bytes: FloatArray
    #: [task, site] Files and cached blocks, at their full size. A copied one counts at one of its sites.
    file_bytes: FloatArray
    cached_bytes: FloatArray
    #: [task] Files, and map outputs in fallback storage, that are in no site: as near to one as to another.
    free_file_bytes: FloatArray
    free_shuffle_bytes: FloatArray
    #: [task, site] Where a task finds a copy of all its files and cached blocks.
    has_copy: BoolArray
    #: [task, site] Spark's own locality preferences.
    preferred: BoolArray

    @staticmethod
    def of(
        shuffle_bytes: FloatArray,
        *,
        file_bytes: FloatArray | None = None,
        free_file_bytes: FloatArray | None = None,
        preferred: BoolArray | None = None,
    ) -> "StageInput":
        """For input with no cached block, and no file that has copies in several sites."""
        nothing, none_by_task = no_bytes(*shuffle_bytes.shape), np.zeros(len(shuffle_bytes))
        files = nothing if file_bytes is None else file_bytes
        return StageInput(
            shuffle_bytes=shuffle_bytes,
            file_bytes=files,
            cached_bytes=nothing,
            free_file_bytes=none_by_task if free_file_bytes is None else free_file_bytes,
            free_shuffle_bytes=none_by_task,
            has_copy=files == files.sum(axis=1, keepdims=True),
            preferred=nothing > 0 if preferred is None else preferred,
        )

    @property
    def site_count(self) -> int:
        return int(self.shuffle_bytes.shape[1])

    def stored_bytes(self, tasks: IntArray | int) -> FloatArray:
        """Return [task, site] files and cached blocks."""
        return _sum_of_rows(tasks, self.file_bytes, self.cached_bytes)

    def placed_bytes(self, tasks: IntArray) -> FloatArray:
        """Return [task, site] input of every kind."""
        return _sum_of_rows(tasks, self.file_bytes, self.cached_bytes, self.shuffle_bytes)

    @cached_property
    def task_stored_bytes(self) -> FloatArray:
        total: FloatArray = self.file_bytes.sum(axis=1) + self.cached_bytes.sum(axis=1)
        return total

    @property
    def free_bytes(self) -> FloatArray:
        return self.free_file_bytes + self.free_shuffle_bytes

    @cached_property
    def task_bytes(self) -> FloatArray:
        total: FloatArray = self.shuffle_bytes.sum(axis=1) + self.task_stored_bytes + self.free_bytes
        return total

    @cached_property
    def total_bytes(self) -> float:
        return float(self.task_bytes.sum())

    @cached_property
    def placed_share(self) -> float:
        """The share that lies in some site."""
        return (self.total_bytes - float(self.free_bytes.sum())) / max(self.total_bytes, 1)

    @cached_property
    def overlap(self) -> float:
        """The share of the stage's computing that overlaps fetching. A scan reads, then computes."""
        return SHUFFLE_OVERLAP * float(self.shuffle_bytes.sum()) / max(self.total_bytes, 1)

    def output_shares(self, tasks: IntArray) -> FloatArray:
        """Return each task's expected share of the stage's output."""
        shares: FloatArray = (self.task_bytes[tasks] + 1) / (self.total_bytes + len(self.task_bytes))
        return shares


@dataclass(frozen=True, eq=False)
class Reading:
    """How much of its input a stage reads: a columnar scan skips most of its files."""

    listed: StageInput
    #: [task] The share of its files that a task is expected to read, and the most that it plausibly could.
    expected_share: FloatArray
    greatest_share: FloatArray

    @staticmethod
    def in_full(listed: StageInput) -> "Reading":
        whole = np.ones(len(listed.shuffle_bytes))
        return Reading(listed, whole, whole)

    def bytes_by_site(self, tasks: IntArray | int | slice, *, at_most: bool = False) -> FloatArray:
        listed, share = self.listed, (self.greatest_share if at_most else self.expected_share)[tasks]
        read_bytes = _sum_of_rows(tasks, listed.shuffle_bytes, listed.cached_bytes)
        if not _is_no_bytes(listed.file_bytes):
            read_bytes += share[..., None] * listed.file_bytes[tasks]
        return read_bytes


@dataclass(frozen=True)
class Output:
    """What a stage is expected to write."""

    size_bytes: float
    #: Whether the size comes from an earlier run, and not from statistics.
    is_learnt: bool
    #: Whether it goes to the driver, and not into a shuffle.
    is_result: bool

    def least_bytes(self, tuning: Tuning) -> float:
        error = tuning.learnt_output_error if self.is_learnt else tuning.guessed_output_error
        return self.size_bytes / error
