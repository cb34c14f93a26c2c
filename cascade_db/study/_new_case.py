"""Storing a prepared case, whether ingested or made from another."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, astuple, replace
from typing import Any

import numpy as np
import polars as pl

from cascade_db.dispatch.redispatch import Redispatcher
from cascade_db.grid.actions import Edit
from cascade_db.grid.case import Case
from cascade_db.grid.coordinates import Coordinates
from cascade_db.grid.rates import Rates
from cascade_db.outages.scenario import PAPER_SCENARIOS
from cascade_db.prepare.recipe import Recipe
from cascade_db.prepare.steps import Prepared, prepare
from cascade_db.store.cases import CaseRecord, case_record, next_case_id, numbered, sharing_cascades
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
from cascade_db.store.inputs import record_inputs
from cascade_db.store.outages import save_elements, save_rates
from cascade_db.store.probabilities import add_scenarios, stored_scenarios
from cascade_db.store.results import part_rows, set_rows, store_batch
from cascade_db.store.session import Batch, Session
from cascade_db.store.writer import Run
from cascade_db.study._inputs import Placement, change_rows, follow_parent, stored_changes
from cascade_db.study._study import Study

INHERITED_TOPICS = ("source", "coordinates", "outage_rates", "limits", "derive_limits", "secure", "edit", "elements")
"""What was done to a parent that its children still rest on."""


def prepare_child(parent: Study, case: Case, recipe: Recipe, redispatcher: Redispatcher | None = None) -> Prepared:
    """Prepare a case made from another, with the limits and elements that it has."""
    return prepare(
        case.grid,
        recipe,
        limit_mw=case.limit_mw,
        elements=case.elements,
        simulator=parent.simulator,
        on_progress=parent.on_progress,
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
    record_inputs(session, case_id)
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
    edits: Sequence[Edit] = (),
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
    schema = {"edit": pl.String, "branch_id": pl.Int32, "amount": pl.Float64}
    session.insert("case_edits", numbered(pl.DataFrame(list(map(astuple, edits)), schema, orient="row"), case_id))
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
        "revision": 0,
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
