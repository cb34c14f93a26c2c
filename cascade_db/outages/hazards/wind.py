"""A cyclone's wind field, from its track.

The profile is that of G. J. Holland, Monthly Weather Review 108(8), 1212-1218, 1980. Its terms are filled in as in
the model H1980 of CLIMADA 6.1. The result is a 1-minute sustained wind at 10 m, with no friction over land.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cascade_db.arrays import Floats, Ints
from cascade_db.outages.hazards.intensity import KNOT, NAUTICAL_MILE_KM
from cascade_db.sphere import EARTH_RADIUS_KM, arc_km, east_of, to_vectors

AIR_DENSITY = 1.15
SURFACE_SHARE = 0.9
"""Of the gradient wind."""
AMBIENT_MBAR = 1010.0
FASTEST_TRAVEL = 30 * KNOT
REACH_KM = 300.0
STEPS_PER_HOUR = 6
"""The fastest storm then moves 9 km a step, a third of the least radius that pressure gives."""
_RADIUS_AT_MBAR = (872, 940, 980, 1021)
_RADIUS_NAUTICAL_MILES = (14.907, 15.727, 25.742, 56.857)


@dataclass(frozen=True)
class Track:
    """A storm's fixes, in time order. NaN is a missing value."""

    name: str
    hours: Floats
    """Since the start of 1970, UTC."""
    longitude: Floats
    latitude: Floats
    wind: Floats
    """The greatest sustained wind, in m/s."""
    central_mbar: Floats
    ambient_mbar: Floats
    radius_km: Floats
    """Of the greatest wind."""


class Places:
    """Where the wind is wanted. All the storms of a catalogue share them."""

    def __init__(self, longitude: Floats, latitude: Floats) -> None:
        from scipy.spatial import KDTree

        self.points = to_vectors(longitude, latitude)
        self._tree = KDTree(self.points)

    def distance_km(self, centres: Floats, most_km: float = np.inf) -> Floats:
        """Return how far each unit vector is from the nearest place. Beyond `most_km` it may be too much."""
        chord = self._tree.query(centres, distance_upper_bound=most_km / EARTH_RADIUS_KM)[0]
        return 2 * EARTH_RADIUS_KM * np.arcsin(np.minimum(chord / 2, 1))


class Steps(NamedTuple):
    """A storm at moments along its track. Each array has a row for each, so that a number is a column."""

    hours: Floats
    centre: Floats
    travel: Floats
    """Its velocity in m/s, as a vector in space."""
    speed: Floats
    shape: Floats
    drop_mbar: Floats
    radius_km: Floats

    def take(self, rows: Ints) -> "Steps":
        return Steps(*(column[rows] for column in self))


def holland_shape(gradient_peak: Floats, drop_mbar: Floats) -> Floats:
    """Return B = ρ e Vg² / Δp, kept between 1 and 2.5."""
    return np.clip(AIR_DENSITY * np.e * gradient_peak**2 / (100 * np.maximum(drop_mbar, 1e-9)), 1, 2.5)


def radius_from_pressure(central_mbar: Floats) -> Floats:
    return NAUTICAL_MILE_KM * np.interp(central_mbar, _RADIUS_AT_MBAR, _RADIUS_NAUTICAL_MILES)


def pressure_from_wind(wind: Floats, longitude: Floats, latitude: Floats) -> Floats:
    """Return the central pressure in mbar, by CLIMADA's regression on IBTrACS for 1980 to 2020 (r² = 0.87)."""
    return 1026.3401 - 0.05504 * np.abs(latitude) - 0.03536 * east_of(longitude, -180) - 0.7357 * wind / KNOT


def steps_of(track: Track) -> Steps:
    """Interpolate between the fixes, and fill in what they lack. The shape is NaN where there is no wind."""
    fixes = to_vectors(track.longitude, track.latitude)
    hours = np.unique(np.r_[np.arange(track.hours[0], track.hours[-1], 1 / STEPS_PER_HOUR), track.hours].round(6))[1:]
    leg = np.clip(np.searchsorted(track.hours.round(6), hours), 1, len(fixes) - 1) - 1
    centres = _unit(np.column_stack([np.interp(hours, track.hours, axis) for axis in fixes.T]))
    speed = np.minimum(arc_km(fixes[1:], fixes[:-1]) / np.diff(track.hours) / 3.6, FASTEST_TRAVEL)[leg, None]
    travel = speed * _unit(np.cross(np.cross(fixes[:-1], fixes[1:])[leg], centres))
    ambient = np.nan_to_num(track.ambient_mbar, nan=AMBIENT_MBAR)
    estimated = pressure_from_wind(track.wind, track.longitude, track.latitude)
    central = np.where(np.isnan(track.central_mbar), estimated, track.central_mbar)
    radius = np.where(np.isnan(track.radius_km), radius_from_pressure(central), track.radius_km)
    wind, drop_mbar, radius_km = (
        np.interp(hours, track.hours, values)[:, None] for values in (track.wind, ambient - central, radius)
    )
    shape = holland_shape(np.maximum(wind - speed, 0) / SURFACE_SHARE, drop_mbar)
    return Steps(hours, centres, travel, speed, shape, np.maximum(drop_mbar, 0), radius_km)


def time_text(hours: float) -> str:
    return str(np.datetime64(round(hours * 60), "m")).replace("T", " ")


def _unit(vectors: Floats) -> Floats:
    """A vector of no length stays so."""
    return vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), 1e-300)
