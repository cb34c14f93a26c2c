import sys
from pathlib import Path

import numpy as np
import pytest

from cascade_db import CascadeError, study
from cascade_db.cascade.dc.simulator import DcSimulator
from support.files import ingested, rows, stored_sets
from support.grids import random_case
from support.simulators import Broken, Lookup


@pytest.fixture(autouse=True)
def importable(monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(Path(__file__).parents[1]))


def test_no_dc_shortcut_applies_to_a_plug_in(tmp_path):
    """The planted sets overload nothing, so a DC screen would pass over them."""
    database = ingested(tmp_path, random_case(0, buses=8, extra=5), simulator=Lookup)
    study.enumerate_sets(database, k=3, simulator="support.simulators:Lookup", workers=2)
    assert stored_sets(database).keys() == {(2, 5), (1, 3, 9)}
    study.sample(database, trials=30, scheme="10,7,5", simulator=Lookup, workers=1)
    assert rows(database, "SELECT k, found FROM set_sizes") == [(2, 1), (3, 1)]


def test_a_class_defined_on_the_spot_reaches_the_workers(studied):
    class Half:
        def __init__(self, case):
            self.simulator = DcSimulator(case)

        def lost_mw(self, outages, stop_at_mw):
            return self.simulator.lost_mw(outages) / 2

    checked = study.recheck(studied, Half, top=12, workers=1)
    assert len(checked) == 12
    np.testing.assert_allclose(checked["other_lost_mw"], checked["lost_mw"] / 2)
    assert "agrees" not in checked["verdict"]


def test_opening_a_database_imports_no_simulator(small):
    study.sql(small, "UPDATE cases SET simulator = 'this:s'", write=True)
    study.report(small)
    with pytest.raises(CascadeError, match="pass --simulator this:s"):
        study.sample(small, trials=1)
    assert "this" not in sys.modules


@pytest.mark.parametrize(
    ("simulator", "message"),
    [(Broken, "returned nan MW"), ("nowhere:Thing", "Cannot import"), ("acc", "Choose from dc, ac")],
)
def test_a_bad_simulator_stores_nothing(tmp_path, small_case, simulator, message):
    with pytest.raises(CascadeError, match=message):
        ingested(tmp_path, small_case, simulator=simulator)
    assert not list(tmp_path.glob("*.duckdb"))
