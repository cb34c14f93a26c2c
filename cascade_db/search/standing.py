"""The standing outages that do harm at one operating point: by a shortfall, or by leaving it insecure."""

from itertools import combinations
from math import comb

import numpy as np

from cascade_db.arrays import Ints, sums
from cascade_db.cascade.dc.network import network_of
from cascade_db.grid.sets import stacked
from cascade_db.response.operators import Operated
from cascade_db.response.outcomes import SHORT_MW, Outages
from cascade_db.response.relays import NO_OUTAGE
from cascade_db.search.known import Known

FEW_PAIRS = 25_000
"""With more, only the pairs that cut the grid are tried."""
LONGEST_CHAIN = 12
MOST_SECURED, MOST_SECURED_SLOW = 256, 24
"""How many single outages are dispatched for: those that carry most."""
AT_ONCE = 32


def shortfall_sets(response: Operated) -> Known:
    """Return the single outages and the pairs that add to the shortfall, and by how much."""
    live = np.flatnonzero(response.case.can_fail)
    alone_mw = np.zeros(len(response.case.can_fail))
    alone_mw[live] = response.outcomes(Outages.lasting(live[:, None])).cascade_mw - response.unserved_mw.sum()
    pairs = live[np.column_stack(np.triu_indices(len(live), 1))] if comb(len(live), 2) <= FEW_PAIRS else _cuts(response)
    together_mw = response.outcomes(Outages.lasting(pairs)).cascade_mw - response.unserved_mw.sum()
    added_mw = np.r_[alone_mw[live], together_mw - alone_mw[pairs].sum(axis=1)]
    return Known(stacked([live[:, None], pairs])[added_mw > SHORT_MW], added_mw[added_mw > SHORT_MW])


def _cuts(response: Operated) -> Ints:
    """Two branches cut the grid if the same loops run through both."""
    label = network_of(response.case.grid).cut_labels[:, 0]
    order = np.flatnonzero(label * response.case.grid.branches.in_service)
    order = order[np.argsort(label[order], kind="stable")]
    chains = np.split(order, np.flatnonzero(np.diff(label[order])) + 1)
    return np.array([pair for chain in chains for pair in combinations(chain[:LONGEST_CHAIN], 2)], np.int64).reshape(
        -1, 2
    )


def insecure_singles(response: Operated, known: Known, *, is_fast: bool) -> Known:
    """Return the outages after whose dispatch one more can cause a blackout, with the sum of those blackouts' risks.

    The members of known malignancies are tried first.
    """
    secured, [row] = response.room.secure(NO_OUTAGE)
    carried_mw = response.dangers(NO_OUTAGE)[1][0]
    carried_mw[: secured.flow.shape[1]] = np.abs(secured.flow[row])
    rank = (carried_mw + 1e9 * np.isin(np.arange(len(carried_mw)), known.sets) + 1) * response.case.can_fail
    tried = np.argsort(-rank, kind="stable")[
        : min(MOST_SECURED if is_fast else MOST_SECURED_SLOW, np.count_nonzero(rank))
    ]
    risks = []
    for standing in np.split(np.r_[-1, tried][:, None], range(AT_ONCE, len(tried) + 1, AT_ONCE)):
        starts, parted_mw = response.dangers(standing)
        state, sudden = np.nonzero((starts > 0) | (parted_mw > response.threshold_mw / 4))
        outages = Outages(standing[state], sudden[:, None], np.zeros(len(state), bool))
        risks.append(sums(state, response.outcomes(outages).risk_mw, len(standing)))
    added_mw = np.concatenate(risks)[1:] - risks[0][0]
    return Known(tried[added_mw > SHORT_MW, None], added_mw[added_mw > SHORT_MW])
