"""Whole commands with operators, against published, plain and hand-worked figures."""

import shutil
from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from distributed import LocalCluster

from cascade_db import CascadeError, study
from cascade_db.response.race import Operators
from cascade_db.store.study import Study
from support.files import assert_near, figures, ingested, plain_grid, reference, rows
from support.grids import make_case, make_grid
from support.simulators import Lookup

ALONE = {"rho0": 0, "length_km": 0, "workers": 1}
PER_YEAR, HOURS_OUT = 8.76, 10
P, Q = PER_YEAR * HOURS_OUT / 8760, PER_YEAR / 8760


@pytest.fixture
def pair(tmp_path):
    """Bus 2 has 100 MW, on two circuits of 80 MW each. Bus 1 has 900 MW, and the one unit."""
    case = make_case(make_grid([900, 100], [(0, 1, 0.1, 80)] * 2, [(0, 1000, 0, 2000)]))
    rates = pl.DataFrame({"branch": [1, 2], "frequency": PER_YEAR, "duration": HOURS_OUT})
    return ingested(tmp_path, case, outage_rates=rates)


def by_hand(p=P, q=Q, limit_mw=80.0):
    """With one circuit out, operators shed what the other cannot carry. A sudden outage of one starts a race."""
    over_mw = max(100 - limit_mw, 0)
    late = Operators().unchecked(np.array(100 / limit_mw))
    one_out, one_fails = 2 * p * (1 - p), (1 - p) ** 2 * 2 * q * (1 - q)
    risk_mw = ((1 - p) ** 2 * q**2 + one_fails * late) * 100 + one_out * q * (100 - over_mw)
    return {
        "risk_mw": risk_mw,
        "blackout_mwh_per_year": 8760 * 8 * risk_mw,
        "interruption_mwh_per_year": 8760 * one_fails * (1 - late) * over_mw,
        "shortfall_mwh_per_year": 8760 * (one_out * over_mw + p**2 * 100),
        "shortfall_hours_per_year": 8760 * (one_out * (over_mw > 0) + p**2),
    }


def energy(parts):
    return sum(value for name, value in parts.items() if "_mwh" in name)


def test_two_circuits_give_the_figures_worked_by_hand(pair, cli):
    printed = cli("assess", pair, "--rho0", 0, "--length-km", 0, "--precision", 0.02, "--value-of-lost-load", 100)
    found, truth = figures(study.sql(pair, "FROM assessment")), by_hand()
    for quantity, value in (
        truth | {"energy_mwh_per_year": energy(truth), "cost_per_year": 100 * energy(truth)}
    ).items():
        assert_near(found[quantity], value)
    [(bus_id, energy_mwh)] = rows(pair, "SELECT bus_id, energy_mwh FROM bus_energy")
    assert (bus_id, energy_mwh) == (2, pytest.approx(found["energy_mwh_per_year"][0]))
    assert rows(pair, "SELECT energy_mwh FROM area_energy") == [(pytest.approx(energy_mwh),)]
    late = Operators().unchecked(np.array(1.25))
    left_mwh = 8760 * (P * 20 + (1 - P) * Q * (late * 800 + (1 - late) * 20))  # if one circuit never fails
    for share in rows(pair, "SELECT energy_share, energy_low, energy_high FROM element_risk"):
        assert_near(share, 1 - left_mwh / energy(truth))
    assert all(words in printed.out for words in ("EENS", "LOLE", "Buses that lose most"))
    assert "This year is one operating point" in printed.err


def test_ratings_and_rates_go_by_the_hour_and_a_short_profile_has_totals(pair):
    hours = {"load_mw": 1000.0, "rating 1": [80, 80, 120], "rating 2": [80, 80, 120], "outage_rate_scale": [1, 3, 1]}
    times = [f"2021-01-01 0{hour}:00" for hour in range(3)]
    found = figures(study.assess(pair, profile=pl.DataFrame({"time": times} | hours), precision=0.03, **ALONE))
    by_hour = [by_hand(), by_hand(3 * P, 3 * Q), by_hand(limit_mw=120)]
    for quantity in by_hour[0]:
        assert_near(found[quantity], np.mean([one[quantity] for one in by_hour]))
    assert found["energy_mwh"] == pytest.approx(np.array(found["energy_mwh_per_year"]) * 3 / 8760)


