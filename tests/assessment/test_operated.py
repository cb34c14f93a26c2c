"""The figures with operators, against those that the reference gives for a small grid."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from cascade_db import study
from cascade_db.assessment.loop import Sink, run
from cascade_db.compute.goal import Goal
from cascade_db.compute.workers import Compute
from cascade_db.search.findings import Findings
from cascade_db.store.draws import subjects
from cascade_db.store.scenarios import asked_scenarios
from cascade_db.study import settings
from cascade_db.study._assess import QUANTITIES

INDEPENDENT = {"rho0": 0}


def asked_for(name, folder):
    return {
        "independent": INDEPENDENT,
        "correlated": {"rho0": 0.3, "length_km": 1e9},
        "profile": INDEPENDENT | {"profile": folder / "profile.csv"},
        "units": INDEPENDENT,
    }.get(name, {"threats": folder / "repaired.toml"})


def slack(name, quantity):
    """How far the reference's own figure may be off, as its folder says."""
    if name == "units" and quantity.startswith("interruption"):
        return 2
    return 1.04 if name == "units" and not quantity.startswith("shortfall") else 1.01


@pytest.mark.parametrize("name", ["independent", "correlated", "profile", "units", "sudden storm", "slow storm"])
def test_intervals_cover_the_references_figures(shared, long, tmp_path, name):
    folder, database, seeds = shared / "data" / "small", tmp_path / "small.duckdb", 100 if long else 3
    rates = [folder / "rates.csv", *[folder / "units.csv"] * (name == "units")]
    study.ingest(database, folder / "grid.m", coordinates=folder / "coordinates.csv", outage_rates=rates)
    asked = settings.Assess(**asked_for(name, folder))
    own = asked.open(database)
    [subject] = subjects(own, asked, [one for one in asked_scenarios(own, asked) if one.name == name or not one.hazard])
    findings, tallies = Findings(), []
    for seed in range(seeds):
        sampling = replace(subject, seed=seed).sampling("assess", [subject.base], watched=QUANTITIES)
        tallies.append(run(sampling, Goal.of(0.15, None, None), Sink(findings), Compute(1)))
    for _, quantity, truth in pl.read_csv(folder / "operated.csv").filter(study=name).iter_rows():
        term, wide = quantity.removesuffix("_per_year").replace("blackout_mwh", "blackout_mw"), slack(name, quantity)
        value, low, high = (
            np.array([one.estimate(term) for one in tallies]).T * (8 if term == "blackout_mw" else 1) / truth
        )
        covered, error = np.count_nonzero((low <= wide) & (high >= 1 / wide)), value.std() / seeds**0.5
        print(
            name,
            quantity,
            f"covered {covered}, mean {value.mean():.4f} ± {error:.4f}",
            np.mean([one.draws for one in tallies]),
        )
        assert covered >= (90 if long else 2), quantity
        assert abs(np.log(value.mean())) < np.log(wide) + (3 * error if long else (high - low).mean() / 2), quantity
