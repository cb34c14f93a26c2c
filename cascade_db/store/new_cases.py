"""Storing a prepared case, whether ingested or made from another."""

import json
from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from dataclasses import asdict, replace
from typing import Any

import numpy as np
import polars as pl

from cascade_db.dispatch.redispatch import Redispatcher
from cascade_db.errors import CascadeError
from cascade_db.grid.actions import OF_OUTAGES, Action, changed_case, dispatch_limits_mw, load_scale_of
from cascade_db.grid.case import Case
from cascade_db.grid.change import Change, announce
from cascade_db.grid.coordinates import Coordinates
from cascade_db.grid.rates import Rates
from cascade_db.outages.scenario import PAPER_SCENARIOS
from cascade_db.prepare.inputs import Placement
from cascade_db.prepare.recipe import Recipe
from cascade_db.prepare.steps import Prepared, prepare
from cascade_db.store.cases import (
    CaseRecord,
    case_record,
    case_records,
    check_name,
    free_name,
    next_case_id,
    numbered,
    sharing_cascades,
)
from cascade_db.store.copying import share_results
from cascade_db.store.fingerprint import fingerprint
from cascade_db.store.grids import (
    has_same_network,
    load_case,
    load_coordinates,
    save_coordinates,
    save_network,
    save_point,
)
from cascade_db.store.inputs import change_rows, follow_parent, stored_actions, stored_changes
from cascade_db.store.outages import save_elements, save_rates
from cascade_db.store.probabilities import add_scenarios, stored_scenarios
from cascade_db.store.results import part_rows, set_rows, store_batch
from cascade_db.store.revisions import Revised
from cascade_db.store.session import Batch, Session
from cascade_db.store.study import Study
from cascade_db.store.writer import Run
from cascade_db.wording import flag

INHERITED_TOPICS = (
    "source",
    "coordinates",
    "outage_rates",
    "limits",
    "derive_limits",
    "secure",
    "edit",
    "elements",
    "customers",
)
"""What was done to a parent that its children still rest on."""


def prepare_child(parent: Study, case: Case, recipe: Recipe, redispatcher: Redispatcher | None = None) -> Prepared:
    """Prepare a case made from another, with the limits and elements that it has."""
    return prepare(
        case.grid,
        recipe,
        limit_mw=case.limit_mw,
        elements=case.elements,
        simulator=parent.simulator,
        on_progress=parent.compute.on_progress,
        redispatcher=redispatcher,
    )


def save_ingested(
    session: Session,
    prepared: Prepared,
    recipe: Recipe,
    placement: Placement,
    rates: Rates,
    columns: Mapping[str, Any],
) -> int:
    """Store a case with the paper's scenarios, and return its id. `columns` has its name, simulator and source."""
    columns = {"kind": "ingest", "synthetic_layout": placement.is_synthetic, **columns}
    run, case_id = _save_case(session, prepared, recipe, columns, placement.coordinates)
    save_rates(session, case_id, rates, len(prepared.case.limit_mw))
    follow_parent(session, case_record(session, case_id))
    add_scenarios(session, case_id, PAPER_SCENARIOS)
    store_batch(session, run.stamped(_singles(prepared)))
    return case_id


def save_child(
    session: Session,
    parent: CaseRecord,
    prepared: Prepared,
    recipe: Recipe,
    *,
    name: str,
    actions: Sequence[Action] = (),
    load_percent: float | None = None,
) -> int:
    """Store a case made from another, with that one's positions, outage rates and scenarios."""
    columns = {
        "name": name,
        "kind": "whatif" if load_percent is None else "sweep",
        "parent_id": parent.case_id,
        "load_percent": load_percent,
        "simulator": parent.simulator,
        "simulator_version": parent.simulator_version,
        "synthetic_layout": parent.synthetic_layout,
    }
    if has_same_network(load_case(session, parent.case_id), prepared.case):
        columns["network_id"] = parent.network_id
    inherited = [one for one in stored_changes(session, parent.case_id) if one.step in INHERITED_TOPICS]
    prepared = replace(prepared, changes=inherited + prepared.changes)
    run, case_id = _save_case(session, prepared, recipe, columns, load_coordinates(session, parent.case_id))
    edits = pl.DataFrame([action.row for action in actions], infer_schema_length=None)
    session.insert("case_edits", numbered(edits, case_id) if actions else edits)
    follow_parent(session, case_record(session, case_id))
    add_scenarios(session, case_id, stored_scenarios(session, parent.case_id))
    has_own_cascades = len(sharing_cascades(session, case_id)) == 1
    store_batch(session, run.stamped(_singles(prepared) if has_own_cascades else {}))
    share_results(session, case_id)
    return case_id


