"""Databases and shared files, as tests read them."""

import importlib.util
import sys

import duckdb
import polars as pl

from cascade_db import study
from cascade_db.cascade.dc.assembly import unit_limits
from cascade_db.grid.topology import susceptance_pu
from support.grids import case_text


def ingested(folder, case, name="small", **options):
    """Store a case in a new database, by way of a MATPOWER file."""
    grid, database = folder / f"{name}.m", folder / f"{name}.duckdb"
    grid.write_text(case_text(case, options.pop("names", None)))
    study.ingest(database, grid, threshold=case.threshold_mw / case.grid.load_mw, **options)
    return database


def rows(database, query):
    """Query with a plain client, which has no UDFs."""
    with duckdb.connect(database, read_only=True) as connection:
        return connection.sql(query).fetchall()


def stored_sets(database, case_id=1, largest_k=3):
    query = f"SELECT branch_ids, lost_mw FROM malignancies WHERE case_id = {case_id} AND k <= {largest_k}"
    return {tuple(ids): lost_mw for ids, lost_mw in rows(database, query)}


def trials(database):
    return rows(database, "SELECT scheme, seed, trial, outcome, malignancy_id, simulations FROM trials ORDER BY ALL")


def listed_sets(path):
    """Read a file of known answers, which has branch columns and then the MW lost."""
    frame = pl.read_csv(path, infer_schema=False)
    return {tuple(sorted(map(int, " ".join(row[:-1]).split()))): float(row[-1]) for row in frame.rows()}


def reference(shared, name="plain_cascade"):
    if name != "plain_cascade":
        reference(shared)  # which the others import
    spec = importlib.util.spec_from_file_location(name, shared / "reference" / f"{name}.py")
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    exec(compile(spec.loader.get_source(spec.name), spec.origin, "exec"), vars(module))  # writes no cache beside it
    return module


def plain_grid(plain, case):
    """Return a case as the references hold a grid."""
    grid, (low, high, ramp), is_on = case.grid, unit_limits(case), case.grid.units.in_service
    branches = grid.branches.from_index, grid.branches.to_index, susceptance_pu(grid), case.limit_mw
    units = grid.units.bus_index, grid.units.output_mw * is_on, low * is_on, high * is_on, ramp
    return plain.Grid(grid.buses.load_mw, *branches, *units)


def figures(assessment, **equal):
    """Return each quantity's value and interval."""
    rows = assessment.filter(**equal) if equal else assessment
    return {quantity: tuple(row) for quantity, *row in rows["quantity", "value", "low", "high"].iter_rows()}


def assert_near(figure, truth, error=0.0):
    """The truth lies within twice the interval, so that a sound estimate all but never fails."""
    value, low, high = figure
    assert 2 * low - value - error <= truth <= 2 * high - value + error, (figure, truth)
