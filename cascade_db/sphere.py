"""Points on the Earth as unit vectors, for which the antimeridian is no special place."""

import numpy as np

from cascade_db.arrays import Floats

EARTH_RADIUS_KM = 6371.0088


def to_vectors(longitude: Floats, latitude: Floats) -> Floats:
    lon, lat = np.radians(longitude), np.radians(latitude)
    return np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=-1)


def to_degrees(vectors: Floats) -> tuple[Floats, Floats]:
    """Return longitude and latitude. The vectors may have any length."""
    x, y, z = np.moveaxis(vectors, -1, 0)
    return np.degrees(np.arctan2(y, x)), np.degrees(np.arctan2(z, np.hypot(x, y)))


def arc_km(first: Floats, second: Floats) -> Floats:
    """Return great-circle distances, from the chord, which stays accurate when they are short."""
    return 2 * EARTH_RADIUS_KM * np.arcsin(np.minimum(np.linalg.norm(first - second, axis=-1) / 2, 1))


def east_of(longitude: Floats, west: float) -> Floats:
    """Return the same longitudes, written from `west` up to `west` + 360."""
    return longitude - 360 * np.floor((longitude - west) / 360)


def unwrapped(longitude: Floats) -> Floats:
    """Return the same longitudes, written within 180 degrees of their mean direction."""
    return east_of(longitude, float(np.angle(np.exp(1j * np.radians(longitude)).sum(), deg=True)) - 180)
