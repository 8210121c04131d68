"""Groups a large stage's tasks, so that a decision handles a few thousand bundles and not every task.

Bytes, slot time and cost are sums over tasks. A bundle carries its tasks' sums, so what a placement of
bundles loads and costs is exact, however unlike they are. Unlike tasks in one bundle lose only the choice of
going to different sites.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from sparkgeo.model.arrays import BoolArray, FloatArray, IntArray
from sparkgeo.model.tasks import NO_SITE
from sparkgeo.placement.snapshot import Snapshot, WaitingStage
from sparkgeo.placement.tuning import Tuning

#: A [task, site] table is read in parts of this many numbers, which fit a processor's cache.
_PART_CELLS = 100_000


class Bundles:
    """One stage's waiting tasks in bundles, which are numbered in the order of their leaders."""

    def __init__(self, stage: WaitingStage, line: IntArray, is_leader: BoolArray) -> None:
        """`line` orders the waiting tasks. Each leader in it is bundled with those behind it, to the next."""
        self._stage, self._line = stage, line
        starts = np.flatnonzero(is_leader)
        by_leader = np.argsort(line[starts])
        self._starts = starts[by_leader]
        #: [bundle] Its leader, as an index into the waiting tasks, and how many tasks it has.
        self.leader, self.task_counts = line[self._starts], np.diff(starts, append=len(line))[by_leader]
        #: [waiting task]
        self.of_task = np.empty_like(line)
        self.of_task[line] = np.argsort(by_leader)[np.cumsum(is_leader) - 1]

    def __len__(self) -> int:
        return len(self.leader)

    def total(self, of_tasks: Callable[[IntArray], FloatArray]) -> FloatArray:
        """Return [bundle, ...] sums. `of_tasks` copies some tasks' rows, given Spark's numbers for them."""
        if len(self) == len(self._line):
            return of_tasks(self._stage.tasks)
        # With the fullest first, the bundles that have an n-th task are a slice.
        fullest = np.argsort(-self.task_counts, kind="stable")
        starts, tasks = self._starts[fullest], self._stage.tasks[self._line]
        sums = of_tasks(tasks[starts])
        for place in range(1, self.task_counts.max()):
            count = np.count_nonzero(self.task_counts > place)
            sums[:count] += of_tasks(tasks[starts[:count] + place])
        return sums[np.argsort(fullest)]

    def share_out(self, totals: FloatArray) -> FloatArray:
        """Divide each bundle's total among its waiting tasks, by their sizes."""
        heft = _heft(self._stage)
        return totals[self.of_task] * (heft / np.bincount(self.of_task, heft)[self.of_task])


def bundle_sizes(snapshot: Snapshot, tuning: Tuning) -> list[int]:
    """Return how many tasks a bundle of each stage has. A small stage keeps an even share of the bundles."""
    counts, most = [len(stage.tasks) for stage in snapshot.stages], tuning.most_bundles(len(snapshot.slots))
    return [math.ceil(min(sum(counts), count * len(counts)) / most) for count in counts]


def like_tasks(stage: WaitingStage, size: int, tuning: Tuning) -> Bundles:
    """Bundle tasks that suit the same sites: `size` average ones, or fewer that are large."""
    count, listed = len(stage.tasks), stage.reading.listed
    if size == 1:
        return Bundles(stage, np.arange(count), np.ones(count, dtype=bool))
    parts = np.array_split(stage.tasks, math.ceil(count * listed.site_count / _PART_CELLS))
    ranked = np.hstack(
        [_largest_sources(listed.placed_bytes(part), tuning.sources_compared) for part in parts]
    )
    sources, shares = ranked[::2].astype(np.int16), ranked[1::2]
    heft = _heft(stage)
    doublings = np.log2(np.maximum(heft, 1)).astype(np.int16)
    is_scan = listed.task_stored_bytes > tuning.home_share * (listed.task_bytes - listed.free_bytes)
    kind = [sources[0], shares[0] > tuning.home_share, is_scan[stage.tasks], doublings]
    if stage.plan is not None:
        kind.append(stage.plan)
    steps = np.rint(shares * tuning.share_steps).astype(np.int16)
    likeness = [key for pair in zip(sources, steps, strict=True) for key in pair]
    return _cut(stage, kind, [*likeness, heft], np.maximum(size >> doublings.astype(np.intp), 1))


def neighbours(stage: WaitingStage, size: int) -> Bundles:
    """Bundle tasks that Spark would start in a row. It mixes unlike tasks, which spreads the load."""
    preferred = stage.reading.listed.preferred[stage.tasks]
    home = np.where(preferred.any(axis=1), preferred.argmax(axis=1), NO_SITE)
    return _cut(stage, [home], [], np.full(len(home), size))


def _cut(
    stage: WaitingStage, kind: Sequence[np.ndarray], likeness: Sequence[np.ndarray], sizes: IntArray
) -> Bundles:
    """Sort the tasks by all keys, the first counting most, and cut each kind of task into bundles."""
    line = np.lexsort([*kind, *likeness][::-1])
    starts_kind = np.append(True, np.any([key[line[1:]] != key[line[:-1]] for key in kind], axis=0))
    position = np.arange(len(line))
    place_in_kind = position - np.maximum.accumulate(position * starts_kind)
    return Bundles(stage, line, place_in_kind % sizes[line] == 0)


def _heft(stage: WaitingStage) -> FloatArray:
    """Return each waiting task's bytes or computing, whichever is more, as a multiple of the average."""
    sizes = (stage.reading.listed.task_bytes[stage.tasks] + 1, stage.computing.size[stage.tasks])
    heft: FloatArray = np.fmax(*(size / (size.mean() or 1) for size in sizes))
    return heft


def _largest_sources(site_bytes: FloatArray, count: int) -> FloatArray:
    """Return rows of: the largest source, its share, the next source, and so on. Overwrites its input."""
    tasks, task_bytes, rows = np.arange(len(site_bytes)), np.maximum(site_bytes.sum(axis=1), 1), []
    for _ in range(count):
        source = site_bytes.argmax(axis=1)
        rows += [source, site_bytes[tasks, source] / task_bytes]
        site_bytes[tasks, source] = 0
    return np.array(rows)
