"""How a grid's branches in service connect its buses."""

from functools import lru_cache

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from cascade_db.arrays import Flags, Floats, Ints
from cascade_db.grid.model import Grid


def susceptance_pu(grid: Grid) -> Floats:
    """Return 1 / (x · tap) by branch, and 0 for a branch out of service."""
    branches = grid.branches
    reactance = branches.reactance_pu * branches.tap
    return np.divide(1.0, reactance, out=np.zeros(len(branches)), where=branches.in_service)


def island_labels(grid: Grid) -> Ints:
    """Number the islands from 0, in order of their first bus. A bus out of service gets -1."""
    branches, live = grid.branches, grid.branches.in_service
    ends = np.array([branches.from_index[live], branches.to_index[live]], np.int32)
    return _labels(ends.tobytes(), grid.buses.in_service.tobytes()).copy()


@lru_cache(maxsize=4)
def _labels(ends: bytes, in_service: bytes) -> Ints:
    """The hours of a profile ask for the same ones again and again."""
    start, end = np.frombuffer(ends, np.int32).reshape(2, -1)
    links = coo_array((np.ones(len(start)), (start, end)), (len(in_service),) * 2)
    return renumber(connected_components(links, directed=False)[1], np.frombuffer(in_service, bool))


def renumber(labels: Ints, counted: Flags) -> Ints:
    """Relabel the counted entries from 0, in order of first appearance, and the others -1."""
    _, first, inverse = np.unique(labels[counted], return_index=True, return_inverse=True)
    numbered = np.full(len(labels), -1, np.int64)
    numbered[counted] = np.argsort(np.argsort(first))[inverse]
    return numbered


def bus_links(grid: Grid) -> list[list[tuple[int, int]]]:
    """Return, by bus, the far bus and the index of each of its branches in service."""
    branches, live = grid.branches, np.flatnonzero(grid.branches.in_service)
    links: list[list[tuple[int, int]]] = [[] for _ in range(len(grid.buses))]
    for branch, start, end in np.column_stack([live, branches.from_index[live], branches.to_index[live]]).tolist():
        links[start].append((end, branch))
        links[end].append((start, branch))
    return links


def bridges(grid: Grid) -> Flags:
    """Flag the branches whose outage alone splits an island (Tarjan's depth-first method)."""
    links, size = bus_links(grid), len(grid.buses)
    is_bridge = np.zeros(len(grid.branches), bool)
    depth = [-1] * size
    highest_reach = [0] * size
    for root in range(size):
        if depth[root] >= 0:
            continue
        depth[root] = 0
        path = [(root, -1, iter(links[root]))]
        while path:
            bus, entered_by, untried = path[-1]
            for neighbour, branch in untried:
                if depth[neighbour] < 0:
                    depth[neighbour] = highest_reach[neighbour] = len(path)
                    path.append((neighbour, branch, iter(links[neighbour])))
                    break
                if branch != entered_by:
                    highest_reach[bus] = min(highest_reach[bus], depth[neighbour])
            else:
                path.pop()
                if path:
                    parent = path[-1][0]
                    highest_reach[parent] = min(highest_reach[parent], highest_reach[bus])
                    is_bridge[entered_by] = highest_reach[bus] > depth[parent]
    return is_bridge
