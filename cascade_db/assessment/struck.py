"""What drawn states lose, and what putting one of their elements back in service would change.

With L a loss and x - i the state x with element i back in service:

    saving of i       L(x) - L(x - i), which is negative where the outage of i prevents a loss
    entries a year    n(x) = Σ over i in x of (8,760 / outage hours of i) · [x - i is no blackout], in the paper's model

Both are sums over a state's elements, and most elements are bystanders. So each is put back with some probability,
and counts by its inverse.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cascade_db.arrays import Floats, Ints, shares, sums
from cascade_db.assessment import tuning
from cascade_db.assessment.draws import Draws
from cascade_db.assessment.sampling import Sampling
from cascade_db.grid.actions import factor_of
from cascade_db.grid.sets import sizes_of
from cascade_db.response.outcomes import SHORT_MW, Outcomes
from cascade_db.response.relays import Response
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
    """For each element that was put back: its draw, and the weighted fall in that draw's losses."""

    draw: Ints
    element: Ints
    risk_mw: Floats
    other_mw: Floats


@dataclass(frozen=True)
class Struck:
    """One variant's draws in one block. Arrays are by draw."""

    variant: Variant
    response: Response
    draws: Draws
    outcomes: Outcomes
    entries: Floats
    """How many times a year a loss in its state would begin. Under a hazard that is once an event."""
    savings: Savings
    certain: Floats
    """By group and entry of `TERMS`: what the paper's model gains from the load that is lost with no outage."""

    @cached_property
    def blackout_mw(self) -> Floats:
        """Another time of restoration counts as blackouts of another size."""
        return self.outcomes.risk_mw * self.entries * factor_of(self.variant.actions, "restoration_hours")

    @cached_property
    def other_mwh(self) -> Floats:
        """The paper's model counts only blackouts."""
        return self.outcomes.other_mw * self.entries * bool(self.variant.operators)

    def terms(self) -> Floats:
        """Return the terms by group and entry of `TERMS`."""
        outcomes, is_shortfall = self.outcomes, self.outcomes.is_shortfall
        chance = outcomes.mean(outcomes.is_blackout)
        values: dict[str, Floats | float] = {
            "blackout_probability": chance,
            "risk_mw": outcomes.risk_mw,
            "mean_lost_mw": outcomes.mean(lambda lost_mw: lost_mw) * ~is_shortfall,
            "cut_off_mw": 0,
            "blackouts": chance * self.entries,
            "blackout_mw": self.blackout_mw,
            "interruption_mwh": self.other_mwh * ~is_shortfall,
            "shortfall_mwh": self.other_mwh * is_shortfall,
            "shortfall_hours": self.entries * is_shortfall * (outcomes.cascade_mw > SHORT_MW),
        }
        return (
            np.column_stack([sums(self.draws.group, self.draws.weight * values[name]) for name in TERMS]) + self.certain
        )


def strike(
    sampling: Sampling, variant: Variant, response: Response, draws: Draws, scale: float, random: np.random.Generator
) -> Struck:
    """Simulate the draws. `scale` multiplies their weights."""
    if variant.scenario.hazard:  # an event lasts only while something is out, however short the case itself is
        draws = replace(
            draws, weight=draws.weight * ~(draws.outages.is_shortfall & (draws.outages.standing < 0).all(1))
        )
    standing, sudden = (
        np.where(draws.weight[:, None] > 0, response.in_service(sets), -1) for sets in draws.outages[:2]
    )
    draws = replace(
        draws, outages=draws.outages._replace(standing=standing, sudden=sudden), weight=draws.weight * scale
    )
    outcomes, counts_entries = response.outcomes(draws.outages), not (variant.scenario.hazard or variant.operators)
    risk_mw, other_mw = outcomes.risk_mw, outcomes.other_mw

    draw, element, chance = _to_put_back(sampling, draws, outcomes, random)
    if not sampling.has_shares:
        is_needed = (risk_mw[draw] > 0) & counts_entries
        draw, element, chance = draw[is_needed], element[is_needed], chance[is_needed]
    rest, weight = response.outcomes(draws.outages.take(draw).without(element)), draws.weight[draw] / chance
    savings = Savings(draw, element, (risk_mw[draw] - rest.risk_mw) * weight, (other_mw[draw] - rest.other_mw) * weight)

    entries = np.full(len(risk_mw), sampling.hours)
    if counts_entries:
        repairs = HOURS_PER_YEAR / variant.outage_data.outage_hours[element]
        entries = sums(draw, (rest.risk_mw == 0) * repairs / chance, len(entries))
    certain = scale * sampling.shape.draws / sampling.shape.groups * _certain(variant, response)
    return Struck(variant, response, draws, outcomes, entries, savings, certain)


