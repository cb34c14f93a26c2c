import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

from cascade_db.errors import CascadeError
from cascade_db.outages.hazards.intensity import KNOT
from cascade_db.outages.hazards.peaks import gradient_wind, peak_winds
from cascade_db.outages.hazards.wind import (
    Places,
    Track,
    holland_shape,
    radius_from_pressure,
    steps_of,
)
from cascade_db.sphere import EARTH_RADIUS_KM


def track(longitude, latitude, *, wind=50.0, central=950.0, radius=30.0):
    same = np.ones(len(longitude))
    hours = 6.0 * np.arange(len(same))
    return Track(
        "T", hours, np.array(longitude), np.array(latitude), wind * same, central * same, np.nan * same, radius * same
    )


def peak(storm, longitude, latitude):
    found = np.zeros(len(longitude))
    for rise in peak_winds(storm, Places(np.array(longitude, float), np.array(latitude, float))):
        found[rise.site] = rise.intensity
    return found


@pytest.mark.parametrize(
    ("distance_km", "radius_km", "shape", "drop_mbar", "coriolis", "expected"),
    [
        (40.66545, 40.66545, 1.486076, 39.12, 3.549219e-5, 42.409),
        (40.66545, 40.66545, 1.486076, 39.12, 0, 43.124),
        (299.45012, 40.66545, 1.486076, 39.12, 3.549219e-5, 11.278),
        (70, 75.54790, 1.265552, 4.73, 3.105983e-5, 12.760),
    ],
)
def test_profile_gives_the_worked_values(distance_km, radius_km, shape, drop_mbar, coriolis, expected):
    assert_allclose(gradient_wind(np.array([distance_km]), radius_km, shape, drop_mbar, coriolis), expected, atol=6e-4)


def test_shape_and_radius_give_the_worked_values():
    assert holland_shape(40, 30) == pytest.approx(1.667213, abs=1e-6)
    assert (holland_shape(5, 30), holland_shape(90, 30)) == (1, 2.5)
    assert radius_from_pressure(np.array([950.0]))[0] / 1.852 == pytest.approx(18.2, abs=0.05)


def plain_peak(east_km, north_km, speed):
    """A storm that runs north through 25 degrees, on a flat map, minute by minute."""
    shape, best = min(max(1.15 * math.e * ((50 - speed) / 0.9) ** 2 / 6000, 1), 2.5), 0
    for minute in range(-360, 361):
        centre_km = speed * minute * 0.06
        dx, dy = east_km, north_km - centre_km
        r, f = math.hypot(dx, dy) or 1e-6, 2 * 7.29e-5 * math.sin(math.radians(25 + centre_km / 111.195))
        x = (30 / r) ** shape
        v = 0.9 * (math.sqrt(shape * 6000 / 1.15 * x * math.exp(-x) + (500 * r * f) ** 2) - 500 * r * f)
        best = max(best, math.hypot(-v * dy / r, v * dx / r + speed * min(1, 30 / r)))
    return best


def test_peaks_match_a_plain_calculation_and_are_stronger_on_the_right():
    east_km = np.array([-120, -30, -10, 0, 10, 30, 120])
    found = peak(track([-90.0] * 3, [24.0, 25, 26]), -90 + east_km / (111.195 * math.cos(math.radians(25))), [25] * 7)
    assert_allclose(found, [plain_peak(one, 0, 111.195 / 21.6) for one in east_km], rtol=0.004)
    assert found[5] > found[1] + 9


def surface_wind(steps, points):
    """By step and point."""
    cosine = steps.centre @ points.T
    distance_km, coriolis = EARTH_RADIUS_KM * np.arccos(cosine), 2 * 7.29e-5 * np.abs(steps.centre[:, 2:])
    turning = 0.9 * gradient_wind(distance_km, steps.radius_km, steps.shape, steps.drop_mbar, coriolis)
    round_centre = np.cross(steps.centre[:, None], points) / np.sqrt(1 - cosine**2)[..., None]
    carried = np.minimum(1, steps.radius_km / distance_km)
    along = (round_centre * steps.travel[:, None]).sum(axis=2)
    return np.sqrt(turning**2 + 2 * turning * carried * along + (carried * steps.speed) ** 2) * (distance_km <= 300)


@pytest.mark.parametrize("radius", [5.0, 30, 150])
def test_bounding_the_wind_by_rings_loses_no_peak(radius):
    storm = track([-92.0, -90, -90.2, -87], [22.0, 25, 25.5, 26], wind=np.array([30, 70, 50, 15]), radius=radius)
    longitude, latitude = np.random.default_rng(0).uniform([-95, 20], [-84, 29], (3000, 2)).T
    every = surface_wind(steps_of(storm), Places(longitude, latitude).points).max(axis=0)
    assert_allclose(peak(storm, longitude, latitude), every * (every > 17.5), rtol=1e-9)


def test_the_southern_hemisphere_is_a_mirror_and_the_antimeridian_is_nowhere_special():
    east, north = np.array([-0.6, -0.1, 0.2, 0.7]), np.array([20.3, 19.8, 20.2, 20.0])
    usual = peak(track([-1.0, 0.4, 1.5], [19.5, 20, 21]), east, north)
    assert usual.min() > 30
    assert_allclose(peak(track([-1.0, 0.4, 1.5], [-19.5, -20, -21]), east, -north), usual)
    assert_allclose(peak(track([179.0, -179.6, -178.5], [19.5, 20, 21]), (east + 360) % 360 - 180, north), usual)


def test_a_storm_that_stands_still_races_or_is_weak():
    ring = 30 / 111.195
    still = peak(track([0.0, 0], [20.0, 20]), [0, 0, 0], [20 + ring, 20 - ring, 20])
    assert still[0] == pytest.approx(still[1]) == pytest.approx(49.3, abs=0.1)
    assert still[2] == 0
    assert peak(track([0.0, 0], [20.0, 30], central=1015), [0.0], [25.0]) == 0 < 30 * KNOT < 17.5


def test_a_missing_wind_matters_only_near_the_grid():
    storm = track([-20.0, -10, -1, 0], [20.0] * 4, wind=np.array([np.nan, 50, 50, 50]))
    assert peak(storm, [0], [20.2]) > 40
    with pytest.raises(CascadeError, match="gives no wind"):
        peak(storm, [-15], [20.2])


def test_a_missing_pressure_is_estimated_from_the_wind():
    """At 100 knots, 25 degrees north and 90 west, the regression gives 954.58 mbar."""
    found, given = (track([-90.0] * 2, [24.99, 25.01], wind=100 * KNOT, central=one) for one in (np.nan, 954.58))
    assert_allclose(peak(found, [-90.3, -91], [25, 25]), peak(given, [-90.3, -91], [25, 25]), rtol=1e-4)
