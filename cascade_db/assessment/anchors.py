"""Anchors: the small sets of elements that a draw forces out, so that rare blackouts become common.

Anchors change how fast an estimate settles, never what it settles on.
"""

from dataclasses import dataclass
from functools import cache, cached_property
from itertools import combinations

import numpy as np
from scipy import sparse

from cascade_db.arrays import Flags, Floats, Ints, shares, sums
from cascade_db.assessment import tuning
from cascade_db.grid.sets import distinct, packed, sizes_of, stacked


@dataclass(frozen=True)
class Anchors:
    """The probability of choosing each anchor."""

    empty_share: float
    single_share: Floats
    """By element."""
    is_malignant_alone: Flags
    sets: Ints
    """Those of two or more elements."""
    set_share: Floats
    is_malignant: Flags

    def choose(self, uniforms: Floats) -> Ints:
        size = len(self.single_share)
        place = np.searchsorted(self._cumulative, uniforms * self._cumulative[-1], "right") - 1
        chosen = np.full((len(uniforms), self.sets.shape[1]), -1, np.int64)
        chosen[:, 0] = place
        chosen[place >= size] = self.sets[place[place >= size] - size]
        return chosen

    def inside(self, is_out: Flags, draw: Ints, element: Ints) -> tuple[Ints, Ints]:
        """Return each state's row with each of `sets` that it holds. The states come as flags, and as a list."""
        starts = np.searchsorted(draw, np.arange(len(is_out) + 1))
        states = sparse.csr_array((np.ones(len(draw), np.int8), element, starts), is_out.shape)
        overlap = (states @ self._by_rarest).tocoo()
        row, anchor = overlap.row.astype(np.int64), overlap.col.astype(np.int64)
        for members in self.sets.T:
            is_held = (members[anchor] < 0) | is_out[row, members[anchor]]
            row, anchor = row[is_held], anchor[is_held]
        return row, anchor

    @cached_property
    def _cumulative(self) -> Floats:
        return np.cumsum(np.r_[self.empty_share, self.single_share, self.set_share])

    @cached_property
    def _by_rarest(self) -> sparse.csr_array:
        """Each set is listed under just one member, the one that is in the fewest sets."""
        size, count = len(self.single_share), len(self.sets)
        uses = np.append(np.bincount(self.sets[self.sets >= 0], minlength=size), count + 1)
        rarest = self.sets[np.arange(count), uses[self.sets].argmin(axis=1)]
        return sparse.csr_array((np.ones(count, np.int8), (rarest, np.arange(count))), (size, count))


def choose_anchors(
    known: Ints,
    risk: Floats,
    probability: Floats,
    *,
    known_share: float,
    is_black: bool = False,
    with_leading: bool = True,
    carried_mw: Floats | None = None,
) -> Anchors:
    """Mix the known malignancies, their parts and their elements, each by its risk, with kinds that cover all states.

    Those are every element by its probability, and the empty set. Both are near plain Monte Carlo where many outages
    are expected at once, so there they get most of the draws. The empty set also does where it is a blackout itself.
    """
    size, expected = len(probability), probability.sum()
    element_risk = sums(known[known >= 0], np.repeat(risk, sizes_of(known)), size)
    danger = np.sqrt(element_risk * probability)
    elements = np.arange(size)[:, None]
    crowding = expected / (expected + tuning.HALF_CROWDED)
    loaded = [] if carried_mw is None else [_loaded_pairs(shares(danger) + shares(probability * carried_mw))]
    known_share *= 1 + tuning.LOADED_PAIRS * len(loaded)
    kinds = [
        _heaviest(known, risk, known_share),
        _heaviest(*_parts(known, risk), min(tuning.PARTS_PER_KNOWN * known_share, tuning.MOST_PARTS)),
        _heaviest(elements, danger, tuning.THEIR_ELEMENTS),
        _heaviest(elements, probability, tuning.EVERY_ELEMENT + crowding, most=size),
        *(_leading_sets(k, shares(danger) + shares(probability), probability) for k in tuning.LEADING if with_leading),
        *loaded,
    ]
    empty_share = tuning.NO_ELEMENT + crowding**2 + is_black
    sets, share = stacked(sets for sets, _ in kinds), np.concatenate([share for _, share in kinds])
    is_known = np.arange(len(sets)) < len(kinds[0][0])
    total, is_single = share.sum() + empty_share, sizes_of(sets) == 1
    first, same = distinct(sets[~is_single])
    return Anchors(
        empty_share / total,
        sums(sets[is_single, 0], share[is_single] / total, size),
        np.bincount(sets[is_single & is_known, 0], minlength=size) > 0,
        packed(sets[~is_single][first]),
        sums(same, share[~is_single] / total, len(first)),
        sums(same, is_known[~is_single], len(first)) > 0,
    )


def _parts(known: Ints, risk: Floats) -> tuple[Ints, Floats]:
    """Return the sets that lack one member of a malignancy of three or more, with the risk of all that hold each."""
    is_large = sizes_of(known) >= 3
    sets, risk = known[is_large], risk[is_large]
    row, place = np.nonzero(sets >= 0)
    parts = sets[row]
    parts[np.arange(len(row)), place] = -1
    first, same = distinct(parts)
    return packed(parts[first]), sums(same, risk[row], len(first))


def _leading_sets(k: int, rank: Floats, probability: Floats) -> tuple[Ints, Floats]:
    """Where outages are very rare, nothing else would ever draw a set of k that is not known yet."""
    leading = np.sort(np.argsort(-rank, kind="stable")[: min(tuning.LEADING[k], np.count_nonzero(rank))])
    sets = leading[_combinations(len(leading), k)]
    return _heaviest(sets, np.sqrt(rank * probability)[sets].prod(axis=1), tuning.LEADING_SETS)


def _loaded_pairs(weight: Floats) -> tuple[Ints, Floats]:
    """Most unknown malignancies of a large grid hold two heavily loaded elements. Take the pairs of the best ranks."""
    order = np.argsort(-weight, kind="stable")[: np.count_nonzero(weight)]
    ranks = np.arange(1, len(order) + 1)
    counts = np.minimum(tuning.RANK_PRODUCT * len(weight) // ranks, ranks - 1)
    later = np.repeat(ranks - 1, counts)
    sets = np.sort(order[np.column_stack([np.arange(len(later)) - (np.cumsum(counts) - counts)[later], later])], axis=1)
    return sets, tuning.LOADED_PAIRS * shares(weight[sets].prod(axis=1))


@cache
def _combinations(count: int, k: int) -> Ints:
    return np.array(list(combinations(range(count), k)), np.int64).reshape(-1, k)


def _heaviest(
    sets: Ints, weight: Floats, share: float, most: int = tuning.MOST_ANCHORS_PER_KIND
) -> tuple[Ints, Floats]:
    kept = np.argsort(-weight, kind="stable")[: min(most, np.count_nonzero(weight))]
    return sets[kept], share * shares(weight[kept])