def _to_put_back(
    sampling: Sampling, draws: Draws, outcomes: Outcomes, random: np.random.Generator
) -> tuple[Ints, Ints, Floats]:
    """Return the draw and the element of each put-back, and the chance that it had."""
    (standing, sudden, is_shortfall), is_blackout = draws.outages, outcomes.risk_mw > 0
    if sampling.base.operators:
        by_loss = (shares(draws.weight * mw) for mw in (outcomes.risk_mw, outcomes.other_mw))
        wanted = tuning.PUT_BACK_LEAST + len(sudden) * np.dot(tuning.PUT_BACK_OPERATED, list(by_loss))
        wanted = np.minimum(wanted, tuning.PUT_BACK_NEW_BLACKOUT)
    else:
        crowd = min(sampling.base.periods.mean_sudden.sum() / tuning.OUTAGES_PER_PUT_BACK, tuning.PUT_BACK_NEW_BLACKOUT)
        heaviness = np.clip(shares(draws.weight * outcomes.risk_mw) * is_blackout.sum(), *tuning.PUT_BACK_HEAVINESS)
        usual = np.select(
            [draws.holds_known, is_blackout],
            [tuning.PUT_BACK_KNOWN_BLACKOUT, tuning.PUT_BACK_NEW_BLACKOUT * heaviness],
            tuning.PUT_BACK_HARMLESS,
        )
        wanted = np.maximum(usual, crowd * np.where(is_blackout, 1, tuning.PUT_BACK_HARMLESS))
    sizes = np.maximum(sizes_of(np.where(is_shortfall[:, None], standing, -1)) + sizes_of(sudden), 1)
    by_draw = (wanted / sizes)[:, None]
    is_sure = draws.is_pivotal & (sampling.base.operators is None)
    chance = np.hstack([np.where(is_sure, 1.0, by_draw), np.broadcast_to(by_draw, standing.shape)])
    uniforms = random.random(chance.shape)
    if (is_dispatched := draws.dispatch >= 0).any():  # all the draws of a standing state share its put-backs
        state, count, own = draws.dispatch[is_dispatched], sampling.shape.standing, slice(sudden.shape[1], None)
        parts = (
            shares(sums(state, (draws.weight * mw)[is_dispatched])) for mw in (outcomes.risk_mw, outcomes.other_mw)
        )
        by_state = tuning.PUT_BACK_QUIET + tuning.PUT_BACK_STANDING * count * (0.9 * next(parts) + 0.1 * next(parts))
        chance[is_dispatched, own] = (by_state[state] / np.maximum(sizes_of(standing[is_dispatched]), 1))[:, None]
        uniforms[is_dispatched, own] = random.random((count, standing.shape[1]))[state]
    elements = draws.outages.elements
    draw, place = np.nonzero((uniforms < chance) & (elements >= 0))
    return draw, elements[draw, place], np.minimum(chance[draw, place], 1)


def _certain(variant: Variant, response: Response) -> Floats:
    """Load that is unserved with no outage is lost for certain. It counts in the risk, so that no harm looks a saving.

    Over a year it is a shortfall for as long as it lasts, as is a blackout with no outage, which no failure begins.
    """
    unserved_mw = response.unserved_mw.sum() * (not variant.operators)
    values = {"risk_mw": unserved_mw, "mean_lost_mw": unserved_mw}
    if variant.scenario.hazard:
        values["blackout_mw"] = unserved_mw
    elif short_mw := unserved_mw + response.black_mw:
        values |= {"shortfall_mwh": HOURS_PER_YEAR * short_mw, "shortfall_hours": HOURS_PER_YEAR}
    return np.array([values.get(name, 0.0) for name in TERMS])
