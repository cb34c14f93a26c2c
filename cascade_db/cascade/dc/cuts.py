"""Proving, without a search, that opening a branch splits no island.

Each branch off a spanning tree gets a random label of 256 bits. A tree branch gets the exclusive or of the labels of
the branches whose loops pass through it. A loop crosses any cut an even number of times, so the labels of a cut sum
to 0 (cycle space sampling: Pritchard and Thurimella 2011). So a branch whose label is no sum of the open branches'
labels completes no cut. That verdict is certain. Only the other one rests on chance, and a search then settles it.
"""

import random

import numpy as np
from numpy import uint64
from numpy.typing import NDArray

from cascade_db.cascade.kernels.state import ONE, Cuts
from cascade_db.cascade.kernels.vectors import WIDTH, aligned_zeros, exclusive_or, highest_bit, load, lowest_bit, store
from cascade_db.compute.compile import routine
from cascade_db.grid.model import Grid
from cascade_db.grid.topology import bus_links

LABEL_BITS = 64 * WIDTH


def cut_labels(grid: Grid) -> NDArray[np.uint64]:
    """Return one row of words for each branch."""
    links = bus_links(grid)
    reached_by: dict[int, tuple[int, int]] = {}
    for root in range(len(links)):
        queue = [] if root in reached_by else [root]
        reached_by.setdefault(root, (root, -1))
        for bus in queue:
            for neighbour, branch in links[bus]:
                if neighbour not in reached_by:
                    reached_by[neighbour] = (bus, branch)
                    queue.append(neighbour)

    draw = random.Random(0).getrandbits
    labels = [draw(LABEL_BITS) for _ in range(len(grid.branches))]
    for bus, (_, tree_branch) in reversed(reached_by.items()):
        if tree_branch >= 0:
            total = labels[tree_branch]
            for _, branch in links[bus]:
                total ^= labels[branch]
            labels[tree_branch] = total
    table = aligned_zeros((len(labels), WIDTH), np.uint64)
    table.reshape(-1)[:] = np.frombuffer(b"".join(label.to_bytes(8 * WIDTH, "little") for label in labels), np.uint64)
    return table


def cuts_of(labels: NDArray[np.uint64]) -> Cuts:
    return Cuts(labels, aligned_zeros((LABEL_BITS + 2, WIDTH), np.uint64), np.zeros(WIDTH, np.uint64))


@routine
def may_split(cuts: Cuts, branch: np.uint32) -> bool:
    """Add a branch to the open ones, by a step of Gauss-Jordan elimination. Say whether its label was their sum."""
    basis, rest, spare, rows = cuts.basis, load(cuts.labels, branch), uint64(LABEL_BITS), uint64(0)
    for word in range(WIDTH):
        if not cuts.pivots[word]:
            continue
        bits, first = cuts.labels[branch, word] & cuts.pivots[word], uint64(64 * word)
        rows = first + highest_bit(cuts.pivots[word]) + ONE
        while bits:
            rest = exclusive_or(rest, load(basis, first + lowest_bit(bits)))
            bits &= bits - ONE
    store(basis, spare + ONE, rest)
    word = 0
    while not basis[spare + ONE, word]:
        word += 1
        if word == WIDTH:
            return True
    bit = lowest_bit(basis[spare + ONE, word])
    for row in range(rows):
        store(basis, row, exclusive_or(load(basis, row), load(basis, spare + (basis[row, word] >> bit & ONE))))
    store(basis, uint64(64 * word) + bit, rest)
    cuts.pivots[word] |= ONE << bit
    return False
