"""Finding the elements of one grid in another, by their buses and circuits and never by their rows."""

from collections import defaultdict, deque
from collections.abc import Hashable, Sequence
from dataclasses import fields, replace
from typing import Any

import numpy as np

from cascade_db.arrays import Ints
from cascade_db.grid.model import Grid
from cascade_db.grid.names import STAR_POINT, bus_indices, source_buses, source_ends

DIGITS = 7
"""Values that agree to so many are the same. Balancing leaves noise, which depends on the order of the rows."""
DESCRIPTIVE = {
    "buses": ("bus_id", "name", "area", "zone", "substation", "loads", "merged_into", "voltage_pu", "angle_rad"),
    "branches": ("circuit", "source_id", "source_from_bus", "source_to_bus"),
    "units": ("unit_id", "name", "source_bus", "output_mvar"),
    "dc_lines": ("name", "source_from_bus", "source_to_bus"),
}
"""By part of a grid: the fields that name a row, or that hold a solved state. They are not compared."""
Keys = Sequence[Hashable | None]


def compared_fields(grid: Grid, part: str) -> list[str]:
    return [one.name for one in fields(getattr(grid, part)) if one.name not in DESCRIPTIVE[part]]


def matched(*passes: tuple[Keys, Keys]) -> Ints:
    """Each pass has a key for every old row and every new one, or None. Return each new row's old one, or -1."""
    found = np.full(len(passes[0][1]), -1)
    for old, new in passes:
        taken, waiting = set(found.tolist()), defaultdict[Hashable, deque[int]](deque)
        for row, key in enumerate(old):
            if key is not None and row not in taken:
                waiting[key].append(row)
        for row in np.flatnonzero(found < 0).tolist():
            if waiting[new[row]]:
                found[row] = waiting[new[row]].popleft()
    return found


def match_buses(old: Grid, new: Grid) -> Ints:
    """Buses go by number, or by name first where the numbers only count the rows. A star point goes by its ends."""
    is_counted = all(
        (np.diff(one.buses.bus_id) == 1).all() and len({*one.buses.name}) == len(one.buses) for one in (old, new)
    )
    passes: list[Any] = [[one.buses.name.tolist() if is_counted else [None] * len(one.buses) for one in (old, new)]]
    for grid in (old, new):
        ends, ids = defaultdict(list), grid.buses.bus_id.tolist()
        for start, end, circuit in zip(
            grid.branches.from_index, grid.branches.to_index, grid.branches.circuit, strict=True
        ):
            ends[start].append((ids[end], circuit))
            ends[end].append((ids[start], circuit))
        passes.append(
            [
                tuple(sorted(ends[bus])) if name.endswith(STAR_POINT) else ids[bus]
                for bus, name in enumerate(grid.buses.name)
            ]
        )
    return matched(passes[0], (passes[1], passes[2]))


def places(grid: Grid, part: str, bus_rows: Ints) -> list[tuple[int, ...]]:
    """Return the buses of each row as the source has them, in either order, each as its entry of `bus_rows`."""
    lines = grid.dc_lines
    if part == "dc_lines":
        ends = [lines.from_index, lines.to_index]
    else:
        ends = [bus_indices(grid, ids) for ids in (source_ends(grid) if part == "branches" else [source_buses(grid)])]
    return [tuple(own) for own in np.sort(bus_rows[np.array(ends)].T, axis=1).tolist()]


def match_rows(old: Grid, new: Grid, part: str, old_places: Keys, new_places: Keys) -> Ints:
    """Many formats number the circuits of a corridor, or the units of a bus, in the order of their rows. So rows with
    equal values pair off before those with equal numbers, and what is left pairs off if the numbers run from 1.

    The two grids must index their buses alike.
    """
    keys = []
    for grid, own in ((old, old_places), (new, new_places)):
        rows, names = getattr(grid, part), compared_fields(grid, part)
        ids = getattr(rows, {"branches": "circuit", "units": "unit_id", "dc_lines": "name"}[part])
        columns = {name: _rounded(getattr(rows, name)) for name in names if not name.endswith("_index")}
        whole = list(zip(own, *columns.values(), strict=True))
        fixed = list(zip(own, *(values for name, values in columns.items() if name != "output_mw"), strict=True))
        at = defaultdict(set)
        for place, number in zip(own, ids, strict=True):
            at[place].add(number)
        counted = [place if at[place] == {str(n + 1) for n in range(len(at[place]))} else None for place in own]
        numbered = [list(zip(some, ids, strict=True)) for some in (whole, fixed, own)]
        keys.append([numbered[0], whole, numbered[1], fixed, numbered[2], counted])
    return matched(*zip(*keys, strict=True))


def turned_like(new: Grid, old: Grid, rows: Ints) -> Grid:
    """Turn round each branch that runs against its match, unless a tap or a shift gives it a direction."""
    own = new.branches
    is_turned = (rows >= 0) & (own.from_index == old.branches.to_index[rows]) & (own.tap == 1) & (own.shift_rad == 0)
    pairs = [(name, name.replace("from_", "to_")) for name in ("from_index", "from_shunt_pu", "source_from_bus")]
    columns = {
        name: np.where(is_turned, getattr(own, other), getattr(own, name))
        for pair in pairs
        for name, other in (pair, pair[::-1])
    }
    return replace(new, branches=replace(own, **columns))


def differs(before: Any, after: Any) -> bool:
    if isinstance(before, float):
        return before != after and not np.isclose(before, after, rtol=10.0**-DIGITS, atol=1e-9, equal_nan=True)
    return bool(before != after)


def _rounded(values: Any) -> list[Any]:
    return [f"{one + 0:.{DIGITS - 1}g}" if isinstance(one, float) else one for one in values]
