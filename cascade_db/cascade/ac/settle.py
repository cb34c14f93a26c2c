"""Settling an island: shedding its load and generation until it has a power flow with no low voltage, or is dark."""

from typing import Any

import numpy as np
from numpy import uint64

from cascade_db.cascade.ac.collapse import approach, blame, find_trouble
from cascade_db.cascade.ac.newton import MOST_STEPS, magnitude
from cascade_db.cascade.ac.power_flow import regulated_power_flow
from cascade_db.cascade.ac.state import AcEngine
from cascade_db.cascade.kernels.islands import mark_changed
from cascade_db.cascade.kernels.rebalance import BALANCE_MW, NO_DEMAND_MW, dc_export, drop_dc_lines
from cascade_db.cascade.kernels.state import Indices
from cascade_db.compute.compile import routine
from cascade_db.record import COLLAPSE, IMBALANCE, LOW_VOLTAGE

COLLAPSE_CUTS = 10
FIRST_REACH = 0.5
"""A round of relief cuts all that has this share of the greatest blame."""
WIDENING = 0.9
"""Multiplies that share after each round, so that a wide collapse takes few of them."""
LOCAL_ROUNDS = 60
LOW_SHARE = 0.9
"""A bus is low under this share of its intact voltage."""
HIGH_SHARE = 1.1
LOW_STEP = 0.05
LOW_STEPS = 5


@routine
def settle(engine: AcEngine, label: np.uint32, stop_at_lost_mw: float) -> None:
    """Stop early once the tally's loss reaches the given one."""
    island, labels = engine.islands.table[label], engine.islands.label
    size = 0
    for bus in range(len(labels)):
        if labels[bus] == label:
            engine.island_buses[size] = bus
            size += 1
    buses = engine.island_buses[:size]
    network, tally = engine.network, engine.tally
    rounds = cuts = 0
    while cuts < COLLAPSE_CUTS and dispatch(engine, label, buses):
        is_solved = (rounds == 0 or cuts > 0) and regulated_power_flow(
            network, engine.jacobian, buses, labels, np.int64(MOST_STEPS)
        )
        if not is_solved and cuts == 0:
            engine.is_approached[0] = True
            is_solved = approach(network, engine.jacobian, buses, labels)
        if is_solved:
            if rounds > 0:  # the other units make up for any output that was cut, as far as they can ramp
                mark_changed(engine.islands, tally, label)
            elif not correct_voltages(engine, island, buses):
                return
            cuts = 0
        elif cuts == 0 and rounds < LOCAL_ROUNDS and relieve(engine, label, buses, FIRST_REACH * WIDENING**rounds):
            rounds += 1
        else:
            kept_share = 1.0 - 1.0 / (COLLAPSE_CUTS - cuts)  # a tenth of the load before the first cut
            shed(engine, island, island.first_bus, island.stop_bus, kept_share, np.uint8(COLLAPSE), cuts > 0)
            cuts += 1
        if tally.lost >= stop_at_lost_mw or island.is_changed:
            return
    darken(engine, island, buses)