def test_an_hour_that_cannot_be_served_counts_in_full(pair):
    profile = pl.DataFrame({"time": ["2021-01-01 00:00", "2021-01-01 01:00"], "bus 1": [900.0, 2300.0]})
    found = figures(study.assess(pair, profile=profile, precision=0.05, **ALONE))
    assert_near(found["shortfall_mwh"], 400.4, error=0.1)


@pytest.mark.long
def test_whatif_maintenance_and_sensitivities_follow_the_hand_figures(pair):
    [change] = study.whatif(pair, set_limit={1: 120, 2: 120}, precision=0.01, **ALONE).to_dicts()
    interval = [change[f"energy_change{end}"] for end in ("", "_low", "_high")]
    assert_near(interval, energy(by_hand(limit_mw=120)) / energy(by_hand()) - 1)

    [planned] = study.whatif(pair, maintenance=[[1]], precision=0.02, **ALONE).to_dicts()
    during_mwh = 20 + 80 * P + (1 - P) * Q * 80 * 8
    assert_near([planned[f"added_mwh{end}"] for end in ("", "_low", "_high")], during_mwh - energy(by_hand()) / 8760)

    study.assess(pair, sensitivity=True, precision=0.02, **ALONE)
    ratios = {
        row[:2]: row[2:]
        for row in rows(pair, "SELECT assumption, change, energy_ratio, energy_low, energy_high FROM sensitivities")
    }
    assert_near(ratios["outage durations", "+100%"], energy(by_hand(p=2 * P)) / energy(by_hand()))
    assert {"operators' time", "governors", "restoration time", "operators"} <= {label for label, _ in ratios}


def test_simulate_shows_the_dispatch_the_race_and_both_outcomes(pair, caplog):
    raced = study.simulate(pair, [1], operators="usual")
    late = Operators().unchecked(np.array(1.25))
    assert raced["event", "lost_mw", "chance"].rows() == [
        ("outage", 0, None),
        ("trip", 100, pytest.approx(late)),
        ("relief", pytest.approx(20), pytest.approx(1 - late)),
    ]
    staged = study.simulate(pair, [1, "then", 2], operators="usual")
    assert staged["event", "load_shed_mw"].rows() == [
        ("standing", None),
        ("dispatch", None),
        ("shortfall", pytest.approx(20)),
        ("outage", pytest.approx(80)),
    ]


def test_other_operators_withdraw_the_figures_and_the_old_ones_bring_them_back(pair):
    first = study.assess(pair, draws=9000, **ALONE)
    slower = study.assess(pair, draws=9000, operator_minutes=30, **ALONE)
    assert figures(slower)["risk_mw"][0] > figures(first)["risk_mw"][0]
    assert study.assess(pair, draws=9000, **ALONE).equals(slower)
    assert study.assess(pair, draws=9000, operator_minutes=10, **ALONE).equals(first)
    with pytest.raises(CascadeError, match="--governor is for operators"):
        study.assess(pair, governor=0.1, operators="none")


@pytest.mark.long
def test_with_no_scenario_every_verb_takes_the_same(small):
    assert set(study.assess(small, draws=5000)["scenario"]) == {"typical", "rho0=0, L=0 km"}
    assert study.whatif(small, scale_limit={1: 2}, draws=5000)["scenario"].to_list() == ["typical"]
    study.assess(small, rho0=0.1, length_km=100, draws=5000)
    assert set(study.recommend(small, upgrades=1, draws=5000)["scenario"]) == {"rho0=0.1, L=100 km"}
    assert study.report(small)["summary"]["value"][0].startswith("Correlated outages (")


@pytest.mark.long
def test_a_cluster_draws_the_same(small, tmp_path):
    local = study.assess(shutil.copy(small, tmp_path / "local.duckdb"), draws=20_000, **ALONE)
    with LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0") as cluster:
        assert study.assess(small, draws=20_000, rho0=0, length_km=0, scheduler=cluster.scheduler_address).equals(local)


