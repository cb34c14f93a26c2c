"""Finding the small sets that start most of a hazard's blackouts, to aim draws at.

Random Chemistry treats all elements alike. A hazard makes a few of them likelier to fail by orders of magnitude, so its
risk lies in sets that those trials seldom meet. This search alternates two steps: draw states of a harsher event and
shrink those that black out; and in the riskiest sets found, swap each member for each likely element.
"""

from collections import Counter

import numpy as np
from scipy import sparse

from cascade_db.arrays import Flags, Floats, Ints
from cascade_db.cascade.batch import pad_sets
from cascade_db.cascade.losses import Losses
from cascade_db.grid.sets import distinct, from_members, packed, sizes_of
from cascade_db.search.known import Known

ROUNDS = 6
DRAWS = 4000
"""How many states each round draws."""
MOST_SHRUNK = 100
"""How many of a round's blackouts are shrunk."""
PARTS = 40
"""In each round, so many sets that lack one member are completed anew."""
SUBSTITUTES = 300
"""They are completed with each of this many likeliest elements."""
LARGEST = 6
"""A larger set is too unlikely to aim draws at."""
MOST_OUTAGES = 60
"""The event is made no harsher once this many are expected, as large states are slow and shrink to unlikely sets."""
PILOT_DRAWS = 500
COMMON = 0.01
"""Where this share of the event's own states black out, plain draws do well enough."""


def likely_sets(losses: Losses, probability: Floats, known: Known) -> Known:
    """Return the known sets and more, unless plain draws do well enough. A new one need not be minimal."""
    probability, random = probability * losses.can_fail, np.random.default_rng(0)
    if (
        2 * probability.sum() > MOST_OUTAGES
        or losses.blacks_out(plain_draws(probability, PILOT_DRAWS, random)).mean() >= COMMON
    ):
        return known
    likeliest = np.argsort(-probability, kind="stable")[: min(SUBSTITUTES, np.count_nonzero(probability))]
    harshness, tried = 2.0, set[frozenset[int]]()
    for _ in range(ROUNDS):
        states = plain_draws(1 - (1 - probability) ** harshness, DRAWS, random)
        states = states[~holds_any(states, known.sets, len(probability))]
        states = states[losses.blacks_out(states)]
        if len(states) < MOST_SHRUNK / 2 and harshness * probability.sum() < MOST_OUTAGES:
            harshness *= 1.6
        known = _with(known, states[:MOST_SHRUNK], losses, probability)
        if not len(parts := _riskiest_parts(known, probability, tried)):
            continue
        swapped = np.column_stack([np.repeat(parts, len(likeliest), axis=0), np.tile(likeliest, len(parts))])
        swapped = swapped[(swapped[:, :-1] != swapped[:, -1:]).all(axis=1)]
        swapped = swapped[~holds_any(swapped, known.sets, len(probability))]
        swapped = swapped[np.argsort(-_chances(swapped, probability), kind="stable")]
        known = _with(known, swapped[losses.blacks_out(swapped)][: 2 * MOST_SHRUNK], losses, probability)
    return known


def plain_draws(probability: Floats, draws: int, random: np.random.Generator) -> Ints:
    exposed = np.flatnonzero(probability)
    counts = random.binomial(draws, probability[exposed])
    exposed, counts = exposed[counts > 0], counts[counts > 0]
    draw = np.concatenate([np.empty(0, np.int64), *(random.choice(draws, count, replace=False) for count in counts)])
    order = np.argsort(draw, kind="stable")
    return from_members(draw[order], np.repeat(exposed, counts)[order], draws)


def holds_any(states: Ints, sets: Ints, size: int) -> Flags:
    def matrix(rows: Ints) -> sparse.csr_array:
        row, place = np.nonzero(rows >= 0)
        return sparse.csr_array((np.ones(len(row), np.int8), (row, rows[row, place])), (len(rows), size))

    shared = (matrix(states) @ matrix(sets).T).tocoo()
    return np.bincount(shared.row[shared.data == sizes_of(sets)[shared.col]], minlength=len(states)) > 0


def _chances(sets: Ints, probability: Floats) -> Floats:
    return np.append(probability, 1.0)[sets].prod(axis=1)


def _with(known: Known, states: Ints, losses: Losses, probability: Floats) -> Known:
    """Shrink states that black out, putting their least likely members back first, and add what is left."""
    if not len(states):
        return known
    for step in (16, 4, 1):
        rank = np.argsort(np.append(probability, 2.0)[states], axis=1, kind="stable")
        states = np.take_along_axis(states, rank, axis=1)[:, : sizes_of(states).max()]
        for start in range(0, states.shape[1], step) if step == 1 or states.shape[1] > 2 * step else ():
            rows = np.flatnonzero(states[:, start] >= 0)
            rest = states[rows]
            rest[:, start : start + step] = -1
            states[rows[losses.blacks_out(rest)], start : start + step] = -1
    sets = packed(states[sizes_of(states) <= LARGEST])
    sets = sets[distinct(sets)[0]]
    return known.joined(Known(sets, losses.lost_mw(sets)))


def _riskiest_parts(known: Known, probability: Floats, tried: set[frozenset[int]]) -> Ints:
    """Return sets that lack one member of a known one, and note them as tried."""
    risk: Counter[frozenset[int]] = Counter()
    for members, risk_mw in zip(known.sets, known.lost_mw * _chances(known.sets, probability), strict=True):
        own = frozenset(members[members >= 0].tolist())
        for part in (own - {member} for member in own):
            if len(part) >= known.complete_k and part not in tried and risk_mw:
                risk[part] += risk_mw
    parts = [part for part, _ in risk.most_common(PARTS)]
    tried.update(parts)
    return pad_sets([sorted(part) for part in parts])
