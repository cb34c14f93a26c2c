"""The substations at which each element stands."""

import numpy as np

from cascade_db.arrays import Ints
from cascade_db.grid.case import Case
from cascade_db.grid.substations import substations


def element_ends(case: Case) -> Ints:
    """Return two substation indices for each element. A group has the two that most of its members touch."""
    grid, of_bus = case.grid, substations(case.grid).of_bus
    of_branches = np.column_stack([of_bus[grid.branches.from_index], of_bus[grid.branches.to_index]])
    ends = [of_branches]
    for element in case.elements:
        buses = [*element.buses, *grid.units.bus_index[list(element.units)]]
        touched, count = np.unique(
            np.r_[of_bus[buses], of_branches[list(element.branches)].ravel()], return_counts=True
        )
        ends.append(touched[np.argsort(-count, kind="stable")[:2]][None, [0, -1]])
    return np.vstack(ends)
