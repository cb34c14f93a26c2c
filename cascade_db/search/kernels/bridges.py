"""Bounding what the loss of a bridge does to flows, after a prefix that took nothing out of the matrix.

A bridge j cuts a small side off the mainland, which is what remains of the largest island. If the prefix leaves that
side alone, it rebalances just as it does when j goes out alone, and that is simulated once. The mainland loses the
flow t_j at its end e of the bridge, and its units make that up. While ramping is enough, every unit u moves the same
way, by at most ramp_u τ, where τ is the share of the ramp window that this takes. So the angle across a branch l
changes by

    -H[l, e] t_j ± A_l τ,    A_l = Σ_u ramp_u |H[l, u]|,    τ ≤ |t_j| / F.

H[l, i] is the angle across l per MW sent from bus i to any fixed mixture of buses, and one like the units' own keeps A
small. F is the total ramp of the units that reach no limit on the way. Units that can rise and units that can fall
have an A each; the larger is kept, with A and F as shares of that direction's total ramp.

Anything else is left to the simulator: shedding or tripping on the mainland, nested bridges, and DC lines that stop.
"""

from typing import NamedTuple

import numpy as np

from cascade_db.arrays import Flags, Floats, Ints
from cascade_db.cascade.kernels.rebalance import BALANCE_MW
from cascade_db.cascade.kernels.state import Engine, Records, record_type
from cascade_db.compute.compile import routine

LEVELS = 8
"""F is known at this many equal steps of the ramp window."""
SPARE_MW = 1e-3
"""Keeps the mainland's demand, and its units' reach, clear of where the rebalancing takes another course."""

SIDE = record_type(
    is_bounded=np.bool_,  # the column is a bridge whose loss alone overloads nothing, with no DC line beyond it
    mainland_bus=np.uint32,
    load=np.float64,
    deficit=np.float64,  # load less generation, in the base case
    lost=np.float64,
)
MAINLAND = record_type(demand=np.float64, deficit=np.float64, level=np.int64)


class Bridges(NamedTuple):
    stop: int
    """No later column is a bridge."""
    label: int
    """The mainland's."""
    sides: Records
    is_cut_off: Flags
    """By bus and column."""
    side_ramps: Floats
    """By column: the sum of `unit_ramps` over its side. A last row is 0."""
    unit_ramps: Floats
    """By rank, direction (up, down) and level: the ramp, if the unit reaches no limit in that time."""
    movable_ramps: Floats
    """By rank and direction: the ramp, if the unit can move at all."""
    total_ramps: Floats
    """By direction."""
    base_output: Floats
    """By rank."""
    mainland: Records
    """One record, for the prefix at hand, as are the next two."""
    mainland_ramps: Floats
    is_nested: Flags


@routine
def survey_mainland(engine: Engine, bridges: Bridges, prefix: Ints) -> bool:
    """Sum up the mainland after the prefix. Say whether its flows are the base matrix's, and it has only ramped."""
    for outage in prefix:
        if outage >= len(engine.branches) or not engine.branches[outage].in_matrix:
            return False
    islands, units, ramps, mainland = engine.islands, engine.units, bridges.mainland_ramps, bridges.mainland[0]
    island, demand, supply, base_supply = islands.table[bridges.label], 0.0, 0.0, 0.0
    for line in engine.dc_lines:
        if not line.is_live:
            return False
        demand += line.sent * (islands.label[line.start] == bridges.label)
        demand -= line.received * (islands.label[line.end] == bridges.label)
    for slot in range(island.first_bus, island.stop_bus):
        demand += engine.base_load[islands.members[slot]]
    for place in range(2 * LEVELS):
        ramps[place] = 0.0
    for unit in range(island.first_unit, island.stop_unit):
        supply += units.output[unit]
        base_supply += bridges.base_output[units.rank[unit]]
        for place in range(2 * LEVELS):
            ramps[place] += bridges.unit_ramps[units.rank[unit], place]
    for column in range(bridges.stop):
        bridges.is_nested[column] = False
        for outage in prefix:
            bridges.is_nested[column] |= bridges.is_cut_off[engine.branches[outage].start, column]
    mainland.demand, mainland.deficit = demand, demand - base_supply
    mainland.level = level_of(bridges, len(bridges.side_ramps) - 1, mainland.deficit)
    return demand > SPARE_MW and abs(demand - supply) < 2 * BALANCE_MW and mainland.level >= 0


@routine
def level_of(bridges: Bridges, column: int, deficit: float) -> int:
    """Return the place of a level by which the mainland, less this column's side, meets a deficit; or -1."""
    first = 0 if deficit > 0.0 else LEVELS
    for place in range(first, first + LEVELS):
        free_ramp = bridges.mainland_ramps[place] - bridges.side_ramps[column, place]
        if free_ramp * (place - first + 1) / LEVELS > abs(deficit) + SPARE_MW:
            return place
    return -1


@routine
def time_per_mw(engine: Engine, bridges: Bridges, column: int, threshold_mw: float) -> float:
    """Return 1 / F for this last branch, or infinity if the set must be simulated."""
    side, mainland = bridges.sides[column], bridges.mainland[0]
    if not side.is_bounded or bridges.is_nested[column] or engine.islands.label[side.mainland_bus] != bridges.label:
        return np.inf
    if engine.tally.lost + side.lost >= threshold_mw or mainland.demand - side.load <= SPARE_MW:
        return np.inf
    most = 0.0
    for place in (mainland.level, level_of(bridges, column, mainland.deficit - side.deficit)):
        free_ramp = bridges.mainland_ramps[place] - bridges.side_ramps[column, place]
        if place < 0 or free_ramp <= SPARE_MW:
            return np.inf
        most = max(most, bridges.total_ramps[place // LEVELS] / free_ramp)
    return most
