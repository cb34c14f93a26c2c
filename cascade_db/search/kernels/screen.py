"""Ruling out, without simulation, the outage sets that overload nothing.

A set is a prefix and one last branch j. The engine opens the prefix and rebalances its islands. If j
then splits no island, opening it changes the angle across each branch l by X[l, j] times the transfer

    t_j = flow_j / (1 - b_j X[j, j]),

where X[l, j] is the angle across l per MW sent between j's ends. These are line outage distribution
factors. Each branch p that the prefix took out of the matrix adds c X[:, p] X[p, :] to the base
case's X, with c = b_p / (1 - b_p X[p, p]). The denominators multiply to a determinant that is 0 if
the set splits an island; wherever it is small, the set is left to the simulator.
"""

from typing import NamedTuple

import numpy as np
from numpy import uint64

from cascade_db.arrays import Flags, Floats, Ints
from cascade_db.cascade.compile import kernel, routine, summing_routine
from cascade_db.cascade.dc.engine import apply_openings, list_outages, restore, solve_angles
from cascade_db.cascade.dc.factor import solve_back, solve_forward
from cascade_db.cascade.kernels.state import Engine, Factor, Indices

BLOCK = 32
"""Last branches that share one bound."""
SMALL_DETERMINANT = 1e-6
"""Above this, rounding moves a flow by far less than the margin in `Screen.safe_angle`."""


class Lines(NamedTuple):
    """Some branches, and the angles across them for the prefix at hand."""

    start: Indices
    end: Indices
    shift: Floats
    angle: Floats
    """Less the shift, so that flow = susceptance · angle."""
    responses: Floats
    """One row for each of the two places in a prefix: X[p, :]."""


class Screen(NamedTuple):
    """The watched branches (rows) against one tile of last branches (columns)."""

    base: Factor
    rows: Lines
    safe_angle: Floats
    slack: Floats
    is_close: Flags
    columns: Lines
    susceptance: Floats
    own: Floats
    """X[j, j]. In `table` it is left at 0: an open branch carries nothing, so any value there is safe."""
    scale: Floats
    """The inverse of a typical transfer."""
    transfer: Floats
    table: Floats
    """X by block, row and column within the block."""
    largest: Floats
    """By block and row: the greatest |X| / scale."""
    bus_responses: Floats
    gains: Floats
    """c, for each place in a prefix; 0 if that branch split an island, and so stayed in the matrix."""
    threshold_mw: float


@routine
def respond(base: Factor, start: np.uint32, end: np.uint32, angle: Floats) -> None:
    """Fill in the base case's angles for 1 MW sent from `start` to `end`."""
    for bus in range(len(angle)):
        angle[bus] = 0.0
    angle[start] += 1.0
    angle[end] -= 1.0
    solve_forward(base, angle)
    solve_back(base, angle, angle, np.int64(0))  # type: ignore[arg-type]


