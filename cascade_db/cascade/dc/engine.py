"""The cascade: open branches, rebalance islands, solve flows, trip the next relay, and repeat.

A branch whose opening splits an island stays in the susceptance matrix. Both sides are then
balanced, so it carries nothing, and the matrix never becomes singular.
"""

import numpy as np
from numpy import uint64

from cascade_db.arrays import Floats, Ints
from cascade_db.cascade.dc.core import factor_core
from cascade_db.cascade.dc.cuts import may_split
from cascade_db.cascade.dc.factor import (
    add_forward,
    carry_up,
    copy,
    remove_branch,
    restore_columns,
    restore_path,
    solve_back,
)
from cascade_db.cascade.dc.scan import put_to_sleep
from cascade_db.cascade.kernels.islands import cut_off_buses, mark_changed, split_off
from cascade_db.cascade.kernels.rebalance import rebalance
from cascade_db.cascade.kernels.relays import flow_of, heat_up, worst_loading
from cascade_db.cascade.kernels.state import Dispatches, Engine
from cascade_db.compute.compile import kernel, routine

START_S = 1.0
HORIZON_S = 1800.0
REFINEMENTS = 3
PATHS_WORTH_UNDOING = 4
"""Past this many openings, copying all the wide columns back is quicker than retracing their paths."""
BUSES_PER_SCATTERED_WRITE = 8
"""About how many loads can be copied in the time that it takes to look one up."""


@routine
def start_cascade(engine: Engine, outages: Ints, stop_at_mw: float) -> None:
    """Start the clock and list the outages. Each step is then `open_next`, new flows and `trip_next`."""
    engine.tally.time, engine.tally.stop_at = START_S, stop_at_mw
    list_outages(engine, outages)


@routine
def open_next(engine: Engine) -> bool:
    """Open what is listed, if anything, and say whether the cascade goes on."""
    tally = engine.tally
    apply_openings(engine)
    step = engine.log.steps[tally.step]
    step.time, step.islands = tally.time, tally.islands
    step.generation_tripped = tally.generation_tripped
    # Losing a negative load lowers the total, so only this margin makes an early stop safe.
    return not tally.lost - engine.totals.negative_load >= tally.stop_at


@routine
def trip_next(engine: Engine, wait: float) -> bool:
    """Let `wait` seconds pass and list the branches that trip, unless the cascade ends first. Say if it goes on."""
    tally = engine.tally
    if tally.step == 0:
        tally.cut_off, tally.worst_loading = loss_of(engine), worst_loading(engine.relays, tally)
    tally.time += wait
    if not tally.time <= HORIZON_S:
        return False
    tally.step += 1
    heat_up(engine.relays, engine.branches, tally, engine.log.openings, wait)
    return True


@routine
def loss_of(engine: Engine) -> float:
    return min(max(engine.tally.lost, 0.0), engine.totals.load)


@routine
def move_to(engine: Engine, dispatches: Dispatches, row: np.int64) -> None:
    """Take on another operating point, until `restore`."""
    tally, units, islands = engine.tally, engine.units, engine.islands
    tally.is_redispatched = tally.is_forward_stale = True
    for unit in range(len(units.output)):
        units.output[unit] = dispatches.output[row, units.rank[unit]]
        units.low[unit] = min(units.low[unit], units.output[unit])
    for line in range(len(engine.dc_lines)):
        engine.dc_lines[line].sent = dispatches.dc_lines[line].sent * dispatches.dc_share[row, line]
        engine.dc_lines[line].received = dispatches.dc_lines[line].received * dispatches.dc_share[row, line]
    if dispatches.has_new_loads[row]:
        tally.has_new_loads = True
        for label in range(tally.islands):
            islands.table[label].load = 0.0
        for bus in range(len(islands.label)):  # not by island, whose buses lie as earlier cascades left them
            islands.load[bus] = dispatches.load[row, bus]
            islands.table[islands.label[bus]].load += dispatches.load[row, bus]


@routine
def list_outages(engine: Engine, outages: Ints) -> None:
    """Take units out, and list branches as the openings of step 0.

    An outage is an element's index, or past the last element a unit's rank. -1 is padding.
    """
    first, count = engine.elements.first, len(engine.branches)
    others = len(first) - 1
    for outage in outages:
        if outage >= count + others:
            take_out(engine, np.int64(outage - others))
        elif outage >= count:
            for member in engine.elements.members[first[outage - count] : first[outage - count + 1]]:
                take_out(engine, np.int64(member))
        elif outage >= 0:
            take_out(engine, np.int64(outage))


