"""Overcurrent relays: which branches heat up, and which trip next."""

from typing import Any

import numpy as np
from numpy import uint64

from cascade_db.arrays import Floats
from cascade_db.cascade.compile import routine
from cascade_db.cascade.kernels.state import Records, Relays
from cascade_db.cascade.kernels.vectors import either

OVERLOAD_MW = 1e-4
TRIP_SHARE = 1 - 1e-9
"""Relays this close to tripping go together."""


@routine
def flow_of(branch: Any, angle: Floats) -> float:
    return branch.susceptance * (angle[branch.start] - angle[branch.end] - branch.shift)


@routine
def find_hot(relays: Relays, angle: Floats, tally: Any) -> None:
    """Add the branches that have passed their safe angles to the hot ones."""
    watched, hot = relays.watched, uint64(tally.hot)
    for place in range(len(watched) - 1):
        watch = watched[place]
        if abs(angle[watch.start] - angle[watch.end]) > watch.safe_angle and relays.is_watched[place]:
            relays.is_watched[place] = False
            relays.hot[hot] = relays.watched_branch[place]
            hot += uint64(1)
    tally.hot = hot


@routine
def time_to_next_trip(relays: Relays, branches: Records, angle: Floats, tally: Any) -> float:
    """Bring the hot branches' flows up to date. The result is infinite if none is overloaded."""
    wait = np.inf
    for place in range(tally.hot):
        index = relays.hot[place]
        branch = branches[index]
        relays.hot_flow[place] = flow = flow_of(branch, angle)
        excess = abs(flow) - branch.limit
        left = (relays.seconds * branch.limit - branch.heat) / excess
        wait = min(wait, either(excess > OVERLOAD_MW, left, np.inf))
    return wait


@routine
def heat_up(relays: Relays, branches: Records, tally: Any, openings: Records, wait: float) -> None:
    """Let `wait` seconds pass, and append the branches that trip to `openings`, by rising index."""
    first_new, still_hot = tally.opened, 0
    for place in range(tally.hot):
        index, flow = relays.hot[place], relays.hot_flow[place]
        branch = branches[index]
        branch.heat = max(branch.heat + (abs(flow) - branch.limit) * wait, 0.0)
        if branch.heat >= relays.seconds * branch.limit * TRIP_SHARE:
            branch.heat = 0.0
            slot = np.int64(tally.opened)
            tally.opened += 1
            openings[slot].step = tally.step
            while slot > first_new and openings[slot - 1].branch > index:
                openings[slot].branch, openings[slot].flow = (openings[slot - 1].branch, openings[slot - 1].flow)
                slot -= 1
            openings[slot].branch, openings[slot].flow = index, flow
        elif branch.heat > 0.0:
            relays.hot[still_hot] = index
            still_hot += 1
        else:
            watch_again(relays, branch)
    tally.hot = still_hot


@routine
def watch_again(relays: Relays, branch: Any) -> None:
    branch.heat = 0.0
    relays.is_watched[branch.watch] = True
