"""A case: all that decides the outcome of a cascade."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from cascade_db.arrays import Flags, Floats, Ints
from cascade_db.grid.elements import Element, opened_by_each
from cascade_db.grid.model import Grid
from cascade_db.grid.names import branch_words, element_labels
from cascade_db.grid.point import OperatingPoint
from cascade_db.numbering import element_indices


@dataclass(frozen=True)
class Case:
    """A network with its limits, at an operating point that balances every island, and the cascade's settings."""

    grid: Grid
    limit_mw: Floats
    """By branch index; infinite where unlimited."""
    threshold_mw: float
    """A cascade that loses this much or more is a blackout."""
    relay_seconds: float = 7.5
    """A branch trips once its overload, summed over time, reaches this many seconds of its limit."""
    ramp_minutes: float = 1.0
    """How long units may ramp each time that their island is rebalanced."""
    elements: tuple[Element, ...] = ()
    """What can fail besides single branches."""

    @property
    def point(self) -> OperatingPoint:
        return OperatingPoint.of(self.grid)

    def at(self, point: OperatingPoint) -> "Case":
        """Return the case at another balanced point. The threshold stays the same share of the load."""
        grid = point.on(self.grid)
        return replace(self, grid=grid, threshold_mw=self.threshold_mw * (grid.load_mw / self.grid.load_mw))

    @cached_property
    def members(self) -> list[tuple[Ints, Ints]]:
        """For each of `elements`, the branches and the units that its outage takes out."""
        return opened_by_each(self.elements, self.grid)

    @property
    def can_fail(self) -> Flags:
        """By element index: whether any of it is in service."""
        others = np.array([len(branches) + len(units) > 0 for branches, units in self.members], bool)
        return np.r_[self.grid.branches.in_service, others]

    def index_of(self, element_id: int) -> int:
        return int(element_indices(np.array(element_id), len(self.grid.branches)))

    def element_name(self, index: int) -> str:
        return self._names[index]

    @cached_property
    def _names(self) -> list[str]:
        return branch_words(self.grid) + element_labels(self.grid, self.elements)

    def opened_by(self, outages: Ints) -> tuple[Ints, Ints]:
        """Return the rising indices of the branches and the units that these elements take out. -1 is padding."""
        count = len(self.grid.branches)
        others = [self.members[index - count] for index in outages[outages >= count]]
        branches = np.concatenate([outages[(outages >= 0) & (outages < count)], *(one for one, _ in others)])
        return np.unique(branches), np.unique(np.concatenate([np.empty(0, np.int64), *(one for _, one in others)]))
