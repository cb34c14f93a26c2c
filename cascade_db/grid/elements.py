"""Elements: what fails as one.

Each branch is an element, whose index is the branch's. A case may list more, whose indices follow the branches'.
Their ids run -1, -2 and so on, so that a new branch changes none of them.
"""

from dataclasses import dataclass

import numpy as np

from cascade_db.arrays import Ints
from cascade_db.grid.model import Grid


@dataclass(frozen=True)
class Element:
    """Members that go out together, by index."""

    name: str
    kind: str
    """unit, bus, substation or group."""
    branches: tuple[int, ...] = ()
    units: tuple[int, ...] = ()
    buses: tuple[int, ...] = ()

    def opens(self, grid: Grid) -> tuple[Ints, Ints]:
        """Return the branches and the units in service that go out: those named, and those at its buses."""
        branches, units = grid.branches, grid.units
        is_open = np.isin(branches.from_index, self.buses) | np.isin(branches.to_index, self.buses)
        is_open[list(self.branches)] = True
        is_out = np.isin(units.bus_index, self.buses)
        is_out[list(self.units)] = True
        return np.flatnonzero(is_open & branches.in_service), np.flatnonzero(is_out & units.in_service)


def element_ids(indices: Ints, branch_count: int) -> Ints:
    """Return the ids of element indices. Padding, -1, gives 0."""
    return np.where(indices < branch_count, indices + 1, branch_count - 1 - indices)


def element_indices(ids: Ints, branch_count: int) -> Ints:
    return np.where(ids >= 0, ids - 1, branch_count - 1 - ids)
