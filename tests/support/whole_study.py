"""A small study that has been through every verb that a report shows."""

import re

import numpy as np
import polars as pl

from cascade_db import study
from support.grids import case_text
from support.hazards import hurdat, scattered

HOSTILE = ["<script>window.broken=1</script>", "=1+1", "[bold red]x[/]"]
NAMES = [*HOSTILE, "BAYTOWN 40", "BAYTOWN 4 0", "HOUSTON 7 4", "HOUSTON 174 0", "HOUSTON 74 0", "Côte"]
"""Of the first buses. Those that a careless search would find first come first."""
STORM = "</script><img src=x onerror=window.broken=1> `Anna` $1 $2"
STORMS_A_YEAR = 0.1
TRANSFORMER = 7
"""A branch whose two buses are put in one place."""
VALUE_OF_LOST_LOAD = 7000
"""Given last, after the plans were made with another."""


def whole_study(folder, case):
    database, quick = _ingested(folder, case), {"draws": 2000, "workers": 1}
    study.calibrate(database, _log(len(case.grid.branches)))
    study.assess(database, value_of_lost_load=5000, restoration_hours=6, sensitivity=True, **quick)

    load_mw = case.grid.load_mw * np.array([0.8, 0.95, 1.0, 0.9])
    times = [f"2027-07-01 1{hour}:00" for hour in range(4)]
    pl.DataFrame({"time": times, "load_mw": load_mw, "weight": 0.25}).write_csv(folder / "year.csv")
    study.assess(database, profile=folder / "year.csv", rho0=0, length_km=0, **quick)
    study.assess(database, rho0=0.15, length_km=300, operators="none", **quick)

    (folder / "anna.txt").write_text(hurdat(wind=90))
    threats = f"[[scenario]]\nname = '{STORM}'\nhazard = {{ track = 'anna.txt' }}\nevents_per_year = {STORMS_A_YEAR}\n"
    (folder / "storm.toml").write_text(threats)
    study.assess(database, threats=folder / "storm.toml", draws=30_000, workers=1)

    leaders = "FROM element_risk WHERE scenario = 'calibrated' AND operators = 'usual' AND branch_id > 0"
    branches = study.sql(database, f"{leaders} ORDER BY energy_share DESC")["branch_id"][:3]
    options = pl.DataFrame({"action": "harden", "branch": branches, "factor": 4, "cost": [3e5, 2e5, 2.5e5]})
    study.recommend(database, options=options, budget=560_000, **quick)
    study.whatif(database, load_scale=1.2, scopf=True, name="heavier", scenario="calibrated", **quick)
    study.explain(database, top=10_000, scenario="calibrated", workers=1)
    study.assess(database, value_of_lost_load=VALUE_OF_LOST_LOAD, **quick)
    return database


def _ingested(folder, case):
    """The first nine buses are area 1, and the rest area 2."""
    places, branches = scattered(case), case.grid.branches
    for axis in ("longitude", "latitude"):
        places[int(branches.to_index[TRANSFORMER - 1]), axis] = places[int(branches.from_index[TRANSFORMER - 1]), axis]
    names = [*NAMES, *(f"PLAIN {letter}" for letter in "ABCDEFGHI")]
    places = places.with_columns(substation=pl.Series([name.removesuffix(" 0") for name in names]))
    (folder / "small.m").write_text(
        re.sub(r"(?m)^(1\d 1 \S+ 0 0 0) 1 (1 0 230)", r"\1 2 \2", case_text(case, names)), encoding="utf-8"
    )
    threshold = case.threshold_mw / case.grid.load_mw
    options = {"threshold": threshold, "coordinates": places, "initiators": "units,substations"}
    study.ingest(folder / "small.duckdb", folder / "small.m", **options)
    return folder / "small.duckdb"


def _log(branch_count):
    random = np.random.default_rng(0)
    start = np.datetime64("2020-01-01T00:00", "ms") + random.integers(0, 2 * 8760, 200) * np.timedelta64(1, "h")
    start = np.r_[start, start[:40] + np.timedelta64(30, "m")]
    branch = random.integers(1, branch_count + 1, len(start))
    return pl.DataFrame({"branch": branch, "start": start, "end": start + np.timedelta64(5, "h")})
