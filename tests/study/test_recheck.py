"""Confirming one simulator's results with another."""

import logging
import shutil

import numpy as np
import polars as pl
import pytest
from distributed import LocalCluster

from cascade_db import CascadeError, study
from cascade_db.cascade.ac.simulator import AcSimulator
from cascade_db.cascade.dc.simulator import DcSimulator
from cascade_db.store.study import Study
from support.ac_grids import ac_case_text, with_ac_data
from support.files import rows
from support.grids import make_grid

TYPICAL = "scenario_id IN (SELECT scenario_id FROM scenarios WHERE scenario = 'typical')"


@pytest.fixture(scope="module")
def _feeders(tmp_path_factory):
    """Two loads of 100 MW hang on a plant's bus.

    The first has two short lines, and in both models is lost with the two. The second has three long ones, and in DC is
    lost only with all three. In AC, one alone cannot carry it.
    """
    lines = [(0, 1, 0.01, 0)] * 2 + [(0, 2, 0.6, 0)] * 3 + [(0, 3, 0.01, 0)] * 5
    grid = with_ac_data(make_grid([0, 100, 100, 1], lines, [(0, 201, 0, 4000)]))
    (path := tmp_path_factory.mktemp("feeders") / "feeders.m").write_text(ac_case_text(grid))
    study.ingest(database := path.with_suffix(".duckdb"), path)
    study.enumerate_sets(database, k=3, workers=1)
    return database


@pytest.fixture
def feeders(_feeders, tmp_path):
    return shutil.copy(_feeders, tmp_path)


def test_the_search_finds_the_collapses_that_dc_misses(feeders, caplog):
    with caplog.at_level(logging.INFO, "cascade_db"):
        checked = study.recheck(feeders, "ac", workers=1)
    assert sorted(checked.select("branch_ids", "verdict").rows()) == [([1, 2], "agrees"), ([3, 4, 5], "agrees")]
    missed = rows(feeders, "SELECT branch_ids, lost_mw, other_lost_mw FROM internal.missed_sets ORDER BY ALL")
    lost_mw = AcSimulator(Study(feeders).case).lost_mw([2, 3])
    assert missed == [(pair, 0, pytest.approx(lost_mw)) for pair in ([3, 4], [3, 5], [4, 5])]
    assert "confirms 2 blackouts, with 100.0% of the rechecked risk" in caplog.text
    assert "found 4 malignancies, and 'dc' has no blackout for 3 of them: branch 3 (" in caplog.text
    assert rows(feeders, "SELECT count(*) FROM known_sets") == [(2,)]


def test_a_cluster_finds_the_same_sets(feeders, tmp_path):
    study.recheck(local := shutil.copy(feeders, tmp_path / "local.duckdb"), "ac", workers=1)
    with LocalCluster(n_workers=1, threads_per_worker=2, host="127.0.0.1", dashboard_address="127.0.0.1:0") as cluster:
        study.recheck(feeders, "ac", scheduler=cluster.scheduler_address)
    for table in ("internal.rechecks", "internal.missed_sets"):
        query = f"SELECT * EXCLUDE (run_id) FROM {table} ORDER BY ALL"
        assert rows(feeders, query) == rows(local, query) != []


def test_it_names_elements_and_says_when_one_outage_alone_is_a_blackout(tmp_path, cli):
    study.ingest(database := tmp_path / "rts.duckdb", "case_RTS_GMLC", initiators="units")
    study.enumerate_sets(database, workers=1)
    printed = cli("recheck", database, "--simulator", "ac", "--top", 30, "--trials", 1, "--workers", 1)
    assert "gen " in printed.out
    assert "riskiest sets, one outage alone is a blackout in 'ac'" in " ".join(printed.err.split())