@routine
def take_out(engine: Engine, member: np.int64) -> None:
    """Take out a branch, or past the last branch a unit. Elements overlap, so it may be out already."""
    tally, units = engine.tally, engine.units
    if member >= len(engine.branches):
        unit = engine.unit_index.row[member - len(engine.branches)]
        tally.generation_tripped += max(units.output[unit], 0.0)
        units.output[unit], units.is_online[unit] = 0.0, False
        tally.is_redispatched = tally.is_forward_stale = True
        mark_changed(engine.islands, tally, engine.islands.label[units.bus[unit]])
    elif engine.graph.is_closed[member] and not engine.branches[member].is_listed:
        engine.branches[member].is_listed = True
        opening = engine.log.openings[tally.opened]
        opening.branch, opening.step = member, 0
        tally.opened += 1


@routine
def apply_openings(engine: Engine) -> None:
    """Open the branches that have been listed since the last call, and rebalance."""
    open_listed(engine, engine.tally.opened)
    if engine.tally.changed:
        rebalance(engine.islands, engine.units, engine.dc_lines, engine.tally, engine.log.sheddings)


@routine
def open_listed(engine: Engine, stop: np.uint32) -> None:
    """Open the listed branches up to this place in the log."""
    tally, graph = engine.tally, engine.graph
    is_batch = bool(tally.is_intact and stop >= engine.core.fewest)
    tally.is_intact = False
    for number in range(tally.applied, stop):
        index = engine.log.openings[number].branch
        branch = engine.branches[index]
        graph.is_closed[index] = False
        engine.relays.is_watched[branch.watch] = False
        first_cut = stop_cut = 0
        if may_split(engine.cuts, index):
            first_cut, stop_cut = cut_off_buses(graph, branch.start, branch.end)
        if first_cut < stop_cut:
            split_off(engine.islands, engine.units, engine.unit_index, tally, graph.queue[first_cut:stop_cut])
            tally.is_redispatched = True
        else:
            branch.in_matrix = False
            tally.is_nudged |= remove_branch(engine, branch, is_batch)
        if is_batch and (number + 1 == stop or tally.waiting == engine.core.most):
            tally.is_nudged |= factor_core(engine.factor, engine.core, tally)
            is_batch = False
    tally.applied = stop


@routine
def solve_angles(engine: Engine, first_bus: int) -> None:
    """Solve B angle = injections, for the buses from `first_bus` up."""
    update_forward(engine)
    solve_back(engine.factor, engine.factor.forward, engine.angle, 0 if engine.tally.is_nudged else first_bus)
    if engine.tally.is_nudged:
        for _ in range(REFINEMENTS):
            refine_angles(engine)


@routine
def update_forward(engine: Engine) -> None:
    """Carry what has changed in the injections into the forward solve."""
    factor, tally, islands = engine.factor, engine.tally, engine.islands
    if not tally.is_forward_stale:
        return
    work, first_bus = factor.work, uint64(0 if tally.has_new_loads else factor.loads_only)
    sheddings = engine.log.sheddings[tally.carried : tally.sheddings]
    for entry in sheddings:
        if entry.stop_bus - entry.first_bus > len(work) // BUSES_PER_SCATTERED_WRITE:
            first_bus = uint64(0)
    fill_injections(engine, work, first_bus)
    for bus in range(first_bus, uint64(len(factor.injection))):
        work[bus], factor.injection[bus] = work[bus] - factor.injection[bus], work[bus]
    for entry in sheddings[: len(sheddings) if first_bus else 0]:
        for member in islands.members[entry.first_bus : entry.stop_bus]:
            if member < first_bus:
                carry_up(factor, uint64(member), -islands.load[member] - factor.injection[member])
                factor.injection[member] = -islands.load[member]
    add_forward(factor, factor.forward, first_bus)
    tally.carried, tally.is_forward_stale = tally.sheddings, False


