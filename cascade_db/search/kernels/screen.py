"""Ruling out, without simulation, the outage sets that overload nothing.

A set is a prefix and one last branch j. The engine opens the prefix and rebalances its islands. If j
then splits no island, opening it changes the angle across each branch l by X[l, j] times the transfer

    t_j = flow_j / r_j,    r_j = 1 - b_j X[j, j],

where X[l, j] is the angle across l per MW sent between j's ends. These are line outage distribution
factors. Each branch p that the prefix took out of the matrix adds c_p X[:, p] X[p, :] to the base
case's X, with c_p = b_p / r_p. Dividing by r_j magnifies the rounding in X by

    g_j = (1 + Σ_p g_p |b_j c_p| X[p, j]²) / |r_j|,

which is infinite if j splits an island. Wherever it is large, the set is left to the simulator, unless
j is a bridge whose rebalancing `bridges.py` can bound.
"""

from typing import NamedTuple

import numpy as np
from numpy import float32, uint64
from numpy.typing import NDArray

from cascade_db.arrays import Flags, Floats, Ints
from cascade_db.cascade.dc.engine import settle_flows
from cascade_db.cascade.dc.factor import solve_back
from cascade_db.cascade.kernels.state import ONE, Engine, Factor, Indices
from cascade_db.cascade.kernels.vectors import lowest_bit
from cascade_db.compute.compile import kernel, routine
from cascade_db.search.kernels.bridges import Bridges, survey_mainland, time_per_mw

BLOCK = 32
"""Last branches that share one bound."""
MOST_GROWTH = 1e6
"""Below this, rounding moves a flow by far less than the margin in `Screen.safe_angle`."""
SINGLE_PRECISION = 1 - 1e-5
"""Bounds are sums of positive terms in single precision. This share of the slack allows for their rounding."""


class Lines(NamedTuple):
    """Some branches, and the angles across them for the prefix at hand."""

    start: Indices
    end: Indices
    shift: Floats
    angle: Floats
    """Less the shift, so that flow = susceptance · angle."""
    responses: Floats
    """One row for each of the two places in a prefix: X[p, :]."""


class Removed(NamedTuple):
    """The branches that the prefix took out of the matrix, in two places."""

    branch: Ints
    bus_responses: Floats
    gain: Floats
    """c; 0 for an empty place."""
    growth: Floats


class Screen(NamedTuple):
    """The watched branches (rows) against one tile of last branches (columns)."""

    base: Factor
    rows: Lines
    safe_angle: Floats
    spread: Floats
    """By row: the A of `bridges.py`."""
    sizes: NDArray[np.float32]
    """By row, for bounds: |X[p, :]| for both places, the spread, and last the slack."""
    is_close: Flags
    """By row, padded to whole words."""
    columns: Lines
    column_of: Ints
    """By branch; -1 outside the tile."""
    susceptance: Floats
    own: Floats
    """X[j, j]. In `table` it is left at 0: an open branch carries nothing, so any value there is safe."""
    scale: Floats
    """The inverse of a typical transfer."""
    transfers: Floats
    """By column: what j adds to the transfers across both places, the time τ of `bridges.py`, and last t_j."""
    excess: Floats
    table: Floats
    """X by block, row and column within the block."""
    largest: NDArray[np.float32]
    """By block and row: the greatest |X| / scale."""
    removed: Removed
    bridges: Bridges
    threshold_mw: float


@routine
def respond(base: Factor, start: np.uint32, end: np.uint32, angle: Floats) -> None:
    """Fill in the base case's angles for 1 MW sent from `start` to `end`. The forward solve meets few buses."""
    for bus in range(len(angle)):
        angle[bus] = 0.0
    angle[start] += 1.0
    angle[end] -= 1.0
    for column in range(uint64(min(start, end)), uint64(len(base.start) - 1)):
        value = angle[column]
        if value != 0.0:
            for entry in range(uint64(base.start[column]), uint64(base.start[uint64(column) + ONE])):
                angle[base.row[entry]] += base.weight[entry] * value
            angle[column] = value * base.inverse_pivot[column]
    solve_back(base, angle, angle, np.int64(0))  # type: ignore[arg-type]


