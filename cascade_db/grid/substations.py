"""Substations: the buses that the source puts in one, or else those that transformers and merged ties join."""

import difflib
from collections import Counter
from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from cascade_db.arrays import Flags, Ints
from cascade_db.errors import CascadeError
from cascade_db.grid.model import Grid
from cascade_db.grid.names import STAR_POINT, bus_indices, folded, is_whole
from cascade_db.wording import listed, quoted

SAME_LEVEL = 0.15
"""Nominal voltages within this share of each other, such as 380 and 400 kV, are one level."""


@dataclass(frozen=True)
class Substations:
    """Every bus lies in exactly one. They come in the order of their first buses."""

    names: tuple[str, ...]
    """Distinct. One that the source does not name goes by the number of its first bus."""
    of_bus: Ints
    """By bus index: the index of its substation."""

    def buses(self, index: int) -> list[int]:
        return np.flatnonzero(self.of_bus == index).tolist()

    def find(self, name: str, grid: Grid) -> int:
        """Return the index of the substation with this name, or else of the one that holds the bus so called."""
        wanted, buses = folded(name), grid.buses
        if name in self.names:
            return self.names.index(name)
        found = [index for index, own in enumerate(self.names) if folded(own) == wanted]
        if not found and is_whole(wanted):
            found = self.of_bus[buses.bus_id == int(wanted)].tolist()
        if not found and wanted:
            found = np.unique(self.of_bus[[folded(own) == wanted for own in buses.name]]).tolist()
        if len(found) == 1:
            return found[0]
        if found:
            raise CascadeError(f"{quoted(name)} could be substation {listed(self.names[i] for i in found)}. Give one.")
        close = difflib.get_close_matches(name[:80], self.names, 5)
        advice = f"Candidates: {listed(close)}." if close else "Give its name, or the number of a bus in it."
        raise CascadeError(f"There is no substation {quoted(name)}. {advice}")


def transformers(grid: Grid) -> Flags:
    """Flag the branches that the source calls transformers, or that have a tap or shift, or join two voltage levels.

    A tap that only undoes a difference in base voltage is a line's, as from a 400 kV bus to a 380 kV one.
    """
    branches, kv = grid.branches, grid.buses.base_kv
    low, high = np.sort([kv[branches.from_index], kv[branches.to_index]], axis=0)
    is_star = np.array([name.endswith(STAR_POINT) for name in grid.buses.name], bool)
    return (
        branches.is_transformer
        | (
            (branches.tap != 1)
            & ~((low > 0) & np.isclose(branches.tap * kv[branches.from_index], kv[branches.to_index]))
        )
        | (branches.shift_rad != 0)
        | ((low > 0) & (low < (1 - SAME_LEVEL) * high))
        | is_star[branches.from_index]
        | is_star[branches.to_index]
    )


def substations(grid: Grid) -> Substations:
    """Group the buses. One with no stated substation takes that of a bus that a transformer or tie joins it to."""
    buses, branches, count = grid.buses, grid.branches, len(grid.buses)
    merged, is_link = np.flatnonzero(buses.merged_into >= 0), transformers(grid)
    homes = bus_indices(grid, buses.merged_into[merged])
    group = first_of_group(count, np.r_[branches.from_index[is_link], merged], np.r_[branches.to_index[is_link], homes])
    stated = {int(group[bus]): buses.substation[bus] for bus in np.flatnonzero(buses.substation != "")[::-1]}
    keys = [own or stated.get(first, first) for own, first in zip(buses.substation, group.tolist(), strict=True)]
    order = {key: index for index, key in enumerate(dict.fromkeys(keys))}
    names = [key if isinstance(key, str) else str(buses.bus_id[key]) for key in order]
    uses = Counter(names)
    return Substations(
        tuple(
            name if key == name or uses[name] == 1 else f"at bus {name}" for key, name in zip(order, names, strict=True)
        ),
        np.array([order[key] for key in keys], np.int64),
    )


def first_of_group(count: int, start: Ints, end: Ints) -> Ints:
    """Return, for each of `count` buses, the lowest index that the links from start to end join it to."""
    links = coo_array((np.ones(len(start)), (start, end)), shape=(count, count))
    _, group = connected_components(links, directed=False)
    _, first = np.unique(group, return_index=True)
    return first[group].astype(np.int64)
