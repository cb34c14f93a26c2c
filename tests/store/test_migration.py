"""A file that release 0.1.0 wrote with every verb."""

import signal
import subprocess
import sys

import duckdb
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import cascade_db
from cascade_db import study
from support.files import rows
from support.released import RELEASED, RELEASED_GRID, format_1

UNCHANGED = RELEASED["relations"].keys() - {"comparisons", "recommendations", "store_format"}
"""The others have tests of their own."""


def released_rows(connection, names=UNCHANGED):
    """The case that adds a circuit had its own id for one scenario, and now has its parent's."""
    frames = {}
    for name in names:
        columns = [column.split()[0] for column in RELEASED["relations"][name]]
        frame = connection.sql(f"FROM {name}").pl().select(columns)
        if name == "scenarios":
            frame = frame.filter((pl.col("case_id") != 2) | (pl.col("scenario") != "owners"))
        elif "scenario_id" in columns:
            frame = frame.with_columns(scenario_id=pl.when(pl.col("case_id") != 2).then("scenario_id"))
        if "case_id" in columns and name not in ("cases", "branches"):
            frame = frame.filter(pl.col("case_id") != 3)  # a what-if of rates, which gains what its parent found later
        if name == "runs":  # which that parent gains in turn
            frame = frame.filter(pl.col("command") != "whatif")
        rounded = pl.selectors.float().round_sig_figs(9)
        frames[name] = frame.sort(pl.exclude(pl.Float64), rounded)
    return frames


def assert_same(actual, expected):
    for name, frame in expected.items():
        try:
            assert_frame_equal(actual[name], frame, rel_tol=1e-9, abs_tol=0)
        except AssertionError as error:
            raise AssertionError(name) from error


@pytest.fixture(scope="module")
def as_released(tmp_path_factory):
    with duckdb.connect(format_1(tmp_path_factory.mktemp("old")), read_only=True) as connection:
        frames = released_rows(connection)
    assert [name for name, frame in frames.items() if frame.is_empty()] == ["dc_lines"]
    return frames


@pytest.fixture
def old(tmp_path):
    return format_1(tmp_path)


def test_it_is_read_whole_on_read_only_media(old, as_released):
    before = old.read_bytes()
    old.chmod(0o444)
    old.parent.chmod(0o555)
    try:
        with cascade_db.connect(old) as connection:
            assert_same(released_rows(connection), as_released)
        assert len(study.report(old)["worst_sets"]) == 10
    finally:
        old.parent.chmod(0o755)
    assert (old.read_bytes() == before, list(old.parent.iterdir())) == (True, [old])


def test_it_is_migrated_whole_with_the_users_own_tables(old, as_released):
    # A what-if of rates alone comes to share its parent's triples, so only its sum over pairs must stay.
    changes = [
        "SELECT name, scenario, n2_before_mw, n2_after_mw FROM comparisons",
        "SELECT name, scenario, risk_before_mw, risk_after_mw FROM recommendations WHERE edit = 'scale_limit'",
    ]
    before = [rows(old, query) for query in changes]
    with duckdb.connect(old) as connection:
        connection.execute("CREATE TABLE elements AS SELECT 7; CREATE VIEW mine AS SELECT max(branch_id) FROM branches")
    study.sql(old, "SELECT 1", write=True)
    with duckdb.connect(old, read_only=True) as connection:
        assert_same(released_rows(connection), as_released)
    for query, expected in zip(changes, before, strict=True):
        actual = {(name, scenario): risks for name, scenario, *risks in rows(old, query)}
        assert expected and all(actual[name, scenario] == pytest.approx(risks) for name, scenario, *risks in expected)
    assert rows(old, "SELECT format_version FROM store_format") == [(2,)]
    assert rows(old, "FROM elements_1, mine") == [(7, 16)]
    assert len(set(rows(old, "SELECT count(*) FROM trials WHERE case_id IN (1, 3) GROUP BY case_id"))) == 1


def test_it_can_be_sampled_further_and_merged_with_a_new_file(old, tmp_path):
    new = tmp_path / "new.duckdb"
    study.ingest(new, RELEASED_GRID, threshold=0.15)
    study.sample(new, trials=150)
    assert study.merge(new, old).filter(case="format_1").select("new_trials", "duplicate_trials").row(0) == (20, 120)
    assert rows(old, "SELECT format_version FROM store_format") == [(1,)]
    study.sample(old, until=130)
    assert study.merge(old, new)["new_trials"][0] == 20
    every = "SELECT seed, trial, malignancy_id FROM trials WHERE case_id = 1 ORDER BY ALL"
    assert rows(old, every) == rows(new, every)
    assert len(rows(old, "FROM cases")) == len(rows(new, "FROM cases")) == 5


KILLED = """
import os, signal, sys
from cascade_db import study
from cascade_db.store import database, layout
setattr({}, lambda *arguments: os.kill(os.getpid(), signal.SIGKILL))
study.sql(sys.argv[1], "SELECT 1", write=True)
"""


@pytest.mark.skipif(sys.platform == "win32", reason="it needs POSIX signals")
@pytest.mark.parametrize("moment", ["layout, '_finish'", "database, 'share_results'", "database.notices, 'info'"])
def test_a_kill_during_migration_leaves_it_whole(old, as_released, moment):
    """The last moment is just after the commit, when the new format is only in DuckDB's log."""
    assert subprocess.run([sys.executable, "-c", KILLED.format(moment), old]).returncode == -signal.SIGKILL
    names = ["cases", "branches", "trials", "total_risk", "estimates"]
    with duckdb.connect(old) as connection:
        assert_same(released_rows(connection, names), {name: as_released[name] for name in names})
    assert rows(old, "SELECT format_version FROM store_format") == [(2 if "info" in moment else 1,)]


def test_views_that_differ_are_rebuilt(small):
    with duckdb.connect(small) as connection:
        connection.execute("CREATE OR REPLACE VIEW risk AS SELECT 1; UPDATE store_format SET layout_digest = 'other'")
    assert len(study.risk(small)) == 32
    assert rows(small, "FROM risk") == [(1,)]
    study.enumerate_sets(small)
    assert len(rows(small, "FROM risk")) == 32
