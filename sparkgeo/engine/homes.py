"""Where a task counts as being at its data."""

import numpy as np

from sparkgeo.engine.snapshot import Snapshot
from sparkgeo.model.arrays import BoolArray

#: A task's home is a site with this share of its input.
_HOME_SHARE = 0.9
#: Spark packs small files from several sites into one task. Its homes have this share of the most at any.
_NEARLY_AS_MUCH = 0.75


def homes(snapshot: Snapshot) -> BoolArray:
    """Return [task, site]. A task whose data is spread, or has no slots, is at home anywhere."""
    rows, has_slots = [], snapshot.problem.slots > 0
    for stage, tasks in zip(snapshot.stages, snapshot.tasks, strict=True):
        assert stage.input is not None
        # By listed sizes, which no wrong estimate can shrink to nothing.
        stored = stage.input.stored_bytes[tasks]
        whole = stored + stage.input.shuffle_bytes[tasks]
        least_bytes = _HOME_SHARE * whole.sum(axis=1, keepdims=True)
        is_scan = stored.sum(axis=1, keepdims=True) > least_bytes
        nearly_most = stored > _NEARLY_AS_MUCH * stored.max(axis=1, keepdims=True)
        rows.append(has_slots & np.where(is_scan, nearly_most, whole > least_bytes))
    home = np.vstack(rows)
    anywhere: BoolArray = home | ~home.any(axis=1, keepdims=True)
    return anywhere
