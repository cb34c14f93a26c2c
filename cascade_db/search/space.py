"""What every search works with."""

from dataclasses import dataclass

import numpy as np

from cascade_db.arrays import Ints
from cascade_db.cascade.protocol import Simulator

INDEX_BITS = 21


@dataclass(frozen=True)
class SearchSpace:
    """A simulator holds state, so each thread or process needs its own space."""

    simulator: Simulator
    pool: Ints
    """Rising indices of the branches in service whose outage alone causes no blackout."""
    threshold_mw: float


def set_keys(sets: Ints) -> Ints:
    """Pack each row of up to three branch indices into one number."""
    return (sets.astype(np.int64) << (INDEX_BITS * np.arange(sets.shape[1]))).sum(axis=1)
