"""Outage sets as rows of element indices, padded on the right with -1."""

from collections.abc import Iterable

import numpy as np

from cascade_db.arrays import Ints


def stacked(parts: Iterable[Ints]) -> Ints:
    """Join tables of sets, whatever their widths."""
    tables = list(parts)
    sets = np.full((sum(map(len, tables)), max([1, *(table.shape[1] for table in tables)])), -1, np.int64)
    row = 0
    for table in tables:
        sets[row : row + len(table), : table.shape[1]] = table
        row += len(table)
    return sets


def from_members(row: Ints, element: Ints, count: int) -> Ints:
    """Return `count` sets, given each member's row. Rows must not fall."""
    place = np.arange(len(row)) - np.searchsorted(row, row)
    sets = np.full((count, place.max(initial=0) + 1), -1, np.int64)
    sets[row, place] = element
    return sets


def packed(sets: Ints) -> Ints:
    """Move each row's padding to its end, and drop the columns that hold nothing else."""
    row, place = np.nonzero(sets >= 0)
    return from_members(row, sets[row, place], len(sets))


def sizes_of(sets: Ints) -> Ints:
    return np.count_nonzero(sets >= 0, axis=1)


def fingerprints(sets: Ints) -> Ints:
    """Return a 64-bit hash of each set, whatever its order and padding: the sum of its members' SplitMix64 hashes."""
    row, place = np.nonzero(sets >= 0)
    mixed = (sets[row, place] + 1).astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)):
        mixed = (mixed ^ (mixed >> np.uint64(shift))) * np.uint64(factor)
    total = np.zeros(len(sets), np.uint64)
    np.add.at(total, row, mixed)
    return total.view(np.int64)


def distinct(sets: Ints) -> tuple[Ints, Ints]:
    """Return the row where each distinct set first appears, and each row's position among those."""
    _, first, same = np.unique(fingerprints(sets), return_index=True, return_inverse=True)
    return first, same
