from collections import Counter
from contextlib import nullcontext
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import polars as pl

from cascade_db.cascade.plugins import DEFAULT, simulator_name, simulator_version
from cascade_db.grid.change import Change, announce
from cascade_db.grid.initiators import initiators as list_initiators
from cascade_db.grid.model import Grid
from cascade_db.grid.names import folded
from cascade_db.inputs.elements import names_substations, read_groups, with_substations
from cascade_db.inputs.grids.draft import Caution
from cascade_db.inputs.grids.read import read_grid
from cascade_db.inputs.tables.customers import read_customers
from cascade_db.inputs.tables.sheets import TableSource, source_name
from cascade_db.prepare.inputs import place_buses, rate_elements, rated_units
from cascade_db.prepare.recipe import Recipe
from cascade_db.prepare.steps import prepare
from cascade_db.response.warming import warming
from cascade_db.store.cases import case_records, check_name
from cascade_db.store.database import Database, Location, creating
from cascade_db.store.inputs import save_customers
from cascade_db.store.locks import lock
from cascade_db.store.new_cases import save_ingested
from cascade_db.store.opening import require_writable
from cascade_db.study import settings
from cascade_db.study._verb import verb
from cascade_db.wording import counted, listed, valid_text


@verb(settings.Ingest)
def ingest(database: Location, asked: settings.Ingest) -> pl.DataFrame:
    """Prepare a grid and store it as a case, making the database if need be. Return its row of `cases`.

    `grid` is a file, a named MATPOWER case, or a pandapower, PyPSA or pypowsybl network. `initiators` ("units",
    "buses", "substations") and `elements` (a table of named groups) add to what can fail. What was changed or
    assumed is logged, and stored in `case_changes`.
    """
    with warming() if simulator_name(asked.simulator) == DEFAULT else nullcontext():
        return _ingest(Path(database).expanduser(), asked)


def _ingest(path: Path, asked: settings.Ingest) -> pl.DataFrame:
    given: dict[str, Any] = vars(asked) | {"rating": asked.rating.upper()}
    recipe = Recipe(**{one.name: given[one.name] for one in fields(Recipe)})
    taken = []
    if path.exists():
        with Database(path).reading() as session:
            taken = case_records(session)
        require_writable(path)
    source = read_grid(asked.grid, merge_ties=asked.merge_ties, snapshot=asked.snapshot)
    name = valid_text(source.name) if asked.name is None else asked.name
    check_name(name, taken)
    placement = place_buses(source.grid, asked.coordinates, source.coordinates, asked.layout_width_km)
    network, notes = _with_substations(source.grid, asked.substations, asked.coordinates)
    others = list_initiators(network, asked.initiators)
    if not any(one.kind == "unit" for one in others):
        others = rated_units(network, others, asked.outage_rates, asked.default_outage_hours) + others
    groups, table = (
        ([], None)
        if asked.elements is None
        else read_groups(asked.elements, network, {folded(one.name) for one in others})
    )
    others += groups
    rates, rate_changes = rate_elements(
        network, others, asked.outage_rates, asked.default_outage_hours, asked.response_minutes, groups=table
    )
    customers, customer_changes = (None, []) if asked.customers is None else read_customers(asked.customers, network)
    prepared = prepare(
        network, recipe, elements=tuple(others), simulator=asked.simulator, on_progress=asked.on_progress
    )
    notes = [Change("source", 0, note, isinstance(note, Caution)) for note in source.notes] + notes
    if others:
        kinds = listed(counted(count, kind) for kind, count in Counter(one.kind for one in others).items())
        notes.append(Change("elements", len(others), f"Besides single branches, {kinds} can fail."))
    prepared = replace(prepared, changes=notes + prepared.changes + placement.changes + rate_changes + customer_changes)
    columns = {
        "name": name,
        "simulator": simulator_name(asked.simulator),
        "simulator_version": simulator_version(asked.simulator),
        "origin": valid_text(source.origin),
        "source_sha256": source.sha256,
    }
    with lock(path, "storing a case"), Database(path).writing() if path.exists() else creating(path) as session:
        case_id = save_ingested(session, prepared, recipe, placement, rates, columns)
        if customers is not None:
            save_customers(session, case_id, customers)
        row = session.read("cases", case_id=case_id)
    announce(prepared.changes)
    return row


def _with_substations(
    grid: Grid, table: TableSource | None, coordinates: TableSource | None
) -> tuple[Grid, list[Change]]:
    """A table of coordinates stands in, if it names substations and the grid file does not."""
    if table is None and coordinates is not None and not any(grid.buses.substation) and names_substations(coordinates):
        table = coordinates
    if table is None:
        return grid, []
    return with_substations(table, grid), [Change("elements", 0, f"Substations are from {source_name(table)}.")]
