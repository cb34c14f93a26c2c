"""Which of a log's automatic outages enter the fit."""

from dataclasses import dataclass, replace

import numpy as np

from cascade_db.arrays import Flags
from cascade_db.outages.calibration.outages import SECOND, History

MINUTE = 1 / 60
DEPENDENT_MINUTES = 5
"""An outage that starts this soon after another branch's may have been caused by it."""


@dataclass(frozen=True)
class Selection:
    outages: History
    """Merged."""
    dependent: int
    """How many start soon after another, whether or not they were left out."""
    dependent_by_chance: float
    """About how many would, if all started at random."""
    overlapping: int
    """How many records were joined to an earlier one of their branch."""
    keeps_momentary: bool
    omits_dependent: bool


def is_momentary(outages: History) -> Flags:
    return outages.hours < MINUTE - SECOND / 2


def select(outages: History, wanted: Flags, *, keep_momentary: bool, without_dependent: bool) -> Selection:
    """A momentary outage that is kept lasts a minute. One that is not wanted can still be the cause of another."""
    wanted = wanted & (keep_momentary | ~is_momentary(outages))
    dependent = wanted & outages.follows_another(DEPENDENT_MINUTES * MINUTE)
    chosen = outages.where(wanted & ~dependent if without_dependent else wanted)
    merged = replace(chosen, hours=np.maximum(chosen.hours, MINUTE)).merged()
    by_chance = -wanted.sum() * np.expm1(-(len(outages) - 1) * DEPENDENT_MINUTES * MINUTE / outages.period_hours)
    return Selection(
        merged, int(dependent.sum()), by_chance, len(chosen) - len(merged), keep_momentary, without_dependent
    )
