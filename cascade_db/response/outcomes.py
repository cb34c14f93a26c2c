"""What a response is asked, and what it answers. Sets are rows of element indices, padded with -1."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cascade_db.arrays import Flags, Floats, Ints
from cascade_db.grid.sets import fingerprints, stacked

SHORT_MW = 1e-3
"""Less than this is no shortfall."""


class Outages(NamedTuple):
    """Arrays are by state."""

    standing: Ints
    sudden: Ints
    is_shortfall: Flags
    """Such a state asks what the standing outages leave unserved. The others ask what the sudden ones lose."""

    @classmethod
    def of(cls, sudden: Ints) -> "Outages":
        return cls(np.full((len(sudden), 1), -1), sudden, np.zeros(len(sudden), bool))

    @classmethod
    def lasting(cls, standing: Ints) -> "Outages":
        return cls(standing, np.full((len(standing), 1), -1), np.ones(len(standing), bool))

    def take(self, rows: Ints) -> "Outages":
        return Outages(self.standing[rows], self.sudden[rows], self.is_shortfall[rows])

    def joined(self, other: "Outages") -> "Outages":
        is_shortfall = np.r_[self.is_shortfall, other.is_shortfall]
        return Outages(stacked([self.standing, other.standing]), stacked([self.sudden, other.sudden]), is_shortfall)

    def without(self, element: Ints | int) -> "Outages":
        """Put one element of each state back in service."""
        standing, sudden = (np.where(sets == np.reshape(element, (-1, 1)), -1, sets) for sets in self[:2])
        return Outages(standing, sudden, self.is_shortfall)

    @property
    def elements(self) -> Ints:
        return np.hstack([self.sudden, self.standing])

    @property
    def fingerprints(self) -> Ints:
        return fingerprints(self.sudden) + 2 * (
            fingerprints(self.standing) * 1_000_003 + self.is_shortfall * 0x2545F4914F6CDD1D
        )


class Outcomes(NamedTuple):
    """By state. Both outcomes count by their chances, and neither is drawn. A shortfall stands as both."""

    unchecked: Floats
    """The chance that the cascade runs."""
    cascade_mw: Floats
    relieved_mw: Floats
    is_shortfall: Flags
    threshold_mw: float

    def mean(self, function: Callable[[Floats], Floats | Flags]) -> Floats:
        return self.unchecked * function(self.cascade_mw) + (1 - self.unchecked) * function(self.relieved_mw)

    def is_blackout(self, lost_mw: Floats) -> Flags:
        return (lost_mw >= self.threshold_mw) & ~self.is_shortfall

    @property
    def risk_mw(self) -> Floats:
        return self.mean(lambda lost_mw: lost_mw * self.is_blackout(lost_mw))

    @property
    def other_mw(self) -> Floats:
        """What is lost short of a blackout, or as a shortfall."""
        return self.mean(lambda lost_mw: lost_mw * ~self.is_blackout(lost_mw))


class Traces(NamedTuple):
    """Where the load of some states is lost."""

    cascade_mw: Floats
    """By state and bus, as is the next."""
    relieved_mw: Floats
    cut_off_mw: Floats
    """By state: what is lost before any relay acts."""
