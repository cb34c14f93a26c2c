"""The changes that a what-if study makes to a case, and to its outage rates."""

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields, replace
from typing import Literal

import numpy as np

from cascade_db.arrays import Floats
from cascade_db.errors import CascadeError
from cascade_db.grid.case import Case
from cascade_db.grid.model import Branches, Grid
from cascade_db.grid.names import source_ends
from cascade_db.grid.rates import Rates
from cascade_db.numbering import element_indices
from cascade_db.year import HOURS_PER_YEAR

Kind = Literal[
    "scale_limit",
    "set_limit",
    "take_out",
    "add_parallel",
    "scale_outage_rate",
    "set_outage_hours",
    "load_scale",
    "scopf",
    "secure",
    "tighten_dispatch",
]
RATE_KINDS = ("scale_outage_rate", "set_outage_hours")
"""The edits that change no cascade."""


@dataclass(frozen=True)
class Edit:
    """Edits apply in order. Those of the whole case have no element, and are left to `prepare`."""

    kind: Kind
    element_id: int | None = None
    """Only an edit of outage rates may be of an element that is not a branch."""
    value: float | None = None

    @property
    def branch_index(self) -> int | None:
        return self.element_id - 1 if self.element_id and self.element_id > 0 else None


def edit_case(case: Case, edits: Iterable[Edit]) -> Case:
    """Return the case with its branches and limits changed. A branch taken out may leave it unbalanced."""
    branches, limit_mw = case.grid.branches, case.limit_mw.copy()
    for edit in edits:
        if (index := edit.branch_index) is None:
            continue
        if not branches.in_service[index]:
            raise CascadeError(f"Branch {index + 1} is out of service, so changing it does nothing.")
        if edit.kind == "scale_limit":
            if np.isinf(limit_mw[index]):
                raise CascadeError(f"Branch {index + 1} has no limit to scale. Give it one with --set-limit.")
            limit_mw[index] *= edit.value
        elif edit.kind == "set_limit":
            limit_mw[index] = edit.value or np.inf
        elif edit.kind == "take_out":
            branches = replace(branches, in_service=branches.in_service & (np.arange(len(branches)) != index))
        elif edit.kind == "add_parallel":
            branches, limit_mw = (
                _with_twin(replace(case.grid, branches=branches), index),
                np.append(limit_mw, limit_mw[index]),
            )
    return replace(case, grid=replace(case.grid, branches=branches), limit_mw=limit_mw)


def dispatch_limits_mw(case: Case, edits: Iterable[Edit]) -> Floats:
    """Return the limits that SCOPF keeps to. Relays still act at the case's own."""
    limit_mw = case.limit_mw.copy()
    for edit in edits:
        if edit.kind == "tighten_dispatch":
            limit_mw[edit.branch_index] = edit.value
    return limit_mw


def edit_rates(rates: Rates, edits: Iterable[Edit], branch_count: int) -> Rates:
    """Return the changed case's rates, from those of its parent. A new circuit fails as the one that it copies."""
    rates = rates.take(np.arange(len(rates.probability)))
    for edit in edits:
        if edit.element_id is None:
            continue
        index = int(element_indices(np.array(edit.element_id), branch_count))
        if edit.kind == "add_parallel":
            rates = rates.take(np.insert(np.arange(len(rates.probability)), branch_count, index))
            branch_count += 1
        elif edit.kind == "set_outage_hours":
            rates.probability[index] = (edit.value or 0.0) / HOURS_PER_YEAR
            rates.is_default[index] = False
        elif edit.kind == "scale_outage_rate":
            rates.probability[index] *= edit.value
            rates.factor[index] *= edit.value
            if rates.probability[index] >= 1:
                raise CascadeError(
                    f"Scaling the outage rate of {'branch' if edit.element_id > 0 else 'element'} {edit.element_id} by "
                    f"{edit.value:g} would keep it out all year. Use a smaller factor, or --take-out."
                )
    return rates


def describe_edits(case: Case, edits: Sequence[Edit]) -> list[str]:
    """Return one sentence for each edit of this case."""
    new_ids = itertools.count(len(case.limit_mw) + 1)
    sentences = []
    for edit in edits:
        branch = "" if edit.element_id is None else case.element_name(case.index_of(edit.element_id))
        value = edit.value or 0.0
        if edit.kind == "add_parallel":
            sentences.append(f"Added branch {next(new_ids)}, a copy of {branch}.")
            continue
        limit = f"{value:,g} MW" if value else "unlimited"
        sentences.append(
            {
                "scale_limit": f"Scaled the limit of {branch} by {value:g}.",
                "set_limit": f"Set the limit of {branch} to {limit}.",
                "take_out": f"Took {branch} out of service.",
                "scale_outage_rate": f"Scaled the outage rate of {branch} by {value:g}.",
                "set_outage_hours": f"Set the outage rate of {branch} to {value:g} hours a year.",
                "load_scale": f"Scaled the load by {value:g}.",
                "scopf": "Dispatched again by SCOPF.",
                "tighten_dispatch": f"Held the dispatch to {value:,g} MW on {branch}, after any single outage.",
                "secure": "Secured again by raising limits.",
            }[edit.kind]
        )
    return sentences


def _with_twin(grid: Grid, index: int) -> Branches:
    """Append a copy of a branch, under the first circuit number that its corridor has free."""
    branches, (starts, ends) = grid.branches, source_ends(grid)
    own = [starts[index], ends[index]]
    taken = set(branches.circuit[np.isin(starts, own) & np.isin(ends, own)])
    rows = np.append(np.arange(len(branches)), index)
    grown = Branches(**{field.name: getattr(branches, field.name)[rows] for field in fields(branches)})
    grown.circuit[-1] = next(str(number) for number in itertools.count(1) if str(number) not in taken)
    grown.source_id[-1] = ""
    return grown
