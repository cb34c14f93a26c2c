"""Plans with operators, against sums by hand and over every state."""

import shutil
from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from cascade_db import CascadeError, study
from cascade_db.decisions import plans
from cascade_db.decisions.valuation import Objective
from cascade_db.grid.names import branch_labels
from cascade_db.grid.options import Option
from cascade_db.inputs.tables.options import read_options
from cascade_db.store.draws import subjects
from cascade_db.store.scenarios import asked_scenarios
from cascade_db.store.study import Study
from cascade_db.study import settings
from support.files import assert_near, figures, ingested, rows
from support.grids import make_case, make_grid
from support.plans import chosen, plan_energies, state_losses

QUICK = {"rho0": 0, "length_km": 0, "draws": 8000, "workers": 1}
TOWN_MWH, FARM_MWH = 100 * (8 * (1 - 2 / 8760) + 2), 2 * 10 * ((1 - 200 / 8760) + 100)
"""The town's 100 MW black out once a year, and wait 2 hours for repair. The farm's 10 MW go twice, for 100 hours."""
HARDEN_TOWN, HARDEN_FARM = Option.of("harden", 1, 2, 1e6), Option.of("harden", 2, 2, 1e6)
STORM = {
    "name": "storm",
    "hazard": {"probabilities": pl.DataFrame({"branch": [1], "probability": [0.5]})},
    "repair": {"median_hours": 20, "beta": 0.1},
    "events_per_year": 2,
}


@pytest.fixture(scope="module")
def _spurs(tmp_path_factory):
    grid = make_grid([0, 100, 10], [(0, 1, 0.1, 500), (0, 2, 0.1, 500)], [(0, 110, 0, 1000)])
    rates = pl.DataFrame({"branch": [1, 2], "frequency": [1, 2], "duration": [2, 100]})
    return ingested(tmp_path_factory.mktemp("spurs"), make_case(grid, 0.2), outage_rates=rates)


@pytest.fixture
def spurs(_spurs, tmp_path):
    return shutil.copy(_spurs, tmp_path)


def interval(row, name):
    return row[name], row[f"{name}_low"], row[f"{name}_high"]


def test_an_investment_case_equals_a_sum_by_hand(spurs, caplog):
    table = pl.DataFrame(
        [
            ("harden", 1, 2, "$3M", 10, "$20,000"),
            ("speed_repair", 2, 4, "$1,000,000", 40, None),
            ("harden", 2, 1.1, "$900k", None, None),
        ],
        ["action", "branch", "factor", "cost", "life_years", "upkeep_per_year"],
        orient="row",
    )
    customers = pl.DataFrame({"bus": [2, 3], "customers": [5000, 30], "critical": ["no", "yes"]})
    study.update(spurs, customers=customers)
    assessed = figures(study.assess(spurs, **QUICK))
    assert_near(assessed["customer_hours_per_year"], 50 * TOWN_MWH + 3 * FARM_MWH)
    with caplog.at_level("INFO"):
        plan = study.recommend(spurs, options=table, value_of_lost_load=1000, discount_rate=0.07, **QUICK)
    assert "The plan stops here" in caplog.text and "to harden branch 2" in caplog.text
    first, second = plan.iter_rows(named=True)
    assert first["energy_before_mwh"] == pytest.approx(assessed["energy_mwh_per_year"][0])
    assert second["energy_after_mwh"] == pytest.approx(first["energy_after_mwh"] - second["saving_mwh"])
    assert first["critical_before_mwh"] == pytest.approx(assessed["critical_mwh_per_year"][0])
    assert_near((second["critical_after_mwh"], second["critical_low_mwh"], second["critical_high_mwh"]), 520)
    assert_near([second[f"customer_hours_{end}"] for end in ("after", "low", "high")], 25 * TOWN_MWH + 3 * 520)
    annuities = [sum(1.07**-year for year in range(1, life + 1)) for life in (40, 10)]
    outlays, saved_mwh = [1e6, 3e6 + annuities[1] * 2e4], [FARM_MWH - 520, TOWN_MWH / 2]
    for row, annuity, outlay, mwh in zip((first, second), annuities, outlays, saved_mwh, strict=True):
        assert_near(interval(row, "net_present_value"), annuity * 1000 * mwh - outlay)
        benefit = 1000 * row["saving_mwh"]
        assert row["net_present_value"] == pytest.approx(annuity * benefit - outlay)
        assert row["benefit_cost_ratio"] == pytest.approx(annuity * benefit / outlay)
        assert row["payback_years"] == pytest.approx(row["cost"] / (benefit - row["upkeep_per_year"]))
        assert row["break_even_value"] == pytest.approx(1000 / row["benefit_cost_ratio"])
    assert second["plan_net_present_value"] == pytest.approx(plan["net_present_value"].sum())
    assert second["plan_benefit_cost_ratio"] == pytest.approx(1 + plan["net_present_value"].sum() / sum(outlays))
    assert second["plan_payback_years"] == pytest.approx(4e6 / (plan["step_benefit_per_year"].sum() - 2e4))

    drawn = rows(spurs, "SELECT count(*) FROM internal.drawn_blocks")
    study.update(spurs, value_of_lost_load=3000, customers=pl.DataFrame({"bus": [3], "value_of_lost_load": [500]}))
    ratios = np.ravel(rows(spurs, "SELECT benefit_cost_ratio FROM recommendations")) / plan["benefit_cost_ratio"]
    assert ratios.to_list() == pytest.approx([0.5, 3], rel=0.1)
    assert rows(spurs, "SELECT count(*) FROM internal.drawn_blocks") == drawn
    study.assess(spurs, operator_minutes=5, **QUICK)
    assert rows(spurs, "SELECT step FROM recommendations") == []


