"""The AC cascade: open branches, rebalance and settle the islands, trip the next relay, and repeat.

There is one kernel, since each one costs every user seconds of compiling.
"""

import math

import numpy as np

from cascade_db.arrays import Floats, Ints
from cascade_db.cascade.ac.settle import settle
from cascade_db.cascade.ac.state import AcEngine
from cascade_db.cascade.dc.engine import START_S, list_outages
from cascade_db.cascade.dc.factor import copy
from cascade_db.cascade.kernels.islands import cut_off_buses, mark_changed, split_off
from cascade_db.cascade.kernels.rebalance import rebalance
from cascade_db.cascade.kernels.relays import heat_up, make_hot, time_to_next_trip
from cascade_db.compute.compile import kernel, routine
from cascade_db.record import COLLAPSE, IMBALANCE


@kernel
def simulate_sets(engine: AcEngine, sets: Ints, stop_at_mw: float, horizon_s: float, lost_mw: Floats) -> None:
    """Fill in each set's loss. The last one's state stays in the engine. With a horizon of 0, no relay trips."""
    tally = engine.tally
    stop_at_lost_mw = stop_at_mw + engine.negative_load_mw  # losing a negative load lowers the total
    for row in range(len(sets)):
        restore(engine)
        list_outages(engine, sets[row])  # type: ignore[arg-type]
        now = START_S
        applied = np.int64(0)
        while True:
            engine.collapse_bus[tally.step] = -1
            applied = open_branches(engine, applied)
            while tally.changed and tally.lost < stop_at_lost_mw:
                rebalance_islands(engine)
                for label in range(tally.islands):
                    is_balanced = not engine.islands.table[label].is_changed  # a DC line may just have stopped
                    if engine.is_unsettled[label] and is_balanced and tally.lost < stop_at_lost_mw:
                        engine.is_unsettled[label] = False
                        settle(engine, np.uint32(label), stop_at_lost_mw)
            step = engine.log.steps[tally.step]
            step.time, step.islands, step.generation_tripped = now, tally.islands, tally.generation_tripped
            if tally.lost >= stop_at_lost_mw:
                break
            find_hot(engine)
            wait = time_to_next_trip(engine.relays, tally)
            now += wait
            if not now <= horizon_s:
                break
            tally.step += 1
            heat_up(engine.relays, engine.branches, tally, engine.log.openings, wait)
        lost_mw[row] = min(max(tally.lost, 0.0), engine.load_mw)


@routine
def restore(engine: AcEngine) -> None:
    """Undo the last cascade exactly, so that no result depends on what ran before."""
    for block in range(len(engine.changing)):
        copy(engine.intact[block], engine.changing[block])
    tally = engine.tally
    tally.step = tally.opened = tally.sheddings = tally.changed = tally.hot = 0
    engine.is_approached[0] = False
    tally.islands = engine.intact_islands
    tally.lost = tally.generation_tripped = 0.0
    for label in range(engine.intact_islands):
        if engine.is_unsettled[label]:  # the intact case is still to be solved
            mark_changed(engine.islands, tally, np.uint32(label))


@routine
def open_branches(engine: AcEngine, first: np.int64) -> np.int64:
    """Open the listed branches from `first` on, mark their islands as changed, and return how many are now open."""
    tally, graph, islands, network = engine.tally, engine.graph, engine.islands, engine.network
    for opening in engine.log.openings[first : tally.opened]:
        branch, port = engine.branches[opening.branch], engine.two_ports[opening.branch]
        graph.is_closed[opening.branch] = False
        network.buses[branch.start].own -= port.from_from
        network.buses[branch.end].own -= port.to_to
        network.mutuals[port.from_mutual].admittance = network.mutuals[port.to_mutual].admittance = 0.0
        mark_changed(islands, tally, islands.label[branch.start])
        first_cut, stop_cut = cut_off_buses(graph, branch.start, branch.end)
        if first_cut < stop_cut:
            split_off(islands, engine.units, engine.unit_index, tally, graph.queue[first_cut:stop_cut])
    return np.int64(tally.opened)


@routine
def rebalance_islands(engine: AcEngine) -> None:
    """Rebalance as the DC cascade does, scale reactive loads to match, and flag the islands that need settling."""
    tally, islands = engine.tally, engine.islands
    for label in islands.changed[: tally.changed]:
        engine.is_unsettled[label] = True
    logged = tally.sheddings
    rebalance(islands, engine.units, engine.dc_lines, tally, engine.log.sheddings)
    for number in range(logged, tally.sheddings):
        entry = engine.log.sheddings[number]
        engine.shedding_cause[number] = IMBALANCE if engine.collapse_bus[tally.step] < 0 else COLLAPSE
        for bus in islands.members[entry.first_bus : entry.stop_bus]:
            engine.network.solved[bus].load_mvar *= entry.kept_share
    for number in range(len(engine.dc_lines)):
        line = engine.dc_lines[number]
        if engine.was_live[number] and not line.is_live:
            engine.was_live[number] = False
            engine.is_unsettled[islands.label[line.start]] = engine.is_unsettled[islands.label[line.end]] = True


@routine
def find_hot(engine: AcEngine) -> None:
    """Set each branch's MVA at its more loaded end, and add the overloaded ones to the hot ones."""
    hot, tally, solved = engine.relays.hot, engine.tally, engine.network.solved
    was_hot = engine.was_hot
    for place in range(tally.hot):
        was_hot[hot.branch[place]] = True
    for index in range(len(engine.flow)):
        engine.flow[index] = 0.0
        if not engine.graph.is_closed[index]:
            continue
        branch, port = engine.branches[index], engine.two_ports[index]
        start, end = solved[branch.start].voltage, solved[branch.end].voltage
        sent = start * (port.from_from * start + port.from_to * end)
        received = end * (port.to_from * start + port.to_to * end)
        square = max((sent * sent.conjugate()).real, (received * received.conjugate()).real)
        engine.flow[index] = flow = engine.network.base_mva * math.sqrt(square)
        if flow > branch.limit and not was_hot[index]:
            make_hot(hot, tally, np.uint32(index), branch.limit)
    for place in range(tally.hot):
        hot.flow[place], was_hot[hot.branch[place]] = engine.flow[hot.branch[place]], False
