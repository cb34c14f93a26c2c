"""How long repairs take, unless a threat model says. Crews are not limited, so each time is independent."""

from typing import NamedTuple

import numpy as np


class Repair(NamedTuple):
    """A lognormal time."""

    median_hours: float
    beta: float
    source: str = ""
    """Of a default. It is empty for the user's own."""

    def note(self, what: str) -> str:
        return f"Repairs of {what} take a default {self.median_hours:.0f} hours at the median ({self.source})."


USUAL_REPAIR = Repair(24.0, 1.0, "an assumption, with no source")
LOCK_OUT_REPAIR = Repair(48.0, 1.0, "set between what Texas utilities reported after Ike, Harvey and Beryl")
"""In four days 76% are back. The reports have 96% after Ike and 78% after Beryl, and 53% in five after Harvey."""
TOWER_REPAIR = Repair(168.0, 0.7, "an assumption, with no source")


def hazus_repair(mean_days: float, source: str = "FEMA, Hazus") -> Repair:
    """Hazus's times are normal, with a deviation of half the mean. This has the same mean and deviation."""
    return Repair(round(24 * mean_days / 1.25**0.5, 1), round(float(np.log(1.25)) ** 0.5, 3), source)
