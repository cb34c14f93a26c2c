"""Simulating many outage sets with any simulator."""

from collections.abc import Sequence

import numpy as np

from cascade_db.arrays import Floats, Ints
from cascade_db.cascade.protocol import Batches, Simulator


def pad_sets(sets: Sequence[Sequence[int] | Ints]) -> Ints:
    """Stack sets of any sizes as rows, padded with -1."""
    padded = np.full((len(sets), max(map(len, sets), default=0)), -1, np.int64)
    for row, members in zip(padded, sets, strict=True):
        row[: len(members)] = members
    return padded


def lost_mw_of_sets(simulator: Simulator, sets: Ints, stop_at_mw: float = np.inf) -> Floats:
    """Return the load lost for each row of element indices, where -1 is padding."""
    if isinstance(simulator, Batches):
        return simulator.lost_mw_of_sets(sets, stop_at_mw)
    return np.array([simulator.lost_mw(np.unique(row[row >= 0]), stop_at_mw) for row in sets], float)
