"""A contingency, and how its elements are looked up."""

from dataclasses import dataclass, field

import numpy as np

from cascade_db.errors import CascadeError
from cascade_db.grid.model import Grid
from cascade_db.grid.names import Finder, folded
from cascade_db.wording import listed, quoted


@dataclass
class Contingency:
    """Elements that go out together, by index."""

    name: str
    place: str
    branches: list[int] = field(default_factory=list)
    units: list[int] = field(default_factory=list)
    buses: list[int] = field(default_factory=list)
    then: "Contingency | None" = None
    """The second stage of an N-1-1 contingency: what goes out once the grid has been redispatched after the first."""


def find_unit(grid: Grid, finder: Finder, bus: str, unit_id: str | None) -> int:
    """Return the index of a bus's unit. Its id may be left out where the bus has only one."""
    at_bus, ids = np.flatnonzero(grid.units.bus_index == finder.bus(bus)).tolist(), grid.units.unit_id
    found = [unit for unit in at_bus if unit_id is None or folded(ids[unit]) == folded(unit_id)]
    if len(found) == 1:
        return found[0]
    if not at_bus:
        raise CascadeError(f"Bus {bus} has no generator. Check the bus.")
    fault = "several generators" if unit_id is None else f"no generator {quoted(unit_id)}"
    raise CascadeError(f"Bus {bus} has {fault}. Candidates: {listed(f'{bus}-{ids[unit]}' for unit in at_bus)}.")
