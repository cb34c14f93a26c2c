"""Hazards' results against sums over every state of a small grid."""

from itertools import compress, product

import numpy as np
import polars as pl
import pytest

from cascade_db import study
from cascade_db.cascade.dc.simulator import DcSimulator
from support.files import rows
from support.hazards import hurdat, scattered
from support.storms import mean_shortfall_mw, plain_storm, stored_event

BRANCHES = np.array([1, 2, 3, 5, 8, 9, 12, 14])
EVENTS = {0.02: np.array([0.3, 0.5, 0.2, 0.4, 0.3, 0.6, 0.2, 1]), 0.3: np.array([0.1, 0, 0.1, 0.05, 0.2, 0.1, 0, 0.1])}


def every_state(probability):
    for is_out in product([False, True], repeat=len(probability)):
        if chance := np.where(is_out, probability, 1 - probability).prod():
            yield list(compress(range(len(probability)), is_out)), chance


def assert_near(found, exact, width=0.25):
    """Take rows of value, low and high. Twice the 95% interval leaves no room for chance, and it must be narrow."""
    (value, low, high), exact = np.array(found, float).T, np.array(exact)
    assert (np.abs(value - exact) <= high - low).all(), (found, exact)
    assert (high - low)[exact.argmax()] < width * exact.max()


def test_a_catalogue_gives_the_exact_losses_by_cause_bus_size_and_event(small, small_case):
    events = [
        {"probabilities": pl.DataFrame({"branch": BRANCHES, "p": own}), "events_per_year": rate}
        for rate, own in EVENTS.items()
    ]
    assessed = study.assess(
        small, threats={"name": "ice", "hazard": {"events": events}}, precision=0.03, workers=1, operators="none"
    )
    simulator = DcSimulator(small_case)
    states = [(rate, *one) for rate, own in EVENTS.items() for one in every_state(own)]
    cascades = [simulator.cascade(BRANCHES[out] - 1) for _, out, _ in states]
    rate, chance = np.array([(rate, chance) for rate, _, chance in states]).T
    weight = rate * chance / sum(EVENTS)
    lost_mw = np.array([one.lost_mw for one in cascades])
    cut_off_mw = np.array([one.load_shed_mw[0] for one in cascades])
    blackout_mw = lost_mw * (lost_mw >= small_case.threshold_mw)

    figures = {name: figure for name, *figure in assessed["quantity", "value", "low", "high"].rows()}
    assert_near([figures["blackouts_per_year"]], [(rate * chance) @ (blackout_mw > 0)])
    load = rows(small, "SELECT value, low, high FROM hazard_load")
    assert_near(load, [weight @ cut_off_mw, weight @ (lost_mw - cut_off_mw)])
    assert load[0][0] + load[1][0] == pytest.approx(figures["mean_lost_mw"][0])

    by_bus = np.array([one.bus_lost_mw for one in cascades])
    buses = np.array(rows(small, "SELECT bus_id - 1, probability, mean_lost_mw, low, high FROM hazard_buses"))
    index = buses[:, 0].astype(int)
    assert_near(buses[:, 2:], (weight @ by_bus)[index])
    np.testing.assert_allclose(buses[:, 1], (weight @ (by_bus > 0))[index], atol=0.03)
    assert len(index) == by_bus.any(axis=0).sum()

    sizes = np.array(rows(small, "SELECT lost_mw, probability, low, high FROM hazard_losses"))
    assert sizes[0, 0] < 0.01 < small_case.threshold_mw < sizes[-1, 0]
    assert_near(sizes[:, 1:], [weight @ (lost_mw >= size) for size in sizes[:, 0]])
    by_event = rows(small, "SELECT risk_mw, low, high FROM event_risk ORDER BY event")
    assert_near(by_event, [(chance * (rate == own)) @ blackout_mw for own in EVENTS], 0.5)

    study.update(small, default_outage_hours=2)
    np.testing.assert_array_equal(rows(small, "SELECT value, low, high FROM hazard_load"), load)


