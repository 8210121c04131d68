"""Where a task counts as being at its data."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from sparkgeo.model.arrays import BoolArray, FloatArray, IntArray
from sparkgeo.placement.bundles import Bundles
from sparkgeo.placement.data import StageInput
from sparkgeo.placement.snapshot import Snapshot
from sparkgeo.placement.tuning import Tuning


def homes(snapshot: Snapshot, bundles: Sequence[Bundles], tuning: Tuning) -> BoolArray:
    """Return [bundle, site]: where all its tasks are at home, or else where the most are."""
    rows = []
    for stage, own in zip(snapshot.stages, bundles, strict=True):
        at_home = own.total(partial(_is_home, stage.reading.listed, snapshot.slots > 0, tuning))
        rows.append(at_home == at_home.max(axis=1, keepdims=True))
    return np.vstack(rows)


def _is_home(listed: StageInput, has_slots: BoolArray, tuning: Tuning, tasks: IntArray) -> FloatArray:
    """Return [task, site] ones. A task whose data is spread, or has no slots, has none: all sites tie."""
    # By listed sizes, which no wrong estimate can shrink to nothing.
    whole = listed.placed_bytes(tasks)
    least_bytes = tuning.home_share * whole.sum(axis=1)
    home, is_scan = whole > least_bytes[:, None], listed.task_stored_bytes[tasks] > least_bytes
    stored = listed.stored_bytes(tasks[is_scan])
    home[is_scan] = stored > tuning.nearly_as_much * stored.max(axis=1, keepdims=True)
    ones: FloatArray = (home & has_slots).astype(float)
    return ones