@routine
def fill_injections(engine: Engine, injection: Floats, first_bus: uint64) -> None:
    load, units = engine.islands.load, engine.units
    for bus in range(first_bus, uint64(len(load))):
        injection[bus] = -load[bus]
    for unit in range(len(units.bus)):
        injection[units.bus[unit]] += units.output[unit]
    for line in engine.dc_lines:
        if line.is_live:
            injection[line.start] -= line.sent
            injection[line.end] += line.received


@routine
def refine_angles(engine: Engine) -> None:
    """Correct the angles for the power that their flows leave unbalanced at each bus."""
    factor, correction = engine.factor, engine.correction
    residual = factor.work
    fill_injections(engine, residual, uint64(0))
    for branch in engine.branches:
        if branch.in_matrix:
            residual[branch.start] -= flow_of(branch, engine.angle)
            residual[branch.end] += flow_of(branch, engine.angle)
    add_forward(factor, correction, uint64(0))
    solve_back(factor, correction, correction, np.int64(0))  # type: ignore[arg-type]
    for bus in range(len(correction)):
        engine.angle[bus] += correction[bus]
        correction[bus] = 0.0


@routine
def restore(engine: Engine) -> None:
    """Undo the last cascade exactly, so that no result depends on what ran before."""
    tally, factor, base = engine.tally, engine.factor, engine.base
    openings = engine.log.openings[: tally.opened]
    first_copied = uint64(factor.narrow if len(openings) > PATHS_WORTH_UNDOING else factor.dense)
    for opening in openings:
        branch = engine.branches[opening.branch]
        if not branch.in_matrix:
            restore_path(factor, base, uint64(min(branch.start, branch.end)), first_copied)
        branch.in_matrix = engine.graph.is_closed[opening.branch] = True
        branch.is_listed = False
        engine.relays.is_watched[branch.watch] = True
    restore_columns(factor, base, first_copied)
    cool_relays(engine)
    for word in range(len(engine.cuts.pivots)):
        engine.cuts.pivots[word] = 0
    if tally.is_redispatched:
        copy(base.forward, factor.forward)
        copy(base.injection, factor.injection)
        restore_islands(engine)
    tally.step = tally.opened = tally.applied = tally.sheddings = tally.carried = tally.changed = 0
    tally.islands = len(engine.base_islands)
    tally.lost = tally.generation_tripped = 0.0
    tally.is_redispatched = tally.is_forward_stale = tally.is_nudged = tally.has_new_loads = False
    tally.is_intact = True


@routine
def cool_relays(engine: Engine) -> None:
    for place in range(engine.tally.hot):
        engine.relays.is_watched[engine.branches[engine.relays.hot.branch[place]].watch] = True
    engine.tally.hot = 0
    put_to_sleep(engine)


@routine
def restore_islands(engine: Engine) -> None:
    """The buses of an island stay in the order that the splits left them in, as no result depends on it."""
    islands, members = engine.islands, engine.islands.members
    for label in range(len(engine.base_islands), engine.tally.islands):
        for slot in range(islands.table[label].first_bus, islands.table[label].stop_bus):
            islands.label[members[slot]] = engine.base_label[members[slot]]
    for number in range(engine.tally.sheddings):
        entry = engine.log.sheddings[number]
        if entry.stop_bus - entry.first_bus > len(members) // BUSES_PER_SCATTERED_WRITE:
            copy(engine.base_load, islands.load)
            break
        for slot in range(entry.first_bus, entry.stop_bus):
            islands.load[members[slot]] = engine.base_load[members[slot]]
    if engine.tally.has_new_loads:
        copy(engine.base_load, islands.load)
    copy(engine.base_dispatch, engine.dispatch)
    copy(engine.base_islands, islands.table)


@routine
def settle_flows(engine: Engine, outages: Ints) -> None:
    """Solve every angle once the outages' islands are rebalanced, before any relay trips."""
    restore(engine)
    list_outages(engine, outages)
    apply_openings(engine)
    solve_angles(engine, np.int64(0))  # type: ignore[arg-type]


@kernel
def track_flows(engine: Engine, sets: Ints, flow: Floats, worst_flow: Floats) -> None:
    """Leave the last set's flows in `flow`, and raise `worst_flow` to each set's absolute flows."""
    for row in range(len(sets)):
        settle_flows(engine, sets[row])
        for index in range(len(flow)):
            flow[index] = flow_of(engine.branches[index], engine.angle) if engine.graph.is_closed[index] else 0.0
            worst_flow[index] = max(worst_flow[index], abs(flow[index]))
