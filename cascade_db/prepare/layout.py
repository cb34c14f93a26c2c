"""A map-like layout for a grid that has no coordinates.

Buses are placed so that distances on the page follow the shortest paths between them.
Pivot MDS (Brandes and Pich, 2006) gives the overall shape, and sparse stress majorisation
(Ortmann, Klimenta and Brandes, 2016) the detail. Time and memory are linear in the grid's size.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array, csr_array
from scipy.sparse.csgraph import connected_components, dijkstra

from cascade_db.arrays import Floats, Ints
from cascade_db.grid.model import Grid

PIVOTS = 60
ROUNDS = 100
SHORTEST, LONGEST = 0.3, 10.0
"""Bounds on a branch's length, in median line lengths."""
SIBLINGS = 3
"""Each neighbour of a bus is held apart from this many of its other neighbours."""

Points = NDArray[np.complex128]
"""x + iy by bus, in median line lengths."""


def lay_out(grid: Grid, width_km: float) -> tuple[Floats, Floats]:
    """Return x_km and y_km by bus, centred, with the long axis along x and `width_km` wide."""
    graph = _connected_graph(grid)
    if graph.shape[0] == 1:
        return np.zeros(1), np.zeros(1)
    pivots, paths = _spread_pivots(graph)
    points = _reduce_stress(_pivot_mds(paths), graph, pivots, paths)
    points -= points.mean()
    points *= np.exp(-0.5j * np.angle((points**2).sum()))  # the principal axis
    scale = width_km / np.ptp(points.real)
    x_km, y_km = (scale * (axis - (axis.min() + axis.max()) / 2) for axis in (points.real, points.imag))
    return x_km.round(4), y_km.round(4)


def _branch_lengths(grid: Grid) -> Floats:
    """Guess each branch's length, in median line lengths, from its reactance in ohms. Transformers are short."""
    branches, base_kv = grid.branches, grid.buses.base_kv
    from_kv, to_kv = base_kv[branches.from_index], base_kv[branches.to_index]
    ohms = np.abs(branches.reactance_pu) * (from_kv**2 if (base_kv > 0).all() else 1)
    line = (from_kv == to_kv) & (ohms > 0) & np.isfinite(ohms)
    if not line.any():
        return np.ones(len(branches))
    return np.where(line, np.clip(ohms / np.median(ohms[line]), SHORTEST, LONGEST), SHORTEST)


def _connected_graph(grid: Grid) -> csr_array:
    """Link buses by every branch and DC line, in service or not, and each island to the row before it."""
    size = len(grid.buses.bus_id)
    start = np.r_[grid.branches.from_index, grid.dc_lines.from_index]
    end = np.r_[grid.branches.to_index, grid.dc_lines.to_index]
    island = connected_components(coo_array((np.ones(len(start)), (start, end)), (size, size)))[1]
    first = np.unique(island, return_index=True)[1]
    start, end = np.r_[start, first], np.r_[end, np.maximum(first - 1, 0)]
    length = np.r_[_branch_lengths(grid), np.full(len(start) - len(grid.branches), LONGEST)]

    links = np.flatnonzero(start != end)
    start, end = np.minimum(start, end)[links], np.maximum(start, end)[links]
    single = np.unique(start * size + end, return_index=True)[1]  # one of each set of parallel circuits
    one_way = csr_array((length[links][single], (start[single], end[single])), (size, size))
    return (one_way + one_way.T).tocsr()


def _spread_pivots(graph: csr_array) -> tuple[Ints, Floats]:
    """Pick each pivot as the bus farthest from those before it. Return them, and path lengths by bus."""
    size = graph.shape[0]
    pivots = np.zeros(min(PIVOTS, size), np.int64)
    paths = np.empty((len(pivots), size))
    nearest = np.full(size, np.inf)
    for number in range(len(pivots)):
        pivots[number] = nearest.argmax()
        paths[number] = dijkstra(graph, indices=pivots[number])
        nearest = np.minimum(nearest, paths[number])
    return pivots, paths


def _pivot_mds(paths: Floats) -> Points:
    """Project the double-centred squared path lengths on their two main directions."""
    centred = paths**2
    centred -= centred.mean(axis=0)
    centred -= centred.mean(axis=1, keepdims=True)
    strength, directions = np.linalg.eigh(centred @ centred.T)
    main = directions[:, [-1, -2]]
    main *= np.sign(main[np.abs(main).argmax(axis=0), [0, 1]])  # an eigenvector's sign is arbitrary
    x, y = (main / np.maximum(strength[[-1, -2]], 1e-9) ** 0.25).T @ centred
    # Buses with the same neighbours start at one point, and nothing would part them.
    nudge = 0.1 * np.exp(2j * np.pi * np.random.default_rng(0).random(len(x)))
    return (x + 1j * y) * paths.max() / np.ptp(x) + nudge


def _near_pairs(graph: csr_array) -> tuple[Ints, Ints, Floats]:
    """Return neighbours, and buses that share a neighbour, both ways round, with the path's length."""
    bus, neighbour = np.repeat(np.arange(graph.shape[0]), np.diff(graph.indptr)), graph.indices
    starts, ends, lengths = [bus], [neighbour], [graph.data]
    for offset in range(1, SIBLINGS + 1):
        one = np.flatnonzero(bus[offset:] == bus[:-offset])
        other = one + offset
        starts += [neighbour[one], neighbour[other]]
        ends += [neighbour[other], neighbour[one]]
        lengths += 2 * [graph.data[one] + graph.data[other]]
    return np.concatenate(starts), np.concatenate(ends), np.concatenate(lengths)


def _reduce_stress(points: Points, graph: csr_array, pivots: Ints, paths: Floats) -> Points:
    """Move each bus to the weighted mean of where its near buses and the pivots would have it."""
    size = len(points)
    start, end, length = _near_pairs(graph)
    near = csr_array((length**-2, (start, np.arange(len(start)))), (size, len(start)))
    # A pivot stands for the buses of its region, and weighs as much as they would.
    region = np.bincount(paths.argmin(axis=0), minlength=len(pivots))
    far = np.where(paths > 0, region[:, None] / np.maximum(paths, np.sqrt(region)[:, None]) ** 2, 0)
    total = near.sum(axis=1) + far.sum(axis=0)
    for _ in range(ROUNDS):
        wanted = near @ _at_distance(points[end], points[start], length)
        for pivot, weight, distance in zip(pivots, far, paths, strict=True):
            wanted += weight * _at_distance(points[pivot], points, distance)
        points += 0.9 * (wanted / total - points)  # a full step can swing to and fro
    return points


def _at_distance(anchor: Points, points: Points, distance: Floats) -> Points:
    """Slide each point along the line from its anchor until it is `distance` away."""
    offset = points - anchor
    return anchor + offset * (distance / (np.abs(offset) + 1e-12))
