"""The operating points of an assessment, and which of them to draw."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from cascade_db.arrays import Floats, Ints
from cascade_db.grid.case import Case

SEARCHED_QUANTILES = (0.02, 0.25, 0.5, 0.7, 0.85, 0.95, 0.99, 1.0)
"""Of the load: the representative hours, which are searched in depth."""
UNAIMED = 0.2
"""The share of hours drawn by their weight alone, which caps every hour's importance weight at its inverse."""
MOST_BY_SINGLES = 0.7


@dataclass(frozen=True, eq=False)
class Hours:
    case_at: Callable[[int], Case]
    """Must be picklable. It raises `Unservable` for an hour that has no dispatch."""
    weights: Floats
    """They sum to 1."""
    load_mw: Floats
    single_risk_mw: Floats | None = None
    """If the hours were checked: the risk of each one's single outages that cause a blackout."""

    @classmethod
    def only(cls, case: Case) -> "Hours":
        return cls((case,).__getitem__, np.ones(1), np.array([case.grid.load_mw]))

    def __len__(self) -> int:
        return len(self.weights)

    def representative(self) -> Ints:
        order = np.argsort(self.load_mw, kind="stable")
        order = order[self.weights[order] > 0]
        places = np.searchsorted(np.cumsum(self.weights[order]), np.array(SEARCHED_QUANTILES) - 1e-12)
        return np.unique(order[np.minimum(places, len(order) - 1)])

    def probabilities(self, seen: dict[int, Floats]) -> Floats:
        """Return the probability of drawing each hour, given the known risk of some, by variant.

        Some draws go by the risk of single outages, where that is known, and the others by the rest of the risk.
        """
        if self.single_risk_mw is None or not (single_mw := self.weights @ self.single_risk_mw):
            return self._by_likeness(seen)
        rest = {hour: np.maximum(risk_mw - self.single_risk_mw[hour], 0) for hour, risk_mw in seen.items()}
        rest_mw = np.mean([risk_mw.max() for risk_mw in rest.values()] or [0.0])
        share = min(single_mw / (single_mw + rest_mw), MOST_BY_SINGLES)
        return share * self.weights * self.single_risk_mw / single_mw + (1 - share) * self._by_likeness(rest)

    def _by_likeness(self, seen: dict[int, Floats]) -> Floats:
        """Go by weight × risk. An hour not seen yet is given the root mean square risk of those seen at a like load,
        or half that of the hour next to it if that is more.
        """
        hours = np.array(sorted(seen), np.int64)
        by_variant = np.array([seen[hour] for hour in hours.tolist()])
        if not by_variant.any():
            return self.weights
        risk = (by_variant / np.maximum(by_variant.mean(axis=0), 1e-300)).sum(axis=1)
        order = np.argsort(self.load_mw[hours], kind="stable")
        window = np.ones(2 * (len(hours) // 16) + 1)
        smooth = np.convolve(risk[order] ** 2, window, "same") / np.convolve(np.ones(len(hours)), window, "same")
        expected = np.interp(self.load_mw, self.load_mw[hours[order]], np.sqrt(smooth))
        for step in (-1, 1):
            np.maximum.at(expected, np.clip(hours + step, 0, len(self) - 1), risk / 2)
        expected[hours] = risk
        aimed = self.weights * expected
        return UNAIMED * self.weights + (1 - UNAIMED) * aimed / aimed.sum() if aimed.any() else self.weights

    def draw(self, probability: Floats, count: int, random: np.random.Generator) -> Ints:
        """Draw one hour from each of `count` equally likely bands of load, and shuffle them."""
        order = np.argsort(self.load_mw, kind="stable")
        cumulative = np.cumsum(probability[order])
        levels = (random.permutation(count) + random.random(count)) / count * cumulative[-1]
        return order[np.searchsorted(cumulative[:-1], levels, "right")]
