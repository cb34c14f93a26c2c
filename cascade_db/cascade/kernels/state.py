"""The arrays that the kernels work on. Indices are unsigned, which spares a sign check on every access."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cascade_db.arrays import Flags, Floats, Ints

Indices = NDArray[np.uint32]
Records = NDArray[Any]


ONE = np.uint64(1)
TWO = np.uint64(2)
THREE = np.uint64(3)
SMALLEST_PIVOT = 1e-7
"""As a share of the pivot before any outage."""


def record_type(**fields: type) -> np.dtype[np.void]:
    return np.dtype(list(fields.items()), align=True)


def group_starts(group: NDArray[np.integer], count: int) -> Indices:
    """Return where each group starts, and the last one stops, once the entries are sorted by group."""
    return np.r_[0, np.cumsum(np.bincount(group, minlength=count))].astype(np.uint32)


BRANCH = record_type(
    start=np.uint32,
    end=np.uint32,
    susceptance=np.float64,
    shift=np.float64,  # radians times the MVA base, so that flow = susceptance * (angle across - shift)
    limit=np.float64,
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
TOTALS = record_type(load=np.float64, negative_load=np.float64)
TALLY = record_type(
    step=np.uint32,
    opened=np.uint32,
    applied=np.uint32,  # how many of the openings have taken effect
    waiting=np.uint32,  # rank-one updates at the edge of the core
    islands=np.uint32,
    changed=np.uint32,
    hot=np.uint32,
    sheddings=np.uint32,
    carried=np.uint32,  # how many of the sheddings `Factor.forward` holds
    awake_pockets=np.uint32,  # how much of each list in `Pockets` is in use
    awake_buses=np.uint32,
    awake_watches=np.uint32,
    time=np.float64,
    stop_at=np.float64,
    lost=np.float64,
    generation_tripped=np.float64,
    cut_off=np.float64,  # what was lost before any relay acted
    worst_loading=np.float64,  # of the branches that were overloaded then; 0 if none was
    has_new_loads=np.bool_,  # they came from `Dispatches`
    is_intact=np.bool_,  # no outage has taken effect yet
    is_redispatched=np.bool_,
    is_forward_stale=np.bool_,
    is_nudged=np.bool_,  # a pivot cancelled and was moved off zero, so solutions need refining
)


class Factor(NamedTuple):
    """B = L D Lᵀ for the susceptance matrix B, with the last bus of each base island as its reference.

    Column j of -L is `weight[start[j]:start[j + 1]]`, in the rows `row`, of which the first is j's parent.
    The first `narrow` columns have two entries each, and all have an even number. Padding is a 0 in row j.
    Of the branches outside pockets, none that is watched depends on the angles of the first `quiet` buses.
    The first `loads_only` of those have no unit or DC line.
    The columns from `dense` on are full, and padded to whole vectors that end with a spare bus.
    """

    start: Indices
    row: Indices
    weight: Floats
    inverse_pivot: Floats
    forward: Floats
    """D⁻¹ L⁻¹ times the injections, with phase shifts among them."""
    injection: Floats
    """By bus: the injection that `forward` holds, without phase shifts."""
    work: Floats
    """All 0 between calls."""
    loads_only: int
    quiet: int
    narrow: int
    dense: int


class BaseFactor(NamedTuple):
    """The changing parts of `Factor`, before any outage."""

    weight: Floats
    inverse_pivot: Floats
    forward: Floats
    injection: Floats


class Core(NamedTuple):
    """The buses of the dense columns, and the spare one. Its matrices are flat, with a column for each of them."""

    fewest: int
    """With fewer outages than this, whole rank-one updates are quicker than factoring it anew."""
    most: int
    """How many updates can wait."""
    first_own: int
    """Where its buses' rows start in `links` and `weight`. The rows of waiting updates come just before."""
    base_pivot: Floats
    """Before any outage, as are the next two. A reference bus has 0."""
    base_links: Floats
    """From each bus to the later ones, before the first is eliminated."""
    base_injection: Floats
    injection: Floats
    """Scratch space, as are the next two. It equals `base_injection` between calls."""
    links: Floats
    weight: Floats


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
    """The buses that a search has reached, as the next is their links. Each side has half."""
    waiting: Records


