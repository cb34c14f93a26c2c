"""Pockets: parts of the grid that meet the rest at one or two buses, and are seldom near their limits.

Whichever of its branches are open, no branch of a pocket carries more than

    b · |the angle between those two buses| + all that the pocket can draw or supply,

where b is the intact pocket's susceptance from one bus to the other. For flows on positive susceptances have no
loops, and opening a branch never raises b (Rayleigh's monotonicity law). So one safe angle guards all its branches,
and its own buses need no angles. Past that angle the pocket wakes: it is solved and scanned at every step.
"""

from typing import NamedTuple

import numpy as np

from cascade_db.arrays import Flags, Floats, Ints
from cascade_db.cascade.dc.elimination import Elimination
from cascade_db.grid.case import Case
from cascade_db.grid.topology import susceptance_pu

MOST_OWN_SHARE = 0.25
"""How much of a pocket's lowest limit its own loads and units may take. With more, it would be awake too often."""


class Survey(NamedTuple):
    of_bus: Ints
    """By bus, as is the next by branch: its pocket, or -1."""
    of_branch: Ints
    gates: Ints
    """By pocket, as is the next: the two buses at which it meets the rest. They may be one."""
    safe_angle: Floats


def survey_pockets(
    case: Case, elimination: Elimination, is_watched: Flags, most_in: Floats, most_out: Floats
) -> Survey:
    """Find the largest subtrees of narrow columns that make pockets, given the MW that each bus can supply and draw."""
    branches, parent = case.grid.branches, elimination.parent
    turn = np.argsort(elimination.order)
    lower_end = np.where(turn[branches.from_index] < turn[branches.to_index], branches.from_index, branches.to_index)
    is_odd = branches.in_service & ((susceptance_pu(case.grid) < 0) | (branches.shift_rad != 0))
    limit, most_in, most_out = np.full(len(parent), np.inf), most_in.copy(), most_out.copy()
    np.minimum.at(limit, lower_end, np.where(is_odd, -np.inf, np.where(is_watched, case.limit_mw, np.inf)))
    for buses in elimination.narrow_levels:
        np.minimum.at(limit, parent[buses], limit[buses])
        np.add.at(most_in, parent[buses], most_in[buses])
        np.add.at(most_out, parent[buses], most_out[buses])
    own_mw = np.maximum(most_in, most_out)

    is_inside = ~elimination.is_wide & np.isfinite(limit) & (own_mw < MOST_OWN_SHARE * limit)
    tops = np.flatnonzero(is_inside & ~is_inside[parent])
    of_bus = np.full(len(parent), -1)
    of_bus[tops] = np.arange(len(tops))
    for buses in reversed(elimination.narrow_levels):
        of_bus[buses] = np.maximum(of_bus[buses], of_bus[parent[buses]])

    unsorted = np.flatnonzero(np.isin(elimination.column, tops))
    entries = unsorted[np.argsort(elimination.column[unsorted], kind="stable")].reshape(-1, 2)
    gates = elimination.row[entries]
    through = elimination.weight[entries].prod(axis=1) / elimination.inverse_pivot[tops]
    with np.errstate(divide="ignore"):
        safe_angle = (limit - own_mw)[tops] / through
    return Survey(of_bus, of_bus[lower_end], np.where(gates < len(parent), gates, gates[:, :1]), safe_angle)
