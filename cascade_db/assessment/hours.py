"""Choosing the hours to draw. An hour is an operating point in a period, and each of the two is chosen by itself."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cascade_db.arrays import Flags, Floats, Ints, shares, sums
from cascade_db.assessment import tuning

FEW = 24
"""Up to this many points or periods each have a band of their own."""


@dataclass(frozen=True)
class Choice:
    """How to draw one of several points, or of several periods. Arrays are by point or period."""

    weights: Floats
    prior: Floats
    """The chance of drawing each, before any block has been seen."""
    band: Ints
    stress: Floats
    exposure: Floats | None
    """What the losses of each are about in proportion to, if that is known."""

    @classmethod
    def of(
        cls, weights: Floats, stress: Floats, risk: Floats, is_apart: Flags, exposure: Floats | None = None
    ) -> "Choice":
        """`risk` is a guess. Those flagged apart share no band with the others."""
        plain, aimed = shares(weights if exposure is None else weights * exposure), weights * risk
        prior = tuning.BY_WEIGHT * plain + tuning.EVENLY * shares(np.sign(weights))
        prior += (1 - prior.sum()) * (shares(aimed) if aimed.any() else plain)
        band = 2 * bands_of(stress, plain, tuning.BANDS) + is_apart
        return cls(weights, prior, band, stress, exposure)

    def learnt(self, drawn: Ints, probability: Floats, sizes: Floats) -> Floats:
        """Return the chance of drawing each, given the terms of earlier blocks and the chances that those had.

        The variance is least if a band gets draws by the root of its second moment. Within it, the prior decides.
        """
        mass = sums(self.band, self.prior)
        moments = sums(self.band[drawn], sizes**2 * probability / self.prior[drawn], len(mass))
        if not moments.any():
            return self.prior
        by_band = shares(np.sqrt(moments * mass)) / np.maximum(mass, 1e-300)
        return self.prior * (1 - tuning.LEARNT + tuning.LEARNT * by_band[self.band])

    def draw(self, probability: Floats, count: int, random: np.random.Generator) -> tuple[Ints, Ints]:
        """Draw one from each of `count` equally likely stretches of like ones. Also return the stratum of each."""
        size = self.stress if self.exposure is None else self.exposure * self.weights / np.maximum(probability, 1e-300)
        order = np.lexsort((size, self.band % 2))
        strata = tuning.STRATA if count % tuning.STRATA == 0 else 1
        runs = np.argsort(random.random((count // strata, strata)), axis=0)
        places = random.permuted(runs + np.arange(strata) * len(runs), axis=1).ravel()
        cumulative = np.cumsum(probability[order])
        levels = (places + random.random(count)) / count * cumulative[-1]
        return order[np.searchsorted(cumulative[:-1], levels, "right")], places // len(runs)


def bands_of(stress: Floats, weights: Floats, quantiles: Sequence[float]) -> Ints:
    """Number bands from 0, by rising stress."""
    order, band = np.argsort(stress, kind="stable"), np.zeros(len(stress), np.int64)
    below = (np.cumsum(weights[order]) - weights[order] / 2) / weights.sum()
    band[order] = np.arange(len(order)) if len(order) <= FEW else np.searchsorted(quantiles, below)
    return np.unique(band, return_inverse=True)[1]
