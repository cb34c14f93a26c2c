"""When each hour of a profile begins, and how long it lasts."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from cascade_db.arrays import Flags, Floats, Ints
from cascade_db.inputs.tables.times import time_text

HOUR_S, DAY_S = 3600, 86_400


@dataclass(frozen=True)
class Spans:
    start: Ints
    """Seconds since 1970, in UTC or on a local clock."""
    is_again: Flags
    """Whether it is in the second pass of an hour that a local clock repeats."""
    seconds: Floats
    is_utc: bool

    @staticmethod
    def end_to_end(parts: Sequence["Spans"]) -> "Spans":
        start, is_again, seconds = (
            np.concatenate([getattr(part, name) for part in parts]) for name in ("start", "is_again", "seconds")
        )
        return Spans(start, is_again, seconds, parts[0].is_utc)

    def take(self, rows: Ints) -> "Spans":
        return Spans(self.start[rows], self.is_again[rows], self.seconds[rows], self.is_utc)

    def ranks(self) -> Ints:
        """Return numbers that rise with time, and are equal for equal times."""
        return (self.start // HOUR_S * 2 + self.is_again) * HOUR_S + self.start % HOUR_S

    def labels(self) -> list[str]:
        return [
            time_text(time) + " UTC" * self.is_utc + " (again)" * is_again
            for time, is_again in zip(self.start.astype("datetime64[s]"), self.is_again.tolist(), strict=True)
        ]

    def holding(self, others: "Spans") -> Ints:
        """Return the span in which each of the others begins, or -1. These must be in order."""
        found = np.full(len(others.start), -1)
        for own, may_hold in ((~self.is_again, True), (self.is_again, others.is_again)):
            if len(rows := np.flatnonzero(own)):
                row = rows[np.searchsorted(self.start[rows], others.start, "right") - 1]
                since = others.start - self.start[row]
                found = np.where(may_hold & (since >= 0) & (since < self.seconds[row]), row, found)
        return found


def lasting(starts: Ints) -> Floats:
    """Return the seconds that each row lasts: until the next time, unless there is a gap.

    A step is regular if it equals the one before or after it. Any other is cut to the longer of the nearest regular
    ones. Times that keep no step, and lie days apart, are snapshots of an hour each.
    """
    times, row = np.unique(starts, return_inverse=True)
    steps = pl.Series(np.diff(times), dtype=pl.Float64).append(pl.Series([None], dtype=pl.Float64))
    regular = steps.set(~((steps == steps.shift()) | (steps == steps.shift(-1))).fill_null(False), None)
    usual = np.fmax(regular.forward_fill().to_numpy(), regular.backward_fill().to_numpy())
    if np.isnan(usual).all():
        is_scattered = len(times) == 1 or np.diff(times).max() > DAY_S
        usual[:] = HOUR_S if is_scattered else steps.forward_fill().to_numpy()
    return np.fmin(steps.to_numpy(), usual)[row]
