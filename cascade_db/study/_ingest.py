from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import polars as pl

from cascade_db.cascade.plugins import SimulatorSpec, simulator_name, simulator_version
from cascade_db.grid.change import Change
from cascade_db.grid.initiators import initiators as list_initiators
from cascade_db.grid.model import Grid
from cascade_db.grid.names import folded
from cascade_db.inputs.grids.draft import Caution
from cascade_db.inputs.grids.read import read_grid
from cascade_db.inputs.tables.elements import names_substations, read_groups, with_substations
from cascade_db.inputs.tables.sheets import TableSource, source_name
from cascade_db.prepare.recipe import Recipe
from cascade_db.prepare.steps import prepare
from cascade_db.progress import OnProgress, ignore_progress
from cascade_db.store.cases import case_records, check_name
from cascade_db.store.database import Database, Location, creating
from cascade_db.store.locks import lock
from cascade_db.store.opening import require_writable
from cascade_db.study._inputs import Tables, announce, place_buses, rate_elements
from cascade_db.study._new_case import save_ingested
from cascade_db.wording import counted, listed, valid_text


def ingest(
    database: Location,
    grid: object,
    *,
    name: str | None = None,
    coordinates: TableSource | None = None,
    layout_width_km: float | None = None,
    outage_rates: Tables = None,
    default_outage_hours: float | None = None,
    elements: TableSource | None = None,
    initiators: str | Sequence[str] = (),
    substations: TableSource | None = None,
    response_minutes: float | None = None,
    secure: bool = False,
    scopf: bool = False,
    load_scale: float = 1.0,
    rating: str = "B",
    rating_scale: float = 1.0,
    limits_from_flows: float | None = None,
    threshold: float = 0.05,
    relay_seconds: float = 7.5,
    ramp_minutes: float = 1.0,
    merge_ties: bool = False,
    snapshot: str | None = None,
    simulator: SimulatorSpec = None,
    on_progress: OnProgress = ignore_progress,
) -> pl.DataFrame:
    """Prepare a grid and store it as a case, making the database if need be. Return its row of `cases`.

    `grid` is a file, a named MATPOWER case, or a pandapower, PyPSA or pypowsybl network. `initiators` ("units",
    "buses", "substations") and `elements` (a table of named groups) add to what can fail. What was changed or
    assumed is logged, and stored in `case_changes`.
    """
    path = Path(database).expanduser()
    recipe = Recipe(
        load_scale,
        scopf,
        rating.upper(),
        rating_scale,
        limits_from_flows,
        secure,
        threshold,
        relay_seconds,
        ramp_minutes,
    )
    taken = []
    if path.exists():
        with Database(path).reading() as session:
            taken = case_records(session)
        require_writable(path)
    source = read_grid(grid, merge_ties=merge_ties, snapshot=snapshot)
    name = valid_text(source.name) if name is None else name
    check_name(name, taken)
    placement = place_buses(source.grid, coordinates, source.coordinates, layout_width_km)
    network, notes = _with_substations(source.grid, substations, coordinates)
    others = list_initiators(network, initiators)
    groups, table = (
        ([], None) if elements is None else read_groups(elements, network, {folded(one.name) for one in others})
    )
    others += groups
    rates, rate_changes = rate_elements(
        network, others, outage_rates, default_outage_hours, response_minutes, groups=table
    )
    prepared = prepare(network, recipe, elements=tuple(others), simulator=simulator, on_progress=on_progress)
    notes = [Change("source", 0, note, isinstance(note, Caution)) for note in source.notes] + notes
    if others:
        kinds = listed(counted(count, kind) for kind, count in Counter(one.kind for one in others).items())
        notes.append(Change("elements", len(others), f"Besides single branches, {kinds} can fail."))
    prepared = replace(prepared, changes=notes + prepared.changes + placement.changes + rate_changes)
    columns = {
        "name": name,
        "simulator": simulator_name(simulator),
        "simulator_version": simulator_version(simulator),
        "origin": valid_text(source.origin),
        "source_sha256": source.sha256,
    }
    with lock(path, "storing a case"), Database(path).writing() if path.exists() else creating(path) as session:
        row = session.read("cases", case_id=save_ingested(session, prepared, recipe, placement, rates, columns))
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
