"""Choosing a plan in a hurricane, and checking each of its steps with plain draws."""

import json

import numpy as np
import polars as pl

from benchmarks.bench import command, show
from cascade_db import study
from cascade_db.store.study import Study

PLAIN_DRAWS, BUDGET = 4000, 12
WEAK_SPANS = '[{ for = "spans", unit = "mph sustained", median = 168, beta = 0.25 }]'
"""About 55 outages are then expected. With the default curve, plain draws meet too few blackouts to check anything."""
ACTIONS = (("harden", 100, 10.0, 1.0), ("uprate", 80, 1.5, 2.0), ("parallel", 20, None, 5.0))
"""Each with its count, factor and cost."""
HARVEY_ACTIONS = (ACTIONS[0], ("speed_repair", 40, 3.0, 0.5), ("uprate", 40, 1.5, 2.0), ACTIONS[2])


def budget(bench):
    """A plan from 200 options for Ike on Texas, beside plain Monte Carlo of each changed case."""
    database, coordinates = bench.folder / "plan.duckdb", bench.shared / "data/texas/coordinates.csv"
    threats, options = bench.folder / "ike.toml", bench.folder / "options.csv"
    track = json.dumps(str(bench.shared / "data/hazards/ike_2008.txt"))
    threats.write_text(f'[[scenario]]\nname = "Ike"\nhazard = {{ track = {track} }}\nfragility = {WEAK_SPANS}\n')
    study.ingest(database, "case_ACTIVSg2000", coordinates=coordinates)
    assessed = study.assess(database, threats=threats, precision=0.1, operators="none").filter(quantity="risk_mw")
    exposure = _exposure(database)
    ids, probability = exposure["branch_id"].to_list(), exposure["outage_probability"].to_list()
    rows = [(action, one, factor, cost) for action, count, factor, cost in ACTIONS for one in ids[:count]]
    pl.DataFrame(rows, ["action", "branch", "factor", "cost"], orient="row").write_csv(options)

    asked = "--scenario", "Ike", "--operators", "none", "--options", options, "--budget", BUDGET
    elapsed, _ = command("recommend", database, *asked)
    show("recommend", elapsed, "s", "600 s")
    chances, branch_count = dict(zip(ids, probability, strict=True)), Study(database).branch_count
    before, unhardened = _plain_mw(database, None, chances), dict(chances)
    show(f"the risk, with {sum(probability):.0f} outages expected", assessed["low", "value", "high"].row(0), "MW")
    show("  by plain draws", before.mean() + 1.96 * before.std() / np.sqrt(PLAIN_DRAWS) * np.array([-1, 0, 1]), "MW")
    for step in study.sql(database, "FROM recommendations").iter_rows(named=True):
        if step["edit"] == "scale_outage_rate":
            chances[step["branch_id"]] *= step["amount"]
        elif step["edit"] == "add_parallel":
            branch_count += 1
            chances[branch_count] = unhardened[step["branch_id"]]
        after = _plain_mw(database, step["name"], chances)
        ratio = after.mean() / before.mean()
        half = 1.96 * (after - ratio * before).std() / before.mean() / np.sqrt(PLAIN_DRAWS)
        stated = [step[column] for column in ("change_low", "assessed_change", "change_high")]
        show(f"step {step['step']}, {step['edit']} {step['branch_id']}", 100 * np.array(stated), "%")
        show("  by plain draws", 100 * (ratio - 1 + half * np.array([-1, 0, 1])), "%")


def harvey(bench):
    """A verified plan from 200 options for Harvey on Texas, with operators, beside the assessment."""
    database, threats, options = (bench.folder / name for name in ("harvey.duckdb", "harvey.toml", "harvey.csv"))
    track = json.dumps(str(bench.shared / "data/hazards/harvey_2017.txt"))
    threats.write_text(f'[[scenario]]\nname = "Harvey"\nhazard = {{ track = {track} }}\n')
    study.ingest(database, "case_ACTIVSg2000", coordinates=bench.shared / "data/texas/coordinates.csv")
    assessing, _ = command("assess", database, "--threats", threats, "--precision", 0.1)
    ids = _exposure(database)["branch_id"]
    rows = [(action, one, factor, cost) for action, count, factor, cost in HARVEY_ACTIONS for one in ids[:count]]
    pl.DataFrame(rows, ["action", "branch", "factor", "cost"], orient="row").write_csv(options)
    planning, _ = command("recommend", database, "--options", options, "--budget", 5, "--precision", 0.1)
    show("recommend over assess", planning / assessing, "times", "5 or less")


def _exposure(database):
    return Study(database).read("hazard_exposure").drop_nulls("branch_id").sort("outage_probability", descending=True)


def _plain_mw(database, case, chances):
    """Return the blackout's size in each draw. A branch has the same random numbers in every case."""
    ids = np.array(list(chances))
    fails = np.array([np.random.default_rng(one).random(PLAIN_DRAWS) < chances[one] for one in chances]).T
    rows = study.simulate_sets(database, [ids[row].tolist() for row in fails if row.any()], case=case)
    lost_mw = np.zeros(PLAIN_DRAWS)
    lost_mw[fails.any(axis=1)] = rows["lost_mw"] * rows["blackout"]
    return lost_mw
