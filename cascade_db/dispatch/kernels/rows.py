"""The rows of the operators' linear program, which enter as they are broken: balance, limits, security, reserve."""

import numpy as np
from numpy import uint64

from cascade_db.cascade.kernels.state import Engine
from cascade_db.compute.compile import routine
from cascade_db.dispatch.kernels.outages import OVER_MW
from cascade_db.dispatch.kernels.room import (
    FALL_HIGH,
    OVERLOAD_PRICE,
    RISE_HIGH,
    WAIVER_PRICE,
    Room,
)
from cascade_db.dispatch.kernels.simplex import Program, activity, add_column, add_row
from cascade_db.dispatch.kernels.transfers import LANES, add_transfer, angle_at, solve_transfers

UNBALANCED_MW = 1e-7


@routine
def is_full(program: Program) -> np.bool_:
    """A row for a flow may need one for its island's balance too."""
    return np.int64(program.size.rows) + 2 > len(program.bound)


@routine
def fill_row(room: Room) -> None:
    """Fill the next row with what each move adds to the sum of the injections, each times its entry of `by_bus`."""
    program, moves, by_bus = room.program, room.moves, room.by_bus
    for column in range(uint64(len(moves.bus))):
        value = by_bus[moves.bus[column]] * moves.gain[column] + by_bus[moves.far_bus[column]] * moves.far_gain[column]
        program.matrix[program.size.rows, column] = value if abs(value) > 1e-11 else 0.0
    for column in range(uint64(len(moves.bus)), program.size.columns):
        program.matrix[program.size.rows, column] = 0.0


@routine
def add_balances(room: Room, engine: Engine) -> bool:
    """This and the like say whether the program had room for their rows."""
    surplus, label = room.by_island, engine.islands.label
    for island in range(engine.tally.islands):
        surplus[island] = -engine.islands.table[island].load
    for unit in range(len(engine.units.output)):
        surplus[label[engine.units.bus[unit]]] += engine.units.output[unit]
    for line in engine.dc_lines:
        surplus[label[line.start]] -= line.sent
        surplus[label[line.end]] += line.received
    for island in range(engine.tally.islands):
        if abs(surplus[island]) > UNBALANCED_MW:
            if is_full(room.program):
                return False
            add_balance(room, engine, np.uint32(island), surplus[island])
    return True


@routine
def add_balance(room: Room, engine: Engine, island: np.uint32, surplus: float) -> None:
    if not room.soft[3, island]:
        for bus in range(len(room.by_bus)):
            room.by_bus[bus] = engine.islands.label[bus] == island
        fill_row(room)
        add_row(room.program, -surplus, np.bool_(True))
        room.soft[3, island] = room.program.size.columns


@routine
def add_limits(room: Room, engine: Engine, is_after: np.int64, tolerance: float) -> bool:
    """Add a row for each branch that is overloaded, now or after its worst outage, by more than is paid for."""
    program, ahead, branches, count = room.program, room.ahead, engine.branches, np.int64(0)
    flows = ahead.worst_flow if is_after else ahead.flow
    for index in range(len(branches)):
        excess = abs(flows[index]) - branches[index].limit
        if excess > tolerance:
            ahead.queue[count] = index
            count += not room.soft[is_after, index] or excess - program.shared[room.soft[is_after, index]] > tolerance
    for number in range(count):
        if number % LANES == 0:
            for lane in range(min(int(count - number), LANES)):
                index = ahead.queue[number + lane]
                add_transfer(room.transfers, np.int64(lane), branches[index], branches[index].susceptance)
                if is_after:
                    outage = branches[ahead.worst_outage[index]]
                    add_transfer(room.transfers, np.int64(lane), outage, outage.susceptance * ahead.worst_share[index])
            solve_transfers(room.transfers, engine.factor)
        if is_full(program):
            return False
        index = ahead.queue[number]
        island, sign = engine.islands.label[branches[index].start], np.sign(flows[index])
        add_balance(room, engine, island, 0.0)
        for bus in range(len(room.by_bus)):
            angle = angle_at(room.transfers, np.int64(number % LANES), np.uint32(bus))
            room.by_bus[bus] = sign * angle * (engine.islands.label[bus] == island)
        if not room.soft[is_after, index]:
            room.soft[is_after, index] = add_column(program, OVERLOAD_PRICE if is_after else WAIVER_PRICE, np.inf)
        fill_row(room)
        soft = room.soft[is_after, index]
        program.matrix[program.size.rows, soft] = -1.0
        add_row(program, branches[index].limit + program.shared[soft] - abs(flows[index]), np.bool_(False))
    return True


@routine
def add_reserves(room: Room, engine: Engine) -> bool:
    """Add a row for each unit whose output the others in its island could not replace."""
    program, units, reserve, label = room.program, engine.units, room.by_island, engine.islands.label
    for island in range(engine.tally.islands):
        reserve[island] = 0.0
    for unit in range(len(units.output)):
        rank = units.rank[unit]
        reserve[label[units.bus[unit]]] += min(room.reach[rank], room.ceiling[rank] - units.output[unit])
    for unit in range(len(units.output)):
        rank, island = units.rank[unit], label[units.bus[unit]]
        if (
            room.soft[2, rank]
            or min(units.output[unit] + room.reach[rank], room.ceiling[rank]) <= reserve[island] + OVER_MW
        ):
            continue
        if is_full(program):
            return False
        add_balance(room, engine, island, 0.0)
        room.soft[2, rank] = soft = add_column(program, room.reserve_price, np.inf)
        row, lack = program.size.rows, room.start.output[0, rank]
        for column in range(program.size.columns):
            program.matrix[row, column] = -1.0 * (column == soft)
        for other in range(len(units.output)):
            if label[room.moves.bus[4 * other]] == island:
                for kind in range(4):
                    counts = other == rank or RISE_HIGH <= kind <= FALL_HIGH
                    program.matrix[row, 4 * other + kind] = room.moves.gain[4 * other + kind] * counts
                if other != rank:
                    lack -= min(room.reach[other], room.ceiling[other] - room.start.output[0, other])
        add_row(program, -lack - activity(program, row, program.shared), np.bool_(False))
    return True
