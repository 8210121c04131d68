"""A shuffle that has been written, and tasks that read its map outputs at the sites where they are."""

import math
from dataclasses import dataclass

import numpy as np

from sparkgeo.model.arrays import FloatArray, IntArray
from sparkgeo.model.tasks import NO_SITE
from sparkgeo.placement.rewrites.verdict import Conditions


@dataclass(frozen=True)
class Group:
    maps: list[int]
    #: Task i reads the reducers from cuts[i] up to cuts[i + 1].
    cuts: list[int]


@dataclass(frozen=True, eq=False)
class Written:
    map_site: IntArray
    map_bytes: FloatArray
    reducer_bytes: FloatArray

    def can_stay(self, slots: IntArray) -> bool:
        """Whether tasks can run wherever there is output."""
        sites = self.map_site[self.map_bytes > 0]
        return bool((sites != NO_SITE).all() and slots[sites].all())

    def by_site(self, site_count: int) -> FloatArray:
        written = self.map_bytes > 0
        return np.bincount(self.map_site[written], self.map_bytes[written], site_count).astype(float)

    def task_counts(self, conditions: Conditions) -> IntArray:
        """Return [site] how many tasks should share the reading."""
        tuning, site_bytes = conditions.tuning, self.by_site(len(conditions.slots))
        to_fill_slots = np.minimum(conditions.slots, site_bytes // tuning.least_merge_task_bytes)
        wanted = np.maximum(to_fill_slots, np.ceil(site_bytes / tuning.most_merge_task_bytes))
        most = math.ceil(tuning.most_merge_reads / len(self.map_bytes))
        counts: IntArray = np.clip(wanted, 1, most).astype(np.intp)
        return counts

    def groups(self, counts: IntArray) -> list[Group]:
        """Return a group for each site, with at most [site] this many tasks."""
        # A map without output has no site that matters, but must be in some group: it may be run again.
        home = np.where(self.map_bytes > 0, self.map_site, self.by_site(len(counts)).argmax())
        return [
            Group(np.flatnonzero(home == site).tolist(), self.cuts(int(counts[site])))
            for site in np.unique(home)
        ]

    def cuts(self, count: int) -> list[int]:
        """Cut the reducers into at most this many ranges of about equal size."""
        below_bytes = np.cumsum(self.reducer_bytes)
        inner = np.searchsorted(below_bytes, below_bytes[-1] * np.arange(1, count) / count) + 1
        return sorted({0, *inner.tolist(), len(self.reducer_bytes)})
