"""The losses of outage states at one operating point."""

import numpy as np

from cascade_db.arrays import Flags, Floats, Ints
from cascade_db.cascade.batch import lost_mw_of_sets
from cascade_db.cascade.dc.moving import Mover
from cascade_db.cascade.plugins import SimulatorSpec, build_simulator
from cascade_db.grid.case import Case
from cascade_db.grid.sets import fingerprints, packed

MOST_REMEMBERED = 200_000


class Losses:
    """Simulates a case, and remembers recent results, which changes only its speed. Each thread needs its own."""

    def __init__(self, case: Case, simulator: SimulatorSpec, mover: Mover | None = None) -> None:
        self.case = case
        moved = mover and mover.at(case)
        self.simulator, self.can_fail = moved or build_simulator(simulator, case), (moved or case).can_fail
        self._remembered: dict[int, float] = {}

    def in_service(self, sets: Ints) -> Ints:
        """Blank out the elements that are out of service anyway."""
        return np.where(np.append(self.can_fail, False)[sets], sets, -1)

    def lost_mw(self, sets: Ints) -> Floats:
        """Return the load that each set loses in a full run."""
        keys, first, same = np.unique(fingerprints(sets), return_index=True, return_inverse=True)
        lost_mw = np.array([self._remembered.get(key, np.nan) for key in keys.tolist()])
        is_new = np.isnan(lost_mw)
        lost_mw[is_new] = lost_mw_of_sets(self.simulator, packed(self.in_service(sets[first[is_new]])))
        if len(self._remembered) > MOST_REMEMBERED:
            self._remembered.clear()
        self._remembered.update(zip(keys[is_new].tolist(), lost_mw[is_new].tolist(), strict=True))
        return lost_mw[same]

    def blacks_out(self, sets: Ints) -> Flags:
        threshold_mw = self.case.threshold_mw
        return lost_mw_of_sets(self.simulator, packed(self.in_service(sets)), threshold_mw) >= threshold_mw
