"""A case's arrays as table rows, and back again without loss."""

import hashlib
from dataclasses import fields
from typing import Any

import numpy as np
import polars as pl

from cascade_db.arrays import Floats, Ints
from cascade_db.grid.case import Case
from cascade_db.grid.coordinates import Coordinates
from cascade_db.grid.model import Branches, Buses, Cost, DcLines, Grid, Units
from cascade_db.grid.names import branch_labels
from cascade_db.store.cases import numbered
from cascade_db.store.session import Session

_BUS_COLUMNS = {"from_index": "from_bus", "to_index": "to_bus", "bus_index": "bus_id"}
"""Fields that hold bus indices are stored as bus ids."""
_RENAMED = {"from_mw": "sent_mw", "to_mw": "received_mw"}


def fingerprint(case: Case, simulator: str) -> str:
    """Hash what decides a cascade, in single precision: machines round the balancing a little differently."""
    grid = case.grid
    digest = hashlib.sha256(simulator.encode())
    numbers: list[Any] = [[grid.base_mva, case.threshold_mw, case.relay_seconds, case.ramp_minutes], case.limit_mw]
    for part in (grid.buses, grid.branches, grid.units, grid.dc_lines):
        arrays = [
            getattr(part, field.name)
            for field in fields(part)
            if not field.name.startswith("rate_") and not field.metadata
        ]
        numbers += [array for array in arrays if isinstance(array, np.ndarray) and array.dtype != object]
    for values in numbers:
        digest.update((np.asarray(values, np.float32) + np.float32(0)).tobytes())
    return digest.hexdigest()[:32]


def save_grid(session: Session, case_id: int, case: Case, flow_mw: Floats) -> None:
    """Store all but the coordinates and outage probabilities."""
    grid, costs = case.grid, case.grid.units.cost
    branches = _rows(grid.branches, grid).with_columns(
        pl.Series("label", branch_labels(grid), pl.String),
        pl.Series("limit_mw", np.where(np.isinf(case.limit_mw), np.nan, case.limit_mw), nan_to_null=True),
        pl.Series("flow_mw", flow_mw),
    )
    units = _rows(grid.units, grid).with_columns(
        pl.Series("cost_coefficients", [list(cost.coefficients) for cost in costs], pl.List(pl.Float64)),
        pl.Series("cost_points", [list(map(list, cost.points)) for cost in costs], pl.List(pl.List(pl.Float64))),
    )
    session.insert("buses", numbered(_rows(grid.buses, grid), case_id))
    session.insert("branches", numbered(branches, case_id).rename({"position": "branch_id"}))
    session.insert("units", numbered(units, case_id))
    session.insert("dc_lines", numbered(_rows(grid.dc_lines, grid), case_id))


def save_coordinates(session: Session, case_id: int, coordinates: Coordinates) -> None:
    buses = session.read("buses", case_id=case_id).sort("position")
    for name in ("x_km", "y_km", "latitude", "longitude"):
        values = getattr(coordinates, name)
        buses = buses.with_columns(
            pl.Series(name, np.full(len(buses), np.nan) if values is None else values, nan_to_null=True)
        )
    session.replace("buses", buses, case_id=case_id)


def save_outage_probabilities(session: Session, case_id: int, probability: Floats) -> None:
    branches = session.read("branches", case_id=case_id).sort("branch_id")
    session.replace("branches", branches.with_columns(outage_probability=pl.Series(probability)), case_id=case_id)


def load_case(session: Session, case_id: int) -> Case:
    row = session.read("cases", case_id=case_id).row(0, named=True)
    buses, units, dc_lines = (
        session.read(table, case_id=case_id).sort("position") for table in ("buses", "units", "dc_lines")
    )
    branches, bus_id = session.read("branches", case_id=case_id).sort("branch_id"), buses["bus_id"].to_numpy()
    costs = tuple(
        Cost(tuple(coefficients), tuple(map(tuple, points)))
        for coefficients, points in units.select("cost_coefficients", "cost_points").iter_rows()
    )
    grid = Grid(
        row["base_mva"],
        Buses(**_arrays(Buses, buses, bus_id)),
        Branches(**_arrays(Branches, branches, bus_id)),
        Units(**_arrays(Units, units, bus_id), cost=costs),
        DcLines(**_arrays(DcLines, dc_lines, bus_id)),
    )
    limit_mw = branches["limit_mw"].fill_null(np.inf).to_numpy(writable=True)
    return Case(grid, limit_mw, row["threshold_mw"], row["relay_seconds"], row["ramp_minutes"])


def load_coordinates(session: Session, case_id: int) -> Coordinates:
    buses = session.read("buses", case_id=case_id).sort("position")
    x_km, y_km, latitude, longitude = (buses[name].to_numpy() for name in ("x_km", "y_km", "latitude", "longitude"))
    return Coordinates(x_km, y_km, latitude, longitude)


def _rows(part: Buses | Branches | Units | DcLines, grid: Grid) -> pl.DataFrame:
    columns = []
    for field in fields(part):
        values = getattr(part, field.name)
        if field.name in _BUS_COLUMNS:
            columns.append(pl.Series(_BUS_COLUMNS[field.name], grid.buses.bus_id[values]))
        elif field.name != "cost" and not field.metadata:
            name = _RENAMED.get(field.name, field.name)
            columns.append(
                pl.Series(name, values.tolist(), pl.String) if values.dtype == object else pl.Series(name, values)
            )
    return pl.DataFrame(columns)


def _arrays(kind: type, rows: pl.DataFrame, bus_id: Ints) -> dict[str, Any]:
    order, arrays = np.argsort(bus_id), {}
    for field in fields(kind):
        if field.name in _BUS_COLUMNS:
            arrays[field.name] = order[np.searchsorted(bus_id, rows[_BUS_COLUMNS[field.name]].to_numpy(), sorter=order)]
        elif field.name != "cost" and not field.metadata:
            arrays[field.name] = rows[_RENAMED.get(field.name, field.name)].to_numpy(writable=True)
    return arrays
