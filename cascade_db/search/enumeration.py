"""Finding every malignancy of two or three branches."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from cascade_db.arrays import Ints
from cascade_db.cascade.protocol import Screened
from cascade_db.search.minimal import Malignancies, blackouts_among
from cascade_db.search.parts import Partition, Piece
from cascade_db.search.screen import Tile
from cascade_db.search.space import SearchSpace, set_keys


class Enumeration:
    """Runs parts of one enumeration. A simulator with no screen simulates every set."""

    def __init__(self, space: SearchSpace, order: Ints, pairs: Ints | None = None) -> None:
        """`order` lists the pool. Given all malignant `pairs`, it enumerates triples; without, pairs."""
        self._space, self._order, self._k = space, order, 2 if pairs is None else 3
        self._malignant_pairs = None if pairs is None else set_keys(pairs)
        self.partition = Partition(len(order), self._k)

    def run(self, parts: Sequence[int] | Ints) -> Malignancies:
        found = [blackouts_among(self._space, self.candidates(piece)) for piece in self.partition.pieces(parts)]
        return Malignancies.joined(found, self._k)

    def candidates(self, piece: Piece) -> Ints:
        """Return the piece's sets that might cause a blackout, and hold no smaller one."""
        prefixes, lasts = self._order[piece.prefixes], self._order[piece.lasts.start : piece.lasts.stop]
        first_column = np.maximum(piece.prefixes[:, -1] + 1 - piece.lasts.start, 0)
        if isinstance(self._space.simulator, Screened):
            tiles, key = self._space.tiles, lasts.tobytes()
            if key not in tiles:
                tiles.clear()
                tiles[key] = Tile(self._space.simulator.screened(), lasts, self._space.threshold_mw)
            is_suspect = tiles[key].suspects(prefixes, first_column)
        else:
            is_suspect = np.arange(len(lasts)) >= first_column[:, None]
        row, column = np.divmod(np.flatnonzero(is_suspect), len(lasts))
        sets = np.sort(np.column_stack([prefixes[row], lasts[column]]), axis=1)
        if self._malignant_pairs is None:
            return sets
        keys = np.array([set_keys(sets[:, pair]) for pair in combinations(range(3), 2)])
        return sets[~np.isin(keys, self._malignant_pairs).any(axis=0)]


def enumerate_parts(order: Ints, pairs: Ints | None, space: SearchSpace, parts: Ints) -> Malignancies:
    return Enumeration(space, order, pairs).run(parts)
