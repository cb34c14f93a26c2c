"""Making generation meet demand in the islands that have changed.

A dispatch is planned first and applied later, because one island's failure to sustain a DC line
changes what the island at the other end must do.
"""

from typing import Any

import numpy as np
from numpy import uint64

from cascade_db.arrays import Floats
from cascade_db.cascade.kernels.islands import mark_changed
from cascade_db.cascade.kernels.state import ONE, Islands, Records, Units
from cascade_db.cascade.kernels.vectors import WIDTH, add, load, repeat, total
from cascade_db.compute.compile import routine

BALANCE_MW = 1e-6
NO_DEMAND_MW = 1e-9
"""An island's load is a running difference, so zero may be off by rounding."""
FEW_UNITS = 16
"""An island with no more is quick to trip one by one."""
BULK_TRIES = 6
STEP = uint64(WIDTH)


@routine
def rebalance(islands: Islands, units: Units, dc_lines: Records, tally: Any, sheddings: Records) -> None:
    while True:
        for label in islands.changed[: tally.changed]:
            plan_island(islands.table[label], units, dc_export(dc_lines, islands, label))
        if not drop_dc_lines(dc_lines, islands, tally):
            break
    for label in islands.changed[: tally.changed]:
        island = islands.table[label]
        island.is_changed = False
        apply_plan(island, units, tally)
        if island.is_dark or island.served != island.load:
            shed_load(island, islands, tally, sheddings)
    tally.changed = 0


@routine
def dc_export(dc_lines: Records, islands: Islands, label: np.uint32) -> float:
    export = 0.0
    for line in dc_lines:
        if line.is_live and islands.label[line.start] == label:
            export += line.sent
        if line.is_live and islands.label[line.end] == label:
            export -= line.received
    return export


@routine
def drop_dc_lines(dc_lines: Records, islands: Islands, tally: Any) -> bool:
    """Stop the DC lines of islands that cannot sustain them, and say whether there were any."""
    any_dropped = False
    for line in dc_lines:
        start, end = islands.label[line.start], islands.label[line.end]
        if line.is_live and (islands.table[start].is_dark or islands.table[end].is_dark):
            line.is_live, any_dropped, tally.is_forward_stale = False, True, True
            mark_changed(islands, tally, start)
            mark_changed(islands, tally, end)
    return any_dropped


@routine
def plan_island(island: Any, units: Units, export: float) -> None:
    """Set the island's `served` and `is_dark`, and its units' `planned` and `stays_online`."""
    first, stop = uint64(island.first_unit), uint64(island.stop_unit)
    demand = island.load + export
    supply = start_plan(units, first, stop)
    island.served, island.is_dark = island.load, False
    if abs(supply - demand) < BALANCE_MW:
        return
    if demand > NO_DEMAND_MW:
        if supply > demand:
            supply = ramp(units, first, stop, supply, demand, -1.0)
        if supply - demand > BALANCE_MW and stop - first > FEW_UNITS:
            supply -= trip_in_bulk(units, first, stop, supply - demand - BALANCE_MW)
        while supply - demand > BALANCE_MW:
            supply -= trip_smallest(units, first, stop)
        if demand - supply > BALANCE_MW:
            supply = ramp(units, first, stop, supply, demand, 1.0)
        if demand - supply > BALANCE_MW:
            supply += curtail_pumps(units, first, stop, demand - supply)
        is_short = demand - supply > BALANCE_MW
        if is_short:
            island.served = supply - export
        if any_stays_online(units, first, stop) and not (is_short and island.served < 0.0):
            return
    island.served, island.is_dark = 0.0, True
    for unit in range(first, stop):
        units.planned[unit], units.stays_online[unit] = 0.0, False


@routine
def sum_of(terms: Floats, first: uint64, stop: uint64) -> float:
    """Add in one fixed order, so that the rounding is the same however this is compiled."""
    even = odd = repeat(0.0)
    while first + STEP + STEP <= stop:
        even, odd = add(even, load(terms, first)), add(odd, load(terms, first + STEP))
        first += STEP + STEP
    rest = 0.0
    for place in range(first, stop):
        rest += terms[place]
    return total(add(even, odd)) + rest


@routine
def start_plan(units: Units, first: uint64, stop: uint64) -> float:
    for unit in range(first, stop):
        units.planned[unit] = units.output[unit]
    for unit in range(first, stop):
        units.stays_online[unit] = units.is_online[unit]
    return sum_of(units.output, first, stop)