@kernel
def fill_responses(base: Factor, rows: Lines, start: Indices, end: Indices, angles: Floats, block: Floats) -> None:
    """For 1 MW sent from each start to its end, fill in a row of bus `angles`, and a column of X in `block`."""
    for place in range(len(start)):
        respond(base, start[place], end[place], angles[place])
    for row in range(len(rows.start)):
        for place in range(len(start)):
            block[row, place] = angles[place, rows.start[row]] - angles[place, rows.end[row]]


@kernel
def flag_suspects(engine: Engine, screen: Screen, prefixes: Ints, first_column: Ints, suspects: Flags) -> None:
    """For each prefix, clear the flags of the last branches, from its first column on, that cause no blackout."""
    for place in range(len(prefixes)):
        prefix, is_suspect = prefixes[place], suspects[place]
        first = first_column[place] // BLOCK * BLOCK
        if open_prefix(engine, screen, prefix):
            read_angles(screen.rows, uint64(0), engine.angle, screen.removed)
            read_angles(screen.columns, uint64(first), engine.angle, screen.removed)
            find_slack(engine, screen)
            find_transfers(screen, uint64(first), is_suspect)
            if first < screen.bridges.stop and survey_mainland(engine, screen.bridges, prefix):
                find_bridge_transfers(engine, screen, first, is_suspect)
            for block in range(first // BLOCK, len(screen.table)):
                check_block(screen, block, is_suspect)
            for number in range(engine.tally.opened):  # an element may hold the last branch
                column = screen.column_of[engine.log.openings[number].branch]
                if column >= 0:
                    is_suspect[column] = True
        for column in range(first_column[place]):
            is_suspect[column] = False


@routine
def open_prefix(engine: Engine, screen: Screen, prefix: Ints) -> bool:
    """Settle the prefix's flows and fill in `screen.removed`. Say whether any set can be ruled out."""
    settle_flows(engine, prefix)
    if engine.tally.lost >= screen.threshold_mw:
        return False
    removed, responses, place = screen.removed, screen.removed.bus_responses, 0
    removed.gain[0] = removed.gain[1] = 0.0
    for number in range(np.int64(engine.tally.opened) - 1, -1, -1):  # a prefix's last branch changes least often
        index = engine.log.openings[number].branch
        branch = engine.branches[index]
        if branch.in_matrix:
            continue
        if place == 2:
            return False
        if place == 1 or removed.branch[0] != index:
            respond(screen.base, branch.start, branch.end, responses[place])
        growth = 1.0
        if place == 1:
            across = responses[0, branch.start] - responses[0, branch.end]
            share = removed.gain[0] * across
            growth += removed.growth[0] * abs(branch.susceptance * share * across)
            for bus in range(responses.shape[1]):
                responses[1, bus] += share * responses[0, bus]
        removed.branch[place] = index
        remaining = 1.0 - branch.susceptance * (responses[place, branch.start] - responses[place, branch.end])
        if not growth < MOST_GROWTH * abs(remaining):
            return False
        removed.gain[place] = branch.susceptance / remaining
        removed.growth[place] = growth / abs(remaining)
        place += 1
    return True


@routine
def read_angles(lines: Lines, first: uint64, angle: Floats, removed: Removed) -> None:
    responses = removed.bus_responses
    for line in range(first, uint64(len(lines.start))):
        start, end = lines.start[line], lines.end[line]
        lines.angle[line] = angle[start] - angle[end] - lines.shift[line]
        lines.responses[0, line] = responses[0, start] - responses[0, end]
        lines.responses[1, line] = responses[1, start] - responses[1, end]


@routine
def find_slack(engine: Engine, screen: Screen) -> None:
    rows, sizes = screen.rows, screen.sizes
    for place in range(2):
        for row in range(len(rows.angle)):
            sizes[place, row] = abs(rows.responses[place, row])
    for row in range(len(rows.angle)):
        sizes[3, row] = (screen.safe_angle[row] - abs(rows.angle[row])) * SINGLE_PRECISION
    for number in range(engine.tally.opened):
        watch = engine.branches[engine.log.openings[number].branch].watch
        if watch < len(rows.angle):
            sizes[3, watch] = np.inf


@routine
def find_transfers(screen: Screen, first_column: uint64, is_suspect: Flags) -> None:
    """Set t_j, and what it adds to the transfers across the prefix. Where g_j is large, the set is a suspect."""
    columns, transfers = screen.columns, screen.transfers
    first_gain, second_gain = screen.removed.gain[0], screen.removed.gain[1]
    first_growth, second_growth = screen.removed.growth[0], screen.removed.growth[1]
    stop = uint64(len(screen.own))
    for column in range(first_column, stop):
        susceptance = screen.susceptance[column]
        first, second = columns.responses[0, column], columns.responses[1, column]
        by_first, by_second = susceptance * first_gain * first * first, susceptance * second_gain * second * second
        remaining = 1.0 - susceptance * screen.own[column] - by_first - by_second
        is_regular = 1.0 + first_growth * abs(by_first) + second_growth * abs(by_second) < MOST_GROWTH * abs(remaining)
        transfer = susceptance * columns.angle[column] / remaining
        is_suspect[column] = not is_regular
        transfers[3, column] = transfer if is_regular else 0.0
    for place in range(2):
        gain = screen.removed.gain[place]
        for column in range(first_column, stop):
            transfers[place, column] = gain * columns.responses[place, column] * transfers[3, column]
    for column in range(first_column, stop):
        transfers[2, column] = 0.0


@routine
def find_bridge_transfers(engine: Engine, screen: Screen, first_column: int, is_suspect: Flags) -> None:
    """Set t_j and τ for the bridges whose rebalancing can be bounded, which are then suspects no longer."""
    for column in range(first_column, screen.bridges.stop):
        per_mw = time_per_mw(engine, screen.bridges, column, screen.threshold_mw)
        if per_mw < np.inf:
            flow = screen.susceptance[column] * screen.columns.angle[column]
            screen.transfers[2, column], screen.transfers[3, column] = per_mw * abs(flow), flow
            is_suspect[column] = False


@routine
def check_block(screen: Screen, block: int, is_suspect: Flags) -> None:
    """Bound each row's change over the whole block, and work it out only where the bound is not enough."""
    rows, sizes, transfers, excess = screen.rows, screen.sizes, screen.transfers, screen.excess
    table, largest, is_close, first = screen.table[block], screen.largest[block], screen.is_close, uint64(block * BLOCK)
    most_first = most_second = most_time = most_last = 0.0
    for place in range(BLOCK):
        column = first + uint64(place)
        most_first = max(most_first, abs(transfers[0, column]))
        most_second = max(most_second, abs(transfers[1, column]))
        most_time = max(most_time, transfers[2, column])
        most_last = max(most_last, abs(transfers[3, column]) * screen.scale[column])
        excess[place] = 0.0
    for row in range(len(largest)):
        bound = sizes[0, row] * float32(most_first) + sizes[1, row] * float32(most_second)
        bound += sizes[2, row] * float32(most_time) + largest[row] * float32(most_last)
        is_close[row] = not bound <= sizes[3, row]

    words = is_close.view(np.uint64)
    for word in range(len(words)):
        close = words[word]
        while close:
            near = uint64(8 * word) + (lowest_bit(close) >> uint64(3))
            close &= close - ONE
            angle, by_first, by_second = rows.angle[near], rows.responses[0, near], rows.responses[1, near]
            spread, safe = screen.spread[near], screen.safe_angle[near]
            for place in range(BLOCK):
                column = first + uint64(place)
                change = by_first * transfers[0, column] + by_second * transfers[1, column]
                change += table[near, place] * transfers[3, column]
                over = abs(angle + change) + spread * transfers[2, column] - safe
                excess[place] = over if over > excess[place] else excess[place]
    for place in range(BLOCK):
        is_suspect[first + uint64(place)] |= excess[place] > 0.0
