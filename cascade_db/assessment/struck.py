"""What drawn states lose, and what putting one of their elements back in service would change.

With L the loss of a blackout and x - i the state x with element i back in service:

    entries a year    n(x) = Σ over i in x of (8,760 / outage hours of i) · [x - i is no blackout]
    saving of i       L(x) - L(x - i), which is negative where the outage of i prevents a blackout

Both are sums over a state's elements, and most elements are bystanders. So each is put back with some probability,
and counts by its inverse.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cascade_db.arrays import Flags, Floats, Ints, sums
from cascade_db.assessment import tuning
from cascade_db.assessment.sampling import Sampling
from cascade_db.assessment.states import States
from cascade_db.grid.sets import sizes_of
from cascade_db.outages.chances import Chances
from cascade_db.response.relays import Outcomes, Response
from cascade_db.response.variant import Variant
from cascade_db.year import HOURS_PER_YEAR

TERMS = (
    "blackout_probability",
    "risk_mw",
    "mean_lost_mw",
    "cut_off_mw",
    "blackouts",
    "blackout_mw",
    "interruption_mwh",
    "shortfall_mwh",
    "shortfall_hours",
)
"""The last five are for a year, or under a hazard for one event. `blackout_mw` is the sum of the blackouts' sizes."""


class Savings(NamedTuple):
    """For each element that was put back: its state, and the weighted fall in that state's risk."""

    draw: Ints
    element: Ints
    risk_mw: Floats


@dataclass(frozen=True)
class Struck:
    """One variant's states in one block. Arrays are by state."""

    response: Response
    sets: Ints
    group: Ints
    weight: Floats
    holds_known: Flags
    outcomes: Outcomes
    entries: Floats
    """How many times a year a blackout in it would begin. Under a hazard that is once an event."""
    savings: Savings
    certain: Floats
    """By entry of `TERMS`: what each group gains from the load that is lost with no outage."""

    @cached_property
    def risk_mw(self) -> Floats:
        return _risk_mw(self.outcomes, self.response.threshold_mw)

    def terms(self) -> Floats:
        """Return the terms by group and entry of `TERMS`."""
        chance = self.outcomes.mean(lambda lost_mw: lost_mw >= self.response.threshold_mw)
        values = {
            "blackout_probability": chance,
            "risk_mw": self.risk_mw,
            "mean_lost_mw": self.outcomes.mean(lambda lost_mw: lost_mw),
            "blackouts": chance * self.entries,
            "blackout_mw": self.risk_mw * self.entries,
        }
        return np.column_stack([sums(self.group, self.weight * values.get(name, 0)) for name in TERMS]) + self.certain


def strike(
    sampling: Sampling,
    variant: Variant,
    response: Response,
    chances: Chances,
    states: States,
    scale: float,
    random: np.random.Generator,
) -> Struck:
    """Simulate the states. `scale` multiplies their weights."""
    weight, per_group = states.weight * scale, len(states.weight) // sampling.shape.groups
    sets = np.where(weight[:, None] > 0, response.losses.in_service(states.sets) if response.losses else -1, -1)
    outcomes, is_hazard = response.outcomes(sets), variant.scenario.hazard is not None
    risk_mw = _risk_mw(outcomes, response.threshold_mw)

    draw, place, chance = _to_put_back(sets, states, risk_mw > 0, chances.probability.sum(), random)
    if not sampling.has_shares:
        is_needed = (risk_mw[draw] > 0) & (not is_hazard)
        draw, place, chance = draw[is_needed], place[is_needed], chance[is_needed]
    element, rest = sets[draw, place], sets[draw]
    rest[np.arange(len(draw)), place] = -1
    rest_mw = _risk_mw(response.outcomes(rest), response.threshold_mw)

    repairs = HOURS_PER_YEAR / variant.dependence.outage_data.outage_hours[element]
    entries = np.ones(len(sets)) if is_hazard else sums(draw, (rest_mw == 0) * repairs / chance, len(sets))
    savings = Savings(draw, element, (risk_mw[draw] - rest_mw) * weight[draw] / chance)
    group, certain = np.arange(len(sets)) // per_group, scale * per_group * _certain(response, is_hazard)
    return Struck(response, sets, group, weight, states.holds_known, outcomes, entries, savings, certain)


def _risk_mw(outcomes: Outcomes, threshold_mw: float) -> Floats:
    return outcomes.mean(lambda lost_mw: lost_mw * (lost_mw >= threshold_mw))


def _to_put_back(
    sets: Ints, states: States, is_blackout: Flags, expected_outages: float, random: np.random.Generator
) -> tuple[Ints, Ints, Floats]:
    """Return the state and the place of each element to put back, and the chance that it had."""
    in_crowd = min(expected_outages / tuning.OUTAGES_PER_PUT_BACK, tuning.PUT_BACK_NEW_BLACKOUT)
    usual = np.select(
        [states.holds_known, is_blackout],
        [tuning.PUT_BACK_KNOWN_BLACKOUT, tuning.PUT_BACK_NEW_BLACKOUT],
        tuning.PUT_BACK_HARMLESS,
    )
    wanted = np.maximum(usual, in_crowd * np.where(is_blackout, 1, tuning.PUT_BACK_HARMLESS))
    draw, place = np.nonzero(sets >= 0)
    chance = np.where(states.is_pivotal[draw, place], 1.0, np.minimum(wanted[draw] / sizes_of(sets)[draw], 1))
    is_tried = random.random(len(draw)) < chance
    return draw[is_tried], place[is_tried], chance[is_tried]


def _certain(response: Response, is_hazard: bool) -> Floats:
    """Load that is unserved with no outage is lost for certain. It counts in the risk, so that no harm looks a saving.

    Over a year it is a shortfall for as long as it lasts, as is a blackout with no outage, which no failure begins.
    """
    unserved_mw = response.unserved_mw.sum()
    values = {"risk_mw": unserved_mw, "mean_lost_mw": unserved_mw}
    if is_hazard:
        values["blackout_mw"] = unserved_mw
    elif short_mw := unserved_mw + response.black_mw:
        values |= {"shortfall_mwh": HOURS_PER_YEAR * short_mw, "shortfall_hours": HOURS_PER_YEAR}
    return np.array([values.get(name, 0.0) for name in TERMS])
