"""What every search works with."""

from dataclasses import dataclass

from cascade_db.arrays import Ints
from cascade_db.cascade.protocol import Simulator


@dataclass(frozen=True)
class SearchSpace:
    """A simulator holds state, so each thread or process needs its own space."""

    simulator: Simulator
    pool: Ints
    """Rising indices of the branches in service whose outage alone causes no blackout."""
    threshold_mw: float
