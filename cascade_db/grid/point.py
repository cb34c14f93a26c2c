"""An operating point: the loads, outputs and planned outages that a network has in one hour."""

from dataclasses import dataclass, replace

import numpy as np

from cascade_db.arrays import Flags, Floats, Ints
from cascade_db.grid.model import Grid


@dataclass(frozen=True)
class OperatingPoint:
    bus_in_service: Flags
    load_mw: Floats
    load_mvar: Floats
    branch_in_service: Flags
    unit_in_service: Flags
    output_mw: Floats
    min_mw: Floats
    max_mw: Floats
    """The power available from each unit."""
    dc_line_in_service: Flags
    sent_mw: Floats
    received_mw: Floats

    @classmethod
    def of(cls, grid: Grid) -> "OperatingPoint":
        buses, units, lines = grid.buses, grid.units, grid.dc_lines
        return cls(
            bus_in_service=buses.in_service,
            load_mw=buses.load_mw,
            load_mvar=buses.load_mvar,
            branch_in_service=grid.branches.in_service,
            unit_in_service=units.in_service,
            output_mw=units.output_mw,
            min_mw=units.min_mw,
            max_mw=units.max_mw,
            dc_line_in_service=lines.in_service,
            sent_mw=lines.from_mw,
            received_mw=lines.to_mw,
        )

    def on(self, grid: Grid) -> Grid:
        """Return the grid's network at this point. The network's arrays are shared, not copied."""
        return replace(
            grid,
            buses=replace(grid.buses, in_service=self.bus_in_service, load_mw=self.load_mw, load_mvar=self.load_mvar),
            branches=replace(grid.branches, in_service=self.branch_in_service),
            units=replace(
                grid.units,
                in_service=self.unit_in_service,
                output_mw=self.output_mw,
                min_mw=self.min_mw,
                max_mw=self.max_mw,
            ),
            dc_lines=replace(
                grid.dc_lines, in_service=self.dc_line_in_service, from_mw=self.sent_mw, to_mw=self.received_mw
            ),
        )


def bus_load_mw(grid: Grid) -> Floats:
    return np.where(grid.buses.in_service, grid.buses.load_mw, 0.0)


def dc_injection_mw(grid: Grid) -> tuple[Ints, Floats]:
    """Return the bus and the injection of each end of the DC lines in service."""
    lines, live = grid.dc_lines, grid.dc_lines.in_service
    return np.r_[lines.from_index[live], lines.to_index[live]], np.r_[-lines.from_mw[live], lines.to_mw[live]]


def bus_demand_mw(grid: Grid) -> Floats:
    """Return what the units must supply at each bus: its load, plus what DC lines take out of it."""
    return bus_load_mw(grid) - np.bincount(*dc_injection_mw(grid), len(grid.buses))


def capacity_mw(grid: Grid) -> Floats:
    """Return each unit's Pmax, with an infinite one read as the grid's load."""
    return np.where(np.isposinf(grid.units.max_mw), grid.load_mw, grid.units.max_mw)
