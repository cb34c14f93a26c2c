"""A contingency: what goes out together."""

from dataclasses import dataclass, field

import numpy as np

from cascade_db.grid.model import Grid


@dataclass
class Contingency:
    """Elements that go out together, by index. A bus is one of the source's, whether or not it was merged."""

    name: str
    place: str
    branches: list[int] = field(default_factory=list)
    units: list[int] = field(default_factory=list)
    buses: list[int] = field(default_factory=list)
    then: "Contingency | None" = None
    """The second stage of an N-1-1 contingency: what goes out once the grid has been redispatched after the first."""
    dc_lines: list[int] = field(default_factory=list)
    load_changes: dict[int, float] = field(default_factory=dict)
    """The MW by which the load rises, by bus."""

    def add_bus(self, bus: int, grid: Grid) -> None:
        """Add a bus, with any parts that open switches split off it when it was read."""
        branches, buses = grid.branches, grid.buses
        home = buses.bus_id[bus] if buses.merged_into[bus] < 0 else buses.merged_into[bus]
        ends = np.r_[
            branches.from_index[branches.source_from_bus == buses.bus_id[bus]],
            branches.to_index[branches.source_to_bus == buses.bus_id[bus]],
        ]
        self.buses += [bus, *np.unique(ends[buses.bus_id[ends] != home]).tolist()]
