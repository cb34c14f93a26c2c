"""Cutting all the sets of k branches into numbered parts.

Branches are counted by their position in some fixed order. A set is a prefix of k - 1 positions and a
last, higher one. The last positions are cut into tiles, so that a tile's distribution factors fit in
memory. A part is a run of consecutive prefixes, in colexicographic order, against one tile.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from math import comb

import numpy as np

from cascade_db.arrays import Ints
from cascade_db.errors import CascadeError
from cascade_db.wording import flag

TILE_ENTRIES = 1 << 24
USUAL_PARTS = 1 << 15
MOST_PREFIXES = 256
MOST_SETS = 10**12


@dataclass(frozen=True)
class Piece:
    """Each row of `prefixes`, with each higher last position in `lasts`."""

    lasts: range
    prefixes: Ints


class Partition:
    def __init__(self, size: int, k: int) -> None:
        if k not in (2, 3):
            raise CascadeError(
                f"Sets of 2 or 3 branches can be enumerated, not of {k}. Pass {flag('k')} 2 or {flag('k')} 3."
            )
        if comb(size, k) > MOST_SETS:
            raise CascadeError(
                f"There are {comb(size, k):.1e} sets of {k} branches, and enumeration stops at "
                f"{MOST_SETS:.0e}. Use `cascadedb estimate` for their count and risk."
            )
        width = max(TILE_ENTRIES // max(size, 1), 1)
        self._k = k
        self.tiles = [range(first, min(first + width, size)) for first in range(0, size, width)]
        self._prefix_counts = np.array([comb(tile.stop - 1, k - 1) for tile in self.tiles], np.int64)
        self._step = int(np.clip(-(-self._prefix_counts.sum() // USUAL_PARTS), 1, MOST_PREFIXES))
        self._first_part = np.r_[0, np.cumsum(-(-self._prefix_counts // self._step))]
        self._first_rank = np.array([comb(top, k - 1) for top in range(size + 1)], np.int64)
        """By position: the rank of the first prefix that ends with it."""

    def __len__(self) -> int:
        return int(self._first_part[-1])

    def sizes(self) -> Ints:
        """Return the number of sets in each part."""
        sizes = [np.empty(0, np.int64)]
        for tile, count in zip(self.tiles, self._prefix_counts, strict=True):
            lasts = tile.stop - np.maximum(np.arange(tile.stop) + 1, tile.start)
            sets_before = np.r_[0, np.cumsum(lasts * np.diff(self._first_rank[: tile.stop + 1]))]
            ranks = np.append(np.arange(0, count, self._step), count)
            top = self._top(ranks)
            sizes.append(np.diff(sets_before[top] + (ranks - self._first_rank[top]) * lasts[top]))
        return np.concatenate(sizes)

    def pieces(self, parts: Sequence[int] | Ints) -> Iterator[Piece]:
        """Yield the sets of these parts, with small parts joined."""
        parts = np.sort(np.asarray(parts, np.int64))
        tile_of = self.tile_of(parts)
        for tile in np.unique(tile_of):
            starts = (parts[tile_of == tile] - self._first_part[tile]) * self._step
            for some in np.array_split(starts, -(-len(starts) * self._step // MOST_PREFIXES)):
                ranks = (some[:, None] + np.arange(self._step)).ravel()
                ranks = ranks[ranks < self._prefix_counts[tile]]
                top = self._top(ranks)
                prefixes = np.column_stack([ranks - self._first_rank[top], top])
                yield Piece(self.tiles[tile], prefixes[:, 3 - self._k :])

    def tile_of(self, parts: Ints) -> Ints:
        return np.searchsorted(self._first_part, parts, "right") - 1

    def _top(self, ranks: Ints) -> Ints:
        return np.searchsorted(self._first_rank, ranks, "right") - 1
