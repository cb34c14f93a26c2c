import logging

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from cascade_db import CascadeError, study
from support.files import ingested
from support.grids import random_case


@pytest.fixture
def tiny(tmp_path):
    return ingested(tmp_path, random_case(5, buses=7, extra=1))


@pytest.mark.long
def test_n_1_1_equals_a_loop_of_whatif_and_simulate(tiny):
    found = study.enumerate_sets(tiny, n_1_1=True, workers=1)
    shed = dict(study.sql(tiny, "SELECT first_id, shed_mw FROM first_outages").rows())
    assert len(shed) == 8
    assert max(shed.values()) > 0
    for first in shed:
        study.whatif(tiny, take_out=[first], scopf=True, name=f"without-{first}", workers=1)
        seconds = [second for second in shed if second != first]
        plain = study.simulate_sets(tiny, [[second] for second in seconds], case=f"without-{first}", workers=1)
        plain = plain.with_columns(second_id=pl.Series(seconds)).filter("blackout")
        ours = found.filter(first_id=first)
        assert dict(ours.select("second_id", "lost_mw").rows()) == pytest.approx(
            dict(plain.select("second_id", "lost_mw").rows())
        )
        child = study.sql(tiny, f"SELECT shed_mw FROM cases WHERE name = 'without-{first}'")
        assert shed[first] == pytest.approx(child.item())


def test_n_1_1_resumes_with_the_same_result(tiny, tmp_path, cli):
    def stop(progress):
        if progress.done:
            raise KeyboardInterrupt

    whole = tmp_path / "whole.duckdb"
    whole.write_bytes(tiny.read_bytes())
    with pytest.raises(KeyboardInterrupt):
        study.enumerate_sets(tiny, n_1_1=True, workers=1, on_progress=stop)
    assert 0 < study.sql(tiny, "SELECT count(*) FROM first_outages").item() < 8
    resumed, fresh = (cli("enumerate", one, "--n-1-1", "--format", "csv") for one in (tiny, whole))
    assert resumed.out == fresh.out
    assert resumed.out.count("\n") > 1
    assert "The redispatch sheds load" in resumed.err
    with pytest.raises(CascadeError, match="Leave out --k"):
        study.enumerate_sets(tiny, k=3, n_1_1=True)


@pytest.mark.parametrize("scopf", [False, True])
def test_sweep_says_when_its_full_load_is_not_the_case(tmp_path, caplog, scopf):
    database = tmp_path / "grid.duckdb"
    study.ingest(database, "case9", scopf=scopf)
    with caplog.at_level(logging.WARNING, "cascade_db"):
        study.sweep(database, load=[100], workers=1)
    assert ("The 100% level differs from the case" in caplog.text) != scopf


def test_a_sweep_is_the_same_stored_at_once_or_in_parts_and_after_a_stop(tiny, tmp_path, monkeypatch):
    def stop(progress):
        if progress.task == "Sweeping" and progress.done:
            raise KeyboardInterrupt

    other = tmp_path / "other.duckdb"
    other.write_bytes(tiny.read_bytes())
    with pytest.raises(KeyboardInterrupt):
        study.sweep(tiny, load=[90, 110], workers=1, on_progress=stop)
    assert study.sql(tiny, "SELECT count(*) FROM cases").item() == 2
    quick = study.sweep(tiny, load=[90, 110], workers=1)
    monkeypatch.setattr("cascade_db.store.levels.QUICK_ELEMENTS", 0)
    assert_frame_equal(quick, study.sweep(other, load=[90, 110], workers=1))
    assert quick["n2_sets"].min() > 0
