"""Elements: what fails as one.

Each branch is an element, whose index is the branch's. A case may list more, whose indices follow the branches'.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import chain, pairwise

import numpy as np
from scipy.sparse import csr_array

from cascade_db.arrays import Flags, Ints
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

    @classmethod
    def group(cls, name: str, branches: Iterable[int], units: Iterable[int], buses: Iterable[int]) -> "Element":
        own_branches, own_units, own_buses = (tuple(sorted(set(members))) for members in (branches, units, buses))
        return cls(name, "group", own_branches, own_units, own_buses)

    def opens(self, grid: Grid) -> tuple[Ints, Ints]:
        """Return the branches and the units in service that go out: those named, and those at its buses."""
        return opened_by_each([self], grid)[0]

    def taken_from(self, grid: Grid) -> Grid:
        """Return the grid with these members out of service. It may then need balancing."""
        opened, stopped = self.opens(grid)
        is_closed, is_online = grid.branches.in_service.copy(), grid.units.in_service.copy()
        is_closed[opened] = False
        is_online[stopped] = False
        branches, units = replace(grid.branches, in_service=is_closed), replace(grid.units, in_service=is_online)
        return replace(grid, branches=branches, units=units)


def opened_by_each(elements: Sequence[Element], grid: Grid) -> list[tuple[Ints, Ints]]:
    """Return `Element.opens` for many at once."""
    if not elements:
        return []
    branches, units = grid.branches, grid.units
    ends = (np.r_[branches.from_index, branches.to_index], np.tile(np.arange(len(branches)), 2))
    branches_at = csr_array((np.ones(len(ends[0])), ends), (len(grid.buses), len(branches)))
    sites = (units.bus_index, np.arange(len(units)))
    units_at = csr_array((np.ones(len(units)), sites), (len(grid.buses), len(units)))
    buses = _rows([one.buses for one in elements], len(grid.buses))
    opened = _rows([one.branches for one in elements], len(branches)) + buses @ branches_at
    tripped = _rows([one.units for one in elements], len(units)) + buses @ units_at
    return list(zip(_columns(opened, branches.in_service), _columns(tripped, units.in_service), strict=True))


def _rows(members: list[tuple[int, ...]], width: int) -> csr_array:
    flat = np.fromiter(chain.from_iterable(members), np.int64)
    return csr_array((np.ones(len(flat)), flat, np.cumsum([0, *map(len, members)])), (len(members), width))


def _columns(matrix: csr_array, is_kept: Flags) -> list[Ints]:
    matrix.sum_duplicates()  # which also sorts each row
    matrix.data *= is_kept[matrix.indices]
    matrix.eliminate_zeros()
    columns = matrix.indices.astype(np.int64)
    return [columns[start:stop] for start, stop in pairwise(matrix.indptr.tolist())]
