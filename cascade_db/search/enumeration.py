"""Finding every malignancy of two or three branches."""

from collections.abc import Sequence
from functools import cached_property
from itertools import combinations

import numpy as np

from cascade_db.arrays import Flags, Ints
from cascade_db.cascade.dc import DcSimulator
from cascade_db.grid.case import Case
from cascade_db.search.minimal import Malignancies, blackouts_among
from cascade_db.search.parts import Partition, Piece
from cascade_db.search.screen import Tile, screening_order
from cascade_db.search.space import SearchSpace


def part_sizes(pool_size: int, k: int) -> Ints:
    """Return the number of sets in each part of an enumeration."""
    return Partition(pool_size, k).sizes()


def enumerate_all(case: Case, space: SearchSpace, k: int) -> Malignancies:
    enumeration = Enumeration(case, space, k)
    return enumeration.run(range(len(enumeration.partition)))


class Enumeration:
    """Runs parts of one enumeration. Only the DC simulator's sets are screened; others are all simulated."""

    def __init__(self, case: Case, space: SearchSpace, k: int) -> None:
        self.partition = Partition(len(space.pool), k)
        self._case, self._space, self._k = case, space, k
        self._order = screening_order(case.grid, space.pool)
        self._tiles: dict[range, Tile] = {}

    def run(self, parts: Sequence[int] | Ints) -> Malignancies:
        found = [blackouts_among(self._space, self.candidates(piece)) for piece in self.partition.pieces(parts)]
        return Malignancies.joined(found, self._k)

    def candidates(self, piece: Piece) -> Ints:
        """Return the piece's sets that might cause a blackout, and hold no smaller one."""
        prefixes, lasts = self._order[piece.prefixes], self._order[piece.lasts.start : piece.lasts.stop]
        first_column = np.maximum(piece.prefixes[:, -1] + 1 - piece.lasts.start, 0)
        if isinstance(self._space.simulator, DcSimulator):
            if piece.lasts not in self._tiles:
                self._tiles.clear()
                self._tiles[piece.lasts] = Tile(self._space.simulator, lasts, self._space.threshold_mw)
            is_suspect = self._tiles[piece.lasts].suspects(prefixes, first_column)
        else:
            is_suspect = np.arange(len(lasts)) >= first_column[:, None]
        row, column = np.divmod(np.flatnonzero(is_suspect), len(lasts))
        sets = np.sort(np.column_stack([prefixes[row], lasts[column]]), axis=1)
        return sets if self._k == 2 else sets[~self._holds_malignant_pair(sets)]

    def _holds_malignant_pair(self, triples: Ints) -> Flags:
        keys = np.array([self._keys(triples[:, pair]) for pair in combinations(range(3), 2)])
        return np.isin(keys, self._malignant_pairs).any(axis=0)

    @cached_property
    def _malignant_pairs(self) -> Ints:
        return self._keys(enumerate_all(self._case, self._space, 2).sets)

    def _keys(self, pairs: Ints) -> Ints:
        return pairs[:, 0] * len(self._case.limit_mw) + pairs[:, 1]
