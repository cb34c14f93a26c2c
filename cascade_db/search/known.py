"""Finding malignancies of one operating point to aim draws at, with a bounded amount of work."""

from dataclasses import dataclass
from math import comb

import numpy as np

from cascade_db.arrays import Floats, Ints
from cascade_db.cascade.losses import Losses
from cascade_db.cascade.protocol import Screened
from cascade_db.errors import CascadeError
from cascade_db.grid.case import Case
from cascade_db.grid.sets import distinct, packed, sizes_of, stacked
from cascade_db.search.chemistry import Chemistry
from cascade_db.search.enumeration import Enumeration
from cascade_db.search.scheme import choose_scheme
from cascade_db.search.screen import screening_order
from cascade_db.search.space import SearchSpace

FEW_PAIRS, FEW_PAIRS_UNSCREENED = 50_000, 2_000
"""So few that they are enumerated in every hour that is drawn."""
MOST_PAIRS, MOST_SUSPECTS, PROBED_PARTS = 100_000_000, 600_000, 24
"""An enumeration is too dear if it screens or simulates more than these, as a few of its parts tell."""
TRIALS, SLOW_TRIALS = 300, 60
"""Of Random Chemistry, for a simulator with linear flows and for any other."""


@dataclass(frozen=True)
class Known:
    """Sets that cause a blackout."""

    sets: Ints
    lost_mw: Floats
    complete_k: int = 0
    """Every malignancy of up to this many elements is among them."""

    @classmethod
    def joined(cls, parts: list["Known"], complete_k: int = 0) -> "Known":
        sets = stacked(part.sets for part in parts)
        first = np.sort(distinct(sets)[0])
        return cls(sets[first], np.concatenate([np.empty(0), *(part.lost_mw for part in parts)])[first], complete_k)


NOTHING_KNOWN = Known.joined([])


def search_point(losses: Losses, candidates: Known = NOTHING_KNOWN, *, in_depth: bool) -> Known:
    """Try every single outage, and every pair if they are few. Then try the candidates, which come from other points.

    `in_depth` also enumerates many pairs where the screen makes that cheap, and otherwise runs Random Chemistry.
    Without it, a slow simulator of a large grid tries only the candidates.
    """
    if not (
        in_depth or isinstance(losses.simulator, Screened) or comb(len(losses.can_fail), 2) <= FEW_PAIRS_UNSCREENED
    ):
        is_blackout = losses.blacks_out(candidates.sets)
        return Known(candidates.sets[is_blackout], candidates.lost_mw[is_blackout])
    found = [search_singles(losses)]
    singles = found[0].sets
    pool = np.setdiff1d(np.flatnonzero(losses.case.can_fail), losses.index_of[singles])
    space = SearchSpace(losses.simulator, pool, losses.case.threshold_mw)

    complete_k = 1
    if has_few_pairs(space) or (in_depth and can_enumerate(space, losses.case)):
        enumeration = Enumeration(space, screening_order(losses.case.grid, pool))
        pairs = enumeration.run(np.arange(len(enumeration.partition)))
        found.append(Known(losses.drawn_index[pairs.sets], pairs.lost_mw))
        complete_k = 2
    if in_depth and (complete_k < 2 or (has_few_pairs(space) and not sum(len(part.sets) for part in found))):
        sampled = _trials(space)
        found.append(Known(losses.drawn_index[sampled.sets], sampled.lost_mw))

    is_open = (sizes_of(candidates.sets) > complete_k) & ~np.isin(candidates.sets, singles).any(axis=1)
    sets, lost_mw = candidates.sets[is_open], candidates.lost_mw[is_open]
    is_blackout = losses.blacks_out(sets)
    known = Known.joined([*found, Known(sets[is_blackout], lost_mw[is_blackout])])
    return Known(packed(known.sets), known.lost_mw, complete_k)


def search_singles(losses: Losses) -> Known:
    singles = np.flatnonzero(losses.can_fail)[:, None]
    singles = singles[losses.blacks_out(singles)]
    return Known(singles, losses.lost_mw(singles), 1)


def has_few_pairs(space: SearchSpace) -> bool:
    return comb(len(space.pool), 2) <= (FEW_PAIRS if isinstance(space.simulator, Screened) else FEW_PAIRS_UNSCREENED)


def can_enumerate(space: SearchSpace, case: Case) -> bool:
    """Tell whether all pairs are cheap to settle. An overloaded branch, for one, makes every pair a suspect."""
    return guess_suspects(space, case, np.arange(PROBED_PARTS)) <= MOST_SUSPECTS


def guess_suspects(space: SearchSpace, case: Case, probes: Ints) -> float:
    """Return these probes' share of the pairs that the screen would leave. All `PROBED_PARTS` add up to the guess."""
    if has_few_pairs(space):
        return 0.0
    if not isinstance(space.simulator, Screened) or comb(len(space.pool), 2) > MOST_PAIRS:
        return np.inf
    enumeration = Enumeration(space, screening_order(case.grid, space.pool))
    parts_per_probe = len(enumeration.partition) / PROBED_PARTS
    pieces = (
        piece for probe in probes for piece in enumeration.partition.pieces([int((probe + 0.5) * parts_per_probe)])
    )
    return parts_per_probe * sum(len(enumeration.candidates(piece)) for piece in pieces)


def _trials(space: SearchSpace) -> Known:
    try:
        scheme = choose_scheme(space)
    except CascadeError:  # too robust for trials; a failing simulator will fail again in the draws
        return NOTHING_KNOWN
    trials = Chemistry(space, scheme).run(
        "anchors", np.arange(TRIALS if isinstance(space.simulator, Screened) else SLOW_TRIALS)
    )
    is_found = ~np.isnan(trials.lost_mw)
    return Known(trials.sets[is_found], trials.lost_mw[is_found])
