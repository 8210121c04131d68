"""Short names for the array types in signatures, and the one sum that numpy lacks."""

import numpy as np
from numpy.typing import NDArray

BoolArray = NDArray[np.bool_]
FloatArray = NDArray[np.float64]
IntArray = NDArray[np.intp]


def sum_by(group: IntArray, groups: int, rows: FloatArray) -> FloatArray:
    """Return [group, column] sums of the rows in each group."""
    width = rows.shape[1]
    cells = (group[:, None] * width + np.arange(width)).ravel()
    sums = np.bincount(cells, weights=rows.ravel(), minlength=groups * width)
    return sums.astype(np.float64).reshape(groups, width)
