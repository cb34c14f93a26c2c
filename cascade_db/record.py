"""What a built-in simulator can tell beyond the load lost."""

from dataclasses import dataclass, field

import numpy as np

from cascade_db.arrays import Floats, Ints

CAUSES = ("imbalance", "low voltage", "collapse")
"""Why load is shed: an island lacks generation, a bus's voltage is low, or an island has no power flow solution."""
IMBALANCE, LOW_VOLTAGE, COLLAPSE = range(len(CAUSES))
TRIP_CAUSE = "overload"
"""Why a relay trips its branch. No model here has another reason."""


@dataclass(frozen=True)
class Cascade:
    """A cascade by step. Step 0 is the initiating outage; each later step is one moment of tripping."""

    lost_mw: float

    time_s: Floats
    """By step, as are the next three."""
    islands: Ints
    generation_tripped_mw: Floats
    load_shed_mw: Floats

    tripped: Ints
    """Indices of the branches that relays tripped, in order."""
    tripped_step: Ints
    tripped_flow_mw: Floats
    """In a DC cascade, MW at the from end. In an AC one, MVA at the more loaded end."""

    bus_lost_mw: Floats
    """By bus index; sums to `lost_mw`."""
    bus_island: Ints
    """By bus index: its island at the end, numbered from 0 by first bus; -1 if out of service."""

    shed_step: Ints
    """One entry each time that a bus loses load, in order, as are the next three."""
    shed_bus: Ints
    shed_mw: Floats
    shed_cause: Ints = field(default_factory=lambda: np.array(IMBALANCE))
    """Positions in `CAUSES`. The default stands for every entry."""

    collapse_step: Ints = field(default_factory=lambda: np.empty(0, np.int64))
    """The steps in which an island had no AC solution, and next the bus at the heart of each one's trouble."""
    collapse_bus: Ints = field(default_factory=lambda: np.empty(0, np.int64))

    def shed_by(self, cause: int) -> Floats:
        """Return the MW shed in each step for one of the `CAUSES`."""
        return np.bincount(self.shed_step, self.shed_mw * (self.shed_cause == cause), len(self.time_s)).astype(float)
