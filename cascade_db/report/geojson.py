"""The grid, its hazards and their risk, as layers for a GIS."""

import json
import math
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import Any

import polars as pl

from cascade_db.grid.substations import Substations
from cascade_db.notices import notices
from cascade_db.store.cases import CaseRecord
from cascade_db.store.session import Session

KM_PER_DEGREE = 111.195
_BRANCH = ("branch_id", "label", "from_bus", "to_bus", "circuit", "limit_mw", "flow_mw", "outage_probability")
_BUS = ("bus_id", "name", "base_kv", "load_mw")

Spot = list[float]
Feature = tuple[dict[str, Any], dict[str, Any]]
"""A geometry and its properties."""


def layers(session: Session, case: CaseRecord, substations: Substations) -> dict[str, tuple[str, int]]:
    """Return each layer that has features: its GeoJSON, and their number."""

    def read(relation: str) -> pl.DataFrame:
        return session.read(relation, case_id=case.case_id)

    buses = (
        read("buses").sort("position").with_columns(substation=pl.Series(substations.names).gather(substations.of_bus))
    )
    is_geographic = buses["latitude"].is_not_null().any()
    if not is_geographic:
        notices.warning("The case has no latitudes and longitudes, so the GeoJSON draws its km around 0° N, 0° E.")
        buses = buses.with_columns(longitude=pl.col("x_km") / KM_PER_DEGREE, latitude=pl.col("y_km") / KM_PER_DEGREE)
    buses = buses.drop_nulls(["longitude", "latitude"])
    spots = {bus: _spot(lon, lat) for bus, lon, lat in buses["bus_id", "longitude", "latitude"].iter_rows()}
    buses, shares, exposure = buses.filter("in_service"), read("element_risk"), read("hazard_exposure")

    branches = read("branches").filter("in_service").sort("branch_id").select(_BRANCH)
    branches = _with(branches, read("branch_risk"), "branch_id", "risk_mw", read("scenarios")["scenario"])
    of_elements = {"share": shares, "energy_share": shares, "outage_probability": exposure}
    for name, values in of_elements.items():
        branches = _with(branches, values, "branch_id", name)
    points = _with(buses.select(*_BUS, "substation"), read("bus_risk"), "bus_id", "risk_mw")
    points = _with(points, read("hazard_buses"), "bus_id", "mean_lost_mw")
    points = _with(points, read("bus_energy"), "bus_id", "energy_mwh")
    sites = buses.group_by("substation", maintain_order=True).agg(
        bus_ids="bus_id", base_kv=pl.max("base_kv"), load_mw=pl.sum("load_mw")
    )
    whole = (
        read("case_elements")
        .filter(kind="substation")
        .select("element_id", bus_id=pl.col("member_bus_ids").list.first())
    )
    named = whole.join(buses["bus_id", "substation"], on="bus_id")
    for name, values in of_elements.items():
        sites = _with(sites, values.join(named, on="element_id"), "substation", name)
    outlines = read("hazard_outlines").join(
        read("hazard_events").drop("intensity"), on=("scenario_id", "event", "inputs_digest")
    )
    outlines = outlines.join(
        read("scenarios")["scenario_id", "inputs_digest", "scenario"], on=("scenario_id", "inputs_digest")
    )

    features: dict[str, list[Feature]] = {
        "branches": [(_line([spots[row["from_bus"]], spots[row["to_bus"]]]), row) for row in branches.to_dicts()],
        "buses": [(_point(spots[row["bus_id"]]), row) for row in points.to_dicts()],
        "substations": [(_point(spots[row["bus_ids"][0]]), row) for row in sites.to_dicts()],
        "hazards": [_outline(row, is_geographic) for row in outlines.sort("scenario", "event", "line").to_dicts()],
    }
    about = {"name": case.name, "geographic": is_geographic, "synthetic_layout": case.synthetic_layout}
    return {name: (_collection(own, about), len(own)) for name, own in features.items() if own or name == "branches"}


def _with(rows: pl.DataFrame, values: pl.DataFrame, key: str, name: str, scenarios: Iterable[str] = ()) -> pl.DataFrame:
    """Add a column of `values` for each scenario, profile and response. What has no row there gets 0."""
    profile = pl.col("profile") if "profile" in values.columns else pl.lit(None, pl.String)
    values = values.with_columns(title=pl.concat_str("scenario", profile, separator=", ", ignore_nulls=True))
    if "operators" in values.columns:
        is_beside = (pl.col("operators") == "none") & (pl.col("operators").n_unique().over("title") > 1)
        values = values.with_columns(
            title=pl.when(is_beside).then(pl.col("title") + ", no operators").otherwise("title")
        )
    values = values.drop_nulls(name)
    columns = []
    for title in dict.fromkeys([*scenarios, *values["title"].unique().sort()]):
        own = dict(values.filter(title=title)[key, name].iter_rows())
        columns.append(pl.Series(f"{name} {title}", [own.get(one, 0.0) for one in rows[key]], pl.Float64))
    return rows.with_columns(columns)


def _collection(features: Sequence[Feature], about: dict[str, Any]) -> str:
    listed = [{"type": "Feature", "geometry": geometry, "properties": properties} for geometry, properties in features]
    return json.dumps({"type": "FeatureCollection", **about, "features": listed})


def _outline(row: dict[str, Any], is_geographic: bool) -> Feature:
    axes, scale = (("longitude", "latitude"), 1.0) if is_geographic else (("x_km", "y_km"), KM_PER_DEGREE)
    line = [_spot(x / scale, y / scale) for x, y in zip(*(row[axis] for axis in axes), strict=True)]
    names = ("scenario", "event_name", "events_per_year", "measure", "intensity")
    return _line(line) if len(line) > 1 else _point(line[0]), {name: row[name] for name in names}


def _spot(longitude: float, latitude: float) -> Spot:
    return [(longitude + 180) % 360 - 180 if abs(longitude) > 180 else longitude, latitude]


def _point(spot: Spot) -> dict[str, Any]:
    return {"type": "Point", "coordinates": spot}


def _line(spots: Sequence[Spot]) -> dict[str, Any]:
    """Cut a line where it crosses the antimeridian, as RFC 7946 asks in section 3.1.9."""
    parts = [[spots[0]]]
    for start, end in pairwise(spots):
        if abs(end[0] - start[0]) > 180:
            edge = math.copysign(180, start[0])
            across = end[0] + 2 * edge - start[0]
            latitude = start[1] + (end[1] - start[1]) * ((edge - start[0]) / across if across else 0)
            parts[-1].append([edge, latitude])
            parts.append([[-edge, latitude]])
        parts[-1].append(end)
    if len(parts) == 1:
        return {"type": "LineString", "coordinates": parts[0]}
    return {"type": "MultiLineString", "coordinates": parts}
