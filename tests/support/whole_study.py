"""A small study that has been through every verb that a report shows."""

import numpy as np
import polars as pl

from cascade_db import study
from support.files import ingested
from support.hazards import hurdat, scattered

HOSTILE = ["<script>window.broken=1</script>", "=1+1", "[bold red]x[/]"]
STORM = "</script><img src=x onerror=window.broken=1> `Anna` $1 $2"
TRANSFORMER = 7
"""A branch whose two buses are put in one place."""
STRONG = {"rho0": 0.15, "length_km": 300}


def whole_study(folder, case):
    places = scattered(case)
    branches = case.grid.branches
    for axis in ("longitude", "latitude"):
        places[int(branches.to_index[TRANSFORMER - 1]), axis] = places[int(branches.from_index[TRANSFORMER - 1]), axis]
    database = ingested(folder, case, names=HOSTILE * 6, coordinates=places, initiators="units")
    quick = {"precision": 0.3, "workers": 1}
    study.calibrate(database, _log(len(branches)))
    study.assess(database, value_of_lost_load=5000, restoration_hours=6, sensitivity=True, **quick)
    study.assess(database, rho0=0, length_km=0, **quick)

    load_mw = case.grid.load_mw * np.array([0.8, 0.95, 1.0, 0.9])
    pl.DataFrame({"hour": range(1, 5), "load_mw": load_mw}).write_csv(folder / "year.csv")
    study.assess(database, profile=folder / "year.csv", rho0=0, length_km=0, **quick)

    (folder / "anna.txt").write_text(hurdat(wind=110))
    threats = f"[[scenario]]\nname = '{STORM}'\nhazard = {{ track = 'anna.txt' }}\nevents_per_year = 0.1\n"
    (folder / "storm.toml").write_text(threats)
    study.assess(database, threats=folder / "storm.toml", **quick)

    leaders = study.sql(database, "FROM element_risk WHERE scenario = 'calibrated' AND branch_id > 0 ORDER BY rank")
    options = pl.DataFrame({"action": "harden", "branch": leaders["branch_id"][:3], "factor": 4, "cost": [30, 20, 25]})
    options.write_csv(folder / "options.csv")
    study.recommend(database, options=folder / "options.csv", budget=55, value_of_lost_load=5000, **quick)
    study.recommend(database, upgrades=1, harden=True, factor=1.5, **quick)
    study.whatif(database, load_scale=1.2, scopf=True, name="heavier", scenario="calibrated", **quick)
    study.explain(database, top=10_000, scenario="calibrated", workers=1)
    return database


def _log(branch_count):
    random = np.random.default_rng(0)
    start = np.datetime64("2020-01-01T00:00", "ms") + random.integers(0, 2 * 8760, 200) * np.timedelta64(1, "h")
    start = np.r_[start, start[:40] + np.timedelta64(30, "m")]
    branch = random.integers(1, branch_count + 1, len(start))
    return pl.DataFrame({"branch": branch, "start": start, "end": start + np.timedelta64(5, "h")})
