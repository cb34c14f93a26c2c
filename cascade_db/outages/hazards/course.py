"""The course of an event: which elements fail in each of its hours, and which are still out, until all are repaired.

With b(s) the chance that an element fails in hour s, and T its time to repair, in hour t it is

    already out with    p(t) = Σ over s < t of b(s) · P(T > t - s),    and otherwise fails with    b(t) / (1 - p(t)).
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import special

from cascade_db.arrays import Floats, Ints, sums
from cascade_db.outages.hazards.event import Event

GROWTH = 0.08
"""After the last failure, each period lasts this share of the time since then, and at least an hour."""
LEFT_OVER = 1e-3
"""All is as good as repaired once this share of the hours that elements are out is left."""
SPARE_TIME = 2
"""The periods go on for this many times as long, for a variant whose repairs are slower."""
LONGEST_HOURS = 10 * 8760


@dataclass(frozen=True, eq=False)
class Course:
    event: Event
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
        return period_edges(self.event)

    def outages(self) -> Floats:
        """Return how many elements are out in each period, on average."""
        edges, by_repair = self.edges(), self.repair_shares.T @ self.fails
        return np.einsum("rh,rhp->p", by_repair, self._still_out(edges))

    def failures(self) -> Floats:
        """Return how many fail in each period, on average."""
        return np.pad(self.fails.sum(axis=0), (0, len(self.edges()) - 1 - self.fails.shape[1]))

    def chances(self, start: int, stop: int) -> tuple[Floats, Floats]:
        """Return each element's chance of being out already in a period's mean hour, and of failing in it."""
        out = ((self.fails @ self._still_out(np.array([start, stop]))[..., 0].T) * self.repair_shares).sum(axis=1)
        standing = np.minimum(sums(self.element, out, self.element_count), 1)
        failing = sums(self.element, self.fails[:, start:stop].sum(axis=1), self.element_count)
        return standing, np.minimum(failing / np.maximum(1 - standing, 1e-12), 1)

    def _still_out(self, edges: Ints) -> Floats:
        """Return the mean chance that a repair is not yet done, by repair, hour of failure and period."""
        lags = np.clip(edges - 1 - np.arange(self.fails.shape[1])[:, None], 0, LONGEST_HOURS)
        return np.diff([_hours_out(*repair)[lags] for repair in self.repairs]) / np.diff(edges)


def period_edges(event: Event) -> Ints:
    """Return the hours at which its periods start, and at which the last one ends. No action changes them."""
    lags, totals = _lags(), event.probability.astype(float) @ event.needs()
    by_lag = totals @ [_hours_out(*repair)[lags] for repair in event.repair_times]
    needed = lags[np.argmax(by_lag >= (1 - LEFT_OVER) * by_lag[-1])]
    return np.r_[: event.hour_count, event.hour_count + lags[: np.searchsorted(lags, SPARE_TIME * needed) + 1]]


def chance_by_hour(event: Event, rows: Ints) -> Floats:
    """Return when these elements fail, given that they do.

    Each of their equally likely times is spread evenly between those beside it.
    """
    count = event.hour_count
    if not event.failure_hours.size:
        return np.full((len(rows), count), 1 / count)
    edges = event.failure_spans(rows)
    density = np.pad(1 / np.diff(edges, axis=1) / (edges.shape[1] - 1), ((0, 0), (1, 1)))
    steps, hour = np.diff(density, axis=1), edges.astype(np.int64)
    place = (hour + (count + 1) * np.arange(len(rows))[:, None]).ravel()
    late = (steps * (edges - hour)).ravel()  # a step within an hour counts in full only from the next
    changes = sums(np.r_[place, place + 1], np.r_[steps.ravel() - late, late], len(rows) * (count + 1))
    chance = np.cumsum(changes.reshape(-1, count + 1)[:, :-1], axis=1)
    return np.where(chance > 1e-10, chance, 0)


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