@routine
def ramp(units: Units, first: uint64, stop: uint64, supply: float, demand: float, sign: float) -> float:
    """Move units up (sign 1) or down (-1) in proportion to their ramps, and return the new supply."""
    planned, bound, rate = units.planned, units.bound, units.ramp
    limit = units.high if sign > 0 else units.low
    for unit in range(first, stop):
        reach = min(sign * limit[unit], sign * units.output[unit] + rate[unit])
        is_free = units.stays_online[unit] & (reach > sign * planned[unit])
        bound[unit] = sign * reach if is_free else planned[unit]
        units.term[unit] = rate[unit] * is_free
    free_rate = sum_of(units.term, first, stop)
    while sign * (demand - supply) > BALANCE_MW and free_rate > 0.0:
        share = (demand - supply) / free_rate
        for unit in range(first, stop):
            moved, edge = planned[unit] + rate[unit] * share, bound[unit]
            is_free = sign * moved < sign * edge
            planned[unit] = moved if is_free else edge
            units.term[unit] = rate[unit] * is_free
        supply, free_rate = sum_of(planned, first, stop), sum_of(units.term, first, stop)
    return supply


@routine
def trip_in_bulk(units: Units, first: uint64, stop: uint64, surplus: float) -> float:
    """Trip units that `trip_smallest` is sure to reach, and return their output.

    They are those up to some size that make less than the surplus together. A few tries bracket the largest such size.
    """
    planned, size, too_large, tripped = units.planned, 0.0, surplus, 0.0
    for _ in range(BULK_TRIES):
        middle = 0.75 * size + 0.25 * too_large
        for unit in range(first, stop):
            units.term[unit] = max(planned[unit], 0.0) if planned[unit] <= middle else 0.0
        output = sum_of(units.term, first, stop)
        if output < surplus:
            size, tripped = middle, output
        else:
            too_large = middle
    for unit in range(first, stop):
        stays = (planned[unit] <= 0.0) | (planned[unit] > size)
        planned[unit] = planned[unit] if stays else 0.0
        units.stays_online[unit] &= stays
    return tripped


@routine
def trip_smallest(units: Units, first: uint64, stop: uint64) -> float:
    """Trip the unit with the least positive output, the source's first on a tie, and return that output."""
    # Positive numbers rank as their bits do. Less 1, the bits of 0 and of negative numbers rank after them.
    bits, rank = units.planned.view(np.uint64), units.rank
    least = choice = ~uint64(0)
    for unit in range(first, stop):
        least = min(least, bits[unit] - ONE)
    for unit in range(first, stop):
        choice = min(choice, uint64(rank[unit]) << uint64(32) | unit if bits[unit] - ONE == least else ~uint64(0))
    chosen = choice & uint64(0xFFFFFFFF)
    output = units.planned[chosen]
    units.planned[chosen], units.stays_online[chosen] = 0.0, False
    return output


@routine
def curtail_pumps(units: Units, first: uint64, stop: uint64, deficit: float) -> float:
    """Bring negative outputs towards zero in proportion, and return the power freed."""
    for unit in range(first, stop):
        units.term[unit] = max(-units.planned[unit], 0.0)
    pumping = sum_of(units.term, first, stop)
    freed = min(pumping, deficit)
    if freed > 0.0:
        for unit in range(first, stop):
            if units.planned[unit] < 0.0:
                units.planned[unit] *= 1.0 - freed / pumping
    return freed


@routine
def any_stays_online(units: Units, first: uint64, stop: uint64) -> bool:
    while first < stop and not units.stays_online[first]:
        first += uint64(1)
    return bool(first < stop)


@routine
def apply_plan(island: Any, units: Units, tally: Any) -> None:
    first, stop = uint64(island.first_unit), uint64(island.stop_unit)
    has_moved = False
    for unit in range(first, stop):
        output, planned = units.output[unit], units.planned[unit]
        units.term[unit] = max(output, 0.0) * (not units.stays_online[unit])
        has_moved |= planned != output
        units.output[unit] = planned
    for unit in range(first, stop):
        units.is_online[unit] = units.stays_online[unit]
    tally.generation_tripped += sum_of(units.term, first, stop)
    tally.is_forward_stale |= has_moved


@routine
def shed_load(island: Any, islands: Islands, tally: Any, sheddings: Records) -> None:
    kept_share = island.served / island.load if island.served > 0.0 else 0.0
    had_load = False
    for bus in islands.members[island.first_bus : island.stop_bus]:
        had_load |= islands.load[bus] != 0.0
        islands.load[bus] *= kept_share
    tally.lost += island.load - island.served
    island.load = island.served
    if had_load:
        entry = sheddings[tally.sheddings]
        entry.step, entry.kept_share = tally.step, kept_share
        entry.first_bus, entry.stop_bus = island.first_bus, island.stop_bus
        tally.sheddings += 1
        tally.is_forward_stale = True
