"""A cyclone's wind field, from its track.

The profile is that of G. J. Holland, Monthly Weather Review 108(8), 1212-1218, 1980. Its terms are filled in as in
the model H1980 of CLIMADA 6.1. The result is a 1-minute sustained wind at 10 m, with no friction over land.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from cascade_db.arrays import Floats
from cascade_db.errors import CascadeError
from cascade_db.outages.hazards.exposure import Rise
from cascade_db.outages.hazards.intensity import KNOT, NAUTICAL_MILE_KM
from cascade_db.sphere import EARTH_RADIUS_KM, arc_km, east_of, to_vectors

AIR_DENSITY = 1.15
EARTH_SPIN = 7.29e-5
SURFACE_SHARE = 0.9
"""Of the gradient wind."""
AMBIENT_MBAR = 1010.0
FASTEST_TRAVEL = 30 * KNOT
REACH_KM = 300.0
WEAKEST_WIND = 17.5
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


def gradient_wind(distance_km: Floats, radius_km: float, shape: float, drop_mbar: float, coriolis: float) -> Floats:
    """Return V(r) = sqrt(B Δp / ρ · x exp(−x) + (r f / 2)²) − r f / 2 in m/s, where x = (Rmax / r)^B."""
    x = (radius_km / np.maximum(distance_km, 1e-6)) ** shape
    turning = 1000 * distance_km * coriolis / 2
    return np.sqrt(shape * 100 * drop_mbar / AIR_DENSITY * x * np.exp(-x) + turning**2) - turning


def holland_shape(gradient_peak: float, drop_mbar: float) -> float:
    """Return B = ρ e Vg² / Δp, kept between 1 and 2.5."""
    return float(np.clip(AIR_DENSITY * np.e * gradient_peak**2 / (100 * max(drop_mbar, 1e-9)), 1, 2.5))


def radius_from_pressure(central_mbar: Floats) -> Floats:
    return NAUTICAL_MILE_KM * np.interp(central_mbar, _RADIUS_AT_MBAR, _RADIUS_NAUTICAL_MILES)


def pressure_from_wind(wind: Floats, longitude: Floats, latitude: Floats) -> Floats:
    """Return the central pressure in mbar, by CLIMADA's regression on IBTrACS for 1980 to 2020 (r² = 0.87)."""
    return 1026.3401 - 0.05504 * np.abs(latitude) - 0.03536 * east_of(longitude, -180) - 0.7357 * wind / KNOT


def surface_wind(
    points: Floats, centre: Floats, travel: Floats, *, wind: float, drop_mbar: float, radius_km: float
) -> Floats:
    """Return the speed at unit vectors, for a storm at `centre` whose velocity in m/s is the vector `travel`.

    It is | 0.9 V(r) t + min(1, Rmax / r) travel |, where t points round the centre, anticlockwise in the north.
    """
    around = np.cross(centre, points)
    sine = np.maximum(np.linalg.norm(around, axis=1), 1e-15)
    distance_km = EARTH_RADIUS_KM * np.arcsin(sine)
    speed = float(np.linalg.norm(travel))
    shape = holland_shape(max(wind - speed, 0) / SURFACE_SHARE, drop_mbar)
    turning = SURFACE_SHARE * gradient_wind(distance_km, radius_km, shape, drop_mbar, 2 * EARTH_SPIN * abs(centre[2]))
    carried = np.minimum(1, radius_km / distance_km)
    along = np.copysign(1, centre[2]) * (around @ travel) / sine
    return np.sqrt(np.maximum(turning**2 + 2 * turning * carried * along + (carried * speed) ** 2, 0))


def peak_winds(track: Track, longitude: Floats, latitude: Floats) -> Iterator[Rise]:
    """Yield the points whose peak wind has risen, hourly while the storm is within reach of any.

    A peak under 17.5 m/s counts as 0. The track is interpolated between its fixes.
    """
    points = to_vectors(longitude, latitude)
    fixes = to_vectors(track.longitude, track.latitude)
    hours = np.unique(np.r_[np.arange(track.hours[0], track.hours[-1], 1 / STEPS_PER_HOUR), track.hours].round(6))[1:]
    leg = np.clip(np.searchsorted(track.hours.round(6), hours), 1, len(fixes) - 1)
    centres = _unit(np.column_stack([np.interp(hours, track.hours, axis) for axis in fixes.T]))
    speed = np.minimum(arc_km(fixes[1:], fixes[:-1]) / np.diff(track.hours) / 3.6, FASTEST_TRAVEL)
    travel = speed[leg - 1, None] * _unit(np.cross(np.cross(fixes[leg - 1], fixes[leg]), centres))
    ambient = np.nan_to_num(track.ambient_mbar, nan=AMBIENT_MBAR)
    estimated = pressure_from_wind(track.wind, track.longitude, track.latitude)
    central = np.where(np.isnan(track.central_mbar), estimated, track.central_mbar)
    radius = np.where(np.isnan(track.radius_km), radius_from_pressure(central), track.radius_km)
    wind, drop_mbar, radius_km = (
        np.interp(hours, track.hours, values) for values in (track.wind, ambient - central, radius)
    )
    middle = _unit(points.mean(axis=0))
    peak, before = np.zeros((2, len(points)))
    steps = np.flatnonzero(arc_km(centres, middle) <= arc_km(points, middle).max() + REACH_KM)
    waiting = 0
    for step in steps:
        near = np.flatnonzero(points @ centres[step] >= np.cos(REACH_KM / EARTH_RADIUS_KM))
        if len(near):
            if np.isnan(wind[step]):
                raise CascadeError(
                    f"{track.name} is within {REACH_KM:g} km of the grid at {time_text(hours[step])}, where the track "
                    "gives no wind. Fill it in."
                )
            now = surface_wind(
                points[near],
                centres[step],
                travel[step],
                wind=wind[step],
                drop_mbar=max(drop_mbar[step], 0),
                radius_km=radius_km[step],
            )
            peak[near] = np.maximum(peak[near], np.where(now < WEAKEST_WIND, 0, now))
        waiting += bool(len(near) or waiting)
        if waiting == STEPS_PER_HOUR or (waiting and step == steps[-1]):
            waiting = 0
            risen, before = np.flatnonzero(peak > before), peak.copy()
            yield Rise(float(hours[step]), risen, peak[risen])


def time_text(hours: float) -> str:
    return str(np.datetime64(round(hours * 60), "m")).replace("T", " ")


def _unit(vectors: Floats) -> Floats:
    """A vector of no length stays so."""
    return vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), 1e-300)
