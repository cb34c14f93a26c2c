import shutil
from itertools import product

import numpy as np
import polars as pl
import pytest
from scipy import special, stats

from cascade_db import CascadeError, study
from cascade_db.cascade.dc.simulator import DcSimulator
from support.files import ingested, rows
from support.grids import random_case

STRONG = {"rho0": 0.15, "length_km": 300}


def interval(estimates, quantity):
    return estimates.filter(quantity=quantity).select("value", "low", "high").row(0)


def test_the_interval_holds_the_exact_count_and_risk(small, tmp_path):
    exact = shutil.copy(small, tmp_path / "exact.duckdb")
    study.enumerate_sets(exact, k=3)
    truth, estimates = study.estimate(exact, **STRONG), study.estimate(small, precision=0.5, **STRONG)
    assert (set(truth["basis"]), set(estimates["basis"])) == ({"exact"}, {"unbiased estimate"})
    for quantity in ("n3_count", "n3_risk_mw", "total_risk_mw"):
        _, low, high = interval(estimates, quantity)
        assert low < interval(truth, quantity)[0] < high
    assert rows(small, "SELECT sum(found) FROM set_sizes") == [(0,)]


def test_a_run_can_be_extended(small, tmp_path):
    other = shutil.copy(small, tmp_path / "other.duckdb")
    rough = study.estimate(small, precision=0.9, workers=1, **STRONG)
    fine, at_once = study.estimate(small, precision=0.1, **STRONG), study.estimate(other, precision=0.1, **STRONG)
    assert fine["draws"][0] > rough["draws"][0]
    assert interval(fine, "n3_count") == pytest.approx(interval(at_once, "n3_count"))


def state_probabilities(states, p, rho, degrees):
    """With equal correlations, branches are independent given one common factor, and the Student-t scale."""
    factor, weights = np.polynomial.hermite_e.hermegauss(120)
    levels, level_weights = np.polynomial.legendre.leggauss(400)
    if degrees is None:
        limits, limit_weights = np.array([special.ndtri(p)]), np.ones(1)
    else:
        share = ((levels + 1) / 2) ** 4
        limits = stats.t.ppf(p, degrees) * np.sqrt(stats.chi2.ppf(share, degrees) / degrees)
        limit_weights = level_weights * 2 * share**0.75
    out = special.ndtr((limits[:, None] - np.sqrt(rho) * factor) / np.sqrt(1 - rho))
    size = states.shape[1]
    by_count = [limit_weights @ (out**n * (1 - out) ** (size - n)) @ weights for n in range(size + 1)]
    return np.array(by_count)[states.sum(axis=1)] / np.sqrt(2 * np.pi)


@pytest.mark.parametrize(("rho", "degrees"), [(0.0, None), (0.6, None), (0.3, 5)])
def test_all_orders_risk_equals_the_sum_over_all_states(tmp_path, rho, degrees):
    case, p = random_case(2, buses=7, extra=5, threshold=0.3), 0.002
    states = np.array(list(product([0, 1], repeat=12)))
    lost_mw = DcSimulator(case).lost_mw_of_sets(np.where(states, np.arange(12), -1))
    chance = state_probabilities(states, p, rho, degrees)
    assert (len(case.limit_mw), chance.sum()) == (12, pytest.approx(1))
    chance *= lost_mw >= case.threshold_mw

    database = ingested(tmp_path, case, default_outage_hours=p * 8760)
    owners = pl.DataFrame({"branch": range(1, 13), "owner": "one"})
    threat = {"name": "equal", "shared": {"table": owners, "column": "owner", "rho": rho}}
    threat |= {"copula": "student-t", "degrees_of_freedom": degrees} if degrees else {}
    estimates = study.estimate(database, all_orders=True, threats=threat, precision=0.015)
    for quantity, exact in (("all_orders_risk_mw", chance @ lost_mw), ("blackout_probability", chance.sum())):
        value, low, high = interval(estimates, quantity)
        assert low < exact < high
        assert high - low < 0.031 * value
    for size_mw, low, high in rows(database, "SELECT lost_mw, low, high FROM exceedance")[::30]:
        assert 2 * low - high < chance[lost_mw >= size_mw].sum() < 2 * high - low


def test_a_matrix_that_is_not_positive_definite_is_refused_or_openly_repaired(small):
    threat = {"name": "repelling", "correlation": lambda first, second, km: -0.1}
    with pytest.raises(CascadeError, match="--repair-correlations"):
        study.estimate(small, all_orders=True, threats=threat)
    estimates = study.estimate(small, all_orders=True, threats=threat, repair_correlations=True, precision=0.9, time=60)
    assert estimates.filter(quantity="all_orders_risk_mw")["basis"].item().endswith("repaired correlations")
