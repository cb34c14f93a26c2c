"""A grid as arrays: a network at one operating point. Rows keep the source's order, out-of-service rows included.

An `_index` is a position in these arrays, from 0. A branch's id is its index plus 1.
The DC model ignores the reactive and voltage fields; they are kept for AC simulators.
`point.py` says which fields belong to the operating point. The rest are the network.
"""

from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from cascade_db.arrays import Flags, Floats, Ints, Texts


def optional(value: object) -> Any:
    """Declare a column that a source may lack. Left out, it has this value in every row."""
    return field(default=None, metadata={"absent": value})


@dataclass(frozen=True)
class Rows:
    """Columns of one length."""

    def __post_init__(self) -> None:
        for column in fields(self):
            if getattr(self, column.name) is None:
                value = column.metadata["absent"]
                filled = np.full(len(self), value, object if isinstance(value, str) else None)
                object.__setattr__(self, column.name, filled)

    def __len__(self) -> int:
        return len(getattr(self, fields(self)[0].name))


@dataclass(frozen=True)
class Buses(Rows):
    bus_id: Ints
    name: Texts
    in_service: Flags
    load_mw: Floats
    """Includes shunt conductance, and may be negative. Counts only where the bus is in service."""
    load_mvar: Floats
    shunt_mvar: Floats
    base_kv: Floats
    bus_type: Ints = optional(0)
    """1 for a load bus, 2 for one that regulates its voltage and 3 for a slack. 0 where the source has no AC data."""
    voltage_pu: Floats = optional(1.0)
    """The source's solved voltage, with the next."""
    angle_rad: Floats = optional(0.0)
    area: Texts = optional("")
    substation: Texts = optional("")
    zone: Texts = optional("")
    loads: Texts = optional("")
    """The MW of each of the bus's own loads in the source, by id, as a JSON object. Blank where they have no ids."""
    merged_into: Ints = optional(-1)
    """The id of the bus that took over this one's load, units and branches when ties were merged; else -1."""
    shunt_mw: Floats = optional(0.0)
    """The part of `load_mw` that a MATPOWER case gives as GS, which its change tables leave alone."""
    min_voltage_pu: Floats = optional(0.0)
    """With the next, the range that the source allows after an outage. 0 where it gives none."""
    max_voltage_pu: Floats = optional(0.0)


@dataclass(frozen=True)
class Branches(Rows):
    from_index: Ints
    to_index: Ints
    circuit: Texts
    """Tells apart the branches between two of the source's buses; never empty."""
    source_id: Texts
    """The element's own id or name in the source."""
    in_service: Flags
    """Never true at a bus that is out of service."""
    reactance_pu: Floats
    resistance_pu: Floats
    charging_pu: Floats
    tap: Floats
    """Turns ratio; 1 for a line."""
    shift_rad: Floats
    rate_a_mw: Floats
    """0 where unrated, as for B and C."""
    rate_b_mw: Floats
    rate_c_mw: Floats
    is_transformer: Flags = optional(False)
    """Whether the source calls it one. `substations.transformers` also finds those that it does not."""
    is_cable: Flags = optional(False)
    """Whether the source says that it runs under the ground or the sea."""
    length_km: Floats = optional(0.0)
    """0 where unknown."""
    source_from_bus: Ints = optional(-1)
    """With the next, the id of the end's bus in the source, where merging or splitting moved the end; else -1."""
    source_to_bus: Ints = optional(-1)
    is_merged: Flags = optional(False)
    """Whether it is out of service only because its two buses were merged."""
    from_shunt_pu: Floats = optional(0.0)
    """With the next, a susceptance at the end's bus that goes out with the branch. A reactor's is negative."""
    to_shunt_pu: Floats = optional(0.0)


@dataclass(frozen=True)
class Cost:
    """A unit's cost per hour: a polynomial in MW, or a line through points, or neither."""

    coefficients: tuple[float, ...] = ()
    """Constant term first."""
    points: tuple[tuple[float, float], ...] = ()
    """(MW, cost), by rising MW."""


@dataclass(frozen=True)
class Units(Rows):
    bus_index: Ints
    unit_id: Texts
    """Tells apart the units at one of the source's buses; never empty."""
    in_service: Flags
    """Never true at a bus that is out of service."""
    output_mw: Floats
    min_mw: Floats
    max_mw: Floats
    """May be infinite."""
    ramp_mw_per_minute: Floats
    """All 0 where the source has no ramp rates."""
    voltage_pu: Floats
    cost: tuple[Cost, ...]
    name: Texts = optional("")
    output_mvar: Floats = optional(0.0)
    min_mvar: Floats = optional(-np.inf)
    max_mvar: Floats = optional(np.inf)
    controllable: Flags = optional(True)
    """Whether a dispatch may move its output."""
    source_bus: Ints = optional(-1)
    """The id of its bus in the source, where merging or splitting moved it; else -1."""
    regulated_bus: Ints = optional(-1)
    """The id of another bus that it holds at `regulated_pu`, by moving its own from `voltage_pu`; else -1."""
    regulated_pu: Floats = optional(0.0)


@dataclass(frozen=True)
class DcLines(Rows):
    """Each takes `from_mw` out of its from bus and puts `to_mw` into its to bus."""

    from_index: Ints
    to_index: Ints
    in_service: Flags
    from_mw: Floats
    to_mw: Floats
    name: Texts = optional("")
    source_from_bus: Ints = optional(-1)
    """With the next, as for branches."""
    source_to_bus: Ints = optional(-1)


@dataclass(frozen=True)
class Grid:
    base_mva: float
    buses: Buses
    branches: Branches
    units: Units
    dc_lines: DcLines

    @property
    def load_mw(self) -> float:
        """Total load in service, net of negative loads."""
        return float(self.buses.load_mw[self.buses.in_service].sum())
