"""A figure is current or NULL, and two are compared only if they rest on the same things."""

import logging
import shutil
from dataclasses import replace
from functools import partial

import numpy as np
import polars as pl
import pytest

from cascade_db import CascadeError, study
from cascade_db.digests import code_digest
from support.files import ingested, rows
from support.grids import make_case, make_grid

whatif = partial(study.whatif, all_orders=False)
INDEPENDENT = {"rho0": 0, "length_km": 0}
CHANGES = "SELECT name, largest_k, change FROM comparisons WHERE rho0 = 0 AND length_km = 0 ORDER BY name"


def test_a_new_operating_point_does_not_copy_the_network(small):
    whatif(small, load_scale=0.9, take_out=[21])
    whatif(small, scale_outage_rate={3: 0.5})
    study.sweep(small, load=[80])
    assert rows(small, "SELECT count(*) FROM internal.network_branches") == [(32,)]
    whatif(small, scale_limit={3: 2})
    assert rows(small, "SELECT list(network_id ORDER BY case_id) FROM cases") == [([1, 1, 1, 1, 5],)]


@pytest.mark.long
def test_triples_are_compared_only_after_the_same_search(studied):
    whatif(studied, name="wide", set_limit={1: 9000})
    whatif(studied, case="wide", name="wider", set_limit={1: 9500}, trials=200)
    assert rows(studied, CHANGES)[1] == ("wider", 3, pytest.approx(0))
    study.sample(studied, case="wide", trials=100)
    assert rows(studied, CHANGES)[1] == ("wider", 2, pytest.approx(0))


def test_load_that_an_edit_cuts_off_is_a_loss(tmp_path):
    lines = [(0, 1, 0.1, 500), (0, 1, 0.1, 500), (1, 2, 0.1, 500)]
    database = ingested(tmp_path, make_case(make_grid([0, 70, 30], lines, [(0, 100, 0, 200)])))
    row = whatif(database, take_out=[3], load_scale=1.5, **INDEPENDENT).row(0, named=True)
    assert (row["cut_off_mw"], row["risk_after_mw"]) == pytest.approx((45, 45 + 105 * (0.9158 / 8760) ** 2))
    shedding = whatif(database, set_limit={1: 10, 2: 10}, scopf=True, **INDEPENDENT).row(0, named=True)
    assert (shedding["shed_mw"], shedding["change"]) == (pytest.approx(90), None)


@pytest.mark.long
def test_merge_keeps_what_ifs_that_differ_and_scenarios_that_are_new(small, tmp_path):
    other = shutil.copy(small, tmp_path / "other.duckdb")
    study.enumerate_sets(other)
    whatif(small, scale_outage_rate={3: 0.5})
    expected = whatif(other, scale_outage_rate={4: 0.5}, threats={"name": "calm"})["change"].item()
    study.update(other, default_outage_hours=9)
    for _ in range(2):
        study.merge(small, other)
        assert [name for name, *_ in rows(small, CHANGES)] == ["small-whatif-1", "small-whatif-2"]
    assert rows(small, "SELECT change FROM comparisons WHERE scenario = 'calm'") == [(pytest.approx(expected),)]
    assert rows(small, "SELECT max(outage_probability) * 8760 FROM branches") == [(pytest.approx(0.9158),)]


def test_the_default_rate_is_only_for_branches_with_none(tmp_path, small_case):
    table = pl.DataFrame({"branch": [1, 2], "hours_per_year": [5.0, 6.0]})
    database = ingested(tmp_path, small_case, outage_rates=table, default_outage_hours=1)
    study.update(database, default_outage_hours=2)
    hours = study.sql(database, "SELECT outage_probability * 8760 FROM branches LIMIT 4").to_series().to_list()
    assert hours == pytest.approx([5, 6, 2, 2])
    study.update(database, outage_rates=pl.DataFrame({"branch": range(1, 33), "hours_per_year": 3.0}))
    with pytest.raises(CascadeError, match="branches with no rate"):
        study.update(database, default_outage_hours=2)


def test_sets_changed_by_hand_are_not_exact_until_enumerated_again(studied):
    exact = "SELECT exact FROM set_sizes WHERE k = 2"
    before = rows(studied, exact)
    study.sql(studied, "UPDATE known_sets SET lost_mw = lost_mw / 2 WHERE k = 2 AND branch_ids[1] < 5", write=True)
    assert rows(studied, exact) == [(None,)]
    study.enumerate_sets(studied)
    assert rows(studied, exact) == before
    assert rows(studied, "SELECT * FROM internal.set_probabilities GROUP BY ALL HAVING count(*) > 1") == []


def test_a_sum_that_cannot_be_trusted_says_so_and_never_passes_the_load(studied, caplog):
    caplog.set_level(logging.WARNING, "cascade_db")
    study.risk(studied, **INDEPENDENT)
    assert "trusted" not in caplog.text
    study.update(studied, default_outage_hours=6000)
    assert study.risk(studied, **INDEPENDENT)["risk_low_mw"].to_list() == [None, None]
    assert "about 22 outages are expected at once" in caplog.text


def plug_in(share):
    def build(case):
        class Fixed:
            def lost_mw(self, outages, stop_at_mw):
                return share * case.grid.load_mw * (len(outages) > 1)

        return Fixed()

    return build


def test_an_edited_plug_in_gets_no_old_results(studied, tmp_path, small_case):
    for share in (0.5, 0.25):
        verdicts = study.recheck(studied, plug_in(share), top=2, workers=1)
        assert verdicts["other_lost_mw"].to_list() == pytest.approx([share * small_case.grid.load_mw] * 2)
    database = ingested(tmp_path, small_case, simulator=plug_in(0.5))
    with pytest.raises(CascadeError, match="has changed"):
        study.sample(database, simulator=plug_in(0.25))


def test_a_digest_follows_code_and_the_data_that_it_uses():
    def decay(weights, scale=1.0):
        return lambda first, second, km: weights[first] * np.exp(-km / scale)

    functions = [
        decay(np.ones(3)),
        decay(np.ones(3)),
        decay(np.zeros(3)),
        decay(np.ones(3), 2.0),
        lambda *_: 0,
        replace,
    ]
    digests = [code_digest(function, with_data=True) for function in functions]
    assert (digests[0] == digests[1], len(set(digests))) == (True, 5)