class Cuts(NamedTuple):
    labels: NDArray[np.uint64]
    """One row of bits for each branch. Those of any cut sum to 0."""
    basis: NDArray[np.uint64]
    """Spans the labels of the open branches. Only row i has bit i. A row of 0 and a spare one follow."""
    pivots: NDArray[np.uint64]
    """One bit for each row of the basis that is in use."""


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
    term: Floats
    """Scratch space for the terms of a sum."""
    stays_online: Flags


class UnitIndex(NamedTuple):
    """The units at bus i have the ranks `ranks[first[i]:first[i + 1]]`, and a rank is in row `row[rank]`."""

    first: Indices
    ranks: Indices
    row: Indices


class Hot(NamedTuple):
    """The branches that are over their limits, or still cooling. They lie side by side, in no order."""

    branch: Indices
    flow: Floats
    limit: Floats
    heat: Floats
    is_done: NDArray[np.uint8]
    """Scratch space, in whole words: 1 if it has just tripped or cooled. All 0 between calls."""


class Relays(NamedTuple):
    watched: Records
    """The branches that could ever overload, and the angle across each that is sure to be safe. Any pockets follow."""
    watched_branch: Indices
    is_watched: Flags
    """By row of `watched`: false while the branch is hot or open, or the pocket is awake."""
    hot: Hot
    seconds: float


class Pockets(NamedTuple):
    """Pocket i has the rows `first_watch[i]:first_watch[i + 1]` of `Relays.watched`. No other branch comes before."""

    first_watch: Indices
    of_watch: Indices
    """By such a row: the row of its pocket."""
    first_bus: Indices
    buses: Indices
    """Those of pocket i whose angles its branches need are `buses[first_bus[i]:first_bus[i + 1]]`, parents first."""
    awake: Indices
    """The rows of `Relays.watched` of the pockets that are awake. The next two list their buses and branches."""
    awake_buses: Indices
    awake_watches: Indices


class Log(NamedTuple):
    openings: Records
    sheddings: Records
    steps: Records


class Elements(NamedTuple):
    """The case's element i takes out `members[first[i]:first[i + 1]]`: branches, and after them units by rank."""

    first: Indices
    members: Indices


class Dispatches(NamedTuple):
    """Other operating points of an engine's network, one a row. Each balances only once certain outages are open."""

    output: Floats
    """By row and the unit's rank."""
    load: Floats
    """By row and bus."""
    has_new_loads: Flags
    dc_share: Floats
    """By row and DC line: the share that it carries of its transfer in `dc_lines`."""
    dc_lines: Records


class Strikes(NamedTuple):
    """Where each of some sets of outages starts from, and what it does. With no rows, all start from the base case."""

    dispatches: Dispatches
    row: Ints
    cut_off: Floats
    worst_loading: Floats
    load_left: Floats
    """By set and bus. It may have no rows."""


class Engine(NamedTuple):
    tally: Any
    """One `TALLY` record: the counts and totals of the cascade under way."""
    branches: Records
    dc_lines: Records
    factor: Factor
    base: BaseFactor
    core: Core
    angle: Floats
    correction: Floats
    """Room for refining the angles. All 0 between calls."""
    graph: Graph
    cuts: Cuts
    islands: Islands
    base_islands: Records
    units: Units
    unit_index: UnitIndex
    relays: Relays
    pockets: Pockets
    over: NDArray[np.uint8]
    """By row of `Relays.watched`: 1 if the last scan found it past its safe angle."""
    log: Log
    elements: Elements
    dispatch: NDArray[np.uint64]
    """One block of memory under the units and the DC lines, so that one copy restores them."""
    base_dispatch: NDArray[np.uint64]
    base_label: Indices
    base_load: Floats
    totals: Any
    """One `TOTALS` record, of the base case."""
