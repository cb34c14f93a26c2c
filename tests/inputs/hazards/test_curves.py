from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm

from cascade_db.errors import CascadeError
from support.grids import with_branches
from support.hazards import SPAN_COUNTS, SUBSTATIONS, by_element, coast, points, read

WIND = {"footprint": points("wind", lambda *_: 44.704), "unit": "m/s sustained"}
"""100 mph everywhere."""
QUAKE = {"footprint": points("pga_g", lambda *_: 0.3)}
TOWER = 2e-7 * np.exp(8.34)
LOGNORMAL = {"for": "spans", "median": 200, "beta": 0.2, "unit": "mph sustained"}


def probabilities(folder, hazard, ids=(1, 2, 3), **keys):
    return by_element(read(folder, hazard, **keys)[0][0], "probability", ids)


def of_lines(span_probability):
    return 1 - (1 - np.asarray(span_probability)) ** SPAN_COUNTS


def test_by_default_lines_lock_out_or_fall_and_substations_fail_whole_each_with_its_repair(tmp_path):
    [event], said = read(tmp_path, {"footprint": points("sustained_mph", lambda *_: 50)})
    tower = 2e-7 * np.exp(0.0834 * 50)
    falls, locks_out = of_lines(tower), of_lines(84 * tower)
    either = 1 - (1 - falls) * (1 - locks_out)
    assert event.element_ids.tolist() == [1, 3, -1, -2, -3]
    assert_allclose(event.probability, [*either, *[norm.cdf(np.log(61.5), 5.06, 0.15)] * 3], rtol=1e-6)
    assert event.repairs == ((168, 0.7), (150.3, 0.472), (48, 1))
    assert_allclose(event.repair_shares[:2], np.c_[falls / either, [0, 0], 1 - falls / either], rtol=1e-6)
    assert event.repair_shares[2].tolist() == [0, 1, 0]
    for words in ("2 lines got the default curve texas-towers", "a default 1.23", "a default 48 hours", "no source"):
        assert words in said


@pytest.mark.parametrize("elements", [(), SUBSTATIONS])
def test_substations_go_by_their_highest_voltage_and_each_state_of_damage_has_its_repair(tmp_path, elements):
    [event], _ = read(tmp_path, QUAKE, case=coast(elements=elements))
    low = norm.cdf(np.log(0.3 / 0.45) / 0.45)
    assert_allclose(by_element(event, "probability", (1, 2, 3, -1, -2, -3)), [0, 0, 0, 0.35, 0.35, low], atol=1e-4)
    assert_allclose([median * np.exp(beta**2 / 2) / 24 for median, beta in event.repairs], [30, 7], rtol=1e-3)
    assert event.probability[2] * event.repair_shares[2, 0] == pytest.approx(norm.cdf(np.log(0.3 / 0.7) / 0.4))


def test_ways_add_up_and_a_curves_repair_comes_before_the_scenarios(tmp_path):
    trees = {"for": "spans", "probability": 1e-3, "way": "trees", "repair": {"median_hours": 5, "beta": 0}}
    curves = [{"for": "spans", "probability": 0, "below_kv": 200}, trees, {**trees, "probability": 1}, "texas-towers"]
    [event], said = read(tmp_path, WIND, fragility=curves, repair={"median_hours": 90, "beta": 0.5})
    falls, either = of_lines(TOWER)[0], of_lines(1 - 0.999 * (1 - TOWER))[0]
    assert_allclose(event.probability[:2], [either, 0], rtol=1e-6)
    assert event.repairs == ((90, 0.5), (5, 0))
    assert_allclose(event.repair_shares[0], [falls / either, 1 - falls / either], rtol=1e-6)
    assert "Repairs" not in said


def test_expected_outages_scales_the_rates_of_spans_alone(tmp_path):
    usual = probabilities(tmp_path, WIND, (1, 3, -1), fragility="texas-towers")
    found = probabilities(tmp_path, {**WIND, "expected_outages": 1.5}, (1, 3, -1), fragility="texas-towers")
    assert (found[:2].sum(), found[2]) == pytest.approx((1.5, usual[2]))
    assert np.divide(*np.log1p(-found[:2])) == pytest.approx(np.divide(*SPAN_COUNTS), rel=1e-5)
    with pytest.raises(CascadeError, match="can fail only 2 lines"):
        read(tmp_path, WIND, expected_outages=2)


def test_a_cable_has_no_spans(tmp_path):
    case = coast()
    case = replace(case, grid=with_branches(case.grid, is_cable=np.array([True, False, False])))
    [event], said = read(tmp_path, WIND, case=case)
    assert (event.element_ids.tolist(), "marks 1 cable" in said) == ([3, -1, -2, -3], True)


