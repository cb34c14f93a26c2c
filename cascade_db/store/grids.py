"""A case's arrays as table rows, and back again without loss."""

from dataclasses import fields
from typing import Any

import numpy as np
import polars as pl

from cascade_db import schemas
from cascade_db.arrays import Floats, Ints
from cascade_db.grid.case import Case
from cascade_db.grid.coordinates import Coordinates
from cascade_db.grid.elements import Element
from cascade_db.grid.model import Branches, Buses, Cost, DcLines, Grid, Units
from cascade_db.grid.names import branch_labels
from cascade_db.grid.revision import stand_ins
from cascade_db.store.session import Session

_BUS_COLUMNS = {"from_index": "from_bus", "to_index": "to_bus", "bus_index": "bus_id"}
"""Fields that hold bus indices are stored as bus ids."""
_RENAMED = {"from_mw": "sent_mw", "to_mw": "received_mw"}
_KEYS = {"buses": "bus_id", "branches": "branch_id", "units": "position", "dc_lines": "position"}
NETWORK_TABLES = tuple(f"network_{part}" for part in _KEYS)


def save_network(session: Session, network_id: int, case: Case) -> None:
    """Store all of it but the positions."""
    for table, rows in _tables("network", case).items():
        session.insert(table, rows.with_columns(network_id=network_id))


def has_same_network(one: Case, other: Case) -> bool:
    ours, theirs = _tables("network", one), _tables("network", other)
    return all(ours[table].equals(theirs[table]) for table in ours)


def save_point(session: Session, case_id: int, case: Case, flow_mw: Floats) -> None:
    tables = _tables("point", case)
    tables["point_branches"] = tables["point_branches"].with_columns(flow_mw=flow_mw)
    for table, rows in tables.items():
        session.insert(table, rows.with_columns(case_id=case_id))


def save_coordinates(session: Session, network_id: int, coordinates: Coordinates) -> None:
    buses = session.read("network_buses", network_id=network_id).sort("position")
    rows = np.arange(len(coordinates.x_km))
    if len(rows) < len(buses):  # a revised grid's new buses lie at their nearest neighbours
        branches, order = session.read("network_branches", network_id=network_id), buses["bus_id"].arg_sort().to_numpy()
        ends = order[np.searchsorted(buses["bus_id"], branches["from_bus", "to_bus"].to_numpy().T, sorter=order)]
        rows = stand_ins(ends[0], ends[1], len(rows), len(buses))
    for name in ("x_km", "y_km", "latitude", "longitude"):
        values = getattr(coordinates, name)
        buses = buses.with_columns(
            pl.Series(name, np.full(len(buses), np.nan) if values is None else values[rows], nan_to_null=True)
        )
    session.replace("network_buses", buses, network_id=network_id)


def load_case(session: Session, case_id: int) -> Case:
    row = session.read("cases", case_id=case_id).row(0, named=True)
    buses, branches, units, dc_lines = (
        session.read(f"network_{part}", network_id=row["network_id"])
        .join(session.read(f"point_{part}", case_id=case_id), on=key)
        .sort("branch_id" if part == "branches" else "position")
        for part, key in _KEYS.items()
    )
    bus_id = buses["bus_id"].to_numpy()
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
    elements = load_elements(session, case_id, bus_id)
    return Case(grid, limit_mw, row["threshold_mw"], row["relay_seconds"], row["ramp_minutes"], elements)


def count_branches(session: Session, case_id: int) -> int:
    return len(session.read("point_branches", case_id=case_id))


def load_coordinates(session: Session, case_id: int) -> Coordinates:
    buses = session.read("buses", case_id=case_id).sort("position")
    x_km, y_km, latitude, longitude = (buses[name].to_numpy() for name in ("x_km", "y_km", "latitude", "longitude"))
    return Coordinates(x_km, y_km, latitude, longitude)


def _tables(side: str, case: Case) -> dict[str, pl.DataFrame]:
    """Return the rows of the "network" or the "point" tables, without their ids."""
    grid, costs = case.grid, case.grid.units.cost
    parts = {part: _rows(getattr(grid, part), grid).with_row_index("position", 1) for part in _KEYS}
    parts["branches"] = parts["branches"].with_columns(
        pl.col("position").alias("branch_id"),
        pl.Series("label", branch_labels(grid), pl.String),
        pl.Series("limit_mw", np.where(np.isinf(case.limit_mw), np.nan, case.limit_mw), nan_to_null=True),
    )
    parts["units"] = parts["units"].with_columns(
        pl.Series("cost_coefficients", [list(cost.coefficients) for cost in costs], pl.List(pl.Float64)),
        pl.Series("cost_points", [list(map(list, cost.points)) for cost in costs], pl.List(pl.List(pl.Float64))),
    )
    return {
        f"{side}_{part}": rows.select(name for name in schemas.tables()[f"{side}_{part}"].columns if name in rows)
        for part, rows in parts.items()
    }


def _rows(part: Buses | Branches | Units | DcLines, grid: Grid) -> pl.DataFrame:
    columns = []
    for field in fields(part):
        values, name = getattr(part, field.name), _RENAMED.get(field.name, field.name)
        if field.name in _BUS_COLUMNS:
            columns.append(pl.Series(_BUS_COLUMNS[field.name], grid.buses.bus_id[values]))
        elif field.name != "cost":
            is_text = values.dtype == object
            columns.append(
                pl.Series(name, values.tolist(), pl.String) if is_text else pl.Series(name, values, nan_to_null=True)
            )
    return pl.DataFrame(columns)


def _arrays(kind: type, rows: pl.DataFrame, bus_id: Ints) -> dict[str, Any]:
    """An optional field that the file lacks is left to its default."""
    order, arrays = np.argsort(bus_id), {}
    for field in fields(kind):
        name = _RENAMED.get(field.name, field.name)
        if field.name in _BUS_COLUMNS:
            arrays[field.name] = order[np.searchsorted(bus_id, rows[_BUS_COLUMNS[field.name]].to_numpy(), sorter=order)]
        elif name in rows and not (field.metadata and rows[name].is_null().all()):
            column = rows[name].cast(pl.Int64) if rows[name].dtype.is_integer() else rows[name]
            arrays[field.name] = column.to_numpy(writable=True)
    return arrays


def load_elements(session: Session, case_id: int, bus_id: Ints) -> tuple[Element, ...]:
    """Leave out the substations that only a hazard can fail, which have no outage rate."""
    rated = session.read("outage_rates", case_id=case_id)
    rows = session.read("case_elements", case_id=case_id).join(rated, on="element_id", how="semi")
    rows = rows.sort("element_id", descending=True)
    index_of = {number: index for index, number in enumerate(bus_id.tolist())} if len(rows) else {}
    return tuple(
        Element(
            row["name"] or row["element"],
            row["kind"],
            branches=tuple(number - 1 for number in row["member_branch_ids"]),
            units=tuple(number - 1 for number in row["member_units"]),
            buses=tuple(index_of[number] for number in row["member_bus_ids"]),
        )
        for row in rows.iter_rows(named=True)
    )
