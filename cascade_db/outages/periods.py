"""Periods: stretches of time within which each element's chances stay the same.

A year is one period. A hazard has one for each of its events. An hour of an assessment is a period at an operating
point.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cascade_db.arrays import Floats, Ints
from cascade_db.outages.data import OutageData
from cascade_db.outages.scenario import Scenario, event_probabilities


@dataclass(frozen=True, eq=False)
class Periods:
    """Arrays are by period, and then by element."""

    weights: Floats
    """What an hour of each counts for in a figure."""
    event: Ints
    probability: Floats

    @classmethod
    def of(cls, scenario: Scenario, data: OutageData) -> "Periods":
        shares, probability = event_probabilities(scenario, data)
        return cls(shares, np.arange(len(shares)), np.minimum(probability, 1) * data.can_fail)

    def __len__(self) -> int:
        return len(self.weights)

    @cached_property
    def outages(self) -> Floats:
        """How many elements are out at once in each, on average."""
        return self.probability.sum(axis=1)

    @cached_property
    def mean_sudden(self) -> Floats:
        return self.weights @ self.probability

    def sudden(self, period: int) -> Floats:
        return self.probability[period]
