"""Merge the buses that zero-reactance ties join."""

import json
from dataclasses import replace
from typing import Any

import numpy as np

from cascade_db.arrays import Flags, Floats, Ints
from cascade_db.grid.model import Grid
from cascade_db.grid.substations import first_of_group


def merge_buses(grid: Grid, ties: Flags) -> Grid:
    """Move everything at each group of tied buses to the group's first bus.

    Every row stays, so ids keep their meaning: the emptied buses go out of service, with the ties and any other
    branch within a group. What moves remembers its bus in the source, and each bus its own load.
    """
    buses, branches, units, dc_lines = grid.buses, grid.branches, grid.units, grid.dc_lines
    count = len(buses.bus_id)
    home = first_of_group(count, branches.from_index[ties], branches.to_index[ties])
    is_home = home == np.arange(count)
    is_within = branches.in_service & (home[branches.from_index] == home[branches.to_index])
    start = np.where(is_within, branches.from_index, home[branches.from_index])
    end = np.where(is_within, branches.to_index, home[branches.to_index])

    loads, bus_type = buses.loads.copy(), buses.bus_type.copy()
    for bus in np.flatnonzero((np.bincount(home, minlength=count)[home] > 1) & (loads == "")):
        loads[bus] = json.dumps({"": buses.load_mw[bus]})
    np.maximum.at(bus_type, home, buses.bus_type)

    def gathered(values: Floats) -> Floats:
        return np.bincount(home, values, count).astype(float)

    def remembered(source_bus: Ints, old: Ints, new: Ints) -> Ints:
        return np.where((source_bus < 0) & (old != new), buses.bus_id[old], source_bus)

    def moved(part: Any, start: Ints, end: Ints, **changes: Any) -> Any:
        sources = {
            "source_from_bus": remembered(part.source_from_bus, part.from_index, start),
            "source_to_bus": remembered(part.source_to_bus, part.to_index, end),
        }
        return replace(part, from_index=start, to_index=end, **sources, **changes)

    return replace(
        grid,
        buses=replace(
            buses,
            in_service=buses.in_service & is_home,
            load_mw=gathered(buses.load_mw),
            load_mvar=gathered(buses.load_mvar),
            shunt_mvar=gathered(buses.shunt_mvar),
            shunt_mw=gathered(buses.shunt_mw),
            bus_type=bus_type,
            loads=loads,
            merged_into=np.where(is_home, -1, buses.bus_id[home]),
        ),
        branches=moved(branches, start, end, in_service=branches.in_service & ~is_within, is_merged=is_within),
        units=replace(
            units,
            bus_index=home[units.bus_index],
            source_bus=remembered(units.source_bus, units.bus_index, home[units.bus_index]),
        ),
        dc_lines=moved(dc_lines, home[dc_lines.from_index], home[dc_lines.to_index]),
    )
