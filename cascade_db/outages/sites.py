"""Where elements stand in the network: the substations at their ends, and the hops between those."""

from dataclasses import dataclass, field
from functools import cached_property, lru_cache

import numpy as np
from scipy.sparse import csr_array, eye_array
from scipy.sparse.csgraph import dijkstra

from cascade_db.arrays import Floats, Ints
from cascade_db.errors import CascadeError
from cascade_db.wording import flag

MOST_SUBSTATIONS = 10_000
"""For a decay with hops, which holds two dense matrices: 1.6 GB at this size."""
FEW_SUBSTATIONS, SLIGHT_WEIGHT, MOST_HOPS = 500, 1e-3, 5
"""With more substations, a decay that falls below this weight within so many hops is cut off there, and so is sparse.
"""


@dataclass(frozen=True)
class Sites:
    """Each element's two substations, by element index. A transformer, unit or bus has the same one twice."""

    low: tuple[int, ...] = field(repr=False)
    high: tuple[int, ...] = field(repr=False)
    branch_count: int

    @classmethod
    def of(cls, ends: Ints, branch_count: int) -> "Sites":
        return cls(tuple(ends.min(axis=1).tolist()), tuple(ends.max(axis=1).tolist()), branch_count)

    @cached_property
    def ends(self) -> Ints:
        return np.column_stack([self.low, self.high]).astype(np.int64)

    @cached_property
    def _routes(self) -> bytes:
        """The pairs of substations that a branch joins, in service or not. No what-if changes them."""
        return np.unique(self.ends[: self.branch_count], axis=0).astype(np.int64).tobytes()

    @cached_property
    def _count(self) -> int:
        return int(self.ends.max(initial=0)) + 1

    def in_common(self, first: Ints, second: Ints) -> Ints:
        """Return how many substations each pair shares: 2 for parallel circuits. The index arrays broadcast."""
        low, high = self.ends[first, 0], self.ends[first, 1]
        other_low, other_high = self.ends[second, 0], self.ends[second, 1]
        at_low = (low == other_low) | (low == other_high)
        at_high = ((high == other_low) | (high == other_high)) & (high != low)
        return at_low.astype(np.int64) + at_high

    def hops(self, rows: Ints, columns: Ints, *, most: int) -> Floats:
        """Return the fewest branches from an end of each row to an end of each column; infinite above `most`."""
        graph = _graph(self._routes, self._count)
        reach = dijkstra(graph, directed=False, indices=self.ends[rows].ravel(), unweighted=True, limit=most)
        reach = reach.reshape(len(rows), 2, -1).min(axis=1)
        return np.minimum(reach[:, self.ends[columns, 0]], reach[:, self.ends[columns, 1]])

    def nearness(self, first: Ints, second: Ints, length_hops: float) -> Floats:
        """Return a correlation that falls with hops, from 1 for elements with the same ends.

        Every substation s has an independent disturbance, which an element with ends a and b feels with weight

            w(s) = exp(-hops(a, s) / length) + exp(-hops(b, s) / length).

        Two elements' nearness is the cosine of the angle between their weights. Unlike exp(-hops / length)
        itself, that is positive semidefinite on every graph.
        """
        if (weights := self.sparse_weights(length_hops)) is not None:
            first, second = np.broadcast_arrays(first, second)
            return (weights[first.ravel()] * weights[second.ravel()]).sum(axis=1).reshape(first.shape)
        products = _weight_products(self._routes, self._count, length_hops)
        a, b, c, d = self.ends[first, 0], self.ends[first, 1], self.ends[second, 0], self.ends[second, 1]
        first_square = products[a, a] + 2 * products[a, b] + products[b, b]
        second_square = products[c, c] + 2 * products[c, d] + products[d, d]
        across = (products[a, c] + products[b, d]) + (products[a, d] + products[b, c])
        return across / np.sqrt(first_square * second_square)

    def sparse_weights(self, length_hops: float) -> csr_array | None:
        """Return those weights by element and substation, each row of length 1, if they are sparse."""
        reach = -length_hops * np.log(SLIGHT_WEIGHT)
        if self._count <= FEW_SUBSTATIONS or reach >= MOST_HOPS + 1:
            return None
        if length_hops not in self._weights:
            near = _near_weights(self._routes, self._count, length_hops, int(reach))
            weights = near[self.ends[:, 0]] + near[self.ends[:, 1]]
            self._weights.clear()
            self._weights[length_hops] = csr_array(weights / np.sqrt((weights**2).sum(axis=1))[:, None])
        return self._weights[length_hops]

    @cached_property
    def _weights(self) -> dict[float, csr_array]:
        return {}


def _near_weights(routes: bytes, count: int, length_hops: float, reach: int) -> csr_array:
    """Add up, for each number of hops, the substations within it, each times what that many weigh over one more."""
    graph, within = _graph(routes, count), eye_array(count, format="csr", dtype=bool)
    step, weight_at = (graph + graph.T + within).astype(bool), np.r_[np.exp(-np.arange(reach + 1) / length_hops), 0]
    weights = within * (1 - weight_at[1])
    for hops in range(1, reach + 1):
        within = within @ step
        weights += within * (weight_at[hops] - weight_at[hops + 1])
    return csr_array(weights)


def _graph(routes: bytes, count: int) -> csr_array:
    start, end = np.frombuffer(routes, np.int64).reshape(-1, 2).T.astype(np.int32)
    return csr_array((np.ones(len(start)), (start, end)), shape=(count, count))


@lru_cache(maxsize=1)
def _all_hops(routes: bytes, count: int) -> np.ndarray:
    """Return the hops between all substations, with 255 for that many or more."""
    if count > MOST_SUBSTATIONS:
        raise CascadeError(
            f"A decay with hops works for up to {MOST_SUBSTATIONS:,} substations, and this case has {count:,}. "
            f"Give real positions with `cascadedb update {flag('coordinates')}`, so that it can decay with km."
        )
    return np.minimum(dijkstra(_graph(routes, count), directed=False, unweighted=True), 255).astype(np.uint8)


@lru_cache(maxsize=2)
def _weight_products(routes: bytes, count: int, length_hops: float) -> Floats:
    weight_at = np.exp(-np.minimum(np.arange(256) / length_hops, 100))  # clear of subnormal numbers, which are slow
    weight_at[-1] = 0
    weights = weight_at[_all_hops(routes, count)]
    return weights @ weights.T