@routine
def relieve(engine: AcEngine, label: np.uint32, buses: Indices, reach: float) -> bool:
    """Cut a tenth of the loads, shunts and outputs most to blame, and block such DC lines. Say if there were any."""
    network, islands, units, tally = engine.network, engine.islands, engine.units, engine.tally
    island, worst = islands.table[label], find_trouble(network, engine.jacobian, buses, islands.label)
    if engine.collapse_bus[tally.step] < 0:
        engine.collapse_bus[tally.step] = worst
    most = 0.0
    for index in buses:
        most = max(most, max(blame_of_load(engine, index), blame_of_shunt(engine, index)))
    of_loads = most
    for unit in range(uint64(island.first_unit), uint64(island.stop_unit)):
        most = max(most, blame_of_unit(engine, unit))
    # A transfer is relieved at one end. Cutting at both would empty the exporting side, whose voltage then runs away.
    is_of_units = most > of_loads
    for line in engine.dc_lines:
        most = max(most, blame_of_dc_line(engine, line, label))
    if not 0.0 < most < np.inf:
        return False

    for index in buses:
        solved = network.solved[index]
        if blame_of_shunt(engine, index) >= reach * most:
            cut_shunt(engine, index)
        if not is_of_units and blame_of_load(engine, index) >= reach * most:
            kept_share = 1.0 - 1.0 / (COLLAPSE_CUTS - solved.load_cuts)
            solved.load_cuts += 1
            place = len(islands.members) + index
            shed(engine, island, np.uint32(place), np.uint32(place + 1), kept_share, np.uint8(COLLAPSE), False)
    for unit in range(uint64(island.first_unit), uint64(island.stop_unit)):
        if is_of_units and blame_of_unit(engine, unit) >= reach * most:
            cut = units.output[unit] / (COLLAPSE_CUTS - engine.output_cuts[units.rank[unit]])
            engine.output_cuts[units.rank[unit]] += 1
            units.output[unit] -= cut
            units.low[unit] = min(units.low[unit], units.output[unit]) if cut > 0.0 else units.output[unit]
            units.high[unit] = units.output[unit] if cut > 0.0 else units.high[unit]
            tally.generation_tripped += max(cut, 0.0)
    for line in engine.dc_lines:
        if blame_of_dc_line(engine, line, label) >= reach * most:
            line.is_live = False
            mark_changed(islands, tally, islands.label[line.start])
            mark_changed(islands, tally, islands.label[line.end])
    return True


@routine
def cut_shunt(engine: AcEngine, bus: np.uint32) -> None:
    solved = engine.network.solved[bus]
    cut = solved.shunt / (COLLAPSE_CUTS - solved.shunt_cuts)
    solved.shunt_cuts += 1
    solved.shunt -= cut
    engine.network.buses[bus].own -= complex(0.0, cut)


@routine
def blame_of_load(engine: AcEngine, bus: np.uint32) -> float:
    network = engine.network
    return blame(network.buses[bus].drift, -complex(engine.islands.load[bus], network.solved[bus].load_mvar))


@routine
def blame_of_shunt(engine: AcEngine, bus: np.uint32) -> float:
    return blame(engine.network.buses[bus].drift, complex(0.0, engine.network.solved[bus].shunt))


@routine
def blame_of_unit(engine: AcEngine, unit: int) -> float:
    units = engine.units
    if engine.output_cuts[units.rank[unit]] == COLLAPSE_CUTS:
        return 0.0
    return blame(engine.network.buses[units.bus[unit]].drift, complex(units.output[unit], 0.0))


@routine
def blame_of_dc_line(engine: AcEngine, line: Any, label: np.uint32) -> float:
    buses, labels = engine.network.buses, engine.islands.label
    at_start = blame(buses[line.start].drift, complex(-line.sent, 0.0)) if labels[line.start] == label else 0.0
    at_end = blame(buses[line.end].drift, complex(line.received, 0.0)) if labels[line.end] == label else 0.0
    return at_start + at_end if line.is_live else 0.0


@routine
def dispatch(engine: AcEngine, label: np.uint32, buses: Indices) -> bool:
    """Lower the outputs to the demand, and set what each bus injects. Return False if the island cannot live.

    Until the island is rebalanced, its units share any deficit as they share the losses.
    """
    islands, units, network = engine.islands, engine.units, engine.network
    island, per_mw = islands.table[label], 1.0 / network.base_mva
    island.load = 0.0
    for index in buses:
        bus = network.buses[index]
        bus.wanted = complex(-per_mw * islands.load[index], -per_mw * network.solved[index].load_mvar)
        bus.share = bus.low = bus.high = 0.0
        island.load += islands.load[index]
    for line in engine.dc_lines:
        if line.is_live and islands.label[line.start] == label:
            network.buses[line.start].wanted -= per_mw * line.sent
        if line.is_live and islands.label[line.end] == label:
            network.buses[line.end].wanted += per_mw * line.received

    first, stop = uint64(island.first_unit), uint64(island.stop_unit)
    supply = positive = online = 0.0
    for unit in range(first, stop):
        supply += units.output[unit]
        positive += weight_of(engine, unit)
        online += units.is_online[unit]
    demand = island.load + dc_export(engine.dc_lines, islands, label)
    if online == 0 or demand < -BALANCE_MW or max(demand, island.load) <= NO_DEMAND_MW:
        return False
    factor = demand / supply if supply > demand > BALANCE_MW else 1.0
    for unit in range(first, stop):
        if units.is_online[unit]:
            bus = network.buses[units.bus[unit]]
            bus.share += weight_of(engine, unit) / positive if positive > 0.0 else 1.0 / online
            units.output[unit] *= factor
            bus.wanted += per_mw * units.output[unit]
            bus.low += per_mw * engine.min_mvar[units.rank[unit]]
            bus.high += per_mw * engine.max_mvar[units.rank[unit]]
    return True


