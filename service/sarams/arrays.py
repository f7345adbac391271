"""Names for the kinds of NumPy array that are passed around."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
ShortFloats = NDArray[np.float32]
Complexes = NDArray[np.complex128]
Indices = NDArray[np.int64]
Mask = NDArray[np.bool_]
Records = NDArray[Any]
"""A structured array. Kernels read its fields as attributes, Python by name."""
Record = Any
"""One row of such an array. Writing to it writes to the array."""


def record_type(**fields: Any) -> np.dtype[np.void]:
    return np.dtype(list(fields.items()), align=True)


def new_record(dtype: np.dtype[np.void], values: tuple[Any, ...]) -> Record:
    return np.array(values, dtype)[()]


def least_by_group(values: Floats, groups: Indices, group_count: int) -> Floats:
    """Infinite for a group that has no value."""
    least = np.full(group_count, np.inf)
    np.minimum.at(least, groups, values)
    return least
