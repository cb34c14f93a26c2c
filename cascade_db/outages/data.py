"""What a scenario needs to know of a case's elements."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from cascade_db.arrays import Flags, Floats, Ints
from cascade_db.grid.actions import Action, changed_rates
from cascade_db.grid.rates import Rates


@dataclass(frozen=True)
class OutageData:
    """Arrays are by element index: the branches, then the case's other elements."""

    rates: Rates
    segments_km: Floats
    """One row of x1, y1, x2, y2 for each."""
    can_fail: Flags
    copied_from: Ints
    """By branch index: its own, or for a circuit that a what-if added, that of the ingested branch that it copies."""
    positions_digest: str = ""

    @classmethod
    def of_branches(cls, outage_probability: Floats, segments_km: Floats) -> "OutageData":
        size = len(outage_probability)
        return cls(Rates.given(outage_probability), segments_km, np.ones(size, bool), np.arange(size))

    @property
    def outage_probability(self) -> Floats:
        return self.rates.probability

    @property
    def outage_hours(self) -> Floats:
        return self.rates.outage_hours

    @property
    def branch_count(self) -> int:
        return len(self.copied_from)

    def after(self, actions: Sequence[Action]) -> "OutageData":
        """Return the data once these actions are taken. A new circuit lies where its original does."""
        originals = np.array([action.index for action in actions if action.adds_branch], np.int64)
        rows = np.insert(np.arange(len(self.can_fail)), self.branch_count, originals)
        return replace(
            self,
            rates=changed_rates(self.rates, actions, self.branch_count),
            segments_km=self.segments_km[rows],
            can_fail=self.can_fail[rows],
            copied_from=np.r_[self.copied_from, self.copied_from[originals]],
        )

    def rows_in(self, table_length: int) -> Ints:
        """Return each element's row in a table of branches, or -1. An added circuit takes its original's row."""
        own = np.arange(self.branch_count)
        rows = np.where(own < table_length, own, self.copied_from)
        return np.r_[rows, np.full(len(self.can_fail) - self.branch_count, -1)]


def mean_segment_km(segments_km: Floats) -> Floats:
    """Return an element's position: the mean of its members' segments, each turned to run as the longest does."""
    runs = segments_km[:, 2:] - segments_km[:, :2]
    is_reversed = runs @ runs[np.argmax(np.nan_to_num(runs**2).sum(axis=1))] < 0
    turned = np.where(is_reversed[:, None], np.roll(segments_km, 2, axis=1), segments_km)
    placed = turned[~np.isnan(turned).any(axis=1)]
    return placed.mean(axis=0) if len(placed) else turned[0]
