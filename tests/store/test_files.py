"""Files that cannot be used, and files that are merged."""

import shutil

import duckdb
import pytest

from cascade_db import CascadeError, study
from support.files import ingested, rows, trials
from support.grids import random_case


def text(path):
    path.write_text("bus,x_km\n1,2\n")


def foreign(path):
    path.unlink()
    with duckdb.connect(path) as connection:
        connection.execute("CREATE TABLE cases (a INTEGER)")


def newer(path):
    study.sql(path, "UPDATE store_format SET format_version = 99", write=True)


def cut(share):
    return lambda path: path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (text, "not a cascadedb database"),
        (cut(0), "not a cascadedb database"),
        (foreign, "not a cascadedb database"),
        (newer, "format 99"),
        (cut(0.05), "truncated"),
        (cut(0.5), "truncated"),
        (lambda path: path.chmod(0o444), "read-only"),
    ],
)
def test_an_unusable_file_is_explained_and_left_alone(small, spoil, message):
    spoil(small)
    before = small.read_bytes()
    for command in (lambda: study.sample(small, trials=5), lambda: study.ingest(small, "case9")):
        with pytest.raises(CascadeError, match=message):
            command()
    assert (small.read_bytes(), list(small.parent.iterdir())) == (before, [small])


def test_a_read_only_file_can_be_read(studied):
    studied.chmod(0o444)
    assert len(study.risk(studied)) == 32
    assert len(study.report(studied)["worst_sets"]) == 10


@pytest.mark.parametrize("verb", [study.sample, study.risk, study.sql, study.report, study.sweep, study.estimate])
def test_a_mistyped_path_makes_no_file(tmp_path, verb):
    with pytest.raises(CascadeError, match="There is no database"):
        verb(tmp_path / "typo.duckdb")
    assert not list(tmp_path.iterdir())


def test_a_case_is_never_replaced_and_must_be_named_among_several(small):
    with pytest.raises(CascadeError, match="never changes"):
        study.ingest(small, "case9", name="small")
    study.ingest(small, "case9", name="o'clock; DROP TABLE cases")
    with pytest.raises(CascadeError, match="--case"):
        study.risk(small)
    assert study.risk(small, case="o'clock; DROP TABLE cases")["case_id"].unique().to_list() == [2]


def test_sql_writes_only_when_asked(small):
    with pytest.raises(CascadeError, match="--write"):
        study.sql(small, "DELETE FROM trials")


def test_merging_equals_running_in_one_file(small, tmp_path):
    one, two, together = (shutil.copy(small, tmp_path / f"{name}.duckdb") for name in "abc")
    for database, seed, count in [(one, 1, 80), (two, 1, 100), (two, 2, 60), (together, 1, 100), (together, 2, 60)]:
        study.sample(database, seed=seed, trials=count)
    merged = study.merge(small, one, two)
    assert merged.select("new_trials", "duplicate_trials").rows() == [(80, 0), (80, 80)]
    assert study.merge(small, two).select("new_trials", "new_sets").rows() == [(0, 0)]
    assert trials(small) == trials(together)
    assert rows(small, "SELECT chao, rcp FROM set_sizes") == rows(together, "SELECT chao, rcp FROM set_sizes")


def test_merging_another_case_changes_nothing(small, studied, tmp_path):
    (folder := tmp_path / "other").mkdir()
    with pytest.raises(CascadeError, match="different case"):
        study.merge(small, studied, ingested(folder, random_case(4)))
    assert trials(small) == []
