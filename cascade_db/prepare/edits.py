"""The changes that a what-if study makes to a case, and to its outage probabilities."""

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields, replace
from typing import Literal

import numpy as np

from cascade_db.arrays import Floats
from cascade_db.errors import CascadeError
from cascade_db.grid.case import Case
from cascade_db.grid.model import HOURS_PER_YEAR, Branches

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
]
RATE_KINDS = ("scale_outage_rate", "set_outage_hours")
"""The edits that change no cascade."""


@dataclass(frozen=True)
class Edit:
    """Edits apply in order. Those of the whole case have no branch, and are left to `prepare`."""

    kind: Kind
    branch_index: int | None = None
    value: float | None = None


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
            branches, limit_mw = _with_twin(branches, index), np.append(limit_mw, limit_mw[index])
    return replace(case, grid=replace(case.grid, branches=branches), limit_mw=limit_mw)


def edit_probabilities(probability: Floats, edits: Iterable[Edit]) -> Floats:
    """Return the changed case's outage probabilities. A new circuit fails as often as its twin."""
    probability = probability.copy()
    for edit in edits:
        index = edit.branch_index
        if edit.kind == "add_parallel":
            probability = np.append(probability, probability[index])
        elif edit.kind == "set_outage_hours":
            probability[index] = (edit.value or 0.0) / HOURS_PER_YEAR
        elif edit.kind == "scale_outage_rate" and index is not None:
            probability[index] *= edit.value
            if probability[index] >= 1:
                raise CascadeError(
                    f"Scaling the outage rate of branch {index + 1} by {edit.value:g} would keep it out "
                    "all year. Use a smaller factor, or --take-out."
                )
    return probability


def describe_edits(case: Case, edits: Sequence[Edit]) -> list[str]:
    """Return one sentence for each edit of this case."""
    new_ids = itertools.count(len(case.limit_mw) + 1)
    sentences = []
    for edit in edits:
        branch = "" if edit.branch_index is None else f"branch {edit.branch_index + 1}"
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
                "secure": "Secured again by raising limits.",
            }[edit.kind]
        )
    return sentences


def _with_twin(branches: Branches, index: int) -> Branches:
    """Append a copy of a branch, under the first circuit number that its corridor has free."""
    ends = [branches.from_index[index], branches.to_index[index]]
    taken = set(branches.circuit[np.isin(branches.from_index, ends) & np.isin(branches.to_index, ends)])
    rows = np.append(np.arange(len(branches)), index)
    grown = Branches(**{field.name: getattr(branches, field.name)[rows] for field in fields(branches)})
    grown.circuit[-1] = next(str(number) for number in itertools.count(1) if str(number) not in taken)
    grown.source_id[-1] = ""
    return grown
