"""Where a task counts as being at its data."""

import numpy as np

from sparkgeo.model.arrays import BoolArray
from sparkgeo.placement.snapshot import Snapshot
from sparkgeo.placement.tuning import Tuning


def homes(snapshot: Snapshot, tuning: Tuning) -> BoolArray:
    """Return [waiting task, site]. A task whose data is spread, or has no slots, is at home anywhere."""
    rows, has_slots = [], snapshot.slots > 0
    for stage in snapshot.stages:
        # By listed sizes, which no wrong estimate can shrink to nothing.
        stored = stage.reading.listed.stored_bytes[stage.tasks]
        whole = stored + stage.reading.listed.shuffle_bytes[stage.tasks]
        least_bytes = tuning.home_share * whole.sum(axis=1, keepdims=True)
        is_scan = stored.sum(axis=1, keepdims=True) > least_bytes
        nearly_most = stored > tuning.nearly_as_much * stored.max(axis=1, keepdims=True)
        rows.append(has_slots & np.where(is_scan, nearly_most, whole > least_bytes))
    home = np.vstack(rows)
    anywhere: BoolArray = home | ~home.any(axis=1, keepdims=True)
    return anywhere
