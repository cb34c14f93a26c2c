"""Figures and their 95% intervals, from draws held in memory. The views of sql/risk/ do the same for stored draws.

Draws fall into independent groups. A figure is the sum of its groups' terms, so its variance is G times their sample
variance. Two samples of one plan have the same groups, so the variance of their difference is that of the terms'.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np
from scipy import sparse

from cascade_db.arrays import Flags, Floats, Ints
from cascade_db.assessment.blocks import Block
from cascade_db.assessment.plan import Plan
from cascade_db.grid.sets import stacked
from cascade_db.outages.model import OutageModel
from cascade_db.year import RESTORATION_HOURS

Z = 1.959964

Quantity = Literal["blackout_probability", "risk_mw", "blackouts_per_year", "energy_mwh_per_year", "mean_lost_mw"]


class Interval(NamedTuple):
    value: float
    low: float
    high: float


@dataclass(frozen=True)
class Sample:
    """One variant's draws. The first arrays have a row for each hit: see `outcomes.Hits`."""

    model: OutageModel
    groups: int
    group: Ints
    hour: Ints
    event: Ints
    sets: Ints
    weight: Floats
    """Already divided by the number of draws, so that a figure is a plain sum."""
    lost_mw: Floats
    is_blackout: Flags
    entries_per_year: Floats
    savings: sparse.csr_array
    """By group and element: the terms of the risk that goes if the element never fails."""
    unexplored_weight: float
    load_mw: float
    left_out: dict[int, str]
    """The hours drawn that are not in the figures, with the reason."""

    @classmethod
    def of(cls, plan: Plan, blocks: Sequence[Block], variant: int) -> "Sample":
        draws, groups = plan.draws * len(blocks), plan.draws // plan.per_group
        rows = [(place, block.hour, one) for place, block in enumerate(blocks) if (one := block.outcomes[variant])]

        def joined(parts: Sequence[Ints | Floats | Flags], dtype: type = float) -> np.ndarray:
            return np.concatenate([np.empty(0, dtype), *parts])

        saved_in = joined([place * groups + one.savings.draw // plan.per_group for place, _, one in rows], np.int64)
        saved_by = joined([one.savings.element for *_, one in rows], np.int64)
        saved_mw = joined([one.savings.weighted_mw for *_, one in rows]) / draws
        return cls(
            model=plan.variants[variant].outages,
            groups=groups * len(blocks),
            group=joined([place * groups + one.hits.draw // plan.per_group for place, _, one in rows], np.int64),
            hour=joined([np.full(len(one.hits.draw), hour) for _, hour, one in rows], np.int64),
            event=joined([one.hits.event for *_, one in rows], np.int64),
            sets=stacked(one.hits.sets for *_, one in rows),
            weight=joined([one.hits.weight for *_, one in rows]) / draws,
            lost_mw=joined([one.hits.lost_mw for *_, one in rows]),
            is_blackout=joined([one.hits.is_blackout for *_, one in rows], bool),
            entries_per_year=joined([one.hits.entries_per_year for *_, one in rows]),
            savings=sparse.csr_array((saved_mw, (saved_in, saved_by)), (groups * len(blocks), plan.size)),
            unexplored_weight=_unexplored_weight(plan, blocks, variant),
            load_mw=float(plan.variants[variant].hours.load_mw.max()),
            left_out={block.hour: reason for block in blocks if (reason := block.reasons[variant])},
        )

    def values(self, quantity: Quantity) -> Floats:
        """Return what each hit counts for. Energy is for the default restoration time, and scales with it."""
        blackout_mw = self.lost_mw * self.is_blackout
        by_quantity: dict[Quantity, Floats] = {
            "blackout_probability": self.is_blackout.astype(float),
            "risk_mw": blackout_mw,
            "blackouts_per_year": self.is_blackout * self.entries_per_year,
            "energy_mwh_per_year": blackout_mw * self.entries_per_year * RESTORATION_HOURS,
            "mean_lost_mw": self.lost_mw,
        }
        return by_quantity[quantity]

    def terms(self, quantity: Quantity = "risk_mw") -> Floats:
        return np.bincount(self.group, self.weight * self.values(quantity), self.groups).astype(float)

    def figure(self, quantity: Quantity = "risk_mw") -> Interval:
        """The top allows for one more hit: the heaviest so far, or a typical one in a state that no search has seen."""
        terms, chance = self.terms(quantity), self.terms("blackout_probability").sum()
        value, variance = float(terms.sum()), _variance(terms)
        most = {"blackout_probability": 1.0, "risk_mw": self.load_mw, "mean_lost_mw": self.load_mw}.get(quantity)
        of_blackouts = (self.weight * self.values(quantity))[self.is_blackout].sum()
        typical = of_blackouts / chance if chance else math.inf if most is None else most
        allowance = max(terms.max(initial=0), self.unexplored_weight * typical if self.unexplored_weight else 0)
        high = _gamma_quantile(value + allowance, variance + allowance**2, Z) if allowance < math.inf else math.inf
        return Interval(
            *(min(float(one), most or math.inf) for one in (value, _gamma_quantile(value, variance, -Z), high))
        )

    def shares(self) -> Floats:
        """By element: the share of the risk that goes if it never fails."""
        return self.savings.sum(axis=0) / (self.terms().sum() or 1)

    def reweighted(self, probability: Floats) -> "Sample":
        """Return the same states under other outage probabilities, with no new cascade. Shares are not redone.

        This is exact for independent outages, unless a probability was 0 or 1 and has changed. Under correlation it
        overstates what hardening gains, so use it to rank options, and a `Variant` to verify the choice.
        """
        old, new = self.model.by_event, np.atleast_2d(probability) * self.model.dependence.can_fail
        weight = self.weight.copy()
        for element in np.flatnonzero((old != new).any(axis=0)):
            before, after = old[self.event, element], new[self.event, element]
            is_out = (self.sets == element).any(axis=1)
            weight *= np.where(is_out, after, 1 - after) / np.where(is_out, before, 1 - before)
        return replace(self, model=replace(self.model, probability=probability), weight=weight)


def difference(after: Sample, before: Sample, quantity: Quantity = "risk_mw") -> Interval:
    terms = after.terms(quantity) - before.terms(quantity)
    value, half = float(terms.sum()), Z * math.sqrt(_variance(terms))
    return Interval(value, value - half, value + half)


def ratio(after: Sample, before: Sample, quantity: Quantity = "risk_mw") -> Interval:
    """By the delta method, on the logarithm. All three are NaN if `before` has no blackout."""
    top, bottom = after.terms(quantity), before.terms(quantity)
    if not bottom.any():
        return Interval(math.nan, math.nan, math.nan)
    if not top.any():
        return Interval(0.0, 0.0, after.figure(quantity).high / bottom.sum())
    value = float(top.sum() / bottom.sum())
    spread = math.exp(Z * math.sqrt(_variance(top / top.sum() - bottom / bottom.sum())))
    return Interval(value, value / spread, value * spread)


def _unexplored_weight(plan: Plan, blocks: Sequence[Block], variant: int) -> float:
    """Return the mean weight of an unexplored draw, or less where probes show that less can be missing."""

    def mean_weight(some: Sequence[Block]) -> float:
        weights = [one.unexplored_weights for block in some if (one := block.outcomes[variant])]
        return sum(map(np.sum, weights)) / max(sum(map(len, weights)), 1) / (plan.draws * len(blocks))

    if variant or not (probed := [block.unfound for block in blocks if block.unfound]):
        return mean_weight(blocks)
    unfound, one_more = np.sum(probed, axis=0) / len(blocks)
    missing = unfound + one_more / len({block.hour for block in blocks if block.unfound})
    return min(mean_weight(blocks), mean_weight([block for block in blocks if not block.unfound]) + missing)


def _variance(terms: Floats) -> float:
    return float(len(terms) * terms.var(ddof=1)) if len(terms) > 1 else float((terms**2).sum())


def _gamma_quantile(mean: float, variance: float, z: float) -> float:
    """By the Wilson-Hilferty cube, as in sql/risk/gamma_quantile.sql."""
    if not mean > 0:
        return mean
    spread = math.sqrt(variance) / (3 * mean)
    return mean * max(0, 1 - spread**2 + z * spread) ** 3
