"""The peak wind that a cyclone brings to each place, hour by hour. `wind.py` has its sources."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.ndimage import maximum_filter1d

from cascade_db.arrays import Floats, Ints
from cascade_db.compute.compile import kernel, routine
from cascade_db.errors import CascadeError
from cascade_db.outages.hazards.exposure import Rise
from cascade_db.outages.hazards.wind import (
    AIR_DENSITY,
    REACH_KM,
    SURFACE_SHARE,
    Places,
    Steps,
    Track,
    steps_of,
    time_text,
)
from cascade_db.sphere import EARTH_RADIUS_KM, arc_km

EARTH_SPIN = 7.29e-5
WEAKEST_WIND = 17.5
RING_KM = 2.0
"""The wind is bounded in rings this wide round the centre, so that most points need no wind of their own."""


def peak_winds(track: Track, places: Places) -> Iterator[Rise]:
    """Yield the places whose peak wind rises in each hour. A peak under 17.5 m/s counts as 0."""
    steps = steps_of(track)
    nearest_km = places.distance_km(steps.centre, REACH_KM)
    steps, nearest_km = steps.take(np.flatnonzero(nearest_km <= REACH_KM)), nearest_km[nearest_km <= REACH_KM]
    if len(unknown := steps.hours[np.isnan(steps.shape[:, 0])]):
        raise CascadeError(
            f"{track.name} is within {REACH_KM:g} km of the grid at {time_text(unknown[0])}, where the track "
            "gives no wind. Fill it in."
        )
    rings_km = np.arange(0, REACH_KM + 3 * RING_KM, RING_KM)
    turning, carried = _parts(rings_km, steps.radius_km, steps.shape, steps.drop_mbar, steps.centre[:, 2:])
    turning += maximum_filter1d(np.pad(np.abs(np.diff(turning, 2)), ((0, 0), (1, 1))), 3) / 3  # for its curvature
    bounds, peak = 1.01 * (turning + carried * steps.speed), np.full(len(places.points), WEAKEST_WIND)
    is_felt = (bounds * (rings_km + RING_KM >= nearest_km[:, None]) > WEAKEST_WIND).any(axis=1)
    across = np.copysign(1, steps.centre[:, 2:]) * np.cross(steps.travel, steps.centre)
    risen = np.empty(len(peak), np.int64)
    for hour in np.unique(np.ceil(steps.hours[is_felt])):
        rows = np.flatnonzero(is_felt & (np.ceil(steps.hours) == hour))[::-1]
        rings = int(arc_km(steps.centre[rows], steps.centre[rows[len(rows) // 2]]).max() / RING_KM) + 2
        bound = maximum_filter1d(np.pad(bounds[rows].max(axis=0), (0, rings)), 2 * rings + 1)
        bound = bound[: np.flatnonzero(bound > WEAKEST_WIND)[-1] + 2]
        count = _raise_peaks(steps.take(rows), across[rows], turning[rows], bound, places.points, peak, risen)
        yield Rise(float(hour), risen[:count].copy(), peak[risen[:count]])


@routine
def _parts(distance_km: Any, radius_km: Any, shape: Any, drop_mbar: Any, north: Any) -> tuple[Any, Any]:
    """Return the wind round the centre, and the share of the storm's velocity that is added to it."""
    turning = SURFACE_SHARE * gradient_wind(distance_km, radius_km, shape, drop_mbar, 2 * EARTH_SPIN * np.abs(north))
    return turning, radius_km / np.maximum(distance_km, radius_km)


@kernel
def _raise_peaks(
    steps: Steps, across: Floats, most_turning: Floats, bound: Floats, points: Floats, peak: Floats, risen: Ints
) -> int:
    """Raise each point's peak to its wind in one hour's steps. List those that rise, and return how many do.

    The wind is | 0.9 V(r) t + min(1, Rmax / r) travel |, where t points round the centre, anticlockwise in the north.
    It is worked out only where two bounds by ring allow a rise: one for the hour, and one on each step's V.
    """
    count, middle = 0, steps.centre[len(across) // 2]
    least_cosine = np.cos((len(bound) - 1) * RING_KM / EARTH_RADIUS_KM)
    for site in range(len(peak)):
        point, before = points[site], peak[site]
        cosine = _dot(point, middle)
        if cosine <= least_cosine or bound[int(_arc(cosine) * (EARTH_RADIUS_KM / RING_KM))] <= before:
            continue
        for step in range(len(across)):
            cosine, radius_km, speed = _dot(point, steps.centre[step]), steps.radius_km[step, 0], steps.speed[step, 0]
            distance_km = EARTH_RADIUS_KM * _arc(cosine)
            if distance_km > REACH_KM:
                continue
            along, place = _dot(point, across[step]) / np.sqrt(max(1 - cosine**2, 1e-15)), distance_km / RING_KM
            inner, outer = most_turning[step, int(place)], most_turning[step, int(place) + 1]
            most, carried = inner + (outer - inner) * (place - int(place)), radius_km / max(distance_km, radius_km)
            if _squared_wind(most, carried, along, speed) > peak[site] ** 2:
                shape, drop_mbar, north = steps.shape[step, 0], steps.drop_mbar[step, 0], steps.centre[step, 2]
                turning, carried = _parts(distance_km, radius_km, shape, drop_mbar, north)
                peak[site] = max(peak[site], np.sqrt(max(_squared_wind(turning, carried, along, speed), 0.0)))
        risen[count] = site
        count += peak[site] > before
    return count


@routine
def _squared_wind(turning: float, carried: float, along: float, speed: float) -> float:
    return turning * (turning + 2 * carried * along) + (carried * speed) ** 2


@routine
def _dot(one: Floats, other: Floats) -> float:
    return one[0] * other[0] + one[1] * other[1] + one[2] * other[2]


@routine
def _arc(cosine: float) -> float:
    """Return the angle by its series, which is right to ten digits within a storm's reach."""
    squared_chord = max(2 - 2 * cosine, 0.0)
    return np.sqrt(squared_chord) * (1 + squared_chord * (1 / 24 + squared_chord * 3 / 640))


@routine
def gradient_wind(distance_km: Any, radius_km: Any, shape: Any, drop_mbar: Any, coriolis: Any) -> Any:
    """Return V(r) = sqrt(B Δp / ρ · x exp(−x) + (r f / 2)²) − r f / 2 in m/s, where x = (Rmax / r)^B."""
    log_x = shape * np.log(radius_km / np.maximum(distance_km, 1e-6))
    turning = distance_km * (1000 * coriolis / 2)
    return np.sqrt(shape * 100 * drop_mbar / AIR_DENSITY * np.exp(log_x - np.exp(log_x)) + turning**2) - turning
