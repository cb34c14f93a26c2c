"""Actions: the changes that what-ifs, plans, maintenance and sensitivities make. Each holds in every hour."""

import itertools
import math
from collections.abc import Iterable
from dataclasses import dataclass, fields, replace
from typing import Literal

import numpy as np

from cascade_db.arrays import Floats, Ints, Texts
from cascade_db.errors import CascadeError
from cascade_db.grid.case import Case
from cascade_db.grid.elements import Element
from cascade_db.grid.model import Branches
from cascade_db.grid.names import source_ends
from cascade_db.grid.rates import Rates
from cascade_db.numbering import element_indices
from cascade_db.wording import flag
from cascade_db.year import HOURS_PER_YEAR

Kind = Literal[
    "scale_limit",
    "set_limit",
    "take_out",
    "add_parallel",
    "build",
    "add_unit",
    "revise_network",
    "revise_point",
    "stop_unit",
    "scale_outage_rate",
    "set_outage_hours",
    "scale_repair",
    "load_scale",
    "scopf",
    "secure",
    "tighten_dispatch",
    "limit_mw",
    "ramp_minutes",
    "relay_seconds",
    "threshold_mw",
    "restoration_hours",
]
OF_OUTAGES = ("scale_outage_rate", "set_outage_hours", "scale_repair", "restoration_hours")
"""These change how elements fail or for how long, and so no cascade."""
OF_DISPATCH = ("take_out", "stop_unit", "revise_point", "load_scale", "scopf", "tighten_dispatch")
"""After these, the units must be dispatched again."""
OF_SETTINGS = ("limit_mw", "ramp_minutes", "relay_seconds", "threshold_mw")
"""These multiply the case's field of the same name, and leave its dispatch as it is."""


@dataclass(frozen=True)
class Action:
    """Actions apply in order. One with no element is of the whole case."""

    kind: Kind
    element_id: int | None = None
    """A branch's id. An action on outage rates may name any element, and `stop_unit` names a unit's position."""
    value: float | None = None

    @property
    def adds_branch(self) -> bool:
        return self.kind in ("add_parallel", "build")

    @property
    def adds_element(self) -> bool:
        """Whether it adds one that is not a branch, after all the others."""
        return self.kind == "add_unit" and self.element_id is not None

    @property
    def is_addition(self) -> bool:
        return self.adds_branch or self.kind == "add_unit"

    @property
    def bus_ids(self) -> tuple[int, ...]:
        """The two ends of what it adds, if that has a place of its own."""
        return ()

    @property
    def row(self) -> dict[str, object]:
        """Its columns of `case_edits`."""
        names = {"kind": "edit", "element_id": "branch_id", "value": "amount"}
        return {names.get(name, name): value for name, value in vars(self).items()}

    @property
    def index(self) -> int:
        """That of its branch or unit."""
        assert self.element_id
        return self.element_id - 1

    def on_case(self, case: Case) -> Case:
        """Return the case with its network changed. It may then need balancing."""
        grid, limit_mw = case.grid, case.limit_mw.copy()
        if self.kind == "stop_unit":
            return replace(case, grid=Element("", "unit", units=(self.index,)).taken_from(grid))
        if self.kind == "take_out":
            return replace(case, grid=Element("", "group", (self.index,)).taken_from(grid))
        if self.kind == "add_parallel":
            return with_branches(case, np.append(np.arange(len(limit_mw)), self.index), is_new=True)
        if self.kind == "scale_limit":
            limit_mw[self.index] *= self.value
        elif self.kind == "set_limit":
            limit_mw[self.index] = self.value or np.inf
        return replace(case, limit_mw=limit_mw)

    def on_rates(self, rates: Rates, branch_count: int) -> Rates:
        """Return the rates after it. What is new fails as the element that it names."""
        every = np.arange(len(rates.probability))
        if self.adds_element:
            return rates.take(np.append(every, element_indices(np.array(self.element_id), branch_count)))
        if self.adds_branch:
            return rates.take(np.insert(every, branch_count, self.index))
        if self.kind not in ("scale_outage_rate", "set_outage_hours", "scale_repair"):
            return rates
        rows = every if self.element_id is None else element_indices(np.array([self.element_id]), branch_count)
        own, value = rates.take(rows), self.value or 0.0
        if self.kind == "scale_outage_rate":
            return rates.with_rows(rows, own.scaled(value))
        if self.kind == "scale_repair":
            return rates.with_rows(rows, own.lengthened(value))
        given = replace(own, probability=np.array([value / HOURS_PER_YEAR]), is_default=np.array([False]))
        return rates.with_rows(rows, given)

    def check(self, case: Case) -> None:
        if self.element_id is None or self.element_id < 0:
            return
        if not case.grid.branches.in_service[self.index]:
            raise CascadeError(f"Branch {self.element_id} is out of service, so changing it does nothing.")
        if self.kind == "scale_limit" and np.isinf(case.limit_mw[self.index]):
            raise CascadeError(f"Branch {self.element_id} has no limit to scale. Give it one with {flag('set_limit')}.")

    def describe(self, case: Case) -> str:
        """Return a sentence on what it does to this case."""
        name = "" if self.element_id is None else case.element_name(case.index_of(self.element_id))
        value = self.value or 0.0
        return {
            "add_parallel": f"Added branch {len(case.limit_mw) + 1}, a copy of {name}.",
            "scale_limit": f"Scaled the limit of {name} by {value:g}.",
            "set_limit": f"Set the limit of {name} to {f'{value:,g} MW' if value else 'unlimited'}.",
            "take_out": f"Took {name} out of service.",
            "scale_outage_rate": f"Scaled the outage rate of {name} by {value:g}.",
            "set_outage_hours": f"Set the outage rate of {name} to {value:g} hours a year.",
            "scale_repair": f"Scaled the repair time of {name} by {value:g}.",
            "load_scale": f"Scaled the load by {value:g}.",
            "scopf": "Dispatched again by SCOPF.",
            "tighten_dispatch": f"Held the dispatch to {value:,g} MW on {name}, after any single outage.",
            "secure": "Secured again by raising limits.",
        }[self.kind]


