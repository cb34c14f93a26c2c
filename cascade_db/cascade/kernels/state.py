"""The arrays that the kernels work on. Indices are unsigned, which spares a sign check on every access."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cascade_db.arrays import Flags, Floats

Indices = NDArray[np.uint32]
Records = NDArray[Any]


ONE = np.uint64(1)
TWO = np.uint64(2)


def record_type(**fields: type) -> np.dtype[np.void]:
    return np.dtype(list(fields.items()), align=True)


BRANCH = record_type(
    start=np.uint32,
    end=np.uint32,
    susceptance=np.float64,
    shift=np.float64,  # radians times the MVA base, so that flow = susceptance * (angle across - shift)
    limit=np.float64,
    heat=np.float64,
    watch=np.uint32,  # its row in `Relays.watched`
    in_matrix=np.bool_,
    is_listed=np.bool_,  # it is among the initiating outages
)
WATCH = record_type(start=np.uint32, end=np.uint32, safe_angle=np.float64)
LINK = record_type(bus=np.uint32, branch=np.uint32)
DC_LINE = record_type(start=np.uint32, end=np.uint32, sent=np.float64, received=np.float64, is_live=np.bool_)
ISLAND = record_type(
    first_bus=np.uint32,  # its buses are members[first_bus:stop_bus]
    stop_bus=np.uint32,
    first_unit=np.uint32,  # its units are the rows first_unit:stop_unit of `Units`
    stop_unit=np.uint32,
    load=np.float64,
    served=np.float64,  # the load that the planned dispatch keeps
    is_changed=np.bool_,
    is_dark=np.bool_,  # no dispatch balances it, so it loses all load and generation
)
OPENING = record_type(branch=np.uint32, step=np.uint32, flow=np.float64)
SHEDDING = record_type(step=np.uint32, first_bus=np.uint32, stop_bus=np.uint32, kept_share=np.float64)
STEP = record_type(time=np.float64, islands=np.uint32, generation_tripped=np.float64)
TALLY = record_type(
    step=np.uint32,
    opened=np.uint32,
    applied=np.uint32,  # how many of the openings have taken effect
    rank=np.uint32,  # the rows of `Cuts.basis` in use
    islands=np.uint32,
    changed=np.uint32,
    hot=np.uint32,
    sheddings=np.uint32,
    time=np.float64,
    stop_at=np.float64,
    lost=np.float64,
    generation_tripped=np.float64,
    is_redispatched=np.bool_,
    is_forward_stale=np.bool_,
    is_nudged=np.bool_,
)


class Factor(NamedTuple):
    """B = L D Lᵀ for the susceptance matrix B, with the last bus of each base island as its reference.

    Column j of -L is `weight[start[j]:start[j + 1]]`, in the rows `row`, of which the first is j's parent.
    The first `narrow` columns have two entries each, and all have an even number. Padding is a 0 in row j.
    No watched branch depends on the angles of the first `quiet` buses.
    The columns from `dense` on are full, and padded to whole vectors that end with a spare bus.
    """

    start: Indices
    row: Indices
    weight: Floats
    inverse_pivot: Floats
    forward: Floats
    """D⁻¹ L⁻¹ times the injections."""
    work: Floats
    """All 0 between calls."""
    quiet: int
    narrow: int
    dense: int


class BaseFactor(NamedTuple):
    """The changing parts of `Factor`, before any outage."""

    weight: Floats
    inverse_pivot: Floats
    forward: Floats


class Islands(NamedTuple):
    table: Records
    label: Indices
    """By bus: its row in `table`."""
    members: Indices
    slot: Indices
    """By bus: its place in `members`."""
    load: Floats
    changed: Indices
    """The islands that wait to be rebalanced."""


class Graph(NamedTuple):
    first_link: Indices
    links: Records
    is_closed: Flags
    visited: NDArray[np.uint64]
    """By bus: the last search that reached it. The last entry numbers the searches."""
    queue: Indices


class Cuts(NamedTuple):
    labels: NDArray[np.uint64]
    """One row of bits for each branch. Those of any cut sum to 0."""
    basis: NDArray[np.uint64]
    """Spans the labels of the open branches."""
    pivots: NDArray[np.uint64]
    """By row of the basis: a bit that is set in it and in no other."""


class Units(NamedTuple):
    """Units in service. Rows move, so that each island's units stay side by side."""

    output: Floats
    low: Floats
    high: Floats
    ramp: Floats
    bus: Indices
    rank: Indices
    """The row's unit, counting in the source's order."""
    is_online: Flags
    planned: Floats
    bound: Floats
    stays_online: Flags


class UnitIndex(NamedTuple):
    """The units at bus i have the ranks `ranks[first[i]:first[i + 1]]`, and a rank is in row `row[rank]`."""

    first: Indices
    ranks: Indices
    row: Indices


class Relays(NamedTuple):
    watched: Records
    """The branches that could ever overload, and the angle across each that is sure to be safe."""
    watched_branch: Indices
    is_watched: Flags
    """By row of `watched`: false while the branch is hot or open."""
    hot: Indices
    """The branches that are over their limits, or still cooling."""
    hot_flow: Floats
    seconds: float


class Log(NamedTuple):
    openings: Records
    sheddings: Records
    steps: Records


class Elements(NamedTuple):
    """The case's element i takes out `members[first[i]:first[i + 1]]`: branches, and after them units by rank."""

    first: Indices
    members: Indices


class Engine(NamedTuple):
    tally: Any
    """One `TALLY` record: the counts and totals of the cascade under way."""
    branches: Records
    shifters: Indices
    dc_lines: Records
    factor: Factor
    base: BaseFactor
    angle: Floats
    graph: Graph
    cuts: Cuts
    islands: Islands
    base_islands: Records
    units: Units
    unit_index: UnitIndex
    relays: Relays
    log: Log
    elements: Elements
    dispatch: NDArray[np.uint64]
    """One block of memory under the units and the DC lines, so that one copy restores them."""
    base_dispatch: NDArray[np.uint64]
    base_label: Indices
    base_load: Floats
    load_mw: float
    negative_load_mw: float
