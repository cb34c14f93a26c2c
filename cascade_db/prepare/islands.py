"""Scaling the load, and taking out of service the islands that nothing supplies."""

from dataclasses import replace

import numpy as np

from cascade_db.errors import CascadeError
from cascade_db.grid.model import Grid
from cascade_db.grid.topology import island_labels
from cascade_db.prepare.change import Change, worst_few
from cascade_db.wording import counted


def scale_load(grid: Grid, factor: float) -> tuple[Grid, list[Change]]:
    """Multiply every bus's load by one factor. The result needs balancing."""
    if factor == 1:
        return grid, []
    buses = replace(grid.buses, load_mw=grid.buses.load_mw * factor, load_mvar=grid.buses.load_mvar * factor)
    scaled = replace(grid, buses=buses)
    detail = f"Scaled the load by {factor:g}, from {grid.load_mw:,.2f} to {scaled.load_mw:,.2f} MW."
    return scaled, [Change("scale_load", int(np.count_nonzero(buses.load_mw)), detail)]


def drop_dead_islands(grid: Grid) -> tuple[Grid, list[Change]]:
    """Take each island that has no online unit out of service, with its branches and DC lines."""
    island = island_labels(grid)
    live = grid.buses.in_service & np.isin(island, island[grid.units.bus_index[grid.units.in_service]])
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
