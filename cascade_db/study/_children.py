"""What-if cases: preparing and storing one."""

from collections.abc import Sequence
from dataclasses import replace
from typing import cast

import numpy as np

from cascade_db.dispatch.redispatch import Redispatcher
from cascade_db.errors import CascadeError
from cascade_db.grid.actions import RATE_KINDS, Edit, describe_edits, dispatch_limits_mw, edit_case
from cascade_db.grid.change import Change
from cascade_db.outages.scenario import Scenario
from cascade_db.prepare.recipe import Recipe
from cascade_db.prepare.steps import Prepared
from cascade_db.store.cases import case_records, check_name, free_name
from cascade_db.store.probabilities import add_scenarios
from cascade_db.study._inputs import announce, stored_edits
from cascade_db.study._new_case import child_recipe, prepare_child, save_child
from cascade_db.study._study import Study


def changed_case(
    parent: Study, edits: list[Edit], *, name: str | None, label: str, ready: tuple[Prepared, Recipe] | None = None
) -> Study:
    """Return the child with these edits, storing it unless it exists. So a command that was stopped resumes."""
    with parent.database.reading() as session:
        records = case_records(session)
        children = [one for one in records if (one.parent_id, one.kind) == (parent.case_id, "whatif")]
        same = [
            one.name for one in children if name in (None, one.name) and stored_edits(session, one.case_id) == edits
        ]
    if same:
        name = same[0]
    else:
        name = name or free_name(f"{parent.record.name}-{label}", records)
        check_name(name, records)
        prepared, recipe = ready or prepare_edited(parent, edits)
        with parent.database.writing() as session:
            save_child(session, parent.record, prepared, recipe, name=name, edits=edits)
        announce([change for change in prepared.changes if change.warning or label == "whatif"])
    return parent.of_case(name)


def prepare_edited(parent: Study, edits: list[Edit]) -> tuple[Prepared, Recipe]:
    whole = {edit.kind: edit.value for edit in edits if edit.element_id is None}
    recipe = child_recipe(
        parent.record,
        load_scale=cast(float, whole.get("load_scale", 1.0)),
        scopf="scopf" in whole,
        secure="secure" in whole,
    )
    case, branches = edit_case(parent.case, edits), parent.read("branches").sort("branch_id")
    if only_rates(edits):
        nothing = np.empty(0, np.int64), np.empty(0)
        prepared = Prepared(case, [], branches["flow_mw"].to_numpy(), *nothing, parent.record.base_lost_mw, None, 0.0)
    else:
        held_mw = dispatch_limits_mw(case, edits)
        tightened = (
            Redispatcher(replace(case, limit_mw=held_mw), recipe.rating) if (held_mw != case.limit_mw).any() else None
        )
        prepared = prepare_child(parent, case, recipe, tightened)
    if prepared.base_lost_mw >= prepared.case.threshold_mw:
        raise CascadeError(
            f"After this change the grid blacks out with no further outage, losing {prepared.base_lost_mw:,.1f} MW. "
            "Add --scopf to redispatch, or --secure to raise the limits."
        )
    sentences = [Change("edit", 1, sentence) for sentence in describe_edits(parent.case, edits)]
    return replace(prepared, changes=sentences + prepared.changes), recipe


def add_child_scenarios(child: Study, scenarios: Sequence[Scenario]) -> None:
    with child.database.writing() as session:
        add_scenarios(session, child.case_id, scenarios)


def only_rates(edits: Sequence[Edit]) -> bool:
    return all(edit.kind in RATE_KINDS for edit in edits)
