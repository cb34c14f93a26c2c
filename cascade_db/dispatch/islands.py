"""Scaling the load, and the islands with no unit: those that DC lines feed, and those that nothing supplies."""

from dataclasses import replace

import numpy as np

from cascade_db.arrays import Floats, Ints
from cascade_db.dispatch.balance import BALANCED_MW
from cascade_db.errors import CascadeError
from cascade_db.grid.change import Change, worst_few
from cascade_db.grid.model import Grid
from cascade_db.grid.point import bus_demand_mw
from cascade_db.grid.topology import island_labels
from cascade_db.wording import counted


def scale_load(grid: Grid, factor: float) -> tuple[Grid, list[Change]]:
    """Multiply every bus's load by one factor. The result needs balancing."""
    if factor == 1:
        return grid, []
    buses = replace(grid.buses, load_mw=grid.buses.load_mw * factor, load_mvar=grid.buses.load_mvar * factor)
    scaled = replace(grid, buses=buses)
    detail = f"Scaled the load by {factor:g}, from {grid.load_mw:,.2f} to {scaled.load_mw:,.2f} MW."
    return scaled, [Change("scale_load", int(np.count_nonzero(buses.load_mw)), detail)]


def require_load(grid: Grid) -> None:
    if not grid.load_mw > 0:
        raise CascadeError(
            f"The grid serves {grid.load_mw:,.2f} MW of load, so no blackout can be measured against it. "
            "Check its loads, and that units in service reach them."
        )


def supplied_part(grid: Grid) -> Grid:
    """Return the grid without its dead islands, and with those that DC lines feed in balance. It must have load."""
    grid = feed_islands(drop_dead_islands(grid)[0])[0]
    require_load(grid)
    return grid


def drop_dead_islands(grid: Grid) -> tuple[Grid, list[Change]]:
    """Take each island that nothing supplies out of service, with its branches and DC lines."""
    island = island_labels(grid)
    live = grid.buses.in_service & np.isfinite(_lines_from_units(grid, island))[island]
    if not live.any():
        raise CascadeError("The grid has no unit in service, so nothing supplies its load. Switch one on.")
    dead = np.flatnonzero(grid.buses.in_service & ~live)
    if len(dead) == 0:
        return grid, []

    branches, lines, load_mw = grid.branches, grid.dc_lines, grid.buses.load_mw
    supplied = replace(
        grid,
        buses=replace(grid.buses, in_service=live),
        branches=replace(branches, in_service=branches.in_service & live[branches.from_index]),
        dc_lines=replace(lines, in_service=lines.in_service & live[lines.from_index] & live[lines.to_index]),
    )
    detail = (
        f"Took {counted(len(np.unique(island[dead])), 'island')} with no unit out of service: "
        f"{counted(len(dead), 'bus')} ({worst_few(dead, load_mw, lambda i: str(grid.buses.bus_id[i]))}). "
        f"Their {load_mw[dead].sum():,.2f} MW of load is not part of the case."
    )
    stopped_mw = lines.from_mw[lines.in_service & ~supplied.dc_lines.in_service]
    if len(stopped_mw):
        detail += f" This stops {counted(len(stopped_mw), 'DC line')}, which carried {abs(stopped_mw).sum():,.2f} MW."
    return supplied, [Change("drop_islands", len(dead), detail, warning=bool(load_mw[dead].any() or stopped_mw.any()))]


def feed_islands(grid: Grid) -> tuple[Grid, list[Change]]:
    """Scale the DC lines that feed each island with no unit, so that they meet its load."""
    if not grid.dc_lines.in_service.any():
        return grid, []
    island, before = island_labels(grid), grid.dc_lines
    hops = _lines_from_units(grid, island)
    sender, receiver = _directions(grid, island)
    for label in sorted(np.flatnonzero(np.isfinite(hops) & (hops > 0)), key=lambda label: -hops[label]):
        lines = grid.dc_lines
        feeding = lines.in_service & (receiver == label) & (hops[sender] < hops[label])
        delivered_mw = np.where(lines.to_mw > 0, lines.to_mw, -lines.from_mw)[feeding].sum()
        gap_mw = bus_demand_mw(grid)[island == label].sum()
        if abs(gap_mw) > BALANCED_MW and gap_mw > -delivered_mw:
            factor = np.where(feeding, 1 + gap_mw / delivered_mw, 1.0)
            grid = replace(grid, dc_lines=replace(lines, from_mw=lines.from_mw * factor, to_mw=lines.to_mw * factor))
    moved = np.flatnonzero(np.abs(grid.dc_lines.from_mw - before.from_mw) >= 0.005)
    if len(moved) == 0:
        return grid, []
    detail = (
        f"Changed the transfer of {counted(len(moved), 'DC line')} from {abs(before.from_mw[moved]).sum():,.2f} to "
        f"{abs(grid.dc_lines.from_mw[moved]).sum():,.2f} MW, to meet the load of islands that have no unit."
    )
    return grid, [Change("feed_islands", len(moved), detail)]


def _directions(grid: Grid, island: Ints) -> tuple[Ints, Ints]:
    """Return the island that each DC line takes power from, and the one that it delivers to."""
    lines = grid.dc_lines
    ends = island[lines.from_index], island[lines.to_index]
    return np.where(lines.to_mw > 0, *ends), np.where(lines.to_mw > 0, *ends[::-1])


def _lines_from_units(grid: Grid, island: Ints) -> Floats:
    """Return, by island, over how many DC lines power reaches it from an online unit: infinite if none does."""
    hops = np.full(island.max() + 2, np.inf)  # the last is for buses out of service
    hops[island[grid.units.bus_index[grid.units.in_service]]] = 0
    lines = grid.dc_lines
    sender, receiver = _directions(grid, island)
    delivering = lines.in_service & ((lines.to_mw > 0) | (lines.from_mw < 0))
    while (reached := delivering & (hops[sender] + 1 < hops[receiver])).any():
        np.minimum.at(hops, receiver[reached], hops[sender[reached]] + 1)
    return hops
