"""Bus positions, and the projection of latitude and longitude onto a plane in km."""

from dataclasses import dataclass

import numpy as np

from cascade_db.arrays import Flags, Floats
from cascade_db.grid.model import Grid
from cascade_db.grid.names import STAR_POINT
from cascade_db.sphere import EARTH_RADIUS_KM, to_vectors

DISTANCE_TOLERANCE = 0.01


@dataclass(frozen=True)
class Coordinates:
    """By bus index. NaN only at buses that no in-service branch touches."""

    x_km: Floats
    y_km: Floats
    latitude: Floats | None = None
    longitude: Floats | None = None
    notes: tuple[str, ...] = ()


def needs_position(grid: Grid) -> Flags:
    """Flag the buses at which an in-service branch ends."""
    branches = grid.branches
    needed = np.zeros(len(grid.buses.bus_id), bool)
    needed[branches.from_index[branches.in_service]] = True
    needed[branches.to_index[branches.in_service]] = True
    return needed


def with_star_points(grid: Grid, x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """Put the inner bus of each three-winding transformer where one of its windings is."""
    x, y, branches = x.copy(), y.copy(), grid.branches
    is_star = np.array([name.endswith(STAR_POINT) for name in grid.buses.name], bool)
    for star, other in ((branches.to_index, branches.from_index), (branches.from_index, branches.to_index)):
        rows = is_star[star] & np.isnan(x[star]) & ~np.isnan(x[other])
        x[star[rows]], y[star[rows]] = x[other[rows]], y[other[rows]]
    return x, y


def project(latitude: Floats, longitude: Floats, *, centred_on: Coordinates | None = None) -> Coordinates:
    """Project degrees to km, with x east and y north of the grid's centre.

    The projection is azimuthal equidistant (Snyder 1987, Map Projections: A Working Manual).
    At an angle c from the centre it stretches lengths by between 1 and c / sin c. Shrinking
    the map by half the greatest stretch halves the worst error. With `centred_on`, the points go on
    the map of those buses.
    """
    points = buses = to_vectors(longitude, latitude)
    if centred_on and centred_on.longitude is not None and centred_on.latitude is not None:
        buses = to_vectors(centred_on.longitude, centred_on.latitude)
    axes = _local_axes(buses[~np.isnan(buses).any(axis=1)])
    angle, bearing = _polar(points, axes)
    widest = np.nanmax(_polar(buses, axes)[0])
    stretch = 1 / np.sinc(min(widest, np.pi / 2) / np.pi)
    radius_km = EARTH_RADIUS_KM * angle * 2 / (1 + stretch)
    error = (stretch - 1) / (stretch + 1)
    note = (
        f"The buses lie up to {EARTH_RADIUS_KM * widest:,.0f} km from the grid's centre, too "
        f"wide for a flat map to keep distances within {DISTANCE_TOLERANCE:.0%}: they may be off by "
        f"{error:.1%}. If the grid is smaller than that, look for a misplaced bus."
    )
    notes = (note,) if error > DISTANCE_TOLERANCE else ()
    return Coordinates(radius_km * np.sin(bearing), radius_km * np.cos(bearing), latitude, longitude, notes)


def _polar(points: Floats, axes: Floats) -> tuple[Floats, Floats]:
    """Return each point's angle from the centre, and its bearing."""
    east, north, up = (points @ axes.T).T
    return np.arctan2(np.hypot(east, north), up), np.arctan2(east, north)


def _local_axes(points: Floats) -> Floats:
    """Return the unit vectors east, north and up, at about the centre of the smallest enclosing circle.

    The centre steps ever less far towards the farthest point (Badoiu and Clarkson 2003).
    """
    centre = points[0]
    for step in range(2, 200):
        centre = centre + (points[np.argmin(points @ centre)] - centre) / step
    lat, lon = np.arctan2(centre[2], np.hypot(centre[0], centre[1])), np.arctan2(centre[1], centre[0])
    east = np.array([-np.sin(lon), np.cos(lon), 0.0])
    up = np.array([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
    return np.array([east, np.cross(up, east), up])
