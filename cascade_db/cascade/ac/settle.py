"""Settling an island: shedding its load until it has a power flow with no low voltage, or is dark."""

from typing import Any

import numpy as np
from numpy import uint64

from cascade_db.cascade.ac.newton import magnitude
from cascade_db.cascade.ac.power_flow import power_flow
from cascade_db.cascade.ac.state import AcEngine
from cascade_db.cascade.compile import routine
from cascade_db.cascade.kernels.rebalance import BALANCE_MW, NO_DEMAND_MW, dc_export, drop_dc_lines
from cascade_db.cascade.kernels.state import Indices
from cascade_db.record import COLLAPSE, IMBALANCE, LOW_VOLTAGE

COLLAPSE_CUTS = 10
LOW_SHARE = 0.9
"""A bus is low under this share of its intact voltage."""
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
    cuts = 0
    while cuts < COLLAPSE_CUTS and dispatch(engine, label, buses):
        if power_flow(engine.network, engine.jacobian, buses, labels):
            cuts = 0
            if not shed_low_buses(engine, island, buses):
                return
        else:
            kept_share = 1.0 - 1.0 / (COLLAPSE_CUTS - cuts)  # a tenth of the load before the first cut
            shed(engine, island, island.first_bus, island.stop_bus, kept_share, np.uint8(COLLAPSE), cuts > 0)
            cuts += 1
        if engine.tally.lost >= stop_at_lost_mw:
            return
    darken(engine, island, buses)


@routine
def dispatch(engine: AcEngine, label: np.uint32, buses: Indices) -> bool:
    """Scale the outputs to the demand, and set what each bus injects. Return False if the island cannot live."""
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
        positive += max(units.output[unit], 0.0)
        online += units.is_online[unit]
    demand = island.load + dc_export(engine.dc_lines, islands, label)
    if online == 0 or demand < -BALANCE_MW or max(demand, island.load) <= NO_DEMAND_MW:
        return False
    factor = demand / supply if min(supply, demand) > BALANCE_MW else 1.0
    for unit in range(first, stop):
        if units.is_online[unit]:
            bus = network.buses[units.bus[unit]]
            bus.share += max(units.output[unit], 0.0) / positive if positive > 0.0 else 1.0 / online
            units.output[unit] *= factor
            bus.wanted += per_mw * units.output[unit]
            bus.low += per_mw * engine.min_mvar[units.rank[unit]]
            bus.high += per_mw * engine.max_mvar[units.rank[unit]]
    return True


@routine
def shed_low_buses(engine: AcEngine, island: Any, buses: Indices) -> bool:
    """Shed the next step of load at each bus with a low voltage, and say whether there was any."""
    any_low = False
    for index in buses:
        bus = engine.network.solved[index]
        if engine.islands.load[index] > 0.0 and magnitude(bus.voltage) < bus.low_voltage:
            left = 1.0 - LOW_STEP * bus.low_sheddings
            kept_share = (left - LOW_STEP) / left if bus.low_sheddings < LOW_STEPS else 0.0
            bus.low_sheddings += 1
            place = len(engine.islands.members) + index
            shed(engine, island, np.uint32(place), np.uint32(place + 1), kept_share, np.uint8(LOW_VOLTAGE), False)
            any_low = True
    return any_low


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
