"""How often and how long each element is out."""

from dataclasses import dataclass, replace

import numpy as np

from cascade_db.arrays import Flags, Floats, Ints


@dataclass(frozen=True)
class Rates:
    """By element index."""

    probability: Floats
    hours: Floats
    """The mean length of an outage; NaN where it is not known."""
    is_default: Flags
    """True where no table or log gave the probability."""
    factor: Floats
    """What edits have multiplied the probability by."""

    @classmethod
    def given(cls, probability: Floats, hours: Floats | float = np.nan, is_default: Flags | bool = False) -> "Rates":
        size = len(probability)
        return cls(probability, np.full(size, hours, float), np.full(size, is_default, bool), np.ones(size))

    def take(self, indices: Ints) -> "Rates":
        return Rates(*(column[indices] for column in vars(self).values()))

    def scaled(self, factor: float) -> "Rates":
        """Return the rates of elements that fail this many times as often, under a hazard too."""
        return replace(self, probability=self.probability * factor, factor=self.factor * factor)

    def with_rows(self, indices: Ints, other: "Rates") -> "Rates":
        """Return a copy in which these elements have the other rates, in turn."""
        size = len(self.probability)
        joined = Rates(
            *(np.r_[ours, theirs] for ours, theirs in zip(vars(self).values(), vars(other).values(), strict=True))
        )
        rows = np.arange(size)
        rows[indices] = size + np.arange(len(indices))
        return joined.take(rows)
