"""Solving the operators' linear program for many sets of outages."""

from typing import NamedTuple

import numpy as np
from numpy import uint64

from cascade_db.arrays import Floats, Ints
from cascade_db.cascade.dc.engine import apply_openings, list_outages, move_to, open_listed, restore, solve_angles
from cascade_db.cascade.kernels.relays import OVERLOAD_MW, flow_of
from cascade_db.cascade.kernels.state import Dispatches, Engine
from cascade_db.compute.compile import kernel, routine
from cascade_db.dispatch.kernels.outages import OVER_MW, look_ahead, open_one_by_one
from cascade_db.dispatch.kernels.room import (
    FALL_HIGH,
    FALL_LOW,
    RISE_HIGH,
    RISE_LOW,
    SHORTFALL_PRICE,
    Room,
)
from cascade_db.dispatch.kernels.rows import add_balances, add_limits, add_reserves
from cascade_db.dispatch.kernels.simplex import add_column, share_ties, solve

SECURE, SHORTFALL, RELIEF = 0, 1, 2
"""The dispatch for standing outages; the least shortfall under them; and the least shed that ends sudden overloads."""
SLIGHT_PRICE = 1e-3
"""Of a move, where only the least shed is asked for."""
MOST_ROUNDS, EXACT_ROUNDS = 200, 30
"""After the first few rounds the tolerance grows, in case it is only rounding that breaks a row."""
SOLVED, NEEDS_ROOM, FAILED = 0, 1, 2


class Results(NamedTuple):
    """By set. The dispatches may have one row, which each set then overwrites, and the last two arrays none."""

    dispatches: Dispatches
    shed: Floats
    flow: Floats
    loading: Floats
    """See `Lookahead.loading`."""


@kernel
def operate(
    room: Room, engine: Engine, goal: int, sets: Ints, origins: Dispatches, rows: Ints, results: Results, first: int
) -> tuple[int, int]:
    """Solve for each set from `first` on. Return the first that is not solved, and why.

    Relief starts from each set's row of `origins`, once its islands are rebalanced. The others start from the base
    case.
    """
    for number in range(first, len(sets)):
        restore(engine)
        if goal == RELIEF:
            move_to(engine, origins, rows[number])
        list_outages(engine, sets[number])
        if goal == RELIEF:
            apply_openings(engine)
        elif goal == SHORTFALL:
            open_listed(engine, engine.tally.opened)
        else:
            open_one_by_one(room.ahead, room.nearest, room.transfers, engine)
        row, shed = np.int64(min(number, len(results.dispatches.output) - 1)), begin(room, engine, goal)
        status = iterate(room, engine, goal, results.dispatches, row)
        if status != SOLVED:
            return number, status
        has_new_loads = False
        for bus in range(len(engine.base_load)):
            shed += max(room.start.load[0, bus] - results.dispatches.load[row, bus], 0.0)
            has_new_loads |= results.dispatches.load[row, bus] != engine.base_load[bus]
        results.shed[number], results.dispatches.has_new_loads[row] = shed, has_new_loads
        for index in range(len(engine.branches) if len(results.flow) else 0):
            results.flow[number, index], results.loading[number, index] = (
                room.ahead.flow[index],
                room.ahead.loading[index],
            )
    return len(sets), SOLVED


