"""Overcurrent relays: which branches heat up, and which trip next."""

from typing import Any

import numpy as np
from numpy import uint64

from cascade_db.arrays import Floats
from cascade_db.cascade.kernels.state import ONE, Hot, Records, Relays
from cascade_db.cascade.kernels.vectors import BYTES, bytes_with, either, highest_bit
from cascade_db.compute.compile import routine

OVERLOAD_MW = 1e-4
TRIP_SHARE = 1 - 1e-9
"""Relays this close to tripping go together."""


@routine
def flow_of(branch: Any, angle: Floats) -> float:
    return branch.susceptance * (angle[branch.start] - angle[branch.end] - branch.shift)


@routine
def make_hot(hot: Hot, tally: Any, index: np.uint32, limit: float) -> None:
    hot.branch[tally.hot], hot.limit[tally.hot], hot.heat[tally.hot] = index, limit, 0.0
    tally.hot += 1


@routine
def time_to_next_trip(relays: Relays, tally: Any) -> float:
    """The result is infinite if no branch is overloaded."""
    hot = relays.hot
    # No time is negative, and such numbers rank as their bits do. Whole numbers let the loop use vectors.
    least = np.float64(np.inf).view(np.int64)
    for place in range(uint64(tally.hot)):
        excess = abs(hot.flow[place]) - hot.limit[place]
        left = (relays.seconds * hot.limit[place] - hot.heat[place]) / excess
        least = min(least, np.float64(either(excess > OVERLOAD_MW, left, np.inf)).view(np.int64))
    return np.int64(least).view(np.float64)


@routine
def worst_loading(relays: Relays, tally: Any) -> float:
    """The result is 0 if no branch is overloaded."""
    hot, worst = relays.hot, 0.0
    for place in range(uint64(tally.hot)):
        if abs(hot.flow[place]) - hot.limit[place] > OVERLOAD_MW:
            worst = max(worst, abs(hot.flow[place]) / hot.limit[place])
    return worst


@routine
def trips(relays: Relays, heat: float, limit: float) -> bool:
    return heat >= relays.seconds * limit * TRIP_SHARE


@routine
def heat_up(relays: Relays, branches: Records, tally: Any, openings: Records, wait: float) -> None:
    """Let `wait` seconds pass, and append the branches that trip to `openings`, by rising index."""
    hot, first_new = relays.hot, tally.opened
    for place in range(uint64(tally.hot)):
        heat = max(hot.heat[place] + (abs(hot.flow[place]) - hot.limit[place]) * wait, 0.0)
        hot.heat[place] = heat
        hot.is_done[place] = (heat == 0.0) | trips(relays, heat, hot.limit[place])
    for word in range((tally.hot + BYTES - 1) // BYTES - 1, -1, -1):  # backwards, as the last one fills each gap
        done = bytes_with(hot.is_done, word * BYTES, ONE)
        while done:
            place = uint64(word * BYTES) + highest_bit(done)
            done ^= ONE << highest_bit(done)
            hot.is_done[place] = False
            index = hot.branch[place]
            if trips(relays, hot.heat[place], hot.limit[place]):
                slot = np.int64(tally.opened)
                tally.opened += 1
                openings[slot].step = tally.step
                while slot > first_new and openings[slot - 1].branch > index:
                    openings[slot].branch, openings[slot].flow = (openings[slot - 1].branch, openings[slot - 1].flow)
                    slot -= 1
                openings[slot].branch, openings[slot].flow = index, hot.flow[place]
            else:
                relays.is_watched[branches[index].watch] = True
            tally.hot -= 1
            hot.branch[place], hot.limit[place] = hot.branch[tally.hot], hot.limit[tally.hot]
            hot.heat[place] = hot.heat[tally.hot]
