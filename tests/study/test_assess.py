import shutil

import numpy as np
import polars as pl
import pytest

from cascade_db import CascadeError, study
from cascade_db.assessment.loop import Sink, run
from cascade_db.assessment.sampling import Sampling
from cascade_db.compute.goal import Goal
from cascade_db.compute.workers import Compute
from cascade_db.outages.scenario import PAPER_SCENARIOS
from cascade_db.store.draws import Subject
from cascade_db.store.points import own_points
from cascade_db.store.study import Study
from support.files import ingested, rows
from support.grids import make_case, make_grid, random_case
from support.simulators import Lookup
from support.states import at_load, exact, state_probabilities

P = 0.003
ALONE = {"rho0": 0, "length_km": 0, "workers": 1, "operators": "none"}


@pytest.fixture(scope="module")
def case():
    return random_case(2, buses=7, extra=5, threshold=0.3)


@pytest.fixture(scope="module")
def _fresh(case, tmp_path_factory):
    return ingested(tmp_path_factory.mktemp("assess"), case, default_outage_hours=P * 8760)


@pytest.fixture
def fresh(_fresh, tmp_path):
    return shutil.copy(_fresh, tmp_path)


def exact_of(case, p=P):
    return exact(case, state_probabilities(np.full(12, p)))


def assert_holds(value, low, high, truth):
    assert 2 * low - value <= truth <= 2 * high - value


def assert_figures(assessment, truth):
    for quantity, *interval in assessment["quantity", "value", "low", "high"].iter_rows():
        assert_holds(*interval, truth[quantity])


def test_a_fresh_grid_gets_every_figure_with_its_interval(fresh, case, cli):
    truth, options = exact_of(case), ("--rho0", 0, "--length-km", 0, "--restoration-hours", 4, "--operators", "none")
    printed = cli("assess", fresh, *options, "--value-of-lost-load", 1000, "--workers", 1)
    energy_mwh = truth.figures["energy_mwh_per_year"] / 2
    assessment = study.sql(fresh, "FROM assessment")
    assert len(assessment) == 5
    assert_figures(assessment, truth.figures | {"energy_mwh_per_year": energy_mwh, "cost_per_year": 1000 * energy_mwh})
    assert (assessment["high"] <= 1.05 * assessment["value"]).all()
    for size_mw, *interval in rows(fresh, "SELECT lost_mw, years, low, high FROM return_periods")[::25]:
        assert_holds(*interval, 1 / truth.rate[truth.lost_mw >= size_mw].sum())
    for branch_id, *interval in rows(fresh, "SELECT branch_id, share, low, high FROM element_risk WHERE rank <= 5"):
        assert_holds(*interval, truth.saved_mw[branch_id - 1] / truth.figures["risk_mw"])
    assert all(words in printed.out for words in ("cost_per_year", "Return periods", "Elements that carry"))
    assert "one operating point" in printed.err
    assert "hours to restore" not in printed.err


def test_views_give_the_intervals_of_the_same_draws_in_memory(fresh):
    stored = study.assess(fresh, draws=8000, **ALONE)
    own = Study(fresh)
    sampling = Sampling((Subject.of(own, own_points(own), PAPER_SCENARIOS[0], 0).base,))
    tally = run(sampling, Goal.of(None, None, 8000), Sink(), Compute(1))
    for quantity, *interval in stored["quantity", "value", "low", "high"].iter_rows():
        assert interval == pytest.approx(tally.estimate(quantity.removesuffix("_per_year")), rel=1e-9)


def test_costing_and_profiles_stay_with_the_study(fresh, case, tmp_path):
    quick = ALONE | {"precision": 0.9}
    first = study.assess(fresh, value_of_lost_load=1000, restoration_hours=2, **quick)
    assert study.assess(fresh, **quick).equals(first)
    dearer = study.assess(fresh, value_of_lost_load=3000, **quick)
    assert (dearer["value"] / first["value"]).to_list() == pytest.approx([1, 1, 3, 1, 1])
    for folder, factor in (("summer", 1.0), ("winter", 0.8)):
        (tmp_path / folder).mkdir()
        pl.DataFrame({"load_mw": [factor * case.grid.load_mw, 50]}).write_csv(tmp_path / folder / "load.csv")
        study.assess(fresh, profile=tmp_path / folder / "load.csv", **quick)
    assert rows(fresh, "SELECT DISTINCT profile FROM assessment ORDER BY 1") == [("load",), ("load (2)",), (None,)]
    with pytest.raises(CascadeError, match="another profile's"):
        study.assess(fresh, profile=tmp_path / "winter/load.csv", profile_name="load", **quick)


def test_a_profile_resumes_to_the_same_figures(fresh, case, tmp_path):
    factors, other = [0.6, 0.9, 1.2], shutil.copy(fresh, tmp_path / "other.duckdb")
    profile = tmp_path / "load.csv"
    pl.DataFrame({"load_mw": case.grid.load_mw * np.array(factors), "weight": [6, 3, 1]}).write_csv(profile)
    at_once = study.assess(fresh, profile=profile, precision=0.15, **ALONE)
    study.assess(other, profile=profile, precision=0.9, **ALONE)
    resumed = study.assess(other, profile=profile, precision=0.15, **ALONE | {"workers": 2})
    assert resumed["value"].to_list() == pytest.approx(at_once["value"].to_list(), rel=1e-9)

    by_hour = [exact_of(at_load(factor, case)).figures for factor in factors]
    assert_figures(at_once, {name: np.dot([0.6, 0.3, 0.1], [one[name] for one in by_hour]) for name in by_hour[0]})
    hourly = study.sql(fresh, "FROM hourly_risk")
    assert hourly["weight"].dot(hourly["risk_mw"]) == pytest.approx(at_once.filter(quantity="risk_mw")["value"].item())
    assert_holds(*hourly["risk_mw", "low", "high"].row(2), by_hour[2]["risk_mw"])
    assert rows(fresh, "FROM estimates WHERE quantity = 'all_orders_risk_mw'") == []