@routine
def begin(room: Room, engine: Engine, goal: int) -> float:
    """Start from the engine's state, with no rows. Leave out the load of islands with no source, and return it."""
    units, start, program, label, supply = engine.units, room.start, room.program, engine.islands.label, room.by_island
    program.size.rows = program.size.columns = 0
    price = 1.0 if goal == SECURE else SLIGHT_PRICE
    for kind in range(len(room.soft)):
        for index in range(room.soft.shape[1]):
            room.soft[kind, index] = 0
    for island in range(engine.tally.islands):
        supply[island] = 0.0
    for rank in range(len(units.output)):
        unit = engine.unit_index.row[rank]
        output, ceiling = units.output[unit], units.high[unit] * units.is_online[unit]
        ceiling = max(min(ceiling, output + room.relief_mw[rank]) if goal == RELIEF else ceiling, output)
        knee = max(ceiling - room.reach[rank], min(output, 0.0))
        start.output[0, rank], room.ceiling[rank] = output, ceiling
        supply[label[units.bus[unit]]] += abs(ceiling)
        for upper in (knee - output, ceiling - max(output, knee), output - knee, min(output, knee) - min(output, 0.0)):
            add_column(program, price, max(upper, 0.0))
    for line in range(len(engine.dc_lines)):
        now, whole = engine.dc_lines[line], start.dc_lines[line]
        size = now.is_live * max(abs(now.sent), abs(now.received))
        start.dc_share[0, line] = size / max(abs(whole.sent), abs(whole.received), 1e-300)
        supply[label[now.start]] += size
        supply[label[now.end]] += size
        add_column(program, 2 * price, size)
    for bus in range(len(label)):
        start.load[0, bus] = engine.islands.load[bus]
        if start.load[0, bus] < 0.0:
            supply[label[bus]] -= start.load[0, bus]
    cut_off = 0.0
    for column in range(np.int64(program.size.columns), len(room.moves.bus)):
        loaded = room.moves.bus[column]
        load = start.load[0, loaded]
        if supply[label[loaded]] == 0.0:
            cut_off, start.load[0, loaded], load = cut_off + load, 0.0, 0.0
        add_column(program, SHORTFALL_PRICE if load > 0.0 or goal == SECURE else price, abs(load))
    return cut_off


@routine
def iterate(room: Room, engine: Engine, goal: int, dispatches: Dispatches, row: np.int64) -> int:
    """Solve and add rows in turn. Branches that have needed a row for security are tried again before the rest."""
    program, ahead, is_whole = room.program, room.ahead, np.bool_(True)
    for number in range(MOST_ROUNDS):
        tolerance = min(OVER_MW * 1.5 ** max(number - EXACT_ROUNDS, 0), OVERLOAD_MW / 2)
        rows = program.size.rows
        take_moves(room, dispatches, row)
        move_to(engine, dispatches, row)
        has_room = add_balances(room, engine)
        if program.size.rows == rows and has_room:
            solve_angles(engine, np.int64(0))  # type: ignore[arg-type]
            for index in range(len(engine.branches)):
                ahead.flow[index] = flow_of(engine.branches[index], engine.angle) * engine.graph.is_closed[index]
            has_room = add_limits(room, engine, np.int64(0), tolerance)
            if goal == SECURE and room.reserve_price:
                has_room &= add_reserves(room, engine)
        while goal == SECURE and program.size.rows == rows and has_room:
            for index in range(len(engine.branches)):
                ahead.is_wanted[index] = room.soft[1, index] > 0
            look_ahead(ahead, room.nearest, room.transfers, engine, is_whole)
            has_room, was_whole = add_limits(room, engine, np.int64(1), tolerance), is_whole
            is_whole = program.size.rows == rows
            if was_whole:
                break
        if not has_room:
            return NEEDS_ROOM
        if program.size.rows == rows:
            return SOLVED
        if not solve(program):
            break
        share_ties(program, uint64(len(room.moves.bus)))
    return FAILED


@routine
def take_moves(room: Room, dispatches: Dispatches, row: np.int64) -> None:
    start, moved, moves, column = room.start, room.program.shared, room.moves, 0
    for rank in range(len(room.ceiling)):
        change = (
            moved[column + RISE_LOW] + moved[column + RISE_HIGH] - moved[column + FALL_HIGH] - moved[column + FALL_LOW]
        )
        dispatches.output[row, rank] = start.output[0, rank] + change
        column += 4
    for line in range(len(start.dc_lines)):
        size = max(abs(start.dc_lines[line].sent), abs(start.dc_lines[line].received), 1e-300)
        dispatches.dc_share[row, line] = start.dc_share[0, line] - moved[column] / size
        column += 1
    for bus in range(start.load.shape[1]):
        dispatches.load[row, bus] = start.load[0, bus]
    for shed in range(column, len(moves.bus)):
        dispatches.load[row, moves.bus[shed]] -= moves.gain[shed] * moved[shed]
    dispatches.has_new_loads[row] = True
