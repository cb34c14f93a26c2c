"""A log's outages as arrays, and the times at which they coincide."""

from dataclasses import dataclass

import numpy as np

from cascade_db.arrays import Flags, Floats, Ints
from cascade_db.errors import CascadeError
from cascade_db.wording import flag

SECOND = 1 / 3600
MOST_COINCIDENCES = 20_000_000
FEWEST_WEEKS = 20
"""A shorter period is resampled by days."""


@dataclass(frozen=True)
class History:
    """Each starts within the period observed, and may end after it. Times are hours from the period's start."""

    branch: Ints
    start: Floats
    hours: Floats
    period_hours: float

    def __len__(self) -> int:
        return len(self.branch)

    def where(self, chosen: Flags | Ints) -> "History":
        return History(self.branch[chosen], self.start[chosen], self.hours[chosen], self.period_hours)

    def during(self, edges: Floats, is_kept: Flags) -> "History":
        """Keep the outages that start in some of the stretches between these hours, and close up the others."""
        kept_hours = np.r_[0, np.cumsum(np.diff(edges) * is_kept)]
        stretch = np.searchsorted(edges, self.start, "right") - 1
        closed = History(self.branch, self.start - (edges - kept_hours)[stretch], self.hours, kept_hours[-1])
        return closed.where(is_kept[stretch])

    def merged(self) -> "History":
        """Join the records of one branch that overlap. The result is in order of start, then of branch."""
        one = self.where(np.lexsort((self.start, self.branch)))
        if not len(one):
            return one
        offset = np.unique(one.branch, return_inverse=True)[1] * ((one.start + one.hours).max() + 1)
        out_until = np.maximum.accumulate(offset + one.start + one.hours)
        firsts = np.flatnonzero(np.r_[True, (offset + one.start)[1:] > out_until[:-1] - SECOND / 2])
        hours = np.maximum.reduceat(one.start + one.hours, firsts) - one.start[firsts]
        joined = History(one.branch[firsts], one.start[firsts], hours, self.period_hours)
        return joined.where(np.lexsort((joined.branch, joined.start)))

    def follows_another(self, within_hours: float) -> Flags:
        """Flag the outages that start this soon after one of another branch. Of a tie, the lowest branch is first."""
        order = np.lexsort((self.branch, self.start))
        branch, start = self.branch[order], self.start[order]
        begins_run = np.r_[True, branch[1:] != branch[:-1]][: len(self)]
        other = np.maximum.accumulate(np.where(begins_run, np.arange(len(self)), 0)) - 1
        follows = np.empty(len(self), bool)
        follows[order] = (other >= 0) & (start - start[other] < within_hours + SECOND / 2)
        return follows

    def starts(self) -> "History":
        """Return each clock hour in which a branch fails, as an outage of that hour, in order of time."""
        start, branch = np.unique([np.floor(self.start + SECOND / 2), self.branch], axis=1)
        return History(branch.astype(np.int64), start, np.ones(len(start)), self.period_hours)

    def coincidences(self) -> tuple[Ints, Ints]:
        """Return the earlier and later row of each two `starts` in the same hour."""
        rows = np.arange(len(self))
        counts = np.searchsorted(self.start, self.start, "right") - rows - 1
        if counts.sum() > MOST_COINCIDENCES:
            raise CascadeError(
                f"The log's outages coincide {counts.sum():,} times, and the limit is {MOST_COINCIDENCES:,}. "
                f"Check its times, or take a shorter period with {flag('since')} and {flag('until')}."
            )
        earlier = np.repeat(rows, counts)
        later = earlier + 1 + np.arange(len(earlier)) - np.repeat(counts.cumsum() - counts, counts)
        return earlier, later

    def blocks(self) -> tuple[Ints, int]:
        """Return the week, or in a short period the day, in which each outage starts, and how many there are."""
        block_hours = 168 if self.period_hours >= FEWEST_WEEKS * 168 else 24
        count = max(round(self.period_hours / block_hours), 1)
        return np.minimum(self.start // block_hours, count - 1).astype(np.int64), count
