"""Anchors: the small sets of branches that a draw forces out, so that rare blackouts become common."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from cascade_db.arrays import Floats, Ints

WIDTH = 3
MOST_PER_KIND = 20_000
KNOWN_SETS, THEIR_PAIRS, THEIR_BRANCHES, ALL_BRANCHES = 0.15, 0.45, 0.3, 0.1
"""The share of draws for each kind. The last covers every state, which keeps the estimate unbiased."""


@dataclass(frozen=True)
class Anchors:
    sets: Ints
    """Rows of three positions among the branches that can fail, padded with -1."""
    share: Floats
    """The probability of choosing each."""
    lost_mw: Floats
    """The loss if it is a known malignancy; else NaN."""


def choose_anchors(sets: Ints, lost_mw: Floats, risk_mw: Floats, outage_probability: Floats) -> Anchors:
    """Mix the known malignancies, the pairs and branches in them, and every branch, each by the risk it bears."""
    size = len(outage_probability)
    triples = sets[:, 2] >= 0
    pairs, pair_of = np.unique(
        np.concatenate([sets[triples][:, pair] for pair in combinations(range(WIDTH), 2)]), axis=0, return_inverse=True
    )
    pair_risk = np.bincount(pair_of.ravel(), np.tile(risk_mw[triples], 3), len(pairs)).astype(float)
    branch_risk = np.bincount(sets[sets >= 0], np.broadcast_to(risk_mw[:, None], sets.shape)[sets >= 0], size)
    singles = np.arange(size)[:, None]
    kinds = [
        _heaviest(sets, risk_mw, KNOWN_SETS, lost_mw),
        _heaviest(pairs, pair_risk, THEIR_PAIRS),
        _heaviest(singles, np.sqrt(branch_risk * outage_probability), THEIR_BRANCHES),
        _heaviest(singles, outage_probability, ALL_BRANCHES, most=size),
    ]
    share = np.concatenate([kind.share for kind in kinds])
    return Anchors(
        np.concatenate([kind.sets for kind in kinds]),
        share / share.sum(),
        np.concatenate([kind.lost_mw for kind in kinds]),
    )


def _heaviest(
    sets: Ints, weight: Floats, share: float, lost_mw: Floats | None = None, most: int = MOST_PER_KIND
) -> Anchors:
    kept = np.argsort(-weight, kind="stable")[: min(most, np.count_nonzero(weight))]
    return Anchors(
        np.pad(sets[kept], ((0, 0), (0, WIDTH - sets.shape[1])), constant_values=-1),
        share * weight[kept] / (weight[kept].sum() or 1),
        np.full(len(kept), np.nan) if lost_mw is None else lost_mw[kept],
    )
