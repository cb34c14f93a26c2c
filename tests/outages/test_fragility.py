import numpy as np
import pytest
from numpy.testing import assert_allclose

from cascade_db.errors import CascadeError
from cascade_db.outages.hazards.fragility import BUILT_IN, tabulated
from cascade_db.outages.hazards.intensity import (
    ACCELERATION,
    DEPTH,
    GUST,
    SUSTAINED,
    VELOCITY,
    Unit,
    parse_unit,
    unit_of,
)

MPH, G = 0.44704, 9.80665


def test_built_in_curves_give_their_published_values():
    towers, substation = BUILT_IN["texas-towers"][0], BUILT_IN["hazus-wind-1"][0]
    assert_allclose(
        towers.probability(MPH * np.array([0, 100, 150, 185, 1e4])), [0, 8.376e-4, 0.05421, 1, 1], rtol=2e-4
    )
    assert_allclose(substation.probability(np.array([150 * MPH])), 0.3710, atol=1e-4)
    for terrain, median in enumerate([157.6, 163.0, 170.9, 178.6, 182.0], 1):
        assert_allclose(BUILT_IN[f"hazus-wind-{terrain}"][0].probability(np.array([median * MPH])), 0.5, atol=2e-3)
    states = [one for one in BUILT_IN["hazus-anchored-extensive"] if one.min_kv <= 230 < one.below_kv]
    assert_allclose(1 - np.prod([1 - one.probability(np.array([0.3 * G])) for one in states]), 0.3500, atol=1e-4)


def test_a_table_is_zero_below_its_first_point_and_flat_above_its_last():
    found = tabulated(np.array([10.0, 20]), np.array([0.1, 0.5]), np.array([9.9, 10, 15, 99]))
    assert_allclose(found, [0, 0.1, 0.3, 0.5])


@pytest.mark.parametrize(
    ("text", "measure", "to_si"),
    [
        ("mph gust", GUST, MPH),
        ("Sustained (m/s)", SUSTAINED, 1),
        ("km/h, gusts", GUST, 1 / 3.6),
        ("knots sustained", SUSTAINED, 0.514444),
        ("% g", ACCELERATION, G / 100),
        ("m/s²", ACCELERATION, 1),
        ("cm/s", VELOCITY, 0.01),
        ("ft", DEPTH, 0.3048),
    ],
)
def test_units(text, measure, to_si):
    assert (parse_unit(text).measure, parse_unit(text).to_si) == (measure, pytest.approx(to_si))


@pytest.mark.parametrize("text", ["mph", "m/s", "g gust", "furlongs", "mph knots gust", "mph gust sustained", ""])
def test_a_unit_that_leaves_doubt_is_refused(text):
    with pytest.raises(CascadeError, match="unit"):
        parse_unit(text)


def test_a_title_gives_a_unit_and_must_agree_with_the_one_given():
    gust = parse_unit("mph gust")
    assert unit_of("Peak gust (mph)", None, "") == unit_of("wind", gust, "") == unit_of("gust_10_m", gust, "") == gust
    assert unit_of("Wind speed at 10 m", gust, "") == unit_of("gust in 10 min, mph", None, "") == gust
    assert unit_of("gust_m_s", None, "") == unit_of("gust m s-1", None, "") == Unit(GUST, 1)
    assert unit_of("pga_pct_g", None, "") == parse_unit("%g")
    for title, given in [("wind_mph", None), ("value", None), ("wind_ms", gust), ("sustained", gust), ("pga_g", gust)]:
        with pytest.raises(CascadeError, match="unit"):
            unit_of(title, given, "It")
