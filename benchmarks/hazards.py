"""Real hurricanes and an earthquake, from the agencies' own files."""

import json

import numpy as np

from benchmarks.bench import command, show
from cascade_db import study
from cascade_db.store.study import Study

PLAIN_DRAWS = 20_000


def storms(bench):
    """Ike and Harvey on Texas to ±5%, beside plain Monte Carlo through `simulate --sets`."""
    database, coordinates = bench.folder / "texas.duckdb", bench.shared / "data/texas/coordinates.csv"
    study.ingest(database, "case_ACTIVSg2000", coordinates=coordinates)
    study.assess(bench.copy(database), rho0=0, time=1)  # compiles the kernels
    for name in ("ike_2008.txt", "harvey_2017.txt"):
        own = bench.copy(database)
        figures = _assessed(bench, own, "track", name, "120 s")
        for quantity, values in plain_draws(own, PLAIN_DRAWS).items():
            show(f"{name}, {quantity}", figures[quantity], "")
            half = 1.96 * values.std() / np.sqrt(len(values))
            show("  by plain draws", values.mean() + half * np.array([-1, 0, 1]), "")


def earthquake(bench):
    """The Loma Prieta ShakeMap on the western grid, with substations that fail whole, for a minute."""
    database, coordinates = bench.folder / "western.duckdb", bench.shared / "data/western/coordinates.csv"
    study.ingest(database, "case_ACTIVSg10k", coordinates=coordinates, initiators="substations")
    for quantity, figure in _assessed(bench, database, "footprint", "loma_prieta_1989_grid.xml", time="1m").items():
        show(quantity, figure, "")


def plain_draws(database, count):
    """Fail each branch by its row of `hazard_exposure`, and return what each draw counts for in each figure."""
    exposure, random = Study(database).read("hazard_exposure"), np.random.default_rng(0)
    ids, probability = exposure["branch_id"].to_numpy(), exposure["outage_probability"].to_numpy()
    sets = [ids[random.random(len(ids)) < probability].tolist() for _ in range(count)]
    rows = study.simulate_sets(database, [one for one in sets if one])
    lost_mw, blackout = (np.pad(rows[name].to_numpy(), (0, count - len(rows))) for name in ("lost_mw", "blackout"))
    return {"blackout_probability": blackout * 1.0, "risk_mw": blackout * lost_mw, "mean_lost_mw": lost_mw}


def _assessed(bench, database, kind, name, target="", time="10m"):
    threats, path = bench.folder / "hazard.toml", json.dumps(str(bench.shared / "data/hazards" / name))
    threats.write_text(f'[[scenario]]\nname = "{name}"\nhazard = {{ {kind} = {path} }}\n')
    elapsed, _ = command("assess", database, "--threats", threats, "--workers", 2, "--time", time, "--precision", 0.05)
    show(f"{name}, assess", elapsed, "s", target)
    return {row[0]: row[1:] for row in Study(database).read("assessment")["quantity", "value", "low", "high"].rows()}
