"""The columns and prices of the operators' linear program, and the arrays that it works in.

Its columns are moves from where the grid stands. A unit has four, as it holds its whole reach in reserve only below a
knee: a rise and a fall on each side of that. A bus with load has one, and so has a DC line.
"""

from typing import NamedTuple

from cascade_db.arrays import Floats, Ints
from cascade_db.cascade.kernels.state import Dispatches, Indices
from cascade_db.dispatch.kernels.outages import Lookahead, Nearest
from cascade_db.dispatch.kernels.simplex import Program
from cascade_db.dispatch.kernels.transfers import Transfers

RESERVE_PRICE, OVERLOAD_PRICE, SHORTFALL_PRICE = 10.0, 1e2, 1e5
"""For each MW, against 1 for each that a unit moves."""
WAIVER_PRICE = 1e10
"""For passing a limit that no dispatch can keep, as where a phase shifter drives a loop."""
RISE_LOW, RISE_HIGH, FALL_HIGH, FALL_LOW = range(4)


class Moves(NamedTuple):
    """By column: the MW that it puts into a bus and into a far bus, which only a DC line has."""

    bus: Indices
    gain: Floats
    far_bus: Indices
    far_gain: Floats


class Room(NamedTuple):
    """All that the program needs besides an engine. Arrays of units are by rank."""

    moves: Moves
    program: Program
    ahead: Lookahead
    nearest: Nearest
    transfers: Transfers
    start: Dispatches
    """One row: where the moves start from."""
    reach: Floats
    relief_mw: Floats
    """How far each unit can rise in the time that relief takes."""
    reserve_price: float
    ceiling: Floats
    by_bus: Floats
    by_island: Floats
    soft: Ints
    """The column that takes a branch's overload, at once (row 0) and after an outage (1), a unit's lack of reserve (2),
    and an island's slack (3). It is 0 until there is a row for it."""