def changed_case(case: Case, actions: Iterable[Action]) -> Case:
    for action in actions:
        case = action.on_case(case)
    return case


def changed_rates(rates: Rates, actions: Iterable[Action], branch_count: int) -> Rates:
    for action in actions:
        rates, branch_count = action.on_rates(rates, branch_count), branch_count + action.adds_branch
    return rates


def factor_of(actions: Iterable[Action], kind: Kind) -> float:
    return math.prod(action.value for action in actions if action.kind == kind and action.value is not None)


def load_scale_of(actions: Iterable[Action]) -> float:
    return factor_of(actions, "load_scale")


def dispatch_limits_mw(case: Case, actions: Iterable[Action]) -> Floats:
    """Return the limits that SCOPF keeps to. Relays still act at the case's own."""
    limit_mw = case.limit_mw.copy()
    for action in actions:
        if action.kind == "tighten_dispatch":
            limit_mw[action.index] = action.value
    return limit_mw


def free_number(taken: Texts) -> str:
    return next(str(number) for number in itertools.count(1) if str(number) not in taken)


def with_branches(case: Case, rows: Ints, *, is_new: bool = False) -> Case:
    """Return the case with these of its branches, in this order. A row of -1 gives a spare that is out of service.

    With `is_new`, the last is a new circuit, and gets the first number that its corridor has free.
    """
    old = case.grid.branches
    branches = Branches(**{column.name: getattr(old, column.name)[rows] for column in fields(old)})
    branches.in_service[rows < 0] = False
    if is_new:
        starts, ends = source_ends(case.grid)
        own = [starts[rows[-1]], ends[rows[-1]]]
        is_beside = np.isin(starts, own) & np.isin(ends, own)
        branches.circuit[-1] = free_number(old.circuit[rows[:-1]][is_beside[rows[:-1]]])
        branches.source_id[-1] = ""
    return replace(case, grid=replace(case.grid, branches=branches), limit_mw=case.limit_mw[rows])
