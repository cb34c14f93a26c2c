"""Setting up the exact screen of outage sets, for one tile of last branches at a time."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import reverse_cuthill_mckee

from cascade_db.arrays import Flags, Floats, Ints
from cascade_db.cascade.dc.engine import HORIZON_S, START_S
from cascade_db.cascade.dc.simulator import DcSimulator
from cascade_db.cascade.kernels.references import by_reference
from cascade_db.cascade.kernels.relays import OVERLOAD_MW
from cascade_db.cascade.kernels.state import Engine, Factor, Indices, Records
from cascade_db.grid import topology
from cascade_db.grid.case import Case
from cascade_db.grid.model import Grid
from cascade_db.search.bridges import ramp_shares, survey_bridges
from cascade_db.search.kernels.bridges import Bridges
from cascade_db.search.kernels.screen import BLOCK, MOST_GROWTH, Lines, Removed, Screen, fill_responses, flag_suspects


def screening_order(grid: Grid, pool: Ints) -> Ints:
    """Put other elements first, then bridges, as a last bridge is screened only after bridges; neighbours together.

    Stored enumerations number their parts by this order.
    """
    others, pool = pool[pool >= len(grid.branches)], pool[pool < len(grid.branches)]
    start, end, size = grid.branches.from_index[pool], grid.branches.to_index[pool], len(grid.buses.bus_id)
    links = coo_array((np.ones(len(pool)), (start, end)), (size, size)).tocsr()
    place = np.argsort(reverse_cuthill_mckee(links))
    return np.r_[others, pool[np.lexsort((np.minimum(place[start], place[end]), ~topology.bridges(grid)[pool]))]]


def safe_flows_mw(case: Case) -> Floats:
    """Return flows too low for a cold relay to trip before the cascade's horizon, less a margin for rounding."""
    excess_mw = np.maximum(case.limit_mw * case.relay_seconds / (HORIZON_S - START_S), OVERLOAD_MW)
    return case.limit_mw + excess_mw - OVERLOAD_MW / 2


