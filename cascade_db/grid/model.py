"""A grid as arrays: a network at one operating point. Rows keep the source's order, out-of-service rows included.

An `_index` is a position in these arrays, from 0. A branch's id is its index plus 1.
The DC model ignores the reactive and voltage fields; they are kept for AC simulators.
`point.py` says which fields belong to the operating point. The rest are the network.
"""

from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from cascade_db.arrays import Flags, Floats, Ints, Texts

HOURS_PER_YEAR = 8760.0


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


@dataclass(frozen=True)
class Branches(Rows):
    from_index: Ints
    to_index: Ints
    circuit: Texts
    """Tells parallel branches apart; never empty."""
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
    """Tells the units of one bus apart; never empty."""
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


@dataclass(frozen=True)
class DcLines(Rows):
    """Each takes `from_mw` out of its from bus and puts `to_mw` into its to bus."""

    from_index: Ints
    to_index: Ints
    in_service: Flags
    from_mw: Floats
    to_mw: Floats
    name: Texts = optional("")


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
