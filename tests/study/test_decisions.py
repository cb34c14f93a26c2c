from dataclasses import replace
from itertools import combinations

import numpy as np
import polars as pl
import pytest

from cascade_db import CascadeError, study
from cascade_db.cascade.dc.simulator import DcSimulator
from cascade_db.compute import workers
from support.files import rows, stored_sets
from support.grids import with_branches
from support.oracle import brute_force

P = 0.9158 / 8760
INDEPENDENT = {"rho0": 0, "length_km": 0}


def plain_risk(case, p=P):
    p = np.broadcast_to(p, len(case.limit_mw))
    return sum(p[np.array(ids) - 1].prod() * mw for ids, mw in brute_force(DcSimulator(case).lost_mw, case, 2).items())


def doubled(case, indices):
    return replace(case, limit_mw=case.limit_mw * np.where(np.isin(range(len(case.limit_mw)), indices), 2, 1))


def test_whatif_searches_the_changed_case_afresh(small, small_case):
    is_live = np.arange(len(small_case.limit_mw)) != 20
    changed = replace(doubled(small_case, [3]), grid=with_branches(small_case.grid, in_service=is_live))
    result = study.whatif(small, scale_limit={4: 2}, take_out=[21], name="works", **INDEPENDENT)
    assert stored_sets(small, 2).keys() - stored_sets(small, 1).keys()
    assert result["risk_before_mw"].item() == pytest.approx(plain_risk(small_case))
    assert result["risk_after_mw"].item() == pytest.approx(plain_risk(changed))


def test_a_parallel_circuit_and_a_load_scale(small):
    study.whatif(small, add_parallel=[2], load_scale=0.9)
    [(old,), (new,)] = rows(small, "SELECT load_mw FROM cases ORDER BY case_id")
    assert new == pytest.approx(0.9 * old)
    twins = "SELECT flow_mw, limit_mw FROM branches WHERE case_id = 2 AND branch_id IN (2, 33)"
    first, second = rows(small, twins)
    assert first == pytest.approx(second)


def test_new_outage_rates_need_no_simulation(studied, small_case, monkeypatch):
    monkeypatch.setattr(workers.Workers, "map", None)
    [(branch_id,)] = rows(studied, "SELECT min(branch_id) FROM internal.malignancy_branches WHERE k = 2")
    p = np.where(np.arange(len(small_case.limit_mw)) == branch_id - 1, 5 * P, P)
    result = study.whatif(studied, scale_outage_rate={branch_id: 5}, all_orders=False, **INDEPENDENT)
    assert result["n2_after_mw"].item() == pytest.approx(plain_risk(small_case, p))

    study.update(studied, default_outage_hours=2 * 0.9158)
    after = rows(studied, "SELECT n2_before_mw, n2_after_mw FROM comparisons WHERE rho0 = 0 AND length_km = 0")
    assert after == [pytest.approx((4 * plain_risk(small_case), 4 * plain_risk(small_case, p)))]


def test_update_moves_buses_and_a_bad_table_changes_nothing(studied):
    together = pl.DataFrame({"bus": range(1, 19), "x_km": 0.0, "y_km": 0.0})
    before = studied.read_bytes()
    with pytest.raises(CascadeError, match="missing"):
        study.update(studied, coordinates=together.head(5))
    assert studied.read_bytes() == before
    study.update(studied, coordinates=together)
    risk = study.risk(studied, rho0=0.15, length_km=[100, 300]).filter(k=2)["known_risk_mw"]
    assert risk[0] == pytest.approx(risk[1])
    assert rows(studied, "SELECT synthetic_layout FROM cases") == [(False,)]


@pytest.mark.long
def test_recommend_against_brute_force(small, small_case):
    steps, indices = (
        study.recommend(small, upgrades=2, uprate=True, operators="none", **INDEPENDENT),
        range(len(small_case.limit_mw)),
    )
    chosen = (steps["branch_id"] - 1).to_list()
    best = [min(plain_risk(doubled(small_case, some)) for some in combinations(indices, count)) for count in (1, 2)]
    assert steps["risk_after_mw"][1] == pytest.approx(plain_risk(doubled(small_case, chosen)))
    assert steps["risk_after_mw"].to_list() == pytest.approx(best)


@pytest.mark.long
def test_hardening_against_brute_force(small, small_case):
    step = study.recommend(small, upgrades=1, harden=True, operators="none", **INDEPENDENT)
    halved = P * (1 - np.eye(len(small_case.limit_mw)) / 2)
    [(pairs_mw,)] = rows(
        small,
        f"SELECT n2_after_mw FROM comparisons WHERE case_id = {step['case_id'].item()} AND rho0 = 0 AND length_km = 0",
    )
    assert pairs_mw == pytest.approx(min(plain_risk(small_case, p) for p in halved))
    assert step["risk_after_mw"].item() == pytest.approx(pairs_mw, rel=1e-3)


def test_the_rankings_share_out_the_risk(studied):
    assert study.explain(studied, top=10_000)["role"].n_unique() == 3
    for view, weight in (("bus_risk", "1"), ("branch_risk", "k")):
        [(shared_out,)] = rows(studied, f"SELECT sum(risk_mw) FROM {view}")
        assert rows(studied, f"SELECT sum(risk_mw * {weight}) FROM set_risk") == [(pytest.approx(shared_out),)]


def test_a_sweep_level_equals_an_ingest_at_that_load(small, _small):
    levels = study.sweep(small, load="90:130:20", **INDEPENDENT)
    assert (levels["shed_mw"] > 0).to_list() == [False, True, True]
    assert study.sweep(small, load=[90, 110, 130], **INDEPENDENT)["case_id"].to_list() == [2, 3, 4]
    study.ingest(small, _small.with_suffix(".m"), name="direct", scopf=True, load_scale=1.1, threshold=0.15)
    study.enumerate_sets(small, case="direct")
    assert study.risk(small, case="direct", **INDEPENDENT)["known_risk_mw"].sum() == pytest.approx(levels["risk_mw"][1])
