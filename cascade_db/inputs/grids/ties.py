"""Merge the buses that zero-reactance ties join."""

from dataclasses import replace

import numpy as np

from cascade_db.arrays import Flags, Floats
from cascade_db.grid.model import Grid
from cascade_db.grid.substations import first_of_group


def merge_buses(grid: Grid, ties: Flags) -> Grid:
    """Move everything at each group of tied buses to the group's first bus.

    Every row stays, so ids keep their meaning: the ties and the emptied buses go out of service.
    A branch that moves, and has no id in the source, takes its old from-to-circuit as one.
    """
    buses, branches, units, dc_lines = grid.buses, grid.branches, grid.units, grid.dc_lines
    count = len(buses.bus_id)
    home = first_of_group(count, branches.from_index[ties], branches.to_index[ties])
    start = np.where(ties, branches.from_index, home[branches.from_index])
    end = np.where(ties, branches.to_index, home[branches.to_index])

    source_id = branches.source_id.copy()
    for row in np.flatnonzero((start != branches.from_index) | (end != branches.to_index)):
        old_ends = buses.bus_id[[branches.from_index[row], branches.to_index[row]]]
        source_id[row] = source_id[row] or f"{old_ends[0]}-{old_ends[1]}-{branches.circuit[row]}"

    bus_type = buses.bus_type.copy()
    np.maximum.at(bus_type, home, buses.bus_type)

    def gathered(values: Floats) -> Floats:
        return np.bincount(home, values, count).astype(float)

    return replace(
        grid,
        buses=replace(
            buses,
            in_service=buses.in_service & (home == np.arange(count)),
            load_mw=gathered(buses.load_mw),
            load_mvar=gathered(buses.load_mvar),
            shunt_mvar=gathered(buses.shunt_mvar),
            bus_type=bus_type,
            merged_into=np.where(home == np.arange(count), -1, buses.bus_id[home]),
        ),
        branches=replace(
            branches, from_index=start, to_index=end, source_id=source_id, in_service=branches.in_service & ~ties
        ),
        units=replace(units, bus_index=home[units.bus_index]),
        dc_lines=replace(dc_lines, from_index=home[dc_lines.from_index], to_index=home[dc_lines.to_index]),
    )
