"""Pairs of branches, pooled by how near they lie. A large pool is stood for by a random sample of it."""

from dataclasses import dataclass

import numpy as np

from cascade_db.arrays import Floats, Ints
from cascade_db.outages.sites import Sites
from cascade_db.outages.terms import midpoint_distance_km

RELATIONS = ("parallel", "shared_substation", "one_hop", "two_to_three_hops", "farther")
BANDS = 5
POOLS = len(RELATIONS) * BANDS
PAIRS_AT_ONCE = 1_000_000


@dataclass(frozen=True)
class Pairs:
    """Within a pool they come in random order."""

    first: Ints
    second: Ints
    pool: Ints
    weight: Floats
    """How many pairs each stands for."""

    def total(self, values: Floats | float) -> Floats:
        """Estimate each pool's sum over all its pairs."""
        return np.bincount(self.pool, self.weight * values, POOLS).astype(float)

    def thinned(self, most: int) -> "Pairs":
        kept = _leading(self.pool, most)
        return _weighted(self.first[kept], self.second[kept], self.pool[kept], self.total(1.0))


@dataclass(frozen=True)
class Pooling:
    """A pair's pool is its relation and, with real positions, its band of distance."""

    sites: Sites
    segments_km: Floats
    extent_km: float | None
    """The width of the grid, or None where positions are synthetic."""

    def of_pairs(self, first: Ints, second: Ints) -> Ints:
        rows, row = np.unique(first, return_inverse=True)
        columns, column = np.unique(second, return_inverse=True)
        pools = [self._table(block, columns).astype(np.int8) for block in self._blocks(rows)]
        return np.concatenate(pools)[row, column].astype(np.int64) if pools else row

    def sample(self, branches: Ints, most: int, random: np.random.Generator) -> Pairs:
        """Return the pairs of these branches, or `most` of a pool that has more."""
        sizes = np.zeros(POOLS)
        kept, keys, bar = np.empty((3, 0), np.int64), np.empty(0), np.ones(POOLS)
        for block in self._blocks(branches):
            row, column = np.nonzero(block[:, None] < branches)
            pool = self._table(block, branches)[row, column]
            sizes += np.bincount(pool, minlength=POOLS)
            key = random.random(len(pool))
            new = key < bar[pool]
            kept = np.hstack([kept, [block[row[new]], branches[column[new]], pool[new]]])
            keys = np.r_[keys, key[new]]
            order = np.lexsort((keys, kept[2]))
            order = order[_leading(kept[2, order], most)]
            kept, keys = kept[:, order], keys[order]
            counts = np.bincount(kept[2], minlength=POOLS)
            bar[counts == most] = keys[counts.cumsum()[counts == most] - 1]
        return _weighted(kept[0], kept[1], kept[2], sizes)

    def _blocks(self, rows: Ints) -> list[Ints]:
        step = max(PAIRS_AT_ONCE // len(self.sites.ends), 1)
        return [rows[start : start + step] for start in range(0, len(rows), step)]

    def _table(self, rows: Ints, columns: Ints) -> Ints:
        hops = self.sites.hops(rows, columns, most=3)
        relation = np.select(
            [self.sites.in_common(rows[:, None], columns) == 2, hops < 1, hops < 2, hops < 4], range(4), 4
        )
        if self.extent_km is None:
            return relation * BANDS
        km = midpoint_distance_km(self.segments_km[rows, None], self.segments_km[columns])
        band = np.searchsorted(self.extent_km * np.geomspace(0.02, 0.4, BANDS - 1), km)
        return relation * BANDS + np.where(hops < 1, 0, band)


def by_relation(by_pool: Floats) -> Floats:
    """Sum the last axis from pools to relations."""
    return by_pool.reshape(*by_pool.shape[:-1], len(RELATIONS), BANDS).sum(axis=-1)


def _leading(pool: Ints, most: int) -> Ints:
    """Return the first rows of each pool. `pool` is sorted."""
    return np.flatnonzero(np.arange(len(pool)) - np.searchsorted(pool, pool) < most)


def _weighted(first: Ints, second: Ints, pool: Ints, sizes: Floats) -> Pairs:
    return Pairs(first, second, pool, sizes[pool] / np.bincount(pool)[pool] if len(pool) else np.empty(0))