@routine
def weight_of(engine: AcEngine, unit: int) -> float:
    """Return a unit's weight in the losses. One whose output has been cut takes none of them."""
    return 0.0 if engine.output_cuts[engine.units.rank[unit]] else max(engine.units.output[unit], 0.0)


@routine
def correct_voltages(engine: AcEngine, island: Any, buses: Indices) -> bool:
    """Shed the next step of load at each bus with a low voltage, and say whether there was any.

    Where a collapse has shed the load, capacitors may drive the voltage too high. They are cut in the same way.
    """
    any_cut = False
    for index in buses:
        bus = engine.network.solved[index]
        if engine.islands.load[index] > 0.0 and magnitude(bus.voltage) < bus.low_voltage:
            left = 1.0 - LOW_STEP * bus.low_sheddings
            kept_share = (left - LOW_STEP) / left if bus.low_sheddings < LOW_STEPS else 0.0
            bus.low_sheddings += 1
            place = len(engine.islands.members) + index
            shed(engine, island, np.uint32(place), np.uint32(place + 1), kept_share, np.uint8(LOW_VOLTAGE), False)
            any_cut = True
        elif (
            engine.is_approached[0]
            and bus.shunt > 0.0
            and magnitude(bus.voltage) > HIGH_SHARE * magnitude(bus.intact_voltage)
        ):
            cut_shunt(engine, index)
            any_cut = True
    return any_cut


@routine
def darken(engine: AcEngine, island: Any, buses: Indices) -> None:
    """Lose all load and generation. An island with live DC lines drops those instead, and is rebalanced again."""
    tally, units = engine.tally, engine.units
    island.is_dark = True
    if drop_dc_lines(engine.dc_lines, engine.islands, tally):
        return
    for unit in range(uint64(island.first_unit), uint64(island.stop_unit)):
        tally.generation_tripped += max(units.output[unit], 0.0)
        units.output[unit], units.is_online[unit] = 0.0, False
    has_load = False
    for index in buses:
        engine.network.solved[index].voltage = 0.0
        has_load |= engine.islands.load[index] != 0.0
    if has_load:
        shed(engine, island, island.first_bus, island.stop_bus, 0.0, np.uint8(IMBALANCE), False)


@routine
def shed(
    engine: AcEngine, island: Any, first: np.uint32, stop: np.uint32, kept_share: float, cause: np.uint8, again: bool
) -> None:
    """Scale the real and reactive load of a range of `members`, and log it. `again` adds to the last entry.

    Past the end of `members`, a place stands for that bus alone, since later splits may move it in `members`.
    """
    tally, islands, size = engine.tally, engine.islands, len(engine.islands.members)
    for place in range(np.int64(first), np.int64(stop)):
        bus = np.int64(islands.members[place]) if place < size else place - size
        lost = islands.load[bus] * (1.0 - kept_share)
        tally.lost += lost
        island.load -= lost
        islands.load[bus] *= kept_share
        engine.network.solved[bus].load_mvar *= kept_share
    if again:
        engine.log.sheddings[tally.sheddings - 1].kept_share *= kept_share
    else:
        entry = engine.log.sheddings[tally.sheddings]
        entry.step, entry.first_bus, entry.stop_bus, entry.kept_share = tally.step, first, stop, kept_share
        engine.shedding_cause[tally.sheddings] = cause
        tally.sheddings += 1
