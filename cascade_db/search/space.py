"""What every search works with."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from cascade_db.arrays import Ints
from cascade_db.cascade.plugins import SimulatorSpec, build_simulator
from cascade_db.cascade.protocol import Simulator
from cascade_db.grid.case import Case

INDEX_BITS = 21


@dataclass(frozen=True)
class SearchSpace:
    """A simulator holds state, so each thread or process needs its own space."""

    simulator: Simulator
    pool: Ints
    """Rising indices of the elements in service whose outage alone causes no blackout."""
    threshold_mw: float
    tiles: dict[bytes, Any] = field(default_factory=dict, compare=False, repr=False)
    """The screen's latest tile, by its last elements. It is dear to build, and the next search often needs it too."""
    schemes: dict[tuple[int, ...], Any] = field(default_factory=dict, compare=False, repr=False)
    """Random Chemistry by its scheme, with the losses that it remembers."""


@dataclass(frozen=True)
class Setup:
    """All that a worker needs to build its own space."""

    case: Case
    pool: Ints
    simulator: SimulatorSpec = None

    def __call__(self) -> SearchSpace:
        return SearchSpace(build_simulator(self.simulator, self.case), self.pool, self.case.threshold_mw)


def set_keys(sets: Ints) -> Ints:
    """Pack each row of up to three element indices into one number."""
    return (sets.astype(np.int64) << (INDEX_BITS * np.arange(sets.shape[1]))).sum(axis=1)
