"""Ordering the buses and factoring the susceptance matrix, once for each network."""

from collections import deque
from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array, eye_array
from scipy.sparse.csgraph import laplacian
from scipy.sparse.linalg import splu

from cascade_db.arrays import Flags, Floats, Ints
from cascade_db.cascade.kernels.state import Factor
from cascade_db.cascade.kernels.vectors import WIDTH, aligned, aligned_zeros
from cascade_db.errors import CascadeError
from cascade_db.grid.model import Grid
from cascade_db.grid.topology import susceptance_pu

CANCELLED = 1e-4
"""A bus whose susceptances cancel to this share of their size waits until its neighbours are eliminated."""
SINGULAR = 1e-12
NEARLY_FULL = 0.9


@dataclass(frozen=True)
class Column:
    """One eliminated bus: the sum of its remaining susceptances, and each of them by neighbour."""

    bus: int
    pivot: float
    links: dict[int, float]


@dataclass(frozen=True)
class Elimination:
    """A network's factor by bus index. No operating point or limit changes it."""

    order: Ints
    """The buses by height in the elimination tree, and then by their number of links."""
    parent: Ints
    """By bus, as is the next. A root of the tree is its own."""
    is_wide: Flags
    """It, or a bus below it, has not one or two links."""
    narrow_levels: list[Ints]
    """The other buses, by rising height."""
    inverse_pivot: Floats
    """By bus."""
    column: Ints
    """By entry of -L, as are the next two. A column of odd length is padded with a 0, past the last row."""
    row: Ints
    weight: Floats


def eliminated(grid: Grid) -> Elimination:
    columns, size = eliminate(grid), len(grid.buses.bus_id)
    turn = np.argsort([column.bus for column in columns])
    turn_of = turn.tolist().__getitem__
    parent = list(range(size))
    height = [0] * size
    is_wide = [False] * size
    for column in columns:
        bus = column.bus
        is_wide[bus] |= not 1 <= len(column.links) <= 2
        if column.links:
            above = parent[bus] = min(column.links, key=turn_of)
            is_wide[above] |= is_wide[bus]
            height[above] = max(height[above], height[bus] + 1)

    columns.sort(key=lambda column: column.bus)
    link_count = np.array([len(column.links) for column in columns], np.int64)
    odd = np.flatnonzero(link_count % 2)  # the kernels take entries in twos
    order = np.lexsort(np.array([turn, link_count, height]))
    narrow = order[~np.array(is_wide)[order]]
    return Elimination(
        order=order,
        parent=np.array(parent),
        is_wide=np.array(is_wide),
        narrow_levels=np.split(narrow, np.flatnonzero(np.diff(np.array(height)[narrow])) + 1),
        inverse_pivot=np.array([1 / column.pivot if column.links else 0.0 for column in columns]),
        column=np.r_[np.repeat(np.arange(size), link_count), odd],
        row=np.array([bus for column in columns for bus in column.links] + [size] * len(odd), np.int64),
        weight=np.array([link / one.pivot for one in columns for link in one.links.values()] + [0.0] * len(odd)),
    )


def with_ancestors(elimination: Elimination, buses: Ints) -> Flags:
    """Flag these buses and those above them. Wide buses are all flagged."""
    is_reached = elimination.is_wide.copy()
    is_reached[buses] = True
    for level in elimination.narrow_levels:
        is_reached[elimination.parent[level[is_reached[level]]]] = True
    return is_reached


def factorise(elimination: Elimination, needs_angle: Ints, sources: Ints) -> tuple[Ints, Factor]:
    """Return each bus's position for the kernels, and the factor in that order, with no injections yet.

    `needs_angle` lists the buses to solve at every step, and `sources` those with a unit or a DC line.

    Children still come before parents. Columns of one height in the elimination tree are independent, so they
    go side by side, and the processor can overlap them.
    """
    size, (loads_only, quiet, narrow, wide) = len(elimination.order), range(4)
    flags = [elimination.is_wide, with_ancestors(elimination, needs_angle), with_ancestors(elimination, sources)]
    kind = np.select(flags, [wide, narrow, quiet], loads_only)
    bus_at = elimination.order[np.argsort(kind[elimination.order].astype(np.uint8), kind="stable")]
    position = np.full(size + 1, size)
    position[bus_at] = np.arange(size)

    narrow_count = int((kind != wide).sum()) // 2 * 2  # the lanes take these in twos
    column, row = position[elimination.column], position[elimination.row]
    entries = np.argsort(column * (size + 1) + row)
    column, row, weight = column[entries], row[entries], elimination.weight[entries]
    dense = first_dense(np.bincount(column[row < size], minlength=size)[narrow_count:], size)
    column, row, weight = with_dense_columns(column, row, weight, dense, size)
    return position[:-1], Factor(
        start=np.r_[0, np.cumsum(np.bincount(column, minlength=size))].astype(np.uint32),
        row=np.where(row < size, row, column).astype(np.uint32),
        weight=aligned(weight),
        inverse_pivot=elimination.inverse_pivot[bus_at],
        forward=np.zeros(size + 1),
        injection=np.zeros(size),
        work=aligned_zeros((size + WIDTH - size % WIDTH,))[-size - 1 :],  # its vectors count from the end
        dense=dense,
        loads_only=min(int((kind == loads_only).sum()), narrow_count),
        quiet=min(int((kind <= quiet).sum()), narrow_count),
        narrow=narrow_count,
    )


def first_dense(link_count: Ints, size: int) -> int:
    """Given the links of the last columns, return the first of as many as are nearly full.

    Nearly every branch's path to the root runs through these, so they take most of the time of an update.
    """
    count = np.arange(1, len(link_count) + 1)
    most = count[np.cumsum(link_count[::-1]) >= NEARLY_FULL * count * (count - 1) / 2].max()
    return size - max(int(most + 1) // WIDTH * WIDTH - 1, 0)  # with one row of padding, whole vectors


def with_dense_columns(column: Ints, row: Ints, weight: Floats, dense: int, size: int) -> tuple[Ints, Ints, Floats]:
    """Fill the columns from `dense` on with zeros, from the vector that holds the diagonal to one past the last row."""
    full_column, full_row = np.meshgrid(np.arange(dense, size), np.arange(dense, size + 1), indexing="ij")
    full, is_sparse = np.zeros(full_row.shape), column < dense
    full[column[~is_sparse] - dense, row[~is_sparse] - dense] = weight[~is_sparse]
    is_kept = (full_row - dense) // WIDTH >= (full_column - dense) // WIDTH
    return (
        np.r_[column[is_sparse], full_column[is_kept]],
        np.r_[row[is_sparse], np.where(full_row > full_column, full_row, size)[is_kept]],
        np.r_[weight[is_sparse], full[is_kept]],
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
