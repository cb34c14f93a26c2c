"""Setting up the exact screen of outage sets, for one tile of last branches at a time."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import reverse_cuthill_mckee

from cascade_db.arrays import Flags, Ints
from cascade_db.cascade.dc.simulator import DcSimulator
from cascade_db.cascade.kernels.relays import OVERLOAD_MW
from cascade_db.cascade.kernels.state import Records
from cascade_db.grid.model import Grid
from cascade_db.grid.topology import bridges
from cascade_db.search.kernels.screen import BLOCK, SMALL_DETERMINANT, Lines, Screen, fill_table, flag_suspects


def screening_order(grid: Grid, pool: Ints) -> Ints:
    """Put other elements and bridges first, as only a set's last branch is screened, and neighbours together."""
    others, pool = pool[pool >= len(grid.branches)], pool[pool < len(grid.branches)]
    start, end, size = grid.branches.from_index[pool], grid.branches.to_index[pool], len(grid.buses.bus_id)
    links = coo_array((np.ones(len(pool)), (start, end)), (size, size)).tocsr()
    place = np.argsort(reverse_cuthill_mckee(links))
    return np.r_[others, pool[np.lexsort((np.minimum(place[start], place[end]), ~bridges(grid)[pool]))]]


class Tile:
    """Screens sets that end in one of the given last branches."""

    def __init__(self, simulator: DcSimulator, lasts: Ints, threshold_mw: float) -> None:
        engine, blocks = simulator.engine, -(-len(lasts) // BLOCK)
        self._is_branch = lasts < len(engine.branches)
        padded = np.pad(lasts * self._is_branch, (0, blocks * BLOCK - len(lasts)), "edge")
        rows, columns = engine.branches[engine.relays.watched_branch], engine.branches[padded]
        self._engine, self._width = engine, len(lasts)
        self._screen = screen = Screen(
            base=engine.factor._replace(weight=engine.base.weight, inverse_pivot=engine.base.inverse_pivot),
            rows=_lines(rows),
            safe_angle=(rows["limit"] + OVERLOAD_MW / 2) / np.abs(rows["susceptance"]),
            slack=np.zeros(len(rows)),
            is_close=np.zeros(len(rows), bool),
            columns=_lines(columns),
            susceptance=columns["susceptance"].copy(),
            own=np.zeros(len(columns)),
            scale=np.zeros(len(columns)),
            transfer=np.zeros((4, BLOCK)),
            table=np.zeros((blocks, len(rows), BLOCK)),
            largest=np.zeros((blocks, len(rows))),
            bus_responses=np.zeros((2, len(engine.angle))),
            gains=np.zeros(2),
            threshold_mw=float(threshold_mw),
        )
        fill_table(screen, columns["watch"].astype(np.int64))

        # Any positive scale gives a valid bound; one near the usual transfers gives a tight one.
        flow_mw = np.abs(simulator.flows_mw())
        remaining = np.abs(1 - screen.susceptance * screen.own)
        remaining[remaining <= SMALL_DETERMINANT] = 1.0
        screen.scale[:] = remaining / (flow_mw[padded] + 0.3 * flow_mw.mean() + OVERLOAD_MW)
        for table, scale, largest in zip(screen.table, screen.scale.reshape(-1, BLOCK), screen.largest, strict=True):
            largest[:] = (np.abs(table) / scale).max(axis=1)

    def suspects(self, prefixes: Ints, first_column: Ints) -> Flags:
        """Flag, by prefix and last branch, the sets that might cause a blackout. The rest cannot."""
        suspects = np.zeros((len(prefixes), len(self._screen.own)), bool)
        of_branches: Flags = prefixes.max(axis=1) < len(self._engine.branches)
        screened = suspects[of_branches]
        flag_suspects(self._engine, self._screen, prefixes[of_branches], first_column[of_branches], screened)
        suspects[of_branches] = screened
        if of_branches.all() and self._is_branch.all():
            return suspects[:, : self._width]
        is_unscreened = ~(of_branches[:, None] & self._is_branch)
        return np.where(is_unscreened, np.arange(self._width) >= first_column[:, None], suspects[:, : self._width])


def _lines(branches: Records) -> Lines:
    start, end, shift = (branches[field].copy() for field in ("start", "end", "shift"))
    return Lines(start, end, shift, angle=np.zeros(len(branches)), responses=np.zeros((2, len(branches))))
