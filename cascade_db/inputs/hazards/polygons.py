"""A GeoJSON footprint: polygons in longitude and latitude, each with an intensity or with none."""

import json
import re
from typing import Any

import numpy as np

from cascade_db.arrays import Floats
from cascade_db.errors import CascadeError
from cascade_db.extras import import_extra
from cascade_db.inputs.files import check_nesting, decode, refusing
from cascade_db.inputs.tables.header import header_key
from cascade_db.outages.hazards.footprints import OUTSIDE, Footprint, bounds_of
from cascade_db.outages.hazards.intensity import Unit, names_intensity, unit_of
from cascade_db.wording import listed, quoted


def read_polygons(data: bytes, name: str, column: str | None, given: Unit | None) -> Footprint:
    """Where polygons overlap, the greatest intensity holds."""
    shapely = import_extra("shapely", "hazards", "A GeoJSON footprint")
    text = decode(data, name)
    check_nesting(text, name)
    with refusing(name, "GeoJSON"):
        document = json.loads(text)
        system = json.dumps(document.get("crs") or "CRS84")
        if not re.search(r"CRS:?8[34]|\b(4326|4269|4258)\b", system):
            raise CascadeError(
                f"{name} is in the system {quoted(system, 90)}. Save it in longitude and latitude, EPSG:4326."
            )
        features = document["features"] if document["type"] == "FeatureCollection" else [document]
        features = [one if one["type"] == "Feature" else {"geometry": one} for one in features]
        if not features:
            raise CascadeError(f"{name} holds no polygon. Check that it was saved in full.")
        shapes = [
            _polygon(shapely, one["geometry"], f"{name}, feature {number}") for number, one in enumerate(features, 1)
        ]
        properties = [dict(one.get("properties") or {}) for one in features]
    title = _property(properties, column, given, name)
    if title is None:
        measure, values = None, np.ones(len(shapes))
    else:
        unit = unit_of(title, given, f"The property {quoted(title)} of {name}")
        measure, values = unit.measure, _values(properties, title, name) * unit.to_si
    tree = shapely.STRtree(shapes)
    west, south, east, north = shapely.total_bounds(shapes)

    def at(longitude: Floats, latitude: Floats) -> Floats:
        found = np.full(len(longitude), OUTSIDE)
        for x in (longitude, longitude - 360, longitude + 360):
            near = np.flatnonzero((x >= west) & (x <= east) & (latitude >= south) & (latitude <= north))
            place, shape = tree.query(shapely.points(x[near], latitude[near]))
            is_hit = shapely.intersects_xy(tree.geometries[shape], x[near][place], latitude[near][place])
            with np.errstate(invalid="ignore"):
                np.maximum.at(found, near[place[is_hit]], values[shape[is_hit]])
        return found

    shapely.prepare(tree.geometries)
    return Footprint(name, measure, at, bounds_of(*shapely.get_coordinates(shapes).T), title=title)


def _polygon(shapely: Any, geometry: Any, place: str) -> Any:
    shape = shapely.geometry.shape(geometry) if geometry else shapely.Polygon()
    if shape.is_empty or shapely.get_dimensions(shape) < 2:
        kind = "has no shape" if shape.is_empty else f"is a {shape.geom_type}"
        raise CascadeError(f"{place} {kind}. Keep only polygons, or save points as a table.")
    longitude, latitude = shapely.get_coordinates(shape).T
    if not (np.abs(longitude).max() <= 360 and np.abs(latitude).max() <= 90):
        raise CascadeError(f"{place} is not in degrees, with longitude first. Save it in EPSG:4326.")
    for ring in shapely.get_rings(shapely.get_parts(shape)):
        steps = np.abs(np.diff(shapely.get_coordinates(ring)[:, 0]))
        if ((steps > 180) & (steps < 360)).any():
            raise CascadeError(
                f"{place} seems to cross the antimeridian, and would wrap the other way round the Earth. "
                "Cut it in two at 180 degrees, or write its longitudes from 0 to 360."
            )
    return shape if shape.is_valid else shapely.union_all(shapely.make_valid(shapely.get_parts(shape)))


def _property(properties: list[dict[str, Any]], column: str | None, unit: Unit | None, name: str) -> str | None:
    """Return the property that holds the intensity. With no column or unit asked for, it needs a unit in its name."""
    titles = list(dict.fromkeys(title for one in properties for title in one))
    if column is not None:
        found = [title for title in titles if header_key(title) == header_key(column)]
    elif not (found := [title for title in titles if names_intensity(title)]):
        if unit is None:
            return None
        found = [title for title in titles if any(_is_number(one.get(title)) for one in properties)]
    if len(found) != 1:
        choices = f"one of {listed(map(quoted, titles))}" if titles else "a property, which the polygons lack"
        raise CascadeError(f"{name}: which property is the intensity? Set the hazard's `column` to {choices}.")
    return found[0]


def _values(properties: list[dict[str, Any]], title: str, name: str) -> Floats:
    values = np.full(len(properties), np.nan)
    for index, value in enumerate(one.get(title) for one in properties):
        try:
            values[index] = np.nan if value is None else float(value)
        except (TypeError, ValueError, OverflowError):
            raise CascadeError(
                f"{name}, feature {index + 1}: {title} is {quoted(str(value))}. Give a number."
            ) from None
    return np.where(np.isinf(values) | (values < 0), np.nan, values)


def _is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)
