"""Probing a robust grid with crowded sets, for the malignancies that draws would seldom meet.

A probe opens K of the N elements at random, and so tests C(K, k) sets of order k at once. If it blacks out and holds
no known malignancy, Random Chemistry shrinks it to a new one. After n probes, any given set has been missed with about

    miss = exp(-n C(K, k) / C(N, k)),

so each set found stands for miss / (1 - miss) that are still unknown. This takes a set that holds a malignancy to
black out, which is only mostly true. So it is used for the top of an interval, and never for a figure.
"""

from dataclasses import dataclass
from math import comb

import numpy as np

from cascade_db.arrays import Floats, Ints
from cascade_db.cascade.losses import Losses
from cascade_db.grid.sets import sizes_of, stacked
from cascade_db.outages.chain import rough_probabilities
from cascade_db.outages.chances import Chances
from cascade_db.search.chemistry import Chemistry
from cascade_db.search.known import Known
from cascade_db.search.scheme import LADDER
from cascade_db.search.space import SearchSpace

LARGEST_PROBE = 80
MOST_PROBES = 4000
TESTS_OF_A_PAIR = 3
"""Probing ends once each pair has been in this many probes, on average."""
MOST_SHRUNK = 32
TRIES = 2
"""How many trials may try to shrink one probe."""
AT_ONCE = 128


@dataclass(frozen=True)
class Probed:
    known: Known
    """What was known before, and what the probes found."""
    unfound: float
    """About the summed probability of the malignancies that are still unknown."""
    one_more: float
    """What one more find of the lowest open order would add to that."""


def probe(losses: Losses, known: Known, chances: Chances, seed: list[int]) -> Probed:
    random, singles = np.random.default_rng(seed), known.sets[sizes_of(known.sets) == 1, 0]
    pool = np.setdiff1d(np.flatnonzero(losses.can_fail & (chances.probability > 0)), singles)
    if (size := min(LARGEST_PROBE, len(pool) // 10)) < 2 * LADDER[0]:
        return Probed(known, np.inf, 0.0)
    wanted = min(TESTS_OF_A_PAIR * comb(len(pool), 2) // comb(size, 2), MOST_PROBES)
    before, probes, shrunk = len(known.sets), 0, 0
    while probes < wanted and shrunk < MOST_SHRUNK:
        sets = np.array([random.choice(pool, size, replace=False) for _ in range(AT_ONCE)])
        for members, is_blackout in zip(sets, losses.blacks_out(sets), strict=True):
            probes += 1
            if is_blackout and not np.isin(known.sets, np.r_[-1, members]).all(axis=1).any():
                known = known.joined(*_shrunk(losses, members))
                if (shrunk := shrunk + 1) == MOST_SHRUNK:
                    break

    def odds_missed(orders: Ints) -> Floats:
        return 1 / np.expm1([probes * comb(size, k) / comb(len(pool), k) for k in orders.tolist()])

    found, order = known.sets[before:], known.complete_k + 1
    typical = known.sets[sizes_of(known.sets) == order]
    if not len(typical):
        typical = stacked([np.sort(sets[:, :order])])
    return Probed(
        known,
        float(rough_probabilities(chances, found) @ odds_missed(sizes_of(found))),
        float(rough_probabilities(chances, typical).mean() * odds_missed(np.array([order]))[0]),
    )


def _shrunk(losses: Losses, members: Ints) -> list[Known]:
    """Return a malignancy inside the set, or none if it takes more than five of them."""
    space = SearchSpace(losses.simulator, np.sort(members), losses.case.threshold_mw)
    chemistry = Chemistry(space, [len(members), *(size for size in reversed(LADDER) if size < len(members))])
    for number in range(TRIES):
        trial = chemistry.run("probe", np.array([number]))
        if not np.isnan(trial.lost_mw[0]):
            return [Known(trial.sets, trial.lost_mw)]
    return []