@pytest.mark.parametrize(
    ("curve", "more"),
    [
        ({}, {}),
        ({"median": 89.408, "unit": "m/s sustained"}, {}),
        ({"median": 260 * 1.609344, "unit": "km/h gust"}, {"gust_factor": 1.3}),
        ({}, {"footprint": points("gust_mph", lambda *_: 130), "unit": None, "gust_factor": 1.3}),
    ],
)
def test_the_same_curve_in_other_units_gives_the_same_result(tmp_path, curve, more):
    found = probabilities(tmp_path, {**WIND, **more}, (1, 3), fragility={**LOGNORMAL, **curve})
    assert_allclose(found, of_lines(norm.cdf(np.log(0.5) / 0.2)), rtol=1e-6)


def test_the_first_curve_that_applies_is_taken(tmp_path):
    table = {"for": "spans", "intensity": [50, 150], "probability": [0, 0.002], "unit": "mph sustained"}
    assert_allclose(
        probabilities(tmp_path, WIND, (1, 3), fragility=[{**table, "min_kv": 230}, "texas-towers"]),
        of_lines([1e-3, TOWER]),
        1e-6,
    )
    assets = pl.DataFrame({"branch": [1, 3], "Material": ["steel", "Wood"]})
    wood = {**table, "table": assets, "column": "material", "value": "wood"}
    never = {"for": "spans", "probability": 0}
    assert_allclose(probabilities(tmp_path, WIND, (1, 3), fragility=[wood, never]), of_lines([0, 1e-3]), 1e-6)
    assert "entry 2 applies to nothing" in read(tmp_path, WIND, fragility=[never, wood])[1]
    old = {"curve": "hazus-unanchored-extensive", "column": "built", "value": [1960, 1970]}
    for key in ("bus", "substation"):
        built = {**old, "table": pl.DataFrame({key: [1, 3, 4], "built": [1990, 1960, 1970]})}
        found = probabilities(tmp_path, QUAKE, (-1, -2), fragility=built, case=coast(elements=SUBSTATIONS))
        assert_allclose(found, [0.35, 0.5], atol=1e-4)


def test_spans_follow_the_stated_length_and_the_curves_spacing(tmp_path):
    case = coast()
    case = replace(case, grid=with_branches(case.grid, length_km=np.array([150.0, 0, 0])))
    found = probabilities(tmp_path, WIND, (1, 3), case=case, fragility={"curve": "texas-towers", "span_km": 0.5})
    assert_allclose(found, 1 - (1 - TOWER) ** np.array([300, 222]), rtol=1e-6)


@pytest.mark.parametrize(
    ("curve", "match"),
    [
        ({**LOGNORMAL, "unit": "mph gust"}, "takes a gust.*sustained.*gust_factor"),
        ({**LOGNORMAL, "unit": "mph"}, 'entry 1.*"mph gust"'),
        ({**LOGNORMAL, "unit": "g"}, "takes a ground acceleration"),
        ({**LOGNORMAL, "unit": None}, "needs a unit"),
        ({**LOGNORMAL, "for": "cables"}, 'for = "spans"'),
        ({**LOGNORMAL, "beta": 0}, "beta is 0"),
        ({**LOGNORMAL, "sigma": 1}, "'sigma' is not known"),
        ({**LOGNORMAL, "column": "a"}, "needs a table"),
        ({**LOGNORMAL, "table": pl.DataFrame({"branch": [1], "a": ["x"]}), "column": "a", "value": "y"}, "no row"),
        ({"for": "spans", "intensity": [1, 2], "probability": [5, 50], "unit": "g"}, "not in percent"),
        ({"for": "spans", "intensity": [2, 1], "probability": [0, 1], "unit": "g"}, "must rise"),
        ({"for": "spans", "intensity": [1], "probability": [0, 1], "unit": "g"}, "equally many"),
        ({"curve": "texas-towers", "median": 3}, "its own unit"),
        ("steel", "no curve 'steel'"),
    ],
)
def test_bad_curves_are_refused(tmp_path, curve, match):
    with pytest.raises(CascadeError, match=match):
        read(tmp_path, WIND, fragility=[curve])


def test_nothing_is_guessed_without_a_default_or_a_voltage(tmp_path):
    with pytest.raises(CascadeError, match="no default fragility curve for a depth"):
        read(tmp_path, {"footprint": points("ice_mm", lambda *_: 20)})
    with pytest.raises(CascadeError, match="go by voltage"):
        read(tmp_path, QUAKE, case=coast(kv=(0, 0, 0, 0), elements=SUBSTATIONS))