def test_the_shared_storm_lies_within_its_intervals(shared, tmp_path):
    folder, database = shared / "data" / "small", tmp_path / "small.duckdb"
    study.ingest(database, folder / "grid.m", coordinates=folder / "coordinates.csv", outage_rates=folder / "rates.csv")
    found = study.assess(database, threats=folder / "storm.toml", workers=1, operators="none")
    both = found.join(pl.read_csv(folder / "expected.csv").filter(study="storm"), on="quantity")
    assert both.select(pl.col("value_right").is_between("low", "high")).to_series().to_list() == [True, True]


def test_replays_follow_each_hour_of_a_profile(small, small_case):
    certain = {"name": "fire", "hazard": {"probabilities": pl.DataFrame({"branch": BRANCHES, "p": 1.0})}}
    profile = pl.DataFrame({"hour": [1, 2], "load_mw": small_case.grid.load_mw * np.array([0.5, 1])})
    assessed = study.assess(small, threats=certain, profile=profile, precision=0.3, workers=1, operators="none")
    mean_mw = assessed.filter(quantity="mean_lost_mw")["value"].item()
    assert 0 < mean_mw < DcSimulator(small_case).lost_mw(BRANCHES - 1)
    for query in ("sum(value) FROM hazard_load", "sum(mean_lost_mw) FROM hazard_buses"):
        assert rows(small, f"SELECT {query} WHERE profile IS NOT NULL") == [(pytest.approx(mean_mw),)]


@pytest.mark.long
def test_the_curve_of_recovery_is_that_of_whole_storms_in_time(small, small_case, tmp_path):
    """The case has no substations among its elements, and the track fails them all the same."""
    (tmp_path / "anna.txt").write_text(hurdat(wind=85))
    study.update(small, coordinates=scattered(small_case))
    quick = {"repair": {"median_hours": 3, "beta": 0.3}}
    curves = [{"for": "substations", "unit": "m/s sustained", "median": 55, "beta": 0.2}, "texas-towers"]
    storm = {
        "name": "Anna",
        "hazard": {"track": tmp_path / "anna.txt"},
        "expected_outages": 4,
        "fragility": [curves[0] | quick, curves[1]],
    }
    storm["repair"] = {"median_hours": 6, "beta": 0.5}
    assessed = study.assess(small, threats=storm, precision=0.05, workers=1)
    (event, response), random = stored_event(small, "Anna"), np.random.default_rng(0)
    storms = [plain_storm(event, response, random) for _ in range(3000)]
    energy_mwh = np.array([one.energy_mwh for one in storms])
    value, low, high = assessed.filter(quantity="energy_mwh")["value", "low", "high"].row(0)
    error = 2 * energy_mwh.std() / len(storms) ** 0.5
    assert low - error < energy_mwh.mean() < high + error

    hours = study.sql(small, "FROM hazard_timeline")
    plain_mw = mean_shortfall_mw(storms, len(hours))
    assert hours["failures"].sum() == pytest.approx(event.probability.sum(), rel=1e-3)
    assert hours["mean_lost_mw"][-1] == pytest.approx(assessed.filter(quantity="mean_lost_mw")["value"].item())
    np.testing.assert_allclose(hours["shortfall_mw"], plain_mw, atol=0.06 * plain_mw.max())
    worst_mw, *back = study.sql(small, "FROM hazard_recovery")["value"]
    curve = hours["shortfall_mw"].to_numpy()
    assert worst_mw == curve.max()
    assert back == [np.flatnonzero(curve > share * worst_mw)[-1] + 1 - curve.argmax() for share in (0.5, 0.1, 0.01)]
    assert rows(small, "SELECT energy_mwh, energy_share FROM event_risk") == [(pytest.approx(value), 1)]
    assert rows(small, "SELECT count(*) FROM elements WHERE kind = 'substation'") == [(0,)]
    assert rows(small, "SELECT count(*) FROM element_risk WHERE element LIKE 'substation%'")[0][0] > 5
