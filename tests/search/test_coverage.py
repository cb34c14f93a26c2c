"""Over many seeds, the N-3 intervals must hold the exact values, and the estimates centre on them."""

import shutil

import numpy as np
import pytest
from scipy import stats

from cascade_db import study
from support.files import ingested, rows
from support.grids import random_case

STRONG = {"rho0": 0.15, "length_km": 300}


def rts96(request, folder):
    data = request.getfixturevalue("shared") / "data" / "rts96"
    study.ingest(database := folder / "rts.duckdb", data / "rts96.m", coordinates=data / "coordinates.csv")
    return database


def uneven_rates(request, folder):
    """A few branches fail a hundred times as often, so that a few triples carry most of the risk."""
    case = random_case(5, buses=40, extra=30, threshold=0.2)
    hours = np.where(np.random.default_rng(0).random(len(case.limit_mw)) < 0.12, 100, 1)
    rates = folder / "rates.csv"
    rates.write_text("branch,hours\n" + "".join(f"{branch},{value}\n" for branch, value in enumerate(hours, 1)))
    return ingested(folder, case, outage_rates=rates)


def n3(database, **options):
    estimates = study.estimate(database, workers=1, **STRONG, **options)
    return estimates.filter(estimates["quantity"].str.starts_with("n3_")).select("value", "low", "high").to_numpy()


@pytest.mark.parametrize("make", [rts96, uneven_rates])
@pytest.mark.long
def test_intervals_cover_the_exact_values(make, request, tmp_path):
    study.enumerate_sets(start := make(request, tmp_path))
    study.enumerate_sets(database := shutil.copy(start, tmp_path / "work.duckdb"), k=3)
    exact, seeds, runs = n3(database)[:, 0], 100, []
    for seed in range(seeds):
        runs.append(n3(shutil.copy(start, database), seed=seed, precision=0.5))
        assert rows(database, "SELECT exact FROM set_sizes WHERE k = 3") == [(None,)]
    value, low, high = np.transpose(runs, (2, 0, 1)) / exact
    covered = ((low <= 1 + 1e-12) & (high >= 1 - 1e-12)).sum(axis=0)
    standard_error = value.std(axis=0, ddof=1) / np.sqrt(seeds)
    print(f"count, risk: covered {covered} of {seeds}; mean / exact {value.mean(axis=0)} ± {standard_error}")
    assert (covered >= int(0.9 * seeds)).all()
    assert (np.abs(value.mean(axis=0) - 1) <= stats.t.ppf(stats.norm.cdf(3), seeds - 1) * standard_error).all()
