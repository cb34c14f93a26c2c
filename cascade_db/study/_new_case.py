"""Storing a prepared case, whether ingested or made from another."""

import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, replace

import numpy as np
import polars as pl

from cascade_db.grid.case import Case
from cascade_db.prepare.change import Change
from cascade_db.prepare.edits import Edit, edit_probabilities
from cascade_db.prepare.recipe import Recipe
from cascade_db.prepare.steps import Prepared, prepare
from cascade_db.risk.scenario import Scenario
from cascade_db.store.cases import CaseRecord, next_case_id, numbered
from cascade_db.store.grids import fingerprint, load_coordinates, save_coordinates, save_grid, save_outage_probabilities
from cascade_db.store.probabilities import add_scenarios, load_outage_data, stored_scenarios
from cascade_db.store.results import part_rows, set_rows, store_batch
from cascade_db.store.session import Session
from cascade_db.store.writer import Run
from cascade_db.study._exposure import Placement, Rates, change_rows
from cascade_db.study._study import Study

INHERITED_TOPICS = ("source", "coordinates", "outage_rates", "limits", "derive_limits", "secure", "edit")
"""What was done to a parent that its children still rest on."""


def prepare_child(parent: Study, case: Case, recipe: Recipe) -> Prepared:
    """Prepare a case made from another, with the limits and elements that it has."""
    return prepare(
        case.grid,
        recipe,
        limit_mw=case.limit_mw,
        elements=case.elements,
        simulator=parent.simulator,
        on_progress=parent.on_progress,
    )


def save_case(
    session: Session,
    prepared: Prepared,
    recipe: Recipe,
    placement: Placement,
    rates: Rates,
    scenarios: Iterable[Scenario],
    *,
    name: str,
    kind: str,
    simulator: str,
    more: Mapping[str, object],
) -> int:
    """Store a case with its N-1 blackouts, and return its id. `more` has further columns of `cases`."""
    case, case_id = prepared.case, next_case_id(session, name)
    run = Run(case_id, kind, asdict(recipe))
    row = {
        "case_id": case_id,
        "name": name,
        "kind": kind,
        "simulator": simulator,
        "fingerprint": fingerprint(case, simulator),
        "base_mva": case.grid.base_mva,
        "load_mw": case.grid.load_mw,
        "threshold_mw": case.threshold_mw,
        "relay_seconds": case.relay_seconds,
        "ramp_minutes": case.ramp_minutes,
        "dispatch_cost": prepared.dispatch_cost,
        "shed_mw": prepared.shed_mw,
        "base_lost_mw": prepared.base_lost_mw,
        "recipe": json.dumps(asdict(recipe)),
        "synthetic_layout": placement.is_synthetic,
        "revision": 0,
        "run_id": run.run_id,
        **more,
    }
    session.insert("cases", pl.DataFrame([{column: value for column, value in row.items() if value is not None}]))
    session.insert("case_changes", numbered(change_rows(prepared.changes + placement.changes + rates.changes), case_id))
    save_grid(session, case_id, case, prepared.flow_mw)
    save_coordinates(session, case_id, placement.coordinates)
    save_outage_probabilities(session, case_id, rates.probability)
    add_scenarios(session, case_id, scenarios)
    singles = set_rows(prepared.singles[:, None], prepared.singles_lost_mw)
    store_batch(
        session, run.stamped({"known_sets": singles, "enumeration_parts": part_rows(1, "all", np.zeros(1, int), 1)})
    )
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
    """Store a case made from another, with that one's coordinates, outage rates and scenarios."""
    notes = session.read("case_changes", case_id=parent.case_id).sort("position")
    inherited = [Change(*row) for row in notes.select("topic", "affected", "detail", "warning").iter_rows()]
    case_id = save_case(
        session,
        replace(prepared, changes=[one for one in inherited if one.step in INHERITED_TOPICS] + prepared.changes),
        recipe,
        Placement(load_coordinates(session, parent.case_id), parent.synthetic_layout, []),
        Rates(edit_probabilities(load_outage_data(session, parent.case_id).outage_probability, edits), []),
        for_child(stored_scenarios(session, parent.case_id), edits),
        name=name,
        kind="whatif" if load_percent is None else "sweep",
        simulator=parent.simulator,
        more={"parent_id": parent.case_id, "load_percent": load_percent},
    )
    rows = [(one.kind, None if one.branch_index is None else one.branch_index + 1, one.value) for one in edits]
    schema = {"edit": pl.String, "branch_id": pl.Int32, "amount": pl.Float64}
    session.insert("case_edits", numbered(pl.DataFrame(rows, schema, orient="row"), case_id))
    return case_id


def for_child(scenarios: Iterable[Scenario], edits: Sequence[Edit]) -> list[Scenario]:
    twins = [one.branch_index for one in edits if one.kind == "add_parallel" and one.branch_index is not None]
    return [scenario.with_twins(twins) for scenario in scenarios]


def stored_edits(session: Session, case_id: int) -> list[Edit]:
    rows = session.read("case_edits", case_id=case_id).sort("position")
    return [Edit(*row) for row in rows.select("edit", pl.col("branch_id") - 1, "amount").iter_rows()]


def child_recipe(parent: CaseRecord, *, load_scale: float, scopf: bool, secure: bool = False) -> Recipe:
    """A child keeps its parent's limits and settings."""
    recipe = Recipe(**json.loads(parent.recipe))
    return replace(recipe, load_scale=load_scale, scopf=scopf, secure=secure, limits_from_flows=None)
