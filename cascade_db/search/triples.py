"""Importance sampling of the N-3 malignancies that are not known yet.

The branches are put in an order with the most dangerous last. A triple then belongs to one prefix:
its two earlier branches. A draw is a prefix, and the screen finds every later branch that completes
a malignancy. As a prefix holds the tamer two, it has few triples, so that no draw weighs much.
"""

from dataclasses import dataclass

import numpy as np

from cascade_db.arrays import Floats, Ints
from cascade_db.search.enumeration import Enumeration
from cascade_db.search.minimal import Malignancies, blackouts_among
from cascade_db.search.parts import Piece
from cascade_db.search.space import SearchSpace, set_keys

PROMOTED_SHARE = 0.15
"""Only this share of the branches leaves the screen's own order, in which it is quickest."""
EVEN_MIDDLE, EVEN_FIRST = 0.5, 0.5
"""The uniform floors of the two choices. Their product bounds every weight."""
FREQUENT_FIRST = 0.2
"""The share of first branches chosen by how often they are first; the rest go by nearness and outage rate."""
ROWS_AT_ONCE = 128


@dataclass(frozen=True)
class Proposal:
    """All that one round draws from. Arrays of weights are by position in `order`."""

    order: Ints
    pairs: Ints
    """Every malignant pair."""
    counted_keys: Ints
    """The triples that the round counts exactly."""
    middle_probability: Floats
    first_weight: Floats
    centre_km: Floats
    """x + iy of each branch's midpoint."""
    outage_probability: Floats

    @property
    def prefixes(self) -> int:
        return (len(self.order) - 1) * (len(self.order) - 2) // 2

    @property
    def largest_weight(self) -> float:
        return self.prefixes / (EVEN_MIDDLE * EVEN_FIRST)


@dataclass(frozen=True)
class Hits:
    """One entry per draw and malignancy that is not counted already."""

    draw: Ints
    weight: Floats
    found: Malignancies


def propose(
    screening_order: Ints, pairs: Ints, triples: Ints, outage_probability: Floats, segments_km: Floats
) -> Proposal:
    """Learn from the known pairs and triples where the unknown triples are likely to be."""
    size, branches = len(screening_order), len(outage_probability)
    danger = np.bincount(np.r_[pairs.ravel(), triples.ravel()], minlength=branches)[screening_order]
    danger = np.where(danger > np.quantile(danger, 1 - PROMOTED_SHARE), danger, 0)
    order = screening_order[np.argsort(danger, kind="stable")]
    position = np.zeros(branches, np.int64)
    position[order] = np.arange(size)
    first, middle, _ = np.sort(position[triples], axis=1).T

    even = np.r_[np.arange(size - 1), 0] / ((size - 1) * (size - 2) // 2)
    learned = np.bincount(np.r_[middle, position[pairs].min(axis=1)], minlength=size) * (even > 0) + even
    segments = segments_km[order]
    return Proposal(
        order=order,
        pairs=pairs,
        counted_keys=np.sort(set_keys(triples)),
        middle_probability=EVEN_MIDDLE * even + (1 - EVEN_MIDDLE) * learned / learned.sum(),
        first_weight=np.bincount(first, minlength=size).astype(float) + 0.5,
        centre_km=(segments @ np.array([0.5, 0.5j, 0.5, 0.5j])).astype(np.complex64),
        outage_probability=outage_probability[order],
    )


class TripleSampler:
    def __init__(self, space: SearchSpace, proposal: Proposal) -> None:
        self._space, self._proposal = space, proposal
        self._enumeration = Enumeration(space, proposal.order, proposal.pairs)
        self._position = np.zeros(proposal.order.max() + 1, np.int64)
        self._position[proposal.order] = np.arange(len(proposal.order))

    def run(self, random: np.random.Generator, draws: int) -> Hits:
        prefixes, probability = draw_prefixes(self._proposal, random, draws)
        found = self._complete(np.unique(prefixes, axis=0))
        owners = set_keys(np.sort(self._position[found.sets], axis=1)[:, :2])
        draw, row = np.nonzero(set_keys(prefixes)[:, None] == owners)
        return Hits(draw, 1 / probability[draw], Malignancies(found.sets[row], found.lost_mw[row]))

    def _complete(self, prefixes: Ints) -> Malignancies:
        found = []
        for tile in self._enumeration.partition.tiles:
            reaching = prefixes[prefixes[:, 1] < tile.stop - 1]
            for start in range(0, len(reaching), ROWS_AT_ONCE):
                sets = self._enumeration.candidates(Piece(tile, reaching[start : start + ROWS_AT_ONCE]))
                found.append(blackouts_among(self._space, sets[~np.isin(set_keys(sets), self._proposal.counted_keys)]))
        return Malignancies.joined(found, 3)


def draw_prefixes(proposal: Proposal, random: np.random.Generator, draws: int) -> tuple[Ints, Floats]:
    """Return prefixes, as rows of two rising positions, and the probability with which each was drawn."""
    size = len(proposal.order)
    middle = random.choice(size, draws, p=proposal.middle_probability)
    first, probability = np.zeros(draws, np.int64), proposal.middle_probability[middle]
    reach_km = max(np.std(proposal.centre_km) / 4, 1e-6)
    for rows in np.array_split(np.arange(draws), -(-draws // ROWS_AT_ONCE)):
        earlier = np.arange(size) < middle[rows, None]
        distance_km = np.abs(proposal.centre_km - proposal.centre_km[middle[rows], None])
        near = (proposal.outage_probability + 1e-30) / (1 + (distance_km / reach_km) ** 2)
        mixture = np.zeros(earlier.shape)
        for share, weight in (
            (EVEN_FIRST, 1.0),
            (FREQUENT_FIRST, proposal.first_weight),
            (1 - EVEN_FIRST - FREQUENT_FIRST, near),
        ):
            allowed = weight * earlier
            mixture += allowed * (share / allowed.sum(axis=1, keepdims=True))
        cumulative = mixture.cumsum(axis=1)
        first[rows] = (cumulative < random.random((len(rows), 1)) * cumulative[:, -1:]).sum(axis=1)
        probability[rows] *= mixture[np.arange(len(rows)), first[rows]]
    return np.column_stack([first, middle]), probability
