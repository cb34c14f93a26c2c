"""Ordering the buses and factoring the susceptance matrix, once per case."""

from collections import deque
from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array, eye_array
from scipy.sparse.csgraph import laplacian
from scipy.sparse.linalg import splu

from cascade_db.arrays import Flags, Floats, Ints
from cascade_db.cascade.kernels.state import Factor
from cascade_db.errors import CascadeError
from cascade_db.grid.model import Grid
from cascade_db.grid.topology import susceptance_pu

CANCELLED = 1e-4
"""A bus whose susceptances cancel to this share of their size waits until its neighbours are eliminated."""
SINGULAR = 1e-12


@dataclass(frozen=True)
class Column:
    """One eliminated bus: the sum of its remaining susceptances, and each of them by neighbour."""

    bus: int
    pivot: float
    links: dict[int, float]


def factorise(grid: Grid, needs_angle: Flags) -> tuple[Ints, Factor]:
    """Return each bus's position in the elimination order, and the factor with no injections yet."""
    columns = eliminate(grid)
    columns, quiet, narrow = schedule(columns, needs_angle)
    size = len(columns)
    position = np.empty(size, np.int64)
    position[[column.bus for column in columns]] = np.arange(size)

    place = position.tolist()
    start, entries = [0], []
    for column in columns:
        entries += sorted((place[bus], link / column.pivot) for bus, link in column.links.items())
        if len(entries) % 2:  # the kernels take entries in twos
            entries.append((size, 0.0))
        start.append(len(entries))
    return position, Factor(
        start=np.array(start, np.uint32),
        row=np.array([row for row, _ in entries], np.uint32),
        weight=np.array([weight for _, weight in entries], float),
        inverse_pivot=np.array([1 / column.pivot if column.links else 0.0 for column in columns]),
        forward=np.zeros(size + 1),
        work=np.zeros(size + 1),
        quiet=quiet,
        narrow=narrow,
    )


def minimum_degree_order(start: Ints, end: Ints, size: int) -> Ints:
    """Ask SuperLU for an order with little fill, by factoring a harmless matrix of the same pattern."""
    adjacency = coo_array((np.ones(len(start)), (start, end)), (size, size))
    matrix = (laplacian((adjacency + adjacency.T).tocsr()) + eye_array(size)).tocsc()
    solver = splu(matrix, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True})
    return np.argsort(solver.perm_c)


def eliminate(grid: Grid) -> list[Column]:
    """Remove the buses one by one, joining each one's neighbours (the star-mesh transform).

    A pivot is a sum of susceptances, never a difference, so it keeps full precision.
    """
    live, size = grid.branches.in_service, len(grid.buses.bus_id)
    start, end = grid.branches.from_index[live], grid.branches.to_index[live]
    susceptance: Floats = susceptance_pu(grid)[live]
    links: list[dict[int, float]] = [{} for _ in range(size)]
    for one, other, link in zip(start.tolist(), end.tolist(), susceptance.tolist(), strict=True):
        if one != other:
            links[one][other] = links[other][one] = links[one].get(other, 0.0) + link
    scale = np.bincount(np.r_[start, end], np.abs(np.r_[susceptance, susceptance]), size).tolist()

    waiting = deque(minimum_degree_order(start, end, size).tolist())
    columns, refusals = [], 0
    while waiting:
        bus = waiting.popleft()
        pivot = sum(links[bus].values())
        share = CANCELLED if refusals <= len(waiting) else SINGULAR
        least = max(share * sum(map(abs, links[bus].values())), SINGULAR * scale[bus])
        if links[bus] and abs(pivot) <= least:
            if refusals > 2 * len(waiting) + 1:
                raise CascadeError(
                    f"The DC power flow has no solution: the reactances around bus {grid.buses.bus_id[bus]} "
                    "cancel out. Check the negative reactances there."
                )
            waiting.append(bus)
            refusals += 1
            continue
        refusals = 0
        for one, link in links[bus].items():
            neighbours, ratio = links[one], link / pivot
            del neighbours[bus]
            for other, other_link in links[bus].items():
                if other != one:
                    neighbours[other] = neighbours.get(other, 0.0) + ratio * other_link
        columns.append(Column(bus, pivot, links[bus]))
    return columns


def schedule(columns: list[Column], needs_angle: Flags) -> tuple[list[Column], int, int]:
    """Reorder the columns for the kernels, children still before parents; count the quiet and the narrow.

    Columns of one height in the elimination tree are independent, so the processor can overlap them.
    """
    quiet, narrow, wide = range(3)
    kind = np.where(needs_angle, narrow, quiet).tolist()
    height = [0] * len(columns)
    for column in columns:
        bus = column.bus
        if not 1 <= len(column.links) <= 2:
            kind[bus] = wide
        for neighbour in column.links:
            kind[neighbour] = max(kind[neighbour], kind[bus])
            height[neighbour] = max(height[neighbour], height[bus] + 1)
    ordered = sorted(columns, key=lambda column: (kind[column.bus], height[column.bus], len(column.links)))
    return ordered, kind.count(quiet), kind.count(quiet) + kind.count(narrow)
