"""What is assumed of operators and governors, and the race between an overload and its relief."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from cascade_db.arrays import Floats

SLOW_TIMES_MEDIAN = 3.0
"""95% of the responses come within this."""
SCATTER = np.log(SLOW_TIMES_MEDIAN) / special.ndtri(0.95)


@dataclass(frozen=True)
class Operators:
    """The assumptions, by the names of their settings."""

    operator_minutes: float = 10.0
    """The median time of a response, and how long units ramp in it."""
    governor: float = 0.2
    """The share of its Pmax that a unit can move at once."""
    overload_minutes: float = 1.0
    """A branch at 1 + e times its limit lasts this over e."""
    operator_misses: float = 0.01
    """The share of overloads that get no response."""

    def unchecked(self, loading: Floats) -> Floats:
        """Return the chance that a branch with this share of its limit trips before the response."""
        chance, is_over = np.zeros(np.shape(loading)), loading > 1
        lasts_minutes = self.overload_minutes / (loading[is_over] - 1)
        with np.errstate(divide="ignore"):
            is_late = special.ndtr(np.log(self.operator_minutes / lasts_minutes) / SCATTER)
        chance[is_over] = self.operator_misses + (1 - self.operator_misses) * is_late
        return chance
