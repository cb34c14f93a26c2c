"""The actions that build something new: a line between any two buses, or a unit.

Each fails as an element that the grid has already, which its `element_id` names.
"""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from cascade_db.arrays import Ints
from cascade_db.grid.actions import Action, free_number, with_branches
from cascade_db.grid.case import Case
from cascade_db.grid.elements import Element
from cascade_db.grid.model import Branches, Grid, Units
from cascade_db.grid.names import bus_indices, source_buses, unit_labels
from cascade_db.grid.point import capacity_mw
from cascade_db.grid.revision import Revision
from cascade_db.grid.substations import transformers


@dataclass(frozen=True, kw_only=True)
class NewLine(Action):
    """Its kind is `build`, and its value its limit in MW."""

    from_bus: int
    to_bus: int
    reactance_pu: float

    @property
    def bus_ids(self) -> tuple[int, ...]:
        return self.from_bus, self.to_bus

    def on_case(self, case: Case) -> Case:
        case = with_branches(case, np.append(np.arange(len(case.limit_mw)), self.index))
        branches, (start, end) = case.grid.branches, bus_indices(case.grid, np.array(self.bus_ids))
        own = {
            "from_index": start,
            "to_index": end,
            "in_service": case.grid.buses.in_service[[start, end]].all(),
            "reactance_pu": self.reactance_pu,
            "resistance_pu": abs(branches.resistance_pu[-1] / (branches.reactance_pu[-1] or 1)) * self.reactance_pu,
            "charging_pu": 0,
            "tap": 1,
            "shift_rad": 0,
            **dict.fromkeys(("rate_a_mw", "rate_b_mw", "rate_c_mw"), self.value),
            **{column.name: column.metadata["absent"] for column in fields(Branches) if column.metadata},
        }
        for name, value in own.items():
            getattr(branches, name)[-1] = value
        case.limit_mw[-1] = self.value
        return with_branches(case, np.arange(len(branches)), is_new=True)

    def describe(self, case: Case) -> str:
        return (
            f"Built branch {len(case.limit_mw) + 1} from bus {self.from_bus} to bus {self.to_bus}, with a limit of "
            f"{self.value:,g} MW and a reactance of {self.reactance_pu:g} per unit. "
            f"It fails as branch {self.element_id} does."
        )


@dataclass(frozen=True, kw_only=True)
class NewUnit(Action):
    """Its kind is `add_unit`, and its value its Pmax. It names no element where no unit can fail.

    It starts at 0 MW, and has the cost, and for its size the ramp, of the unit nearest in size.
    """

    from_bus: int

    @property
    def bus_ids(self) -> tuple[int, ...]:
        return self.from_bus, self.from_bus

    def on_case(self, case: Case) -> Case:
        assert self.value
        grid, old = case.grid, case.grid.units
        like, [bus] = (
            _nearest_in_size(grid, self.value, np.arange(len(old))),
            bus_indices(grid, np.array([self.from_bus])),
        )
        scale, beside = self.value / (capacity_mw(grid)[like] or self.value), old.voltage_pu[old.bus_index == bus]
        own = {
            "bus_index": bus,
            "unit_id": free_number(old.unit_id[source_buses(grid) == self.from_bus]),
            "in_service": grid.buses.in_service[bus],
            "output_mw": 0.0,
            "min_mw": 0.0,
            "max_mw": self.value,
            "voltage_pu": beside[0] if len(beside) else grid.buses.voltage_pu[bus],
            **{name: scale * getattr(old, name)[like] for name in ("ramp_mw_per_minute", "min_mvar", "max_mvar")},
        }
        own = {column.name: column.metadata["absent"] for column in fields(Units) if column.metadata} | own
        columns = {name: np.append(getattr(old, name), value) for name, value in own.items()}
        grid = replace(grid, units=Units(cost=(*old.cost, old.cost[like]), **columns))
        new = [Element(f"gen {unit_labels(grid)[-1]}", "unit", units=(len(old),))] if self.adds_element else []
        return replace(case, grid=grid, elements=(*case.elements, *new))

    def describe(self, case: Case) -> str:
        fails = (
            f"fails as {case.element_name(case.index_of(self.element_id))} does" if self.element_id else "never fails"
        )
        return f"Added a unit of {self.value:,g} MW at bus {self.from_bus}, which {fails}."


def new_line(
    case: Case, start: int, end: int, reactance_pu: float, limit_mw: float, like: int | None = None
) -> NewLine:
    """Take the indices of its buses. Unless `like` is a branch's, it fails as a line with the same ends, or else as the
    one at either end whose reactance, and so whose length, is nearest to its own.
    """
    grid, branches = case.grid, case.grid.branches
    if like is None:
        shared_ends = 1 * np.isin(branches.from_index, [start, end]) + np.isin(branches.to_index, [start, end])
        gap = np.abs(branches.reactance_pu - reactance_pu)
        like = int(np.lexsort((gap, -shared_ends, transformers(grid), ~branches.in_service))[0])
    from_bus, to_bus = grid.buses.bus_id[[start, end]].tolist()
    return NewLine("build", like + 1, limit_mw, from_bus=from_bus, to_bus=to_bus, reactance_pu=reactance_pu)


def new_unit(case: Case, bus: int, max_mw: float, like: int | None = None) -> NewUnit:
    """Take the index of its bus. Unless `like` is a unit's element, it fails as the one that is nearest in size."""
    count = len(case.limit_mw)
    failing = {one.units[0]: index for index, one in enumerate(case.elements, count) if one.kind == "unit"}
    if like is None and failing:
        like = failing[_nearest_in_size(case.grid, max_mw, np.array([*failing]))]
    element_id = None if like is None else count - 1 - like
    return NewUnit("add_unit", element_id, max_mw, from_bus=int(case.grid.buses.bus_id[bus]))


def action_of(row: Mapping[str, Any]) -> Action:
    """Take a row of `case_edits`."""
    kind = {"build": NewLine, "add_unit": NewUnit, "revise_network": Revision, "revise_point": Revision}.get(
        row["edit"], Action
    )
    return kind(row["edit"], row["branch_id"], row["amount"], **{one.name: row[one.name] for one in fields(kind)[3:]})


def _nearest_in_size(grid: Grid, max_mw: float, units: Ints) -> int:
    return int(units[np.lexsort((np.abs(capacity_mw(grid)[units] - max_mw), ~grid.units.in_service[units]))[0]])
