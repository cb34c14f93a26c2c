"""Figures and comparisons, with their 95% intervals, as the loop needs them to stop. The stored views give the same.

Draws fall into independent groups. A figure is the sum of its groups' terms, so its variance is G times their sample
variance, within strata.
All variants have the same groups, so a comparison's variance is that of the differences of their terms.
"""

import math
from collections.abc import Sequence
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np

from cascade_db.arrays import Floats, Ints, sums
from cascade_db.assessment import tuning
from cascade_db.assessment.blocks import Block
from cascade_db.assessment.sampling import Sampling
from cascade_db.assessment.struck import TERMS

Z = 1.959964
SLIGHT = 0.01


class Estimate(NamedTuple):
    value: float
    low: float
    high: float

    @property
    def half_width(self) -> float:
        return max(self.high - self.value, self.value - self.low)


class Comparison(NamedTuple):
    """One figure of two variants, on the same draws."""

    before: Estimate
    after: Estimate
    ratio: Estimate
    """By the delta method, on the logarithm, with Student's t. It is NaN if there is nothing before."""


class Tally:
    """The terms of all a sampling's blocks so far, whatever their seeds."""

    def __init__(self, sampling: Sampling, blocks: Sequence[Block]) -> None:
        self.sampling, self.blocks = sampling, blocks
        self.draws = sampling.shape.draws * len(blocks)
        self._terms = np.concatenate([block.terms for block in blocks], axis=1) / self.draws

    def terms(self, quantity: str, variant: int = 0) -> Floats:
        """Return each group's term, for an entry of `TERMS` or for `energy_mwh`."""
        if quantity == "energy_mwh":
            others = self.terms("interruption_mwh", variant) + self.terms("shortfall_mwh", variant)
            return self.sampling.restoration_hours * self.terms("blackout_mw", variant) + others
        return self._terms[variant, :, TERMS.index(quantity)]

    def estimate(self, quantity: str, variant: int = 0) -> Estimate:
        """The top allows for one more hit: the heaviest so far, or a typical blackout in an unexplored state."""
        terms = self.terms(quantity, variant)
        value, variance = float(terms.sum()), self._variance_within(terms)
        unexplored = self._typical(quantity, variant) * self.unexplored_probability
        allowance = max(terms.max(), unexplored, self._unchecked(quantity, variant))
        return Estimate(
            value, _gamma_quantile(value, variance, -Z), _gamma_quantile(value + allowance, variance + allowance**2, Z)
        )

    def _variance_within(self, terms: Floats) -> float:
        """Hours are drawn by strata, so only the scatter within those counts. A lone term's is taken from the mean.

        A stratum may straddle two kinds of hour and have drawn only one, so half the heaviest term is added.
        """
        stratum = self._strata
        count = np.bincount(stratum)[stratum]
        gaps = terms - np.where(count > 1, sums(stratum, terms)[stratum] / count, terms.mean() * (len(terms) > 1))
        unseen = terms.max() / 2 * any(block.visit.stratum for block in self.blocks)
        return float(gaps**2 @ (count / np.maximum(count - 1, 1)) + unseen**2)

    @cached_property
    def _strata(self) -> Ints:
        keys = [(block.seed * (block.visit.stratum > 0), block.visit.stratum) for block in self.blocks]
        return np.repeat(np.unique(keys, axis=0, return_inverse=True)[1], self.sampling.shape.groups)

    def _typical(self, quantity: str, variant: int) -> float:
        """Return what a blackout like those drawn adds to a figure, or with none drawn, one of the whole load."""
        if quantity.startswith(("shortfall", "interruption")):
            return 0.0
        part = {"mean_lost_mw": "risk_mw", "energy_mwh": "blackout_mw"}.get(quantity, quantity)
        factor = self.sampling.restoration_hours if quantity == "energy_mwh" else 1.0
        if chance := self.terms("blackout_probability", variant).sum():
            return factor * self.terms(part, variant).sum() / chance
        load_mw, entries = self.sampling.base.points.load_mw.max(), self.sampling.most_entries
        return (
            factor * (load_mw if part.endswith("_mw") else 1) * (entries if part in ("blackouts", "blackout_mw") else 1)
        )

    def _unchecked(self, quantity: str, variant: int) -> float:
        """Return what the hours that were not checked may add to a figure of shortfall."""
        unchecked_mwh = self.sampling.hours * min(block.unexplored.unchecked_mw or 0 for block in self.blocks)
        if quantity == "shortfall_hours":
            return (
                unchecked_mwh
                * self.terms(quantity, variant).sum()
                / (self.terms("shortfall_mwh", variant).sum() or math.inf)
            )
        return unchecked_mwh * (quantity in ("shortfall_mwh", "energy_mwh"))

    def comparison(self, quantity: str, variant: int, against: int = 0) -> Comparison:
        before, after = self.estimate(quantity, against), self.estimate(quantity, variant)
        if not before.value or not after.value:
            return Comparison(before, after, Estimate(*[0.0 if before.value else math.nan] * 3))
        gaps = self.terms(quantity, variant) / after.value - self.terms(quantity, against) / before.value
        ratio, spread = after.value / before.value, math.exp(_student(len(gaps)) * math.sqrt(_variance(gaps)))
        return Comparison(before, after, Estimate(ratio, ratio / spread, ratio * spread))

    @cached_property
    def unexplored_probability(self) -> float:
        """The mean weight of an unexplored draw, or less where probes show that less can be missing."""

        def mean_weight(blocks: Sequence[Block]) -> float:
            draws = sum(block.unexplored.unexplored_draws for block in blocks)
            return sum(block.unexplored.unexplored_weight for block in blocks) / max(draws, 1) / self.draws

        weight = mean_weight(self.blocks)
        if probed := [block for block in self.blocks if block.unexplored.find_probability is not None]:
            unfound, one_more = np.array([block.unexplored[2:4] for block in probed]).sum(axis=0) / len(self.blocks)
            others = mean_weight([block for block in self.blocks if block.unexplored.find_probability is None])
            weight = min(weight, others + unfound + one_more / len({block.visit.point for block in probed}))
        return weight + min(block.unexplored.unchecked_probability for block in self.blocks)

    def _watched(self) -> tuple[str, ...]:
        """With operators, the blackouts' figures go unwatched if even their upper bound is slight beside the energy."""
        sampling = self.sampling
        blackout_mwh = sampling.restoration_hours * self.estimate("blackout_mw").high
        is_slight = sampling.base.operators and blackout_mwh < SLIGHT * self.estimate("energy_mwh").value
        return ("energy_mwh",) if is_slight else sampling.watched

    def width(self) -> float:
        """Return the widest interval that more draws would narrow, as a share of its figure or, for a ratio, of 1."""
        sampling, widths = self.sampling, [0.0]
        gives_up = len(self.blocks) >= tuning.FIRSTS_WITH_NO_LOSS * min(
            sampling.shape.first_blocks, tuning.FIRST_VISITS[1]
        )
        for quantity, variant in product(self._watched(), range(len(sampling.variants))):
            before, after, ratio = self.comparison(quantity, variant)
            if variant and ratio.value > 0:
                widths.append(ratio.half_width / max(ratio.value, 1))
            elif after.value and (len(sampling.variants) == 1 or not before.value):
                widths.append(after.half_width / after.value)
            elif not (before.value or gives_up):
                widths.append(math.inf)
        return max(widths)


def _student(terms: int) -> float:
    """As the macro `t_95`."""
    return float(np.polyval([3, 2.556, 2.823, 2.372, Z], 1 / max(terms - 1, 1)))


def _variance(terms: Floats) -> float:
    return float(len(terms) * terms.var(ddof=1)) if len(terms) > 1 else float((terms**2).sum())


def _gamma_quantile(mean: float, variance: float, z: float) -> float:
    """By the Wilson-Hilferty cube."""
    if not mean > 0:
        return mean
    spread = math.sqrt(variance) / (3 * mean)
    return mean * max(0, 1 - spread**2 + z * spread) ** 3
