"""Plans, dispatches and planned outages, against sums over every state."""

import shutil
from functools import cache
from itertools import combinations, product

import numpy as np
import polars as pl
import pytest

from cascade_db import CascadeError, study
from cascade_db.cascade.dc.simulator import DcSimulator
from cascade_db.grid.actions import changed_case
from cascade_db.grid.options import Option, actions_of
from cascade_db.store.study import Study
from support.files import ingested, rows
from support.grids import make_case, make_grid, random_case
from support.plans import chosen
from support.seeds import seeds

INDEPENDENT = {"rho0": 0, "length_km": 0, "operators": "none"}


@cache
def every_state(count):
    return np.array(list(product([False, True], repeat=count)))


def losses_mw(case):
    states = every_state(len(case.limit_mw))
    lost_mw = DcSimulator(case).lost_mw_of_sets(np.where(states, np.arange(states.shape[1]), -1))
    return lost_mw * (lost_mw >= case.threshold_mw)


def exact_mw(lost_mw, p):
    return np.where(every_state(len(p)), p, 1 - p).prod(axis=1) @ lost_mw


def plain_risks(case, p):
    """Return a function that gives any plan's exact risk."""
    of_network = cache(lambda actions: losses_mw(changed_case(case, actions)))

    def risk_mw(plan):
        actions = actions_of(plan)
        own = np.r_[p, [p[action.index] for action in actions if action.kind == "add_parallel"]]
        for action in actions:
            own[action.index] *= action.value if action.kind == "scale_outage_rate" else 1
        return exact_mw(of_network(tuple(action for action in actions if action.kind != "scale_outage_rate")), own)

    return risk_mw


def choose(folder, case, p, options, budget):
    """Return the options that are chosen for a storm with these probabilities."""
    storm = {
        "name": "storm",
        "hazard": {"probabilities": pl.DataFrame({"branch": range(1, len(p) + 1), "probability": p})},
    }
    return chosen(ingested(folder, case), options, budget, threats=storm, operators="none").steps


@seeds(1, 20)
def test_a_plan_is_within_5_percent_of_the_best(seed, tmp_path):
    case, random = random_case(seed, buses=6, extra=4, threshold=0.2), np.random.default_rng(seed)
    p = random.uniform(0.01, 0.2, 10) * (1 if seed % 2 else 0.02)
    options = [
        Option.of(action, int(branch_id), factor, float(random.integers(1, 8) * 10))
        for action, factor, count in (("harden", 10, 6), ("uprate", 2, 4), ("parallel", 1, 2))
        for branch_id in random.choice(10, count, replace=False) + 1
    ]
    risk_mw, plan = plain_risks(case, p), choose(tmp_path, case, p, options, 120)
    plans = [one for size in range(7) for one in combinations(options, size) if sum(o.cost for o in one) <= 120]
    assert sum(option.cost for option in plan) <= 120
    assert risk_mw(plan) <= 1.05 * min(map(risk_mw, plans)) < risk_mw([])


def test_two_fixes_that_are_worthless_apart(tmp_path):
    """With the two strong circuits out, both weak ones in series trip unless both are raised."""
    lines = [(0, 2, 0.01, 200), (0, 2, 0.01, 200), (0, 1, 0.1, 60), (1, 2, 0.1, 70)]
    case, p = make_case(make_grid([0, 0, 100], lines, [(0, 100, 0, 200)])), np.array([0.1, 0.1, 0.001, 0.001])
    options = [
        Option.of("uprate", 3, 2, 1),
        Option.of("uprate", 4, 2, 1),
        Option.of("harden", 1, 1.5, 1),
        Option.of("harden", 2, 1.5, 1),
    ]
    risk_mw = plain_risks(case, p)
    assert risk_mw(options[:1]) == risk_mw(options[1:2]) == risk_mw([])
    assert set(choose(tmp_path, case, p, options, 2)) == set(options[:2])


@pytest.fixture
def stormy(shared, tmp_path):
    folder, database = shared / "data/small", tmp_path / "small.duckdb"
    study.ingest(database, folder / "grid.m", coordinates=folder / "coordinates.csv", outage_rates=folder / "rates.csv")
    return database, folder


@pytest.mark.long
def test_the_best_plan_for_the_small_storm(stormy):
    database, folder = stormy
    storm = {"name": "storm", "hazard": {"probabilities": folder / "storm.csv"}, "events_per_year": 0.5}
    plan = study.recommend(
        database, options=folder / "options.csv", budget=120, threats=storm, value_of_lost_load=1000, operators="none"
    )
    p, lost_mw = (
        pl.read_csv(folder / "storm.csv")["probability"].to_numpy(writable=True),
        losses_mw(Study(database).case),
    )
    before_mw, best_mw = (
        exact_mw(lost_mw, p),
        pl.read_csv(folder / "expected.csv").filter(study="best plan")["value"].item(),
    )
    p[plan["branch_id"] - 1] /= 10
    last = plan.row(-1, named=True)
    assert last["spent"] == plan["cost"].sum() <= 120
    assert last["assessed_low_mw"] < exact_mw(lost_mw, p) < min(last["assessed_high_mw"], 1.05 * best_mw)
    assert last["change_low"] < exact_mw(lost_mw, p) / before_mw - 1 < last["change_high"]
    assert last["benefit_low"] < (before_mw - exact_mw(lost_mw, p)) * 0.5 * 8 * 1000 < last["benefit_high"]
    assert last["benefit_over_cost"] == pytest.approx(last["benefit_per_year"] / last["spent"])

    study.update(database, outage_rates=pl.DataFrame({"branch": range(1, 13), "hours_per_year": 1.0}))
    assert rows(database, "SELECT assessed_after_mw FROM recommendations")[-1] == (last["assessed_after_mw"],)


