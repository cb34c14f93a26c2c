"""Telling which outage sets are malignancies: blackouts with no smaller blackout inside."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from cascade_db.arrays import Flags, Floats, Ints
from cascade_db.cascade.batch import lost_mw_of_sets
from cascade_db.errors import CascadeError
from cascade_db.search.space import SearchSpace

MOST_SUBSETS = 1 << 20
"""How many subsets of one set are simulated, at most, to tell whether it is minimal."""


@dataclass(frozen=True)
class Malignancies:
    sets: Ints
    """Rows of rising branch indices."""
    lost_mw: Floats
    """From a full run."""

    @classmethod
    def joined(cls, parts: Sequence["Malignancies"], k: int) -> "Malignancies":
        return cls(
            np.concatenate([np.empty((0, k), np.int64), *(part.sets for part in parts)]),
            np.concatenate([np.empty(0), *(part.lost_mw for part in parts)]),
        )


def blacks_out(space: SearchSpace, sets: Ints) -> Flags:
    return lost_mw_of_sets(space.simulator, sets, space.threshold_mw) >= space.threshold_mw


def blackouts_among(space: SearchSpace, sets: Ints) -> Malignancies:
    """Simulate in full sets that are known to hold no smaller blackout, and keep those that cause one."""
    lost_mw = lost_mw_of_sets(space.simulator, sets)
    is_blackout = lost_mw >= space.threshold_mw
    return Malignancies(np.sort(sets[is_blackout], axis=1), lost_mw[is_blackout])


def classify(space: SearchSpace, sets: Ints) -> tuple[Floats, Flags]:
    """Return each row's load lost, and whether it is a malignancy. -1 is padding."""
    lost_mw = lost_mw_of_sets(space.simulator, sets)
    is_malignancy = lost_mw >= space.threshold_mw
    for row in np.flatnonzero(is_malignancy):
        is_malignancy[row] = _is_minimal(space, np.unique(sets[row][sets[row] >= 0]))
    return lost_mw, is_malignancy


def _is_minimal(space: SearchSpace, members: Ints) -> bool:
    """Blackouts are not monotone, so every size of subset is tried, not only the largest."""
    if len(members) == 1:
        return True
    if not np.isin(members, space.pool).all():
        return False
    tried, count = 0, len(members)
    for size in range(2, len(members)):
        count = count * (len(members) - size + 1) // size
        tried += count
        if tried > MOST_SUBSETS:
            raise CascadeError(
                f"The set of branches {(members + 1).tolist()} causes a blackout, but has too many subsets "
                "to tell whether it is minimal. List smaller sets: up to 20 branches always work."
            )
        if blacks_out(space, np.array(list(combinations(members.tolist(), size)))).any():
            return False
    return len(members) > 0


def scan_pair(space: SearchSpace, first: int, second: int) -> Malignancies:
    """Return every malignancy of three branches that holds these two."""
    pair = np.array([first, second])
    if not np.isin(pair, space.pool).all() or blacks_out(space, pair[None])[0]:
        return Malignancies.joined([], 3)
    thirds = np.setdiff1d(space.pool, pair)
    for member in pair:
        thirds = thirds[~blacks_out(space, np.column_stack([np.full(len(thirds), member), thirds]))]
    return blackouts_among(space, np.column_stack([np.tile(pair, (len(thirds), 1)), thirds]))
