"""Footprints: a hazard's peak intensity, in SI units, at any place."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from cascade_db.arrays import Floats
from cascade_db.errors import CascadeError
from cascade_db.sphere import EARTH_RADIUS_KM, east_of, to_vectors, unwrapped

OUTSIDE = -np.inf
"""The intensity where a footprint does not reach. Where it reaches but has no data, the intensity is NaN."""
Sampler = Callable[[Floats, Floats], Floats]
"""From positions east and north to intensities."""
MESH = 60


@dataclass(frozen=True)
class Footprint:
    name: str
    measure: str | None
    """None for polygons with no value, whose intensity is 1 inside."""
    at: Sampler
    bounds: tuple[float, float, float, float]
    """West, south, east and north."""
    in_degrees: bool = True
    """Else it is in the km of the case's own map."""
    title: str | None = None
    """Of the column or property that holds the intensity."""


def bounds_of(east: Floats, north: Floats, *, in_degrees: bool = True) -> tuple[float, float, float, float]:
    east = unwrapped(east) if in_degrees else east
    return float(east.min()), float(north.min()), float(east.max()), float(north.max())


def bilinear(longitudes: Floats, latitudes: Floats, values: Floats) -> Sampler:
    """Interpolate in a grid of values by longitude and latitude, both rising."""
    from scipy.interpolate import RegularGridInterpolator

    grid = RegularGridInterpolator((longitudes, latitudes), values, bounds_error=False, fill_value=OUTSIDE)
    return lambda longitude, latitude: grid((east_of(longitude, longitudes[0]), latitude))


def nearest(east: Floats, north: Floats, values: Floats, *, in_degrees: bool, reach_km: float | None) -> Sampler:
    """Give each place the value of the nearest point, if that is within reach.

    Unless the reach is given, it is 1.5 times the widest spacing among the points, and half the median spacing beyond
    their convex hull. A place in the hull that no point reaches has no data.
    """
    from scipy.spatial import ConvexHull, Delaunay, KDTree, QhullError

    west = bounds_of(east, north)[0] - 1e-6

    def in_space(x: Floats, y: Floats) -> Floats:
        return EARTH_RADIUS_KM * to_vectors(x, y) if in_degrees else np.column_stack([x, y])

    def on_plane(x: Floats, y: Floats) -> Floats:
        return np.column_stack([east_of(x, west) if in_degrees else x, y])

    tree = KDTree(in_space(east, north))
    try:
        plane = on_plane(east, north)
        hull = Delaunay(plane[ConvexHull(plane).vertices])
    except QhullError:
        hull = None
    if reach_km is not None:
        within_km = beyond_km = reach_km
    elif hull is None:
        raise CascadeError(
            "its points enclose no area. Add `reach_km` to the hazard: how far each point's value holds."
        )
    else:
        spacing_km = tree.query(tree.data, [2])[0]
        within_km = 1.5 * spacing_km.max()
        beyond_km = np.median(spacing_km) / 2

    def at(x: Floats, y: Floats) -> Floats:
        distance_km, point = tree.query(in_space(x, y), distance_upper_bound=within_km * (1 + 1e-9))
        is_within = np.zeros(len(x), bool) if hull is None else hull.find_simplex(on_plane(x, y)) >= 0
        return np.where(is_within | (distance_km <= beyond_km), np.append(values, np.nan)[point], OUTSIDE)

    return at


def contours(footprint: Footprint, bounds: tuple[float, float, float, float], level: float) -> Iterator[Floats]:
    """Yield coarse closed lines, as rows of east and north, round what reaches `level` in and near the box."""
    from contourpy import contour_generator

    west, south, east, north = bounds
    margin = max(east - west, north - south, 1e-3) / 4
    x, y = np.meshgrid(
        np.linspace(west - margin, east + margin, MESH), np.linspace(south - margin, north + margin, MESH)
    )
    y = y.clip(-90, 90) if footprint.in_degrees else y
    values = np.zeros_like(x)
    inner = (slice(1, -1), slice(1, -1))
    values[inner] = np.fmax(footprint.at(x[inner].ravel(), y[inner].ravel()), 0).reshape(MESH - 2, MESH - 2)
    for line in contour_generator(x, y, values).lines(level):
        yield np.asarray(line, float)
