"""The cascade: open branches, rebalance islands, solve flows, trip the next relay, and repeat.

A branch whose opening splits an island stays in the susceptance matrix. Both sides are then
balanced, so it carries nothing, and the matrix never becomes singular.
"""

import numpy as np

from cascade_db.arrays import Floats, Ints
from cascade_db.cascade.compile import kernel, routine
from cascade_db.cascade.dc.factor import copy, remove_branch, restore_path, solve_back, solve_forward, unmark_path
from cascade_db.cascade.kernels.islands import cut_off_buses, mark_changed, split_off
from cascade_db.cascade.kernels.rebalance import rebalance
from cascade_db.cascade.kernels.relays import flow_of, heat_up, time_to_next_trip, watch_again
from cascade_db.cascade.kernels.state import Engine

START_S = 1.0
HORIZON_S = 1800.0
REFINEMENTS = 3
PATHS_WORTH_UNDOING = 6
"""Past this many openings, copying the whole factor back is quicker than retracing their paths."""


@routine
def run_cascade(engine: Engine, outages: Ints, stop_at_mw: float) -> float:
    """Return the load lost. `list_outages` says how outages are numbered."""
    tally, now = engine.tally, START_S
    initiate(engine, outages)
    applied = 0
    while True:
        applied = apply_openings(engine, applied)
        step = engine.log.steps[tally.step]
        step.time, step.islands = now, tally.islands
        step.generation_tripped = tally.generation_tripped
        # Losing a negative load lowers the total, so only this margin makes an early stop safe.
        if tally.lost - engine.negative_load_mw >= stop_at_mw:
            break
        solve_angles(engine, engine.factor.quiet)
        wait = time_to_next_trip(engine.relays, engine.branches, engine.angle, tally)
        now += wait
        if not now <= HORIZON_S:
            break
        tally.step += 1
        heat_up(engine.relays, engine.branches, tally, engine.log.openings, wait)
    return min(max(tally.lost, 0.0), engine.load_mw)


@routine
def initiate(engine: Engine, outages: Ints) -> None:
    restore(engine)
    list_outages(engine, outages)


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
def apply_openings(engine: Engine, first: int) -> int:
    """Open the listed branches from `first` on, rebalance, and return how many are now open."""
    tally, graph = engine.tally, engine.graph
    for opening in engine.log.openings[first : tally.opened]:
        branch = engine.branches[opening.branch]
        graph.is_closed[opening.branch] = False
        engine.relays.watched[branch.watch].safe_angle = np.inf
        first_cut, stop_cut = cut_off_buses(graph, tally, branch.start, branch.end)
        if first_cut < stop_cut:
            split_off(engine.islands, engine.units, engine.unit_index, tally, graph.queue[first_cut:stop_cut])
            tally.is_redispatched = True
        else:
            branch.in_matrix = False
            tally.is_nudged |= remove_branch(
                engine.factor, engine.base.inverse_pivot, branch.start, branch.end, branch.susceptance, branch.shift
            )
    if tally.changed:
        rebalance(engine.islands, engine.units, engine.dc_lines, tally, engine.log.sheddings)
    return np.int64(tally.opened)  # type: ignore[return-value]


@routine
def solve_angles(engine: Engine, first_bus: int) -> None:
    """Solve B angle = injections, for the buses from `first_bus` up."""
    factor, tally = engine.factor, engine.tally
    if tally.is_forward_stale:
        fill_injections(engine, factor.forward)
        for index in engine.shifters:
            branch = engine.branches[index]
            if branch.in_matrix:
                factor.forward[branch.start] += branch.susceptance * branch.shift
                factor.forward[branch.end] -= branch.susceptance * branch.shift
        solve_forward(factor, factor.forward)
        tally.is_forward_stale = False
    solve_back(factor, factor.forward, engine.angle, 0 if tally.is_nudged else first_bus)
    if tally.is_nudged:
        for _ in range(REFINEMENTS):
            refine_angles(engine)


@routine
def fill_injections(engine: Engine, injection: Floats) -> None:
    load, units = engine.islands.load, engine.units
    for bus in range(len(load)):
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
    factor = engine.factor
    residual = factor.work
    fill_injections(engine, residual)
    for branch in engine.branches:
        if branch.in_matrix:
            residual[branch.start] -= flow_of(branch, engine.angle)
            residual[branch.end] += flow_of(branch, engine.angle)
    solve_forward(factor, residual)
    solve_back(factor, residual, residual, np.int64(0))  # type: ignore[arg-type]
    for bus in range(len(residual)):
        engine.angle[bus] += residual[bus]
        residual[bus] = 0.0


@routine
def restore(engine: Engine) -> None:
    """Undo the last cascade exactly, so that no result depends on what ran before."""
    tally, factor, base = engine.tally, engine.factor, engine.base
    openings = engine.log.openings[: tally.opened]
    if len(openings) > PATHS_WORTH_UNDOING:
        copy(base.weight, factor.weight)
        copy(base.inverse_pivot, factor.inverse_pivot)
    else:
        for opening in openings:
            branch = engine.branches[opening.branch]
            if not branch.in_matrix:
                restore_path(factor, base, branch.start, branch.end)
    for opening in openings:
        branch = engine.branches[opening.branch]
        unmark_path(factor, branch.start, branch.end)
        branch.in_matrix = engine.graph.is_closed[opening.branch] = True
        branch.is_listed = False
        watch_again(engine.relays, branch)
    for index in engine.relays.hot[: tally.hot]:
        watch_again(engine.relays, engine.branches[index])
    if tally.is_redispatched or len(openings) > PATHS_WORTH_UNDOING:
        copy(base.forward, factor.forward)
    if tally.is_redispatched:
        copy(engine.base_dispatch, engine.dispatch)
        copy(engine.base_islands, engine.islands.table)
    tally.step = tally.opened = tally.hot = tally.sheddings = 0
    tally.islands = len(engine.base_islands)
    tally.lost = tally.generation_tripped = 0.0
    tally.is_redispatched = tally.is_forward_stale = tally.is_nudged = False


@routine
def flows_after(engine: Engine, outages: Ints, flow: Floats) -> None:
    """Fill in the flows once the outages' islands are rebalanced, before any relay trips."""
    initiate(engine, outages)
    apply_openings(engine, np.int64(0))  # type: ignore[arg-type]
    solve_angles(engine, np.int64(0))  # type: ignore[arg-type]
    for index in range(len(flow)):
        flow[index] = flow_of(engine.branches[index], engine.angle) if engine.graph.is_closed[index] else 0.0


@kernel
def simulate_sets(engine: Engine, sets: Ints, stop_at_mw: float, lost_mw: Floats) -> None:
    for row in range(len(sets)):
        lost_mw[row] = run_cascade(engine, sets[row], stop_at_mw)


@kernel
def open_in_turn(engine: Engine, rounds: Ints) -> None:
    """Open each row of branches and rebalance after it, with no flows or relays. -1 is padding."""
    restore(engine)
    applied = 0
    for row in range(len(rounds)):
        list_outages(engine, rounds[row])
        applied = apply_openings(engine, applied)


@kernel
def track_flows(engine: Engine, sets: Ints, flow: Floats, worst_flow: Floats) -> None:
    """Leave the last set's flows in `flow`, and raise `worst_flow` to each set's absolute flows."""
    for row in range(len(sets)):
        flows_after(engine, sets[row], flow)
        for index in range(len(flow)):
            worst_flow[index] = max(worst_flow[index], abs(flow[index]))
