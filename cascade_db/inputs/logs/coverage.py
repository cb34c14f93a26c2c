"""Which branches a log speaks for and when, and which are alike enough to share an outage rate."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import connected_components

from cascade_db.arrays import Flags, Floats, Ints
from cascade_db.grid.model import Grid
from cascade_db.grid.substations import transformers

FEWEST_EXPECTED = 5
"""Branches that would have this many outages at the overall frequency, and have no row, are outside a log."""
SHARED = 0.2
"""Files are of different lines if they have under this share of the outages in common that chance would give."""


@dataclass(frozen=True)
class Coverage:
    """A territory is a set of lines, with the files that log them."""

    edges: Floats
    """The hours from the period's start that divide it into stretches."""
    is_kept: Flags
    """By territory and stretch."""
    is_named: Flags
    """By territory and branch."""

    def hours(self) -> Floats:
        """Return how long each branch was observed. One that no row names gets the mean of the others."""
        hours = (self.is_named.T @ self.is_kept) @ np.diff(self.edges)
        is_named = self.is_named.any(axis=0)
        return np.where(is_named, hours, hours[is_named].mean())


def territories(outages: Ints) -> Ints:
    """Number the files so that those of the same lines share a number. `outages` is by file and branch."""
    is_named = outages > 0
    common, expected = outages @ is_named.T, np.outer(outages.sum(axis=1), is_named.mean(axis=1))
    is_apart = (expected >= FEWEST_EXPECTED) & (common < SHARED * expected)
    return connected_components(~(is_apart | is_apart.T), directed=False)[1]


def rate_groups(grid: Grid) -> Ints:
    """Number the branches' groups: the lines of one voltage, or the transformers of one higher voltage."""
    kv = np.nan_to_num(np.fmax(*grid.buses.base_kv[[grid.branches.from_index, grid.branches.to_index]]))
    return np.unique(2 * kv.round() + transformers(grid), return_inverse=True)[1]


def covered_branches(grid: Grid, is_named: Flags, outage_count: int) -> Flags:
    """Flag the branches in service whose outages the log would hold. A log of lines says nothing of transformers."""
    area = np.unique(grid.buses.area.astype(str), return_inverse=True)[1][grid.branches.from_index]
    in_service, covered = grid.branches.in_service, np.ones(len(area), bool)
    for group in (transformers(grid).astype(np.int64), rate_groups(grid), area):
        seen = np.bincount(group, is_named) > 0
        expected = np.bincount(group, in_service) * outage_count / max((in_service & seen[group]).sum(), 1)
        covered &= (seen | (expected < FEWEST_EXPECTED))[group]
    return (covered | is_named) & in_service