def test_options_that_cannot_pay_back_are_not_built(spurs, cli, tmp_path):
    (tmp_path / "dear.csv").write_text("action,branch,factor,cost\nharden,1,2,1e8\nharden,2,2,1e8\n")
    asked = ["--options", tmp_path / "dear.csv", "--rho0", 0, "--length-km", 0, "--draws", 8000]
    said = " ".join(cli("recommend", spurs, *asked, "--value-of-lost-load", 1000).err.split())
    assert "Build nothing" in said and "to harden branch 2" in said
    break_even = float(said.partition("is worth ")[2].partition("is worth ")[2].split(".")[0].replace(",", ""))
    assert break_even == pytest.approx(1e8 / 15.372 / (FARM_MWH / 2), rel=0.1)
    assert rows(spurs, "SELECT count(*) FROM cases") == [(1,)]


@pytest.mark.long
def test_the_objective_decides(spurs):
    def best(objective=None, options=(HARDEN_TOWN, HARDEN_FARM), **more):
        return chosen(spurs, options, 1e6, objective, **QUICK, **more).steps

    assert best() == [HARDEN_FARM]
    assert best(Objective(is_of_blackouts=True)) == [HARDEN_TOWN]
    assert best(Objective(price=1, bus_prices=np.array([0, 9000, 1000]))) == [HARDEN_TOWN]
    assert best(Objective(price=1e3, has_costs=True), [HARDEN_TOWN, replace(HARDEN_FARM, life_years=5)]) == [
        HARDEN_TOWN
    ]
    assert best(threats=STORM) == [HARDEN_TOWN]