class Tile:
    """Screens sets that end in one of the given last elements. Only a branch can be ruled out."""

    def __init__(self, simulator: DcSimulator, lasts: Ints, threshold_mw: float) -> None:
        engine, blocks = simulator.engine, -(-len(lasts) // BLOCK)
        self._engine = by_reference(engine)
        self._is_branch = lasts < len(engine.branches)
        self._screen = None
        if not self._is_branch.any():
            return
        padded = np.full(blocks * BLOCK, lasts[self._is_branch][-1])
        column_of = np.full(len(engine.branches), -1)
        own_columns = np.flatnonzero(self._is_branch)
        padded[own_columns] = lasts[own_columns]
        column_of[lasts[own_columns]] = own_columns

        rows, columns = engine.branches[engine.relays.watched_branch], engine.branches[padded]
        base = engine.factor._replace(weight=engine.base.weight, inverse_pivot=engine.base.inverse_pivot)
        responses = _Responses(base, _lines(rows))
        table, own = np.empty((blocks, len(rows), BLOCK)), np.empty(len(columns))
        for block, some, some_own in zip(table, columns.reshape(-1, BLOCK), own.reshape(-1, BLOCK), strict=True):
            some_own[:] = responses.fill(some["start"], some["end"], block)
        remaining = np.abs(1 - columns["susceptance"] * own)
        may_be_bridge = remaining * MOST_GROWTH <= 1
        remaining[may_be_bridge] = 1.0

        safe_mw = safe_flows_mw(simulator.case)
        bridges = survey_bridges(simulator, padded, may_be_bridge, safe_mw)
        spread = _add_bridges(engine, bridges, columns, responses, table) if bridges.stop else np.zeros(len(rows))
        watched = np.flatnonzero(columns["watch"] < len(rows))
        table[watched // BLOCK, columns["watch"][watched], watched % BLOCK] = 0.0

        # Any positive scale gives a valid bound; one near the usual transfers gives a tight one.
        flow_mw = np.abs(simulator.flows_mw())
        scale = remaining / (flow_mw[padded] + 0.3 * flow_mw.mean() + OVERLOAD_MW)
        by_block = zip(table, scale.reshape(-1, BLOCK), strict=True)
        largest = np.array([(np.abs(block) / some).max(axis=1) for block, some in by_block], np.float32)
        sizes = np.zeros((4, len(rows)), np.float32)
        sizes[2] = spread
        self._screen = by_reference(
            Screen(
                base=base,
                rows=_lines(rows),
                safe_angle=safe_mw[engine.relays.watched_branch] / np.abs(rows["susceptance"]),
                spread=spread,
                sizes=sizes,
                is_close=np.zeros(-(-len(rows) // 8) * 8, bool),
                columns=_lines(columns),
                column_of=column_of,
                susceptance=columns["susceptance"].copy(),
                own=own,
                scale=scale,
                transfers=np.zeros((4, len(columns))),
                excess=np.zeros(BLOCK),
                table=table,
                largest=largest,
                removed=Removed(np.full(2, -1), np.zeros((2, len(engine.angle))), np.zeros(2), np.zeros(2)),
                bridges=bridges,
                threshold_mw=threshold_mw * (1 - 1e-9),
            )
        )

    def suspects(self, prefixes: Ints, first_column: Ints) -> Flags:
        """Flag, by prefix and last element, the sets that might cause a blackout. The rest cannot."""
        width = len(self._is_branch)
        suspects = np.ones((len(prefixes), -(-width // BLOCK) * BLOCK), bool)
        if self._screen is not None:
            flag_suspects(self._engine, self._screen, np.ascontiguousarray(prefixes), first_column, suspects)
        others = np.flatnonzero(~self._is_branch)
        suspects[:, others] = others >= first_column[:, None]
        return suspects[:, :width]


class _Responses:
    """Solves the base case for the angles across some branches, a block of transfers at a time."""

    def __init__(self, base: Factor, rows: Lines) -> None:
        self._base, self._rows = by_reference(base), by_reference(rows)
        self._angles = np.zeros((BLOCK, len(base.work)))
        self._block = np.zeros((len(rows.start), BLOCK))

    def fill(self, start: Indices, end: Indices, block: Floats) -> Floats:
        """Fill in the block, and return the angle between each transfer's own ends."""
        fill_responses(self._base, self._rows, start.copy(), end.copy(), self._angles, block)
        places = np.arange(len(start))
        return self._angles[places, start] - self._angles[places, end]

    def of_buses(self, buses: Indices) -> Floats:
        """Return a column for 1 MW from each bus to its island's reference, by way of the factor's spare bus."""
        self.fill(buses, np.full_like(buses, self._angles.shape[1] - 1), self._block)
        return self._block[:, : len(buses)]


def _add_bridges(engine: Engine, bridges: Bridges, columns: Records, responses: _Responses, table: Floats) -> Floats:
    """Put ±H[:, e] in the bounded bridges' columns of the table, and return A. See `kernels/bridges.py`."""
    buses, shares = ramp_shares(engine, bridges)
    blocks = [slice(first, first + BLOCK) for first in range(0, len(buses), BLOCK)]
    mixture, spread = np.zeros((table.shape[1], 1)), np.zeros((table.shape[1], 2))
    for some in blocks:
        mixture += responses.of_buses(buses[some]) @ shares[some].sum(axis=1, keepdims=True) / shares.sum()
    for some in blocks:
        spread += np.abs(responses.of_buses(buses[some]) - mixture) @ shares[some]
    for block, sides, own in zip(table, bridges.sides.reshape(-1, BLOCK), columns.reshape(-1, BLOCK), strict=True):
        if sides["is_bounded"].any():
            sign = np.where(sides["mainland_bus"] == own["start"], 1.0, -1.0)
            np.copyto(block, sign * (responses.of_buses(sides["mainland_bus"]) - mixture), where=sides["is_bounded"])
    return spread.max(axis=1)


def _lines(branches: Records) -> Lines:
    start, end, shift = (branches[field].copy() for field in ("start", "end", "shift"))
    return Lines(start, end, shift, angle=np.zeros(len(branches)), responses=np.zeros((2, len(branches))))
