"""The course of an event: which elements fail in each of its hours, and which are still out, until all are repaired.

With b(s) the chance that an element fails in hour s, and T its time to repair, in hour t it is

    already out with    p(t) = Σ over s < t of b(s) · P(T > t - s),    and otherwise fails with    b(t) / (1 - p(t)).
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy import special

from cascade_db.arrays import Floats, Ints, sums

GROWTH = 0.08
"""After the last failure, each period lasts this share of the time since then, and at least an hour."""
LEFT_OVER = 2e-4
"""The course ends once this share of the hours that elements are out is left."""
LONGEST_HOURS = 10 * 8760


@dataclass(frozen=True, eq=False)
class Course:
    element: Ints
    """The indices of those that can fail. The other arrays have a row for each."""
    fails: Floats
    """b, with a column for each hour."""
    repairs: tuple[tuple[float, float], ...]
    """Lognormal times to repair: the median in hours, and beta."""
    repair_shares: Floats
    """The chance that a failure needs each of those."""
    element_count: int

    def edges(self) -> Ints:
        """Return the hours at which its periods start, and at which the last one ends."""
        count, totals = self.fails.shape[1], self._by_repair.sum(axis=1)
        hours_out = [total * _hours_out(*repair) for total, repair in zip(totals, self.repairs, strict=True)]
        whole = sum((own[-1] for own in hours_out), 0.0)
        lags = _lags()
        left = sum((own[-1] - own[lags] for own in hours_out), np.zeros(len(lags)))
        return np.r_[:count, count + lags[: np.argmax(left <= LEFT_OVER * whole) + 1]]

    def outages(self, edges: Ints) -> Floats:
        """Return how many elements are out in each period, on average."""
        counts = (
            own @ self._still_out(repair, edges) for own, repair in zip(self._by_repair, self.repairs, strict=True)
        )
        return sum(counts, np.zeros(len(edges) - 1))

    def failures(self, edges: Ints) -> Floats:
        """Return how many fail in each period, on average."""
        return np.pad(self.fails.sum(axis=0), (0, len(edges) - 1 - self.fails.shape[1]))

    def chances(self, start: int, stop: int) -> tuple[Floats, Floats]:
        """Return each element's chance of being out already in a period's mean hour, and of failing in it."""
        still_out = np.array([self._still_out(repair, np.array([start, stop]))[:, 0] for repair in self.repairs])
        out = ((self.fails @ still_out.T) * self.repair_shares).sum(axis=1)
        standing = np.minimum(sums(self.element, out, self.element_count), 1)
        failing = sums(self.element, self.fails[:, start:stop].sum(axis=1), self.element_count)
        return standing, np.minimum(failing / np.maximum(1 - standing, 1e-12), 1)

    @cached_property
    def _by_repair(self) -> Floats:
        return self.repair_shares.T @ self.fails

    def _still_out(self, repair: tuple[float, float], edges: Ints) -> Floats:
        """By hour of failure and period: the mean chance that the repair is not yet done."""
        lags = np.clip(edges - 1 - np.arange(self.fails.shape[1])[:, None], 0, LONGEST_HOURS)
        return np.diff(_hours_out(*repair)[lags], axis=1) / np.diff(edges)


@lru_cache(64)
def _hours_out(median_hours: float, beta: float) -> Floats:
    """Return Σ P(T > lag) over the lags from 1 up to each number of hours, from 0."""
    lags = np.arange(1, LONGEST_HOURS + 1)
    return np.r_[0, np.cumsum(special.ndtr(np.log(median_hours / lags) / max(beta, 1e-9)))]


@lru_cache(1)
def _lags() -> Ints:
    lags = [0]
    while lags[-1] < LONGEST_HOURS:
        lags.append(min(lags[-1] + max(1, int(GROWTH * lags[-1])), LONGEST_HOURS))
    return np.array(lags)
