"""The standing outages that do harm at one operating point: by a shortfall, or by leaving it insecure."""

from collections.abc import Callable
from functools import partial
from itertools import combinations
from math import comb

import numpy as np

from cascade_db.arrays import Floats, Ints, sums
from cascade_db.cascade.dc.network import network_of
from cascade_db.grid.sets import packed, sizes_of, stacked
from cascade_db.response.operators import Operated
from cascade_db.response.outcomes import SHORT_MW, Outages
from cascade_db.response.relays import NO_OUTAGE
from cascade_db.search.known import NOTHING_KNOWN, SMALL_GRID, Known
from cascade_db.search.likely import holds_any, plain_draws

FEW_PAIRS = 25_000
"""With more, only the pairs that cut the grid are tried."""
LONGEST_CHAIN = 12
MOST_SECURED, MOST_SECURED_SLOW = 256, 24
"""How many single outages are dispatched for: those that carry most."""
AT_ONCE = 1 << 16
"""Buses times states."""
HARSH_UNITS, HARSH_OTHERS = 0.12, 2.0
"""In the search for larger sets: each unit's chance of being out, and how many other elements are."""
HARSH_SHORTFALLS, HARSH_INSECURE = 6000, 600
MOST_SHRUNK, LARGEST, LARGEST_PARTED = 100, 6, 6


def shortfall_sets(response: Operated) -> Known:
    """Return the single outages and the pairs that add to the shortfall, and by how much."""
    live = np.flatnonzero(response.case.can_fail)
    alone_mw = np.zeros(len(response.case.can_fail))
    alone_mw[live] = response.outcomes(Outages.lasting(live[:, None])).cascade_mw - response.unserved_mw.sum()
    pairs = live[np.column_stack(np.triu_indices(len(live), 1))] if comb(len(live), 2) <= FEW_PAIRS else _cuts(response)
    together_mw = response.outcomes(Outages.lasting(pairs)).cascade_mw - response.unserved_mw.sum()
    added_mw = np.r_[alone_mw[live], together_mw - alone_mw[pairs].sum(axis=1)]
    known = Known(stacked([live[:, None], pairs])[added_mw > SHORT_MW], added_mw[added_mw > SHORT_MW])
    harm = partial(_shortfall_mw, response)
    return known.joined(_larger(response, harm, known, HARSH_SHORTFALLS)) if response.note is None else known


def _shortfall_mw(response: Operated, standing: Ints) -> Floats:
    return response.outcomes(Outages.lasting(standing)).cascade_mw


def _larger(response: Operated, harm: Callable[[Ints], Floats], known: Known, draws: int) -> Known:
    """Draw states with many units and a few other elements out, and shrink those that do harm with no known set."""
    can_fail, random = response.case.can_fail, np.random.default_rng(0)
    if len(can_fail) > SMALL_GRID:
        return NOTHING_KNOWN
    is_unit = (
        np.r_[np.zeros(len(response.case.limit_mw), bool), [one.kind == "unit" for one in response.case.elements]] > 0
    )
    sets = plain_draws(
        np.where(is_unit, HARSH_UNITS, HARSH_OTHERS / max((~is_unit).sum(), 10)).astype(float) * can_fail, draws, random
    )
    sets = random.permuted(sets[~holds_any(sets, known.sets, len(can_fail))], axis=1)
    sets = sets[harm(sets) > SHORT_MW][:MOST_SHRUNK]
    for place in range(sets.shape[1]):
        rest = sets[rows := np.flatnonzero(sets[:, place] >= 0)]
        rest[:, place] = -1
        sets[rows[harm(rest) > SHORT_MW], place] = -1
    sets = packed(sets[(sizes_of(sets) > 0) & (sizes_of(sets) <= LARGEST)])
    return Known(sets, harm(sets))


def _cuts(response: Operated) -> Ints:
    """Two branches cut the grid if the same loops run through both."""
    label = network_of(response.case.grid).cut_labels[:, 0]
    order = np.flatnonzero(label * response.case.grid.branches.in_service)
    order = order[np.argsort(label[order], kind="stable")]
    chains = np.split(order, np.flatnonzero(np.diff(label[order])) + 1)
    return np.array([pair for chain in chains for pair in combinations(chain[:LONGEST_CHAIN], 2)], np.int64).reshape(
        -1, 2
    )


def insecure_sets(response: Operated, known: Known, *, is_fast: bool) -> Known:
    """Return the outages after whose dispatch one more can cause a blackout, with the sum of those blackouts' risks.

    The members of known malignancies are tried first.
    """
    [carried_mw] = response.dangers(NO_OUTAGE).carried_mw
    rank = (carried_mw + 1e9 * np.isin(np.arange(len(carried_mw)), known.sets) + 1) * response.case.can_fail
    tried = np.argsort(-rank, kind="stable")[
        : min(MOST_SECURED if is_fast else MOST_SECURED_SLOW, np.count_nonzero(rank))
    ]
    harm, alone_mw = partial(_risk_mw, response), _risk_mw(response, NO_OUTAGE)[0]
    added_mw = harm(tried[:, None]) - alone_mw
    known = Known(tried[added_mw > SHORT_MW, None], added_mw[added_mw > SHORT_MW])
    return known.joined(_larger(response, harm, known, HARSH_INSECURE)) if is_fast and not alone_mw else known


def _risk_mw(response: Operated, states: Ints) -> Floats:
    """Return for each standing state the sum of the risks of its most dangerous single outages."""
    risks = [np.empty(0)]
    for standing in (
        np.split(states, range(step := max(AT_ONCE // len(response.load_mw), 1), len(states), step))
        if len(states)
        else ()
    ):
        starts, parted_mw, _ = response.dangers(standing)
        least_mw = np.maximum(
            np.sort(parted_mw, axis=1)[:, [-min(LARGEST_PARTED, parted_mw.shape[1])]], response.threshold_mw / 4
        )
        state, sudden = np.nonzero((starts > 0) | (parted_mw >= least_mw))
        outages = Outages(standing[state], sudden[:, None], np.zeros(len(state), bool))
        risks.append(sums(state, response.outcomes(outages).risk_mw, len(standing)))
    return np.concatenate(risks)
