"""The output of slack units, which a network that is not solved leaves open."""

import numpy as np

from cascade_db.arrays import Floats, Ints
from cascade_db.grid.model import Grid
from cascade_db.grid.point import bus_demand_mw


def shortfall_mw(grid: Grid, island: Ints) -> Floats:
    """Return each island's demand less its output. `island` labels the buses, with -1 for those out of service."""
    units = grid.units
    output_mw = np.bincount(units.bus_index, np.where(units.in_service, units.output_mw, 0.0), len(island))
    return np.bincount(island + 1, bus_demand_mw(grid) - output_mw)[1:].astype(float)
