"""Branches and their risk, for a GIS."""

import json
import math

import polars as pl

from cascade_db.notices import notices
from cascade_db.store.cases import CaseRecord
from cascade_db.store.session import Session

KM_PER_DEGREE = 111.195
_PROPERTIES = ("branch_id", "label", "from_bus", "to_bus", "circuit", "limit_mw", "flow_mw", "outage_probability")


def branch_features(session: Session, case: CaseRecord) -> tuple[str, int]:
    """Return a GeoJSON collection, with a risk property for each scenario, and the number of its features."""
    buses = session.read("buses", case_id=case.case_id)
    is_geographic = buses["latitude"].is_not_null().any()
    if not is_geographic:
        notices.warning("The case has no latitudes and longitudes, so the GeoJSON draws its km around 0° N, 0° E.")
        buses = buses.with_columns(longitude=pl.col("x_km") / KM_PER_DEGREE, latitude=pl.col("y_km") / KM_PER_DEGREE)
    spots = {
        bus: [(lon + 180) % 360 - 180 if abs(lon) > 180 else lon, lat]
        for bus, lon, lat in buses.select("bus_id", "longitude", "latitude").drop_nulls().iter_rows()
    }
    scenarios = session.read("scenarios", case_id=case.case_id)["scenario"].to_list()
    rows = session.read("branch_risk", case_id=case.case_id).select("scenario", "branch_id", "risk_mw")
    risk_mw = {(scenario, branch_id): value for scenario, branch_id, value in rows.iter_rows()}
    features = [
        {
            "type": "Feature",
            "geometry": _line(spots[row["from_bus"]], spots[row["to_bus"]]),
            "properties": row | {f"risk_mw {name}": risk_mw.get((name, row["branch_id"]), 0.0) for name in scenarios},
        }
        for row in session.read("branches", case_id=case.case_id, in_service=True)
        .sort("branch_id")
        .select(_PROPERTIES)
        .to_dicts()
    ]
    about = {"name": case.name, "geographic": is_geographic, "synthetic_layout": case.synthetic_layout}
    return json.dumps({"type": "FeatureCollection", **about, "features": features}), len(features)


def _line(start: list[float], end: list[float]) -> dict[str, object]:
    """Cut a line in two where it crosses the antimeridian, as RFC 7946 asks in section 3.1.9."""
    if abs(end[0] - start[0]) <= 180:
        return {"type": "LineString", "coordinates": [start, end]}
    edge = math.copysign(180, start[0])
    across = end[0] + 2 * edge - start[0]
    latitude = start[1] + (end[1] - start[1]) * ((edge - start[0]) / across if across else 0)
    return {"type": "MultiLineString", "coordinates": [[start, [edge, latitude]], [[-edge, latitude], end]]}
