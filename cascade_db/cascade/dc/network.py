"""What all the operating points of a network share. It is worked out once, and kept for the next case."""

import hashlib
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cascade_db.arrays import Ints
from cascade_db.cascade.dc.cuts import cut_labels
from cascade_db.cascade.dc.elimination import Elimination, eliminated
from cascade_db.grid.model import Grid
from cascade_db.grid.topology import island_labels, susceptance_pu

NETWORKS_KEPT = 16


class Leaves(NamedTuple):
    """The branches that end at a bus with no other, once the earlier leaves are gone."""

    branch: Ints
    leaf: Ints
    stem: Ints


@dataclass(frozen=True)
class Network:
    """Shared between threads, so never changed."""

    label: Ints
    """By bus: its island. The buses out of service share a last one, which is empty."""
    leaves: list[Leaves]
    elimination: Elimination
    cut_labels: NDArray[np.uint64]


@dataclass(frozen=True)
class _Topology:
    """A grid that equals any other with the same buses, branches and susceptances in service."""

    digest: bytes
    grid: Grid = field(compare=False)


def network_of(grid: Grid) -> Network:
    branches, digest = grid.branches, hashlib.sha256(f"{len(grid.buses)} buses".encode())
    for values in (grid.buses.in_service, branches.in_service, branches.from_index, branches.to_index):
        digest.update(values.astype(np.int32).tobytes())
    digest.update(susceptance_pu(grid).tobytes())
    return _network(_Topology(digest.digest(), grid))


@lru_cache(NETWORKS_KEPT)
def _network(topology: _Topology) -> Network:
    label = island_labels(topology.grid)
    label[label < 0] = label.max() + 1
    return Network(label, _leaves(topology.grid), eliminated(topology.grid), cut_labels(topology.grid))


def _leaves(grid: Grid) -> list[Leaves]:
    branches, rounds = grid.branches, list[Leaves]()
    remaining = np.flatnonzero(branches.in_service)
    while True:
        start, end = branches.from_index[remaining], branches.to_index[remaining]
        degree = np.bincount(np.r_[start, end], minlength=len(grid.buses))
        is_radial = (degree[start] == 1) | (degree[end] == 1)
        if not is_radial.any():
            return rounds
        leaf = np.where(degree[start] == 1, start, end)[is_radial]
        rounds.append(Leaves(remaining[is_radial], leaf, (start + end)[is_radial] - leaf))
        remaining = remaining[~is_radial]
