"""The malignancies of one operating point, as far as a bounded amount of work finds them."""

from dataclasses import dataclass, replace
from math import comb

import numpy as np

from cascade_db.arrays import Floats, Ints
from cascade_db.cascade.losses import Losses
from cascade_db.cascade.protocol import Screened
from cascade_db.errors import CascadeError
from cascade_db.grid.sets import distinct, packed, sizes_of, stacked
from cascade_db.outages.chain import rough_probabilities
from cascade_db.outages.chances import Chances
from cascade_db.response.outcomes import Outages
from cascade_db.response.relays import Response
from cascade_db.search.chemistry import Chemistry
from cascade_db.search.enumeration import Enumeration
from cascade_db.search.minimal import blackouts_among
from cascade_db.search.scheme import choose_scheme
from cascade_db.search.screen import screening_order
from cascade_db.search.space import SearchSpace

SMALL_GRID, LARGE_GRID = 320, 20_000
"""In elements. A point of a small grid is cheap to search, and one of a large grid is left to `sample`."""
FEW_PAIRS, FEW_PAIRS_UNSCREENED = 50_000, 2_000
"""So few that they are enumerated in every hour that is drawn."""
MOST_PAIRS, MOST_SUSPECTS = 100_000_000, 600_000
"""An enumeration is too dear if it screens or simulates more than these."""
PROBED_PARTS = 24
"""So many of its parts tell how many pairs it would simulate."""
TRIALS, SLOW_TRIALS = 300, 60
"""Of Random Chemistry, for a simulator with linear flows and for any other."""


@dataclass(frozen=True)
class Known:
    """Sets that cause a blackout, or that do harm while they stand."""

    sets: Ints
    lost_mw: Floats
    complete_k: int = 0
    """Every malignancy of up to this many elements is among them."""
    certain_mw: float = 0.0
    """The load that the point loses with no outage."""
    note: str | None = None
    """Why it does."""

    def joined(self, *others: "Known") -> "Known":
        parts = [self, *others]
        sets, lost_mw = stacked(part.sets for part in parts), np.concatenate([part.lost_mw for part in parts])
        first, complete_k = np.sort(distinct(sets)[0]), max(part.complete_k for part in parts)
        return replace(self, sets=packed(sets[first]), lost_mw=lost_mw[first], complete_k=complete_k)

    def risk_mw(self, chances: Chances) -> Floats:
        """Return roughly the risk of each set."""
        return self.lost_mw * rough_probabilities(chances, self.sets)


NOTHING_KNOWN = Known(np.empty((0, 1), np.int64), np.empty(0))


def check_point(response: Response, *, with_singles: bool = True) -> Known:
    """Find what the point loses with no outage, and try each single one."""
    known = replace(NOTHING_KNOWN, certain_mw=response.unserved_mw.sum() + response.black_mw, note=response.note)
    if response.black_mw or not with_singles:
        return known
    singles = response.risky_singles()[:, None]
    return replace(known, sets=singles, lost_mw=response.outcomes(Outages.of(singles)).risk_mw, complete_k=1)


def search_quickly(response: Response, candidates: Known = NOTHING_KNOWN) -> Known:
    """Try every single outage, every pair if they are few, and then the candidates, which come from other points."""
    if (losses := response.losses) is None or response.black_mw:
        return check_point(response)
    is_quick = isinstance(losses.simulator, Screened) or comb(len(losses.can_fail), 2) <= FEW_PAIRS_UNSCREENED
    known = check_point(response, with_singles=is_quick)
    singles = known.sets
    if is_quick and has_few_pairs(space := space_of(losses, known)):
        known = known.joined(enumerate_pairs(losses, space))
    is_open = (sizes_of(candidates.sets) > known.complete_k) & ~np.isin(candidates.sets, singles).any(axis=1)
    sets, lost_mw = candidates.sets[is_open], candidates.lost_mw[is_open]
    is_blackout = losses.blacks_out(sets)
    return known.joined(Known(sets[is_blackout], lost_mw[is_blackout]))


def space_of(losses: Losses, known: Known) -> SearchSpace:
    pool = np.setdiff1d(np.flatnonzero(losses.can_fail), known.sets[sizes_of(known.sets) == 1, 0])
    return SearchSpace(losses.simulator, pool, losses.case.threshold_mw)


def enumerate_pairs(losses: Losses, space: SearchSpace, part: int = 0, parts: int = 1) -> Known:
    """Return the malignant pairs of one of several equal parts of them all."""
    if comb(len(space.pool), 2) <= FEW_PAIRS_UNSCREENED:  # quicker than setting the screen up
        every = space.pool[np.column_stack(np.triu_indices(len(space.pool), 1))]
        pairs = blackouts_among(space, every[part::parts])
    else:
        enumeration = Enumeration(space, screening_order(losses.case.grid, space.pool))
        pairs = enumeration.run(np.array_split(np.arange(len(enumeration.partition)), parts)[part])
    return Known(pairs.sets, pairs.lost_mw, 2)


def has_few_pairs(space: SearchSpace) -> bool:
    return comb(len(space.pool), 2) <= (FEW_PAIRS if isinstance(space.simulator, Screened) else FEW_PAIRS_UNSCREENED)


def can_enumerate(losses: Losses, space: SearchSpace) -> bool:
    """Tell whether all pairs are cheap to settle. An overloaded branch, for one, makes every pair a suspect."""
    if has_few_pairs(space):
        return True
    if not isinstance(space.simulator, Screened) or comb(len(space.pool), 2) > MOST_PAIRS:
        return False
    enumeration = Enumeration(space, screening_order(losses.case.grid, space.pool))
    step = len(enumeration.partition) / PROBED_PARTS
    pieces = enumeration.partition.pieces(((np.arange(PROBED_PARTS) + 0.5) * step).astype(np.int64))
    return step * sum(len(enumeration.candidates(piece)) for piece in pieces) <= MOST_SUSPECTS


def sample_sets(space: SearchSpace) -> Known:
    """Run a few trials of Random Chemistry."""
    try:
        scheme = choose_scheme(space)
    except CascadeError:  # too robust for trials; a failing simulator will fail again in the draws
        return NOTHING_KNOWN
    count = TRIALS if isinstance(space.simulator, Screened) else SLOW_TRIALS
    trials = Chemistry(space, scheme).run("anchors", np.arange(count))
    is_found = ~np.isnan(trials.lost_mw)
    return Known(trials.sets[is_found], trials.lost_mw[is_found])
