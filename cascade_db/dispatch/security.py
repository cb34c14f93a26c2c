"""Flows after each single outage that makes no island.

With H[k, l] the flow on l for 1 MW sent between the ends of k, the outage of k leaves l with

    flow[l] + H[k, l] / (1 - H[k, k]) · flow[k].

H is kept whole where it fits. With a further branch r out, it needs no new solves:

    H'[k, l] = H[k, l] + H[k, r] · H[r, l] / (1 - H[r, r]).
"""

from collections.abc import Iterator

import numpy as np

from cascade_db.arrays import Flags, Floats, Ints
from cascade_db.compute.compile import kernel
from cascade_db.dispatch.matrices import FlowMatrices
from cascade_db.grid.model import Grid
from cascade_db.grid.topology import bridges
from cascade_db.progress import OnProgress, Progress

KEPT_ENTRIES = 1 << 24
"""The largest H that is kept: 128 MB. A larger one is made again for each use."""
BLOCK_ENTRIES = 1 << 17
MOST_UPDATES = 16
TILE = 16
"""Branches are ruled out this many at a time, where an outage cannot move as much flow as any has room for."""
SINGULAR = 1e-9
"""Where 1 - H[k, k] is below this, the outage of k leaves the flows undefined."""


class Security:
    """One network's single outages. `like` is the same network with perhaps more branches in service."""

    def __init__(self, grid: Grid, like: "Security | None" = None) -> None:
        self._in_service: Flags = grid.branches.in_service
        self._bus_in_service: Flags = grid.buses.in_service
        self.matrices = FlowMatrices(grid)
        self.can_fail: Flags = self._in_service & ~bridges(grid)
        self._kept: Floats | None = None
        self._peaks: Floats | None = None
        self._row: Ints = np.cumsum(self.can_fail) - 1
        self._left = np.zeros((0, len(self._row)))
        self._right = np.zeros((0, len(self._row)))
        """The updates, as rows: H'[k, l] = H[k, l] + Σ left[:, k] · right[:, l]."""
        if not (like and self._derive(grid, like)) and self.can_fail.sum() * len(self._row) <= KEPT_ENTRIES:
            kept = np.empty((self.can_fail.sum(), len(self._row)))
            for outages, transfers, _ in self._blocks(np.flatnonzero(self.can_fail)):
                kept[self._row[outages]] = transfers
            self._kept = kept
            self._peaks = _peaks(kept)

    @property
    def is_kept(self) -> bool:
        return self._kept is not None

    def of(self, grid: Grid) -> "Security":
        """Return that of the same network, with this grid's buses and branches in service."""
        is_same = np.array_equal(grid.branches.in_service, self._in_service)
        return self if is_same and np.array_equal(grid.buses.in_service, self._bus_in_service) else Security(grid, self)

    def factors(self, branches: Ints, outages: Ints) -> Floats:
        """Return, for each entry, the share of the outage's flow that moves to the branch."""
        moved, own = np.zeros((2, len(branches)))
        for some, transfers, rows in self._blocks(np.unique(outages)):
            entries = np.flatnonzero(np.isin(outages, some))
            out = outages[entries]
            row = rows[np.searchsorted(some, out)]
            for result, to in ((moved, branches[entries]), (own, out)):
                result[entries] = transfers[row, to] + (self._left[:, out] * self._right[:, to]).sum(axis=0)
        return moved / np.where(self._in_service[branches] & (np.abs(1 - own) > SINGULAR), 1 - own, np.inf)

    def worst_outages(self, flow_mw: Floats, limit_mw: Floats, among: Ints, on_progress: OnProgress) -> Ints:
        """Return, by branch, the outage that takes it furthest over its limit, or -1 if none does."""
        worst_mw = np.where(self._in_service, limit_mw, np.inf)
        if np.isinf(worst_mw).all():
            return np.full(len(flow_mw), -1)
        cause = np.full(len(flow_mw), -1)
        room_mw = _by_tile(np.minimum, worst_mw - np.abs(flow_mw))
        done = 0
        for outages, transfers, rows in self._blocks(among):
            on_progress(Progress("Securing the dispatch", done, len(among)))
            peaks = _peaks(transfers) if self._peaks is None else self._peaks, _peaks(self._right)
            _scan(flow_mw, outages, transfers, rows, self._left, self._right, peaks, room_mw, worst_mw, cause)
            done += len(outages)
        return cause

    def _blocks(self, outages: Ints) -> Iterator[tuple[Ints, Floats, Ints]]:
        """Yield some outages, rows of H, and the row of each of those outages."""
        if self._kept is not None:
            yield outages, self._kept, self._row[outages]
            return
        size = max(8, BLOCK_ENTRIES // max(len(self._row), 1))
        for first in range(0, len(outages), size):
            some = outages[first : first + size]
            yield some, self.matrices.transfer_factors(some), np.arange(len(some))

    def _derive(self, grid: Grid, like: "Security") -> bool:
        """Share the other's H, with an update for each further outage. Return whether that is possible."""
        branches, is_live = grid.branches, grid.buses.in_service
        matters = is_live[branches.from_index] | is_live[branches.to_index]
        removed = np.flatnonzero(like.can_fail & ~self._in_service & matters)
        if like._kept is None or len(removed) > MOST_UPDATES or (self._in_service & ~like._in_service).any():
            return False
        self._kept = like._kept
        self._peaks = like._peaks
        self._row = like._row
        self._left = like._left
        self._right = like._right
        for branch in removed:
            across = self._kept[self._row[branch]] + self._left[:, branch] @ self._right
            if abs(1 - across[branch]) > SINGULAR:  # else it is now a bridge, which no other outage sends flow over
                onto = self._kept[self._row, branch] + self._right[:, branch] @ self._left
                self._left = np.vstack([self._left, onto])
                self._right = np.vstack([self._right, across / (1 - across[branch])])
        return True


def _by_tile(reduce: np.ufunc, values: Floats) -> Floats:
    return reduce.reduceat(values, np.arange(0, values.shape[-1], TILE), axis=-1)


def _peaks(values: Floats) -> Floats:
    return np.maximum(_by_tile(np.maximum, values), -_by_tile(np.minimum, values))


@kernel
def _scan(
    flow: Floats,
    outages: Ints,
    transfers: Floats,
    rows: Ints,
    left: Floats,
    right: Floats,
    peaks: tuple[Floats, Floats],
    room: Floats,
    worst: Floats,
    cause: Ints,
) -> None:
    """Raise `worst` to each branch's greatest flow after one of the outages, and note that outage in `cause`.

    By tile, `peaks` has the largest magnitudes of `transfers` and `right`, and `room` the least spare capacity.
    """
    for entry in range(len(outages)):
        outage, row = outages[entry], rows[entry]
        elsewhere = 1 - transfers[row, outage]
        for update in range(len(left)):
            elsewhere -= left[update, outage] * right[update, outage]
        if abs(elsewhere) <= SINGULAR:
            continue
        sent = flow[outage] / elsewhere
        for tile in range(len(room)):
            bound = peaks[0][row, tile]
            for update in range(len(left)):
                bound += abs(left[update, outage]) * peaks[1][update, tile]
            if bound * abs(sent) <= room[tile]:
                continue
            for branch in range(tile * TILE, min((tile + 1) * TILE, len(flow))):
                share = transfers[row, branch]
                for update in range(len(left)):
                    share += left[update, outage] * right[update, branch]
                after = abs(flow[branch] + sent * share)
                if after > worst[branch] and branch != outage:
                    worst[branch] = after
                    cause[branch] = outage
