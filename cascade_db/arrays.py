"""The array types used throughout."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]
Texts = NDArray[np.object_]
"""Python strings, with "" where the source gives none."""


def sums(places: Ints, values: Floats | Flags, length: int = 0) -> Floats:
    """Add up the values at each place."""
    return np.bincount(places, values, length).astype(float, copy=False)


def shares(values: Floats) -> Floats:
    """Scale to a sum of 1, unless all are 0."""
    return values / (values.sum() or 1)