def test_the_confirmed_share_weighs_sets_by_their_risk(studied):
    class OddOnly:
        """Doubles the loss, up to the load, of sets whose first branch has an odd id. It has no other blackout."""

        def __init__(self, case):
            self.simulator, self.load_mw = DcSimulator(case), case.grid.load_mw

        def lost_mw(self, outages, stop_at_mw):
            return 0 if not len(outages) or outages[0] % 2 else min(2 * self.simulator.lost_mw(outages), self.load_mw)

    study.recheck(studied, OddOnly, top=20, workers=1)
    known = rows(studied, f"SELECT branch_ids[1] % 2, probability, lost_mw FROM set_risk WHERE {TYPICAL}")
    is_odd, probability, lost_mw = np.array(known).T
    risk_mw, load_mw = probability * lost_mw, Study(studied).case.grid.load_mw
    is_top = risk_mw >= np.sort(risk_mw)[-20]
    is_confirmed = is_top & (is_odd == 1)
    assert 0 < is_confirmed.sum() < 20
    columns = "sets, confirmed_sets, rechecked_share, confirmed_share, other_risk_mw"
    assert rows(studied, f"SELECT {columns} FROM confirmed_risk WHERE {TYPICAL}")[0] == pytest.approx(
        (
            20,
            is_confirmed.sum(),
            risk_mw[is_top].sum() / risk_mw.sum(),
            risk_mw[is_confirmed].sum() / risk_mw[is_top].sum(),
            (probability * np.minimum(2 * lost_mw, load_mw))[is_confirmed].sum(),
        )
    )


def test_verdicts_of_another_version_never_mix_with_new_ones(feeders):
    study.recheck(feeders, "ac", workers=1)
    for table in ("internal.rechecks", "internal.missed_sets"):
        study.sql(feeders, f"UPDATE {table} SET simulator_version = '0', other_lost_mw = 201", write=True)
    checked = study.recheck(feeders, "ac", top=1, trials=0, workers=1)
    assert checked.select("simulator_version", "verdict").rows() == [(AcSimulator.simulator_version, "agrees")]
    assert rows(feeders, "FROM internal.missed_sets") == []


def test_a_case_with_no_ac_data_is_refused_and_nothing_is_stored(feeders):
    study.sql(feeders, "UPDATE internal.network_buses SET bus_type = 0", write=True)
    with pytest.raises(CascadeError, match=r"no AC data.*Ingest the grid again"):
        study.recheck(feeders, "ac", workers=1)
    assert rows(feeders, "FROM runs WHERE command = 'recheck'") == []


def test_a_search_needs_no_known_set_and_says_when_it_finds_nothing(tmp_path, caplog):
    grid = with_ac_data(make_grid([100, 1], [(0, 1, 0.01, 0)] * 6, [(0, 101, 0, 4000)]))
    (path := tmp_path / "sturdy.m").write_text(ac_case_text(grid))
    study.ingest(database := tmp_path / "sturdy.duckdb", path)
    with pytest.raises(CascadeError, match="pass --trials"):
        study.recheck(database, "ac")
    with caplog.at_level(logging.INFO, "cascade_db"):
        assert study.recheck(database, "ac", trials=5, workers=1).is_empty()
    assert "The search runs no trial" in caplog.text
    assert "found 0 malignancies" in caplog.text


def test_an_events_heaviest_states_are_worse_in_ac_where_one_long_line_is_left(feeders, caplog):
    """A short line fails, with two long ones and the five of the spur. In DC, only the spur's 1 MW is lost."""
    table = pl.DataFrame({"branch": [1, 3, 4, 6, 7, 8, 9, 10], "p": 1.0})
    storm = {"name": "ice", "hazard": {"probabilities": table}, "repair": {"median_hours": 3.5, "beta": 0}}
    study.assess(feeders, threats=storm, precision=0.3, workers=1)
    with caplog.at_level(logging.INFO, "cascade_db"):
        states = study.recheck(feeders, "ac", scenario="ice", workers=1).sort("is_shortfall")
    lost_mw = AcSimulator(Study(feeders).case).lost_mw(table["branch"].to_numpy() - 1)
    assert states["is_shortfall", "elements_out", "lost_mw"].rows() == [
        (False, 0, pytest.approx(1)),
        (True, 8, pytest.approx(1)),
    ]
    assert states["other_lost_mw"].to_list() == pytest.approx([lost_mw] * 2, rel=1e-3)
    assert states["energy_share"].to_list() == pytest.approx([0.25, 0.75], abs=0.1)
    assert "A blackout is likely in 1 of them, against 0" in caplog.text
