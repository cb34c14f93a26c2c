"""What a scenario needs to know of a case's elements."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from cascade_db.arrays import Flags, Floats, Ints
from cascade_db.grid.actions import Action, changed_rates
from cascade_db.grid.model import Grid
from cascade_db.grid.names import bus_indices
from cascade_db.grid.rates import Rates
from cascade_db.grid.substations import substations
from cascade_db.numbering import element_indices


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
    new_ends: dict[int, tuple[int, ...]] = field(default_factory=dict)
    """The two substations of each line or unit that a what-if built, by its id."""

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

    def after(self, actions: Sequence[Action], grid: Grid) -> "OutageData":
        """Return the data once these actions are taken on the grid. A parallel circuit lies where its original does."""
        count, size, live = self.branch_count, len(self.can_fail), np.flatnonzero(grid.branches.in_service)
        originals = np.array([action.index for action in actions if action.adds_branch], np.int64)
        units = element_indices(np.array([one.element_id for one in actions if one.adds_element], np.int64), count)
        rows = np.r_[:count, originals, count:size, units]
        segments_km, can_fail, bus_km = (
            self.segments_km[rows],
            self.can_fail[rows],
            np.full((len(grid.buses), 2), np.nan),
        )
        bus_km[grid.branches.from_index[live]], bus_km[grid.branches.to_index[live]] = np.hsplit(
            self.segments_km[live], 2
        )
        for element_id, buses in (built := built_buses(actions, grid, count, size - count)).items():
            index = element_indices(np.array(element_id), count + len(originals))
            segments_km[index], can_fail[index] = bus_km[buses].ravel(), True
        return replace(
            self,
            rates=changed_rates(self.rates, actions, count),
            segments_km=segments_km,
            can_fail=can_fail,
            copied_from=np.r_[self.copied_from, self.copied_from[originals]],
            new_ends=self.new_ends | substations_of(built, grid),
        )

    @cached_property
    def named_others(self) -> Ints:
        """The other elements that a threat model can name, which are all but the units that a what-if built."""
        built = element_indices(
            np.array([number for number in self.new_ends if number < 0], np.int64), self.branch_count
        )
        return np.setdiff1d(np.arange(self.branch_count, len(self.can_fail)), built)

    def named_indices(self, ids: Ints) -> Ints:
        """Return the indices of the elements that have these ids in a threat model."""
        return np.r_[: self.branch_count, self.named_others][element_indices(ids, self.branch_count)]

    def rows_in(self, table_length: int) -> Ints:
        """Return each element's row in a table of branches, or -1. An added circuit takes its original's row."""
        own = np.arange(self.branch_count)
        rows = np.where(own < table_length, own, self.copied_from)
        return np.r_[rows, np.full(len(self.can_fail) - self.branch_count, -1)]


def built_buses(actions: Sequence[Action], grid: Grid, branch_count: int, other_count: int) -> dict[int, Ints]:
    """Return the indices of the two buses of each line or unit that the actions build, by the id that it gets."""
    numbered = [
        *enumerate((one for one in actions if one.adds_branch), branch_count + 1),
        *((-number, one) for number, one in enumerate((one for one in actions if one.adds_element), other_count + 1)),
    ]
    return {element_id: bus_indices(grid, np.array(one.bus_ids)) for element_id, one in numbered if one.bus_ids}


def substations_of(built: dict[int, Ints], grid: Grid) -> dict[int, tuple[int, ...]]:
    of_bus = substations(grid).of_bus
    return {element_id: tuple(sorted(of_bus[buses].tolist())) for element_id, buses in built.items()}


def mean_segment_km(segments_km: Floats) -> Floats:
    """Return an element's position: the mean of its members' segments, each turned to run as the longest does."""
    runs = segments_km[:, 2:] - segments_km[:, :2]
    is_reversed = runs @ runs[np.argmax(np.nan_to_num(runs**2).sum(axis=1))] < 0
    turned = np.where(is_reversed[:, None], np.roll(segments_km, 2, axis=1), segments_km)
    placed = turned[~np.isnan(turned).any(axis=1)]
    return placed.mean(axis=0) if len(placed) else turned[0]
