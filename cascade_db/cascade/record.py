"""What the DC simulator can tell beyond the load lost."""

from dataclasses import dataclass

from cascade_db.arrays import Flags, Floats, Ints


@dataclass(frozen=True)
class Dispatch:
    """The grid once its islands are rebalanced."""

    load_mw: Floats
    """By bus, as is the next."""
    island: Ints
    output_mw: Floats
    """By unit, as is the next."""
    is_online: Flags
    dc_line_is_live: Flags


@dataclass(frozen=True)
class Cascade:
    """A cascade by step. Step 0 is the initiating outage; each later step is one moment of tripping."""

    lost_mw: float

    time_s: Floats
    """By step, as are the next three."""
    islands: Ints
    generation_tripped_mw: Floats
    load_shed_mw: Floats

    tripped: Ints
    """Indices of the branches that relays tripped, in order."""
    tripped_step: Ints
    tripped_flow_mw: Floats

    bus_lost_mw: Floats
    """By bus index; sums to `lost_mw`."""
    bus_island: Ints
    """By bus index: its island at the end, numbered from 0 by first bus; -1 if out of service."""

    shed_step: Ints
    """One entry per step and bus that lost load in it, as are the next two."""
    shed_bus: Ints
    shed_mw: Floats
