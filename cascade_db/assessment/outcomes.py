"""What drawn states lose, and what putting one of their elements back in service would change.

With L the loss of a blackout and x - i the state x with element i back in service:

    entries a year    n(x) = Σ over i in x of (8,760 / outage hours of i) · [x - i is no blackout]
    saving of i       L(x) - L(x - i), which is negative where the outage of i prevents a blackout

Both are sums over a state's elements, and most elements are bystanders. So each is put back with some probability,
and counts by its inverse.
"""

from dataclasses import dataclass

import numpy as np

from cascade_db.arrays import Flags, Floats, Ints
from cascade_db.assessment.states import States
from cascade_db.cascade.losses import Losses
from cascade_db.grid.sets import packed, sizes_of
from cascade_db.outages.model import OutageModel
from cascade_db.year import HOURS_PER_YEAR

NEW_BLACKOUT, HOLDS_KNOWN, HARMLESS = 16.0, 0.4, 0.1
"""How many elements of such a state are put back, on average. Those that are pivotal always are."""


@dataclass(frozen=True)
class Hits:
    """The draws that caused a blackout, and under a hazard all that lost any load."""

    draw: Ints
    sets: Ints
    event: Ints
    weight: Floats
    lost_mw: Floats
    is_blackout: Flags
    entries_per_year: Floats
    """n. Under a hazard it is the events a year, or NaN."""


@dataclass(frozen=True)
class Savings:
    draw: Ints
    element: Ints
    weighted_mw: Floats


@dataclass(frozen=True)
class Outcomes:
    hits: Hits
    savings: Savings
    unexplored_weights: Floats
    """Of the states that no search has ruled on: larger than the complete order, and holding no known malignancy."""


def evaluate(
    states: States,
    model: OutageModel,
    losses: Losses,
    *,
    complete_k: int,
    scale: float,
    seed: list[int],
    with_shares: bool,
) -> Outcomes:
    """Simulate the states. `scale` multiplies their weights."""
    weight, threshold_mw = states.weight * scale, losses.case.threshold_mw
    sets = np.where(weight[:, None] > 0, losses.in_service(states.sets), -1)
    sizes, holds_known = sizes_of(sets), states.holds_known
    lost_mw = losses.lost_mw(sets)
    is_blackout = lost_mw >= threshold_mw

    crowding = model.mean_probability.sum() / 4
    wanted = np.where(holds_known, HOLDS_KNOWN, np.where(is_blackout, NEW_BLACKOUT, HARMLESS))
    wanted = np.maximum(wanted, np.minimum(crowding, NEW_BLACKOUT) * np.where(is_blackout, 1, 0.1))
    draw, place = np.nonzero(sets >= 0)
    chance = np.where(states.is_pivotal[draw, place], 1.0, np.minimum(wanted[draw] / sizes[draw], 1))
    is_tried = np.random.default_rng(seed).random(len(draw)) < chance
    if not with_shares:
        is_tried &= is_blackout[draw] & (not model.is_hazard)
    draw, place, chance = draw[is_tried], place[is_tried], chance[is_tried]
    element, rest = sets[draw, place], sets[draw]
    rest[np.arange(len(draw)), place] = -1
    rest_mw = losses.lost_mw(rest)
    is_cured = rest_mw < threshold_mw

    if model.outage_hours is None:
        entries = np.full(len(sets), np.nan if model.events_per_year is None else model.events_per_year)
    else:
        entries = np.bincount(draw, is_cured * HOURS_PER_YEAR / model.outage_hours[element] / chance, len(sets))
    saved_mw = (lost_mw * is_blackout)[draw] - rest_mw * ~is_cured
    matters = (np.abs(saved_mw) > 1e-9 * threshold_mw) & with_shares
    is_kept = sizes > 0 if model.keeps_harmless else lost_mw > 0 if model.is_hazard else is_blackout
    hit = np.flatnonzero((weight > 0) & (is_kept | (lost_mw > 0) & model.is_hazard))
    return Outcomes(
        Hits(
            hit,
            packed(sets[hit]),
            states.event[hit],
            weight[hit],
            lost_mw[hit],
            is_blackout[hit],
            entries[hit].astype(float),
        ),
        Savings(draw[matters], element[matters], (saved_mw * weight[draw] / chance)[matters]),
        weight[(sizes > complete_k) & ~holds_known],
    )
