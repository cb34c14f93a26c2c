"""A case: all that decides the outcome of a cascade."""

from dataclasses import dataclass

from cascade_db.arrays import Floats
from cascade_db.grid.model import Grid


@dataclass(frozen=True)
class Case:
    """A grid that is balanced in every island, with its limits and cascade settings."""

    grid: Grid
    limit_mw: Floats
    """By branch index; infinite where unlimited."""
    threshold_mw: float
    """A cascade that loses this much or more is a blackout."""
    relay_seconds: float = 7.5
    """A branch trips once its overload, summed over time, reaches this many seconds of its limit."""
    ramp_minutes: float = 1.0
    """How long units may ramp each time that their island is rebalanced."""