@pytest.mark.parametrize("others", [20, 340])
@pytest.mark.long
def test_a_few_insecure_hours_are_found_before_the_draws(tmp_path, caplog, others):
    """Bus 2 hangs on two circuits, and one cannot carry it in three of 600 hours. The total load is always the same."""
    branches = [(0, 1, 0.1, 60)] * 2 + [(0, 2, 0.1, 0)] * others
    database = ingested(
        tmp_path, make_case(make_grid([0, 50, 250], branches, [(0, 300, 0, 400)])), default_outage_hours=8.76
    )
    insecure = [17, 333, 502]
    load_mw = np.where(np.isin(np.arange(600), insecure), 100.0, 50.0)
    profile = pl.DataFrame({"hour": range(600), "bus 2": load_mw, "bus 3": 300 - load_mw})
    rows = study.assess(database, profile=profile, rho0=0, length_km=0, precision=0.3, workers=1, operators="none")
    assert (
        study.sql(database, "FROM internal.hour_findings WHERE depth = 'check' AND len(set_ids) = 2 ORDER BY hour")[
            "hour"
        ].to_list()
        == insecure[:1]  # it stands for the other two, which are like it
    )
    assert "Of 600 hours checked, 3 are not N-1 secure" in caplog.text
    lost_mw = study.sql(database, "SELECT cascade_loss(1, [1, 2])").item()
    assert lost_mw == 300  # the one unit cannot ramp down so far, and trips
    exact_mw = lost_mw * (3 / 600 * (1 - 0.999**2) + 597 / 600 * 0.001**2)
    low, high = rows.filter(quantity="risk_mw")["low", "high"].row(0)
    assert low < exact_mw < high < 1.5 * exact_mw
    assert study.sql(database, "SELECT count(*) FROM internal.drawn_blocks").item() <= (200 if others > 320 else 512)


def test_an_hour_that_cannot_be_served_is_a_shortfall_and_is_named(fresh, case, tmp_path, caplog):
    capacity_mw, profile = case.grid.units.max_mw.sum(), tmp_path / "load.csv"
    pl.DataFrame({"load_mw": [case.grid.load_mw, capacity_mw + 50], "weight": [999, 1]}).write_csv(profile)
    found = study.assess(fresh, profile=profile, precision=0.2, **ALONE)
    assert found.filter(quantity="shortfall_mwh_per_year")["high"].item() > 50 * 8.76
    assert "load.csv:3" in caplog.text
    with pytest.raises(CascadeError, match="is in MW"):
        study.assess(fresh, profile=pl.DataFrame({"load_mw": [2.1 * capacity_mw] * 2}), **ALONE)


def test_sensitivities_hold_the_exact_ratios(fresh, case, caplog):
    caplog.set_level("INFO")
    study.assess(fresh, sensitivity=True, **ALONE)
    found, risk_mw = study.sql(fresh, "FROM sensitivities"), exact_of(case).figures["risk_mw"]
    assert found["assumption"].n_unique() == 7
    for assumption, change, after in (
        ("load", "-5%", exact_of(at_load(0.95, case))),
        ("outage rates", "+100%", exact_of(case, 2 * P)),
    ):
        interval = found.filter(assumption=assumption, change=change)["ratio", "low", "high"].row(0)
        assert_holds(*interval, after.figures["risk_mw"] / risk_mw)
    assert "most sensitive to" in caplog.text


def test_a_hazard_has_conditional_figures_and_yearly_ones_only_with_a_rate(fresh, case):
    p = np.linspace(0, 0.4, 12)
    hazard = {"probabilities": pl.DataFrame({"branch": range(1, 13), "probability": p})}
    truth = exact(case, state_probabilities(p)).figures
    conditional = study.assess(fresh, threats={"name": "storm", "hazard": hazard}, workers=1, operators="none")
    assert set(conditional["quantity"]) == {"blackout_probability", "risk_mw", "mean_lost_mw"}
    yearly = study.assess(
        fresh, threats={"name": "gale", "hazard": hazard, "events_per_year": 0.2}, workers=1, operators="none"
    )
    assert len(yearly) == 5
    truth["blackouts_per_year"] = 0.2 * truth["blackout_probability"]
    truth["energy_mwh_per_year"] = 0.2 * 8 * truth["risk_mw"]
    assert_figures(pl.concat([conditional, yearly]), truth)


def test_no_blackout_gives_an_upper_bound_and_stops(tmp_path, caplog):
    ring = [(bus, (bus + 1) % 5, 0.1, 0) for bus in range(5)]
    calm = make_case(make_grid([10] * 5, ring, [(bus, 10, 0, 20) for bus in range(5)]))
    found = study.assess(ingested(tmp_path, calm), **ALONE)
    assert set(found["basis"]) == {"upper bound"}
    assert found["value"].sum() == 0
    assert (found["high"] > 0).all()
    assert "upper bound" in caplog.text


def test_a_simulator_with_no_screen_is_aimed_by_trials(tmp_path):
    """It blacks out on one pair or one triple, and has too many pairs to enumerate."""
    case, p = random_case(1, buses=40, extra=30), 0.004
    database = ingested(tmp_path, case, simulator=Lookup, default_outage_hours=p * 8760)
    found = study.assess(database, simulator=Lookup, precision=0.9, **ALONE)
    assert_holds(*found.filter(quantity="blackout_probability")["value", "low", "high"].row(0), p**2 + p**3)
    assert rows(database, "FROM internal.enumerations WHERE k = 2") == []
