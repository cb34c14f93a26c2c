"""How often and how long each element is out."""

from dataclasses import dataclass, replace

import numpy as np

from cascade_db.arrays import Flags, Floats, Ints
from cascade_db.year import HOURS_PER_YEAR

DEFAULT_OUTAGE_HOURS = 10.0
"""The mean length of an outage, where no table gives it."""
PAPER_HOURS = 0.9158
"""The hours a year that a branch with no rate is out, in the paper's model."""
UNRATED_PER_YEAR, UNRATED_HOURS = 0.9, 6.0
"""With operators, its outages a year and their length: those of Bonneville's lines in 1999."""


@dataclass(frozen=True)
class Rates:
    """By element index."""

    probability: Floats
    """That of the paper's model, in which a unit is out only until it is replaced."""
    hours: Floats
    """The mean length of such an outage, before `repair_factor`; NaN where it is not known."""
    is_default: Flags
    """True where no table or log gave the probability."""
    factor: Floats
    """What edits have multiplied the frequency of failures by."""
    repair_factor: Floats
    """What they have multiplied the time to repair by."""
    repair_hours: Floats
    """A unit's mean time to repair; NaN where it is not known."""
    is_unit: Flags

    @classmethod
    def given(cls, probability: Floats, hours: Floats | float = np.nan, is_default: Flags | bool = False) -> "Rates":
        size = len(probability)
        known = probability, np.full(size, hours, float), np.full(size, is_default, bool)
        return cls(*known, np.ones(size), np.ones(size), np.full(size, np.nan), np.zeros(size, bool))

    @property
    def outage_hours(self) -> Floats:
        """The mean length of an outage in the paper's model."""
        return np.nan_to_num(self.hours, nan=DEFAULT_OUTAGE_HOURS) * np.where(self.is_unit, 1, self.repair_factor)

    def operated(self, branch_count: int) -> tuple[Floats, Floats]:
        """Return the chance that each is already out as an hour begins, and that it fails during the hour."""
        paper = PAPER_HOURS / HOURS_PER_YEAR * self.factor * self.repair_factor
        is_unrated = self.is_default & np.isclose(self.probability, paper, rtol=1e-9, atol=0)
        is_unrated[branch_count:] = False
        sudden = np.where(
            is_unrated, UNRATED_PER_YEAR / HOURS_PER_YEAR * self.factor, self.probability / self.outage_hours
        )
        odds = sudden * self.repair_factor * np.nan_to_num(self.repair_hours, nan=DEFAULT_OUTAGE_HOURS)
        unrated = sudden * self.repair_factor * UNRATED_HOURS
        return np.select([self.is_unit, is_unrated], [odds / (1 + odds), unrated], self.probability), sudden

    def take(self, indices: Ints) -> "Rates":
        return Rates(*(column[indices] for column in vars(self).values()))

    def scaled(self, factor: float) -> "Rates":
        """Return the rates of elements that fail this many times as often, under a hazard too."""
        return replace(self, probability=self.probability * factor, factor=self.factor * factor)

    def lengthened(self, factor: float) -> "Rates":
        """Return the rates of elements whose repairs take this many times as long, under a hazard too."""
        probability = self.probability * np.where(self.is_unit, 1, factor)
        return replace(self, probability=probability, repair_factor=self.repair_factor * factor)

    def with_rows(self, indices: Ints, other: "Rates") -> "Rates":
        """Return a copy in which these elements have the other rates, in turn."""
        size = len(self.probability)
        joined = Rates(
            *(np.r_[ours, theirs] for ours, theirs in zip(vars(self).values(), vars(other).values(), strict=True))
        )
        rows = np.arange(size)
        rows[indices] = size + np.arange(len(indices))
        return joined.take(rows)