@pytest.mark.long
def test_a_plug_in_is_always_unchecked(small_case, tmp_path):
    rates = pl.DataFrame({"branch": [2, 5], "frequency": PER_YEAR, "duration": HOURS_OUT})
    database = ingested(tmp_path, small_case, simulator=Lookup, outage_rates=rates, default_outage_hours=0)
    found = figures(study.assess(database, simulator=Lookup, precision=0.1, **ALONE))
    assert_near(found["blackout_probability"], 2 * P * (1 - P) * Q + (1 - P) ** 2 * Q**2)


@pytest.mark.long
def test_ac_has_the_same_shortfalls_as_dc_and_its_own_blackouts(tmp_path):
    found = {}
    for name in ("ac", "dc"):
        study.ingest(database := tmp_path / f"{name}.duckdb", "case24_ieee_rts", simulator=name)
        found[name] = figures(study.assess(database, draws=4000, **ALONE))
    ac, dc = (found[name]["shortfall_mwh_per_year"] for name in ("ac", "dc"))
    assert_near(ac, dc[0], error=2 * (dc[2] - dc[0]))
    assert found["ac"]["risk_mw"][1] > found["dc"]["risk_mw"][2]  # bus 6 collapses once its cable is out


def rts79(shared, tmp_path, **options):
    folder, database = shared / "data/rts79", tmp_path / "rts.duckdb"
    rates = [folder / "units.csv", *([] if options else [folder / "branches.csv"])]
    study.ingest(database, "case24_ieee_rts", outage_rates=rates, **options)
    return database, pl.read_csv(folder / "load.csv")


def test_rts79_with_no_network_gives_the_published_table(shared, tmp_path, long):
    database, load = rts79(shared, tmp_path, rating_scale=1000, default_outage_hours=0)
    found = figures(study.assess(database, profile=load, rho0=0, length_km=0, draws=1_400_000 if long else 160_000))
    for quantity, published in (("shortfall_hours", 9.394), ("shortfall_mwh", 1176)):
        assert_near(found[quantity], published)
        assert found[quantity][2] < found[quantity][0] * (1.02 if long else 1.1)


@pytest.mark.long
def test_rts79_with_its_network_agrees_with_plain_monte_carlo(shared, tmp_path):
    """Plain draws need the highest loads, and weak branches that often fail, to see anything soon."""
    folder, database = shared / "data/rts79", tmp_path / "rts.duckdb"
    rates = [folder / "units.csv", folder / "branches.csv"]
    study.ingest(database, "case24_ieee_rts", outage_rates=rates, rating_scale=0.55)
    load_mw, scale, case = np.array([2400.0, 2600, 2850]), 2, Study(database).case
    profile = pl.DataFrame({"load_mw": load_mw, "outage_rate_scale": scale})
    found = figures(study.assess(database, profile=profile, precision=0.05, **ALONE))

    plain, random = reference(shared, "plain_operators"), np.random.default_rng(0)
    grid, units, branches = plain_grid(plain, case), *map(pl.read_csv, rates)
    out = Study(database).outage_data().rates.operated(len(case.limit_mw))[0]
    assert out.sum() == pytest.approx(
        (units["mttr"] / (units["mttf"] + units["mttr"])).sum()
        + (branches["frequency"] * branches["duration"]).sum() / 8760,
        rel=1e-3,
    )
    members = np.r_[: len(case.limit_mw), [len(case.limit_mw) + one.units[0] for one in case.elements]]
    short_mw = np.array(
        [
            plain.shortfall(replace(grid, load=grid.load * load / 2850), members[random.random(len(out)) < scale * out])
            for load in np.tile(load_mw, 10_000)
        ]
    )
    for quantity, values in (("shortfall_mwh_per_year", short_mw), ("shortfall_hours_per_year", short_mw > 1e-3)):
        assert_near(found[quantity], 8760 * values.mean(), error=3 * 8760 * values.std() / len(values) ** 0.5)