def _save_case(
    session: Session, prepared: Prepared, recipe: Recipe, columns: Mapping[str, Any], coordinates: Coordinates
) -> tuple[Run, int]:
    """The case gets a network of its own, unless `columns` names one."""
    case, case_id = prepared.case, next_case_id(session, columns["name"])
    run = Run(case_id, columns["kind"], asdict(recipe))
    row = {
        "case_id": case_id,
        "network_id": case_id,
        "fingerprint": fingerprint(case, columns["simulator"]),
        "base_mva": case.grid.base_mva,
        "load_mw": case.grid.load_mw,
        "threshold_mw": case.threshold_mw,
        "relay_seconds": case.relay_seconds,
        "ramp_minutes": case.ramp_minutes,
        "dispatch_cost": prepared.dispatch_cost,
        "shed_mw": prepared.shed_mw,
        "base_lost_mw": prepared.base_lost_mw,
        "recipe": json.dumps(asdict(recipe)),
        "run_id": run.run_id,
        **columns,
    }
    session.insert("cases", pl.DataFrame([{column: value for column, value in row.items() if value is not None}]))
    session.insert("case_changes", numbered(change_rows(prepared.changes), case_id))
    if row["network_id"] == case_id:
        save_network(session, case_id, case)
        save_coordinates(session, case_id, coordinates)
    save_point(session, case_id, case, prepared.flow_mw)
    save_elements(session, case_id, case)
    return run, case_id


def _singles(prepared: Prepared) -> Batch:
    sets = set_rows(prepared.singles[:, None], prepared.singles_lost_mw, len(prepared.case.limit_mw))
    return {"known_sets": sets, "enumeration_parts": part_rows(1, "all", np.zeros(1, int), 1)}


def child_recipe(parent: CaseRecord, *, load_scale: float, scopf: bool, secure: bool = False) -> Recipe:
    """A child keeps its parent's limits and settings."""
    recipe = Recipe(**json.loads(parent.recipe))
    return replace(recipe, load_scale=load_scale, scopf=scopf, secure=secure, limits_from_flows=None)


def changed_cases(
    parent: Study,
    changes: Sequence[Sequence[Action]],
    *,
    name: str | None = None,
    label: str,
    revised: Revised | None = None,
) -> list[Study]:
    """Return the child for each list of actions, storing those that are new. So a command that was stopped resumes."""

    def same_as(session: Session, actions: Sequence[Action]) -> str | None:
        children = [one for one in case_records(session) if (one.parent_id, one.kind) == (parent.case_id, "whatif")]
        same = (
            one.name for one in children if name in (None, one.name) and stored_actions(session, one.case_id) == actions
        )
        return next(same, None)

    with parent.database.reading() as session:
        names = [same_as(session, actions) for actions in changes]
        if name is not None and not all(names):
            check_name(name, case_records(session))
    ready = {
        place: _prepare_changed(parent, changes[place], revised) for place, found in enumerate(names) if found is None
    }
    with parent.database.writing() if ready else nullcontext() as writing:
        for place, (prepared, recipe) in ready.items():
            assert writing
            names[place] = same_as(writing, changes[place])  # another command may have stored it meanwhile
            if names[place] is None:
                names[place] = own = name or free_name(f"{parent.record.name}-{label}", case_records(writing))
                save_child(writing, parent.record, prepared, recipe, name=own, actions=changes[place])
                announce([change for change in prepared.changes if change.warning or label == "whatif"])
    with parent.database.reading():
        return [parent.of_case(own) for own in names]


def _prepare_changed(parent: Study, actions: Sequence[Action], revised: Revised | None) -> tuple[Prepared, Recipe]:
    """The first actions are those of the revised grid, if there is one."""
    is_secured = {kind: Action(kind) in actions for kind in ("scopf", "secure")}
    case, recipe = parent.case, child_recipe(parent.record, load_scale=load_scale_of(actions), **is_secured)
    sentences, first = ([revised.note], revised.actions) if revised else ([], [])
    case = changed_case(case, first)
    for action in actions[len(first) :]:
        action.check(case)
        sentences.append(Change("edit", 1, action.describe(case)))
        case = action.on_case(case)
    if all(action.kind in OF_OUTAGES for action in actions):
        flow_mw, nothing = parent.read("branches")["flow_mw"].to_numpy(), (np.empty(0, np.int64), np.empty(0))
        prepared = Prepared(case, [], flow_mw, *nothing, parent.record.base_lost_mw, None, 0.0)
    else:
        held = replace(case, limit_mw=dispatch_limits_mw(case, actions))
        tightened = Redispatcher(held, recipe.rating) if (held.limit_mw != case.limit_mw).any() else None
        prepared = prepare_child(parent, case, recipe, tightened)
    if prepared.base_lost_mw >= prepared.case.threshold_mw and parent.is_stable:
        raise CascadeError(
            f"After this change the grid blacks out with no outage, losing {prepared.base_lost_mw:,.1f} MW. "
            f"Add {flag('scopf')} to redispatch, or {flag('secure')} to raise the limits."
        )
    return replace(prepared, changes=sentences + prepared.changes), recipe
