"""The capacity that independent outages of units take away, by exponential tilting.

A tilt t multiplies the odds that a unit is out by exp(t · its size). The tilt whose mean loss is the margin makes
shortfalls common, and its cumulants give the saddlepoint approximation of how large they are on average.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from cascade_db.arrays import Floats

STEPS = np.r_[0, np.geomspace(0.02, 200, 48)]
"""The tilts that are tabled, times the largest size."""


@dataclass(frozen=True, eq=False)
class Capacity:
    """Arrays are by unit."""

    size_mw: Floats
    probability: Floats

    def tilted(self, tilts: Floats) -> Floats:
        """Return the probabilities by tilt and unit."""
        return special.expit(special.logit(self.probability) + tilts[:, None] * self.size_mw)

    def log_mean(self, tilts: Floats) -> Floats:
        """Return log E[exp(tilt · the capacity lost)]."""
        with np.errstate(divide="ignore"):
            if_out = np.log(self.probability) + tilts[:, None] * self.size_mw
            return np.logaddexp(np.log1p(-self.probability), if_out).sum(axis=1)

    def tilt_for(self, lost_mw: Floats) -> Floats:
        tilts, mean_mw, _ = self._table
        return np.interp(np.minimum(lost_mw, 0.95 * mean_mw[-1]), mean_mw, tilts)

    @property
    def unusual_mw(self) -> float:
        """A loss two standard deviations above the mean."""
        return float(self._table[1][0] + 2 * np.sqrt(self._table[2][0]))

    def shortfall_mw(self, margin_mw: Floats) -> Floats:
        """Return roughly the mean of what is lost beyond each margin."""
        tilts, mean_mw, variance = self._table
        spread = np.sqrt(variance + 1e-12)
        logs = self.log_mean(tilts) - tilts * mean_mw + np.log(0.4 * spread / (1 + (tilts * spread) ** 2))
        return np.exp(np.interp(margin_mw, mean_mw, logs, right=-np.inf)) + np.maximum(mean_mw[0] - margin_mw, 0)

    @cached_property
    def _table(self) -> tuple[Floats, Floats, Floats]:
        tilts = STEPS / self.size_mw.max(initial=1e-9)
        tilted = self.tilted(tilts)
        return tilts, tilted @ self.size_mw, tilted * (1 - tilted) @ self.size_mw**2
