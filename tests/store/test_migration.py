"""Files that earlier releases wrote. Their own views hold what those releases said."""

import signal
import subprocess
import sys

import duckdb
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import cascade_db
from cascade_db import study
from cascade_db.store.session import public_relations
from support.files import rows
from support.released import RELEASED_GRID, released

OWN_TESTS = {1: {"comparisons", "recommendations", "store_format"}, 2: {"store_format"}}


def released_rows(connection, columns, version):
    """Leave out what a migration is meant to change."""
    frames = {}
    for name, own in columns.items():
        frame = connection.sql(f"FROM {name}").pl().select(own)
        if version == 1:
            frame = without_shared_results(name, frame)
        if name in ("risk", "total_risk"):  # what no search has looked for was 0
            is_searched = pl.col("known_risk_mw") > 0
            frame = frame.filter(is_searched).with_columns(pl.col("^n3_share_low$").fill_null(0))
        if name == "assessment":  # a scenario with no value of lost load takes the study's
            frame = frame.filter((pl.col("quantity") != "cost_per_year") | (pl.col("scenario") == "calibrated"))
        if name == "recommendations":  # and so does a plan
            frame = frame.with_columns(pl.when(pl.col("cost") > 0).then(pl.col("^benefit_.*$")))
        frames[name] = frame.sort(pl.exclude(pl.Float64), pl.selectors.float().round_sig_figs(7))
    return frames


def without_shared_results(name, frame):
    """In format 1, a case with a new circuit had its own id for one scenario, and a what-if of rates its own sets."""
    if name == "scenarios":
        frame = frame.filter((pl.col("case_id") != 2) | (pl.col("scenario") != "owners"))
    elif "scenario_id" in frame.columns:
        frame = frame.with_columns(scenario_id=pl.when(pl.col("case_id") != 2).then("scenario_id"))
    if "case_id" in frame.columns and name not in ("cases", "branches"):
        frame = frame.filter(pl.col("case_id") != 3)
    return frame.filter(pl.col("command") != "whatif") if name == "runs" else frame


def assert_same(connection, expected, version):
    actual = released_rows(connection, {name: frame.columns for name, frame in expected.items()}, version)
    for name, frame in expected.items():
        try:
            assert_frame_equal(actual[name], frame, rel_tol=1e-7, abs_tol=1e-12, check_dtypes=False)
        except AssertionError as error:
            raise AssertionError(name) from error


@pytest.fixture(scope="module")
def as_released(tmp_path_factory):
    frames = {}
    for version in OWN_TESTS:
        with duckdb.connect(released(tmp_path_factory.mktemp("old"), version), read_only=True) as connection:
            query = (
                "SELECT table_name, list(column_name) FROM duckdb_columns() WHERE column_name <> 'revision' GROUP BY 1"
            )
            public = set(public_relations()) - OWN_TESTS[version]
            columns = {name: own for name, own in connection.sql(query).fetchall() if name in public}
            frames[version] = released_rows(connection, columns, version)
        assert sum(frame.is_empty() for frame in frames[version].values()) <= 4
    return frames


@pytest.fixture
def old(tmp_path):
    return released(tmp_path, 1)


@pytest.mark.parametrize("version", OWN_TESTS)
def test_it_is_read_whole_on_read_only_media(tmp_path, version, as_released):
    before = (old := released(tmp_path, version)).read_bytes()
    old.chmod(0o444)
    old.parent.chmod(0o555)
    try:
        with cascade_db.connect(old) as connection:
            assert_same(connection, as_released[version], version)
        assert len(study.report(old)["worst_sets"]) == 10
    finally:
        old.parent.chmod(0o755)
    assert (old.read_bytes() == before, list(old.parent.iterdir())) == (True, [old])


def test_format_1_is_migrated_whole_with_the_users_own_tables(old, as_released):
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
        assert_same(connection, as_released[1], 1)
    for query, expected in zip(changes, before, strict=True):
        actual = {(name, scenario): risks for name, scenario, *risks in rows(old, query)}
        assert expected and all(actual[name, scenario] == pytest.approx(risks) for name, scenario, *risks in expected)
    assert rows(old, "SELECT format_version FROM store_format") == [(3,)]
    assert rows(old, "FROM elements_1, mine") == [(7, 16)]
    assert len(set(rows(old, "SELECT count(*) FROM trials WHERE case_id IN (1, 3) GROUP BY case_id"))) == 1


def test_format_2_is_migrated_whole_and_can_be_assessed_further(tmp_path, as_released):
    study.sql(old := released(tmp_path, 2), "SELECT 1", write=True)
    with duckdb.connect(old, read_only=True) as connection:
        assert_same(connection, as_released[2], 2)
    asked = {"scenario": "calibrated", "operators": "none"}
    before = study.sql(old, "FROM assessment WHERE case_id = 1").filter(**asked, quantity="risk_mw")
    after = study.assess(old, precision=0.1, **asked).filter(quantity="risk_mw")
    assert before["low"].item() < after["high"].item() and after["low"].item() < before["high"].item()


def test_the_same_seed_gives_the_same_trials_and_the_same_identity(old, tmp_path):
    study.ingest(new := tmp_path / "new.duckdb", RELEASED_GRID, threshold=0.15)
    study.sample(new, trials=120)
    for query in (
        "SELECT fingerprint FROM cases WHERE case_id = 1",
        "SELECT trial, scheme, malignancy_id, simulations FROM trials WHERE case_id = 1 AND seed = 0 ORDER BY ALL",
    ):
        assert rows(new, query) == rows(old, query)


@pytest.mark.long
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
        assert_same(connection, {name: as_released[1][name] for name in names}, 1)
    assert rows(old, "SELECT format_version FROM store_format") == [(3 if "info" in moment else 1,)]


def test_views_that_differ_are_rebuilt(small):
    with duckdb.connect(small) as connection:
        connection.execute("CREATE OR REPLACE VIEW risk AS SELECT 1; UPDATE store_format SET layout_digest = 'other'")
    assert len(study.risk(small)) == 32
    assert rows(small, "FROM risk") == [(1,)]
    study.enumerate_sets(small)
    assert len(rows(small, "FROM risk")) == 32