@pytest.mark.long
def test_a_plan_that_was_stopped_goes_on_to_the_same_end(stormy, tmp_path):
    database, folder = stormy
    plain = shutil.copy(database, tmp_path / "plain.duckdb")
    asked = {"options": folder / "options.csv", "budget": 20, "threats": folder / "storm.toml", "operators": "none"}

    def stop(progress):
        if progress.task.startswith("Comparing"):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        study.recommend(database, on_progress=stop, **asked)
    assert rows(database, "FROM internal.appraisals")
    tasks = []
    resumed = study.recommend(database, on_progress=lambda progress: tasks.append(progress.task), **asked)
    assert "Drawing states to choose by" not in tasks
    columns = "element_id", "assessed_after_mw"
    assert resumed[columns].to_numpy() == pytest.approx(study.recommend(plain, **asked)[columns].to_numpy())


@pytest.fixture
def tiny(tmp_path):
    case = random_case(2, buses=7, extra=5, threshold=0.3)
    return ingested(tmp_path, case, default_outage_hours=87.6), case, np.full(12, 0.01)


def test_a_what_if_gives_the_risk_over_all_orders(tiny):
    database, case, p = tiny
    row = study.whatif(database, add_parallel=[2], scale_outage_rate={3: 0.2}, precision=0.03, **INDEPENDENT).row(
        0, named=True
    )
    risk_mw = plain_risks(case, p)
    after_mw = risk_mw([Option.of("parallel", 2, 1, 0), Option.of("harden", 3, 5, 0)])
    assert row["assessed_low_mw"] < after_mw < row["assessed_high_mw"]
    assert row["change_low"] < after_mw / risk_mw([]) - 1 < row["change_high"] < 0


def test_planned_outages_are_ranked_and_given_their_safest_week(tiny):
    database, case, p = tiny
    ranked = study.whatif(database, maintenance=[[branch_id] for branch_id in (1, 4, 9)], precision=0.05, **INDEPENDENT)
    lost_mw = losses_mw(case)
    for row in ranked.iter_rows(named=True):
        added_mw = exact_mw(lost_mw, np.where(np.arange(12) == int(row["outage"]) - 1, 1, p)) - exact_mw(lost_mw, p)
        assert abs(row["added_mw"] - added_mw) <= 0.75 * (row["high"] - row["low"])
    assert ranked["added_mw"].is_sorted(descending=True)

    days = pl.date_range(pl.date(2027, 1, 4), pl.date(2027, 1, 24), eager=True)
    profile = pl.DataFrame({"time": days, "load_mw": case.grid.load_mw * np.repeat([1.0, 0.4, 0.95], 7)})
    weeks = study.whatif(database, maintenance=[[ranked["outage"][0]]], profile=profile, **INDEPENDENT)
    assert weeks.filter(pl.col("week") > 0, rank=1)["starts"].item().startswith("2027-01-11")
    assert weeks.filter(week=0)["added_mw"].item() == pytest.approx(weeks.filter(pl.col("week") > 0)["added_mw"].mean())


@pytest.mark.long
def test_a_safer_dispatch_costs_more(tmp_path):
    """Three circuits carry cheap power. With two out, the third trips unless the dear unit at the load runs."""
    grid = make_grid([0, 200], [(0, 1, 0.1, 85)] * 3, [(0, 100, 0, 300), (1, 100, 0, 150)])
    database = ingested(tmp_path, make_case(grid, 0.1), name="radial", default_outage_hours=87.6)
    text = (tmp_path / "radial.m").read_text() + "mpc.gencost = [2 0 0 2 10 0; 2 0 0 2 30 0];\n"
    (tmp_path / "radial.m").write_text(text.replace(" 85 85 85 ", " 50 50 50 "))
    study.ingest(database, tmp_path / "radial.m", name="priced", scopf=True, threshold=0.1, default_outage_hours=87.6)
    curve = study.recommend(database, case="priced", safer_dispatch=True, **INDEPENDENT)
    carried_mw = 100 * (1 - curve["amount"].to_numpy())
    assert curve["dispatch_cost"].to_list() == pytest.approx(10 * carried_mw + 30 * (200 - carried_mw))
    assert len(curve) == 7 and curve["risk_after_mw"].is_sorted(descending=True) and curve["change_high"][-1] < 0


def test_bad_options_change_nothing(small):
    before, table = small.read_bytes(), pl.DataFrame({"action": ["harden"], "branch": 1, "factor": 2, "cost": 5})
    with pytest.raises(CascadeError, match="Pass a --budget"):
        study.recommend(small, options=table)
    with pytest.raises(CascadeError, match="no branch 99"):
        study.recommend(small, options=table.with_columns(branch=99), budget=10)
    assert small.read_bytes() == before
