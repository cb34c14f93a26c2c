"""When an estimate may stop."""

import math
import time
from dataclasses import dataclass, replace

import numpy as np

from cascade_db.arrays import Floats
from cascade_db.compute.deadlines import Duration, deadline_after
from cascade_db.errors import CascadeError
from cascade_db.wording import flag

DEFAULT_PRECISION, DEFAULT_TIME = 0.05, "1h"
PATIENCE_S = 60.0


@dataclass(frozen=True)
class Goal:
    precision: float
    deadline: float = math.inf
    may_give_up: bool = False
    """True where the user set no time, and would rather have a wide interval now than in an hour."""
    draws: int | None = None
    """A count at which to stop, whatever the interval."""

    @classmethod
    def of(cls, precision: float | None, time: Duration, draws: int | None = None) -> "Goal":
        """With none of them, aim at 5%. With no time and no count, stop after an hour."""
        if precision is not None and not 0 < precision < 1:
            raise CascadeError(f"{flag('precision')} is {precision:g}. Give a share between 0 and 1: 0.05 is ±5%.")
        if draws is not None:
            if draws < 1:
                raise CascadeError(f"{flag('draws')} is {draws}. Give a count of at least 1.")
            return cls(precision or 0.0, deadline_after(time), draws=draws)
        return cls(precision or (0.0 if time else DEFAULT_PRECISION), deadline_after(time or DEFAULT_TIME), not time)

    def part(self, ways: float) -> "Goal":
        """Return the same goal with an equal share of the time left."""
        now = time.monotonic()
        return replace(self, deadline=now + (self.deadline - now) / ways)

    def is_out_of_reach(self, width: float, spent_s: float, new_blocks: int, blocks: int) -> bool:
        """Tell whether time would run out even if the interval shrank as 1 / draws, the fastest that it can."""
        if not (self.may_give_up and new_blocks and spent_s > PATIENCE_S and math.isfinite(width)):
            return False
        return spent_s / new_blocks * blocks * (width / self.precision - 1) > self.deadline - time.monotonic()


def widest(value: Floats, low: Floats, high: Floats) -> float:
    """Return how far the farthest end of any interval lies from its value, as a share of that value."""
    gap = np.nan_to_num(np.maximum(high - value, value - low), nan=np.inf, posinf=np.inf)
    with np.errstate(divide="ignore", invalid="ignore"):
        return float(np.where(gap == 0, 0, gap / value).max()) if len(gap) else math.inf


def shown(width: float) -> str:
    return f"within ±{width:.1%} so far" if width < 10 else ""
