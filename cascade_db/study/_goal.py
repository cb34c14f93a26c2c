"""When an estimate may stop."""

import math
import time
from dataclasses import dataclass

import numpy as np
import polars as pl


@dataclass(frozen=True)
class Goal:
    precision: float
    deadline: float

    def part(self, ways: int) -> "Goal":
        """Return the same goal with an equal share of the time left."""
        now = time.monotonic()
        return Goal(self.precision, now + (self.deadline - now) / ways)

    def is_met(self, estimates: pl.DataFrame) -> bool:
        return widest(estimates) <= self.precision


def widest(estimates: pl.DataFrame) -> float:
    """Return how far the farthest end of any interval lies from its value, as a share of that value."""
    value, low, high = estimates.select("value", "low", "high").to_numpy().T
    gap = np.nan_to_num(np.maximum(high - value, value - low), nan=np.inf, posinf=np.inf)
    with np.errstate(divide="ignore", invalid="ignore"):
        return float(np.where(gap == 0, 0, gap / value).max()) if len(gap) else math.inf


def shown(width: float) -> str:
    return f"within ±{width:.1%} so far" if width < 10 else ""