@kernel
def fill_table(screen: Screen, own_row: Ints) -> None:
    rows, columns, angle = screen.rows, screen.columns, screen.bus_responses[0]
    for column in range(len(own_row)):
        respond(screen.base, columns.start[column], columns.end[column], angle)
        screen.own[column] = angle[columns.start[column]] - angle[columns.end[column]]
        block = screen.table[column // BLOCK]
        for row in range(len(rows.start)):
            across = angle[rows.start[row]] - angle[rows.end[row]]
            block[row, column % BLOCK] = 0.0 if row == own_row[column] else across


@kernel
def flag_suspects(engine: Engine, screen: Screen, prefixes: Ints, first_column: Ints, suspects: Flags) -> None:
    """For each prefix, flag the last branches, from its first column on, that might cause a blackout."""
    for place in range(len(prefixes)):
        is_suspect, first_block = suspects[place], first_column[place] // BLOCK
        determinant = open_prefix(engine, screen, prefixes[place], first_block * BLOCK)
        for block in range(first_block, len(screen.table)):
            find_transfers(screen, block, determinant, is_suspect)
            if determinant > SMALL_DETERMINANT:
                check_block(screen, block, is_suspect)
        for column in range(first_column[place]):
            is_suspect[column] = False


@routine
def open_prefix(engine: Engine, screen: Screen, prefix: Ints, first_column: int) -> float:
    """Bring the rows and columns up to date, and return the determinant; 0 if no set can be ruled out."""
    restore(engine)
    list_outages(engine, prefix)
    apply_openings(engine)
    if engine.tally.lost >= screen.threshold_mw * (1 - 1e-9):
        return 0.0
    solve_angles(engine, np.int64(0))  # type: ignore[arg-type]

    determinant, responses, gains = 1.0, screen.bus_responses, screen.gains
    gains[0] = gains[1] = 0.0
    for place in range(len(prefix)):
        branch, response = engine.branches[prefix[place]], responses[place]
        if branch.in_matrix:
            continue
        respond(screen.base, branch.start, branch.end, response)
        if place == 1:
            share = gains[0] * (response[engine.branches[prefix[0]].start] - response[engine.branches[prefix[0]].end])
            for bus in range(len(response)):
                response[bus] += share * responses[0, bus]
        remaining = 1.0 - branch.susceptance * (response[branch.start] - response[branch.end])
        determinant *= min(abs(remaining), 1.0)
        gains[place] = branch.susceptance / remaining
    if not determinant > SMALL_DETERMINANT:
        return 0.0

    read_angles(screen.rows, np.int64(0), engine.angle, responses)  # type: ignore[arg-type]
    read_angles(screen.columns, first_column, engine.angle, responses)
    for row in range(len(screen.slack)):
        screen.slack[row] = screen.safe_angle[row] - abs(screen.rows.angle[row])
    for index in prefix:
        if engine.branches[index].watch < len(screen.slack):
            screen.slack[engine.branches[index].watch] = np.inf
    return determinant


@routine
def read_angles(lines: Lines, first: int, angle: Floats, responses: Floats) -> None:
    for line in range(uint64(first), uint64(len(lines.start))):
        start, end = lines.start[line], lines.end[line]
        lines.angle[line] = angle[start] - angle[end] - lines.shift[line]
        lines.responses[0, line] = responses[0, start] - responses[0, end]
        lines.responses[1, line] = responses[1, start] - responses[1, end]


@routine
def find_transfers(screen: Screen, block: int, determinant: float, is_suspect: Flags) -> None:
    """Set t_j, and what it adds to the transfers across the prefix. A small determinant is a suspect."""
    columns, first_gain, second_gain = screen.columns, screen.gains[0], screen.gains[1]
    for place in range(BLOCK):
        column = uint64(block * BLOCK + place)
        first, second = columns.responses[0, column], columns.responses[1, column]
        own = screen.own[column] + first_gain * first * first + second_gain * second * second
        remaining = 1.0 - screen.susceptance[column] * own
        is_regular = abs(remaining) * determinant > SMALL_DETERMINANT
        transfer = screen.susceptance[column] * columns.angle[column] / remaining if is_regular else 0.0
        is_suspect[column] = not is_regular
        screen.transfer[0, place] = first_gain * first * transfer
        screen.transfer[1, place] = second_gain * second * transfer
        screen.transfer[2, place] = transfer


@summing_routine
def check_block(screen: Screen, block: int, is_suspect: Flags) -> None:
    """Bound each row's change over the whole block, and work it out only where the bound is not enough."""
    rows, table, largest, transfer = screen.rows, screen.table[block], screen.largest[block], screen.transfer
    most_first = most_second = most_last = 0.0
    for place in range(BLOCK):
        most_first = max(most_first, abs(transfer[0, place]))
        most_second = max(most_second, abs(transfer[1, place]))
        most_last = max(most_last, abs(transfer[2, place]) * screen.scale[uint64(block * BLOCK + place)])
    first, second, is_close = rows.responses[0], rows.responses[1], screen.is_close
    for row in range(len(largest)):
        bound = abs(first[row]) * most_first + abs(second[row]) * most_second + largest[row] * most_last
        is_close[row] = bound > screen.slack[row]

    excess = transfer[3]
    for place in range(BLOCK):
        excess[place] = 0.0
    for row in range(len(largest)):
        if is_close[row]:
            angle, by_first, by_second, safe = (rows.angle[row], first[row], second[row], screen.safe_angle[row])
            for place in range(BLOCK):
                change = by_first * transfer[0, place] + by_second * transfer[1, place]
                over = abs(angle + change + table[row, place] * transfer[2, place]) - safe
                excess[place] = over if over > excess[place] else excess[place]
    for place in range(BLOCK):
        is_suspect[uint64(block * BLOCK + place)] |= excess[place] > 0.0