@pytest.mark.long
def test_a_year_and_a_storm_add_up(spurs):
    table = pl.DataFrame({"action": ["harden"], "branch": 1, "factor": 2, "cost": 1e6})
    plan = study.recommend(spurs, options=table, value_of_lost_load=1000, threats=STORM, **QUICK)
    storm_mwh = 0.5 * 100 * (8 + 20.1 - 0.5)
    for row in plan.iter_rows(named=True):
        assert_near((row["saving_mwh"], row["saving_low_mwh"], row["saving_high_mwh"]), TOWN_MWH / 2 + storm_mwh, 1)
    assert plan["energy_before_mwh"].to_list() == pytest.approx([TOWN_MWH + FARM_MWH, storm_mwh], rel=0.1)
    study.update(spurs, outage_rates=pl.DataFrame({"branch": [1, 2], "frequency": 3, "duration": 2}))
    assert rows(spurs, "SELECT step FROM recommendations") == []


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ({"action": "paint", "branch": 1}, ":1: The action 'paint'"),
        ({"action": "harden", "branch": 99, "factor": 2}, "no branch 99"),
        ({"action": "speed_repair", "branch": 1, "factor": 0.5}, "above 1"),
        ({"action": "uprate", "branch": 1, "factor": 2, "cost": None}, "needs a cost"),
        ({"action": "parallel", "branch": 1, "life_years": 0}, "life must be"),
        ({"action": "build", "from": 1, "to": 2, "limit_mw": 100}, "reactance_pu and limit_mw above 0"),
        ({"action": "build", "from": 1, "to": 1, "limit_mw": 100, "reactance_pu": 0.1}, "two different buses"),
        ({"action": "add_unit", "bus": 99, "max_mw": 100}, "no bus '99'"),
        ({"action": "add_unit", "bus": 1, "max_mw": 100, "like": 3}, "only be like a unit"),
    ],
)
def test_a_bad_option_is_named(small_case, row, message):
    with pytest.raises(CascadeError, match=message):
        read_options(pl.DataFrame([{"cost": 5} | row]), small_case)


def test_a_few_states_for_each_option_lead_to_the_same_choice(spurs, monkeypatch):
    monkeypatch.setattr(plans, "SMALL", plans.CROWDED._replace(states_each=2))
    options = [HARDEN_TOWN, HARDEN_FARM, Option.of("uprate", 1, 2, 1e6)]
    assert chosen(spurs, options, 3e6, **QUICK).steps == [HARDEN_FARM, HARDEN_TOWN]


def test_a_printed_label_is_a_name(small_case):
    buses = replace(small_case.grid.buses, name=np.array([f"Town {n}" for n in range(18)], object))
    case = replace(small_case, grid=replace(small_case.grid, buses=buses))
    names = [branch_labels(case.grid)[4], "branch 5", "Branch 5 (Town 1 to Town 2)"]
    table = pl.DataFrame({"action": "scale_limit", "label": names, "factor": 2, "cost": 1})
    assert read_options(table, case) == [Option.of("uprate", 5, 2, 1)] * 3


@pytest.mark.long
@pytest.mark.parametrize("is_storm", [False, True])
def test_the_plan_is_the_best_and_its_benefit_is_covered(shared, tmp_path, is_storm):
    data, empty = shared / "data/small", tmp_path / "empty.duckdb"
    study.ingest(empty, data / "grid.m", coordinates=data / "coordinates.csv", outage_rates=data / "rates.csv")
    storm = STORM | {"hazard": {"probabilities": data / "storm.csv", "hours": 3}, "events_per_year": 1}
    storm["repair"] = {"median_hours": 24, "beta": 1.0}
    asked = {"threats": storm} if is_storm else {"rho0": 0, "length_km": 0}
    stored, given = Study(empty), settings.Recommend(**asked)
    [subject] = subjects(stored, given, asked_scenarios(stored, given))
    energy = plan_energies(subject.base, state_losses(subject.base).sum(axis=0), 10).ravel()
    costs = np.array(list(np.ndindex(*[2] * 12))) @ pl.read_csv(data / "options.csv")["cost"].to_numpy()
    near = covered = 0
    for seed in range(20):
        database, money = shutil.copy(empty, tmp_path / "one.duckdb"), {"budget": 120, "value_of_lost_load": 1000}
        plan = study.recommend(database, options=data / "options.csv", seed=seed, **money, **asked)
        after = energy[(2 ** (12 - plan["branch_id"].to_numpy())).sum()]
        near += after <= 1.02 * energy[costs <= 120].min()
        covered += plan["benefit_low"][-1] < 1000 * (energy[0] - after) < plan["benefit_high"][-1]
    assert near >= 18 and covered >= 17
