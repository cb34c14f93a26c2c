"""Every relation in every format, and outputs that cannot be written."""

import json
import os
import signal
import sys

import polars as pl
import pytest
from python_calamine import CalamineWorkbook

from cascade_db import CascadeError, study
from cascade_db.store.session import public_relations
from support.files import ingested, rows
from support.grids import case_text
from support.processes import finish, start
from support.released import released

posix = pytest.mark.skipif(sys.platform != "linux", reason="it needs Linux's limits and file names")


@pytest.mark.long
def test_every_relation_in_every_format(tmp_path):
    database = released(tmp_path, 1)
    study.ingest(database, "case30pwl", initiators="units")
    counts = {name: rows(database, f"SELECT count(*) FROM {name}")[0][0] for name in public_relations()}
    for kind in ("parquet", "csv", "xlsx"):
        assert dict(study.export(database, tmp_path / kind, format=kind).select("relation", "rows").rows()) == counts
    book = CalamineWorkbook.from_path(tmp_path / "xlsx/format_1.xlsx")
    for name, count in counts.items():
        exact = pl.read_parquet(tmp_path / f"parquet/{name}.parquet")
        flat = pl.read_csv(tmp_path / f"csv/{name}.csv", infer_schema=False)
        header, *cells = book.get_sheet_by_name(name).to_python()
        assert (len(exact), len(flat), len(cells)) == (count,) * 3, name
        assert exact.columns == flat.columns == header, name
    points = pl.read_parquet(tmp_path / "parquet/units.parquet")["cost_points"].to_list()
    assert [json.loads(text) for text in pl.read_csv(tmp_path / "csv/units.csv")["cost_points"]] == points
    assert any(points)
    one_case = study.export(database, tmp_path / "one", case="case30pwl", tables=["units", "buses"])
    assert one_case["rows"].to_list() == [6, 30]


def test_the_workbook_tells_operators_from_none(small, tmp_path):
    assessed = {own: study.assess(small, scenario="typical", operators=own, draws=1) for own in ("usual", "none")}
    usual, none = (rows.filter(quantity="energy_mwh_per_year")["value"].item() for rows in assessed.values())
    study.export(small, tmp_path, format="xlsx")
    book = CalamineWorkbook.from_path(tmp_path / "small.xlsx")
    figures, summary = (book.get_sheet_by_name(name).to_python() for name in ("Assessed figures", "Summary"))
    titles = [{row[1] for row in figures if pytest.approx(value) in row} for value in (usual, none)]
    assert titles == [{summary[1][2]}, {summary[1][2] + ", with no operators"}]
    stored = book.get_sheet_by_name("assessment").to_python()
    assert stored[1:] == [
        [one if one is not None else "" for one in row] for row in study.sql(small, "FROM assessment").rows()
    ]


def test_any_value_is_an_inert_cell(cli, small):
    query = (
        "SELECT [1, 2]::INT[2] AS a, [[3], [4]] AS b, '\\xFFx'::BLOB AS c, {'d': [5, 6], 'e': {'f': 7}} AS d, "
        "MAP {'g': 8} AS g, chr(27) || '[2J' AS h, ['=1'] AS i, NULL AS j, 9 AS \"=k\", '=2'::ENUM('=2') AS l"
    )
    table = pl.read_csv(cli("sql", small, query, "--format", "csv").out.encode(), infer_schema=False).row(0, named=True)
    assert "8" in table.pop("g")
    assert table == {
        **{"a": "1 2", "b": "[[3], [4]]", "c": "\\xffx", "d_d": "5 6", "d_e_f": "7"},
        **{"h": "\\x1b[2J", "i": "'=1", "j": None, "'=k": "9", "l": "'=2"},
    }


def test_a_line_is_cut_at_the_antimeridian(tmp_path, small_case):
    longitude = [179.0 if bus % 2 else -179.5 for bus in range(18)]
    positions = pl.DataFrame(
        {"bus": range(1, 19), "latitude": [-40.0 + bus / 9 for bus in range(18)], "longitude": longitude}
    )
    study.export(ingested(tmp_path, small_case, coordinates=positions), tmp_path, format="geojson")
    shapes = [one["geometry"] for one in json.loads((tmp_path / "branches.geojson").read_text())["features"]]
    halves = [shape["coordinates"] for shape in shapes if shape["type"] == "MultiLineString"]
    assert halves
    for (start_spot, (_, cut)), (_, end) in halves:
        share = (180 - abs(start_spot[0])) / 1.5
        assert cut == pytest.approx(start_spot[1] + share * (end[1] - start_spot[1]))


def limited_to(size_bytes):
    import resource

    def limit():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (size_bytes,) * 2)

    return limit


@posix
@pytest.mark.parametrize("kind", ["parquet", "csv", "xlsx"])
def test_a_full_disk_during_export_is_explained(studied, tmp_path, kind):
    arguments = ("export", studied, tmp_path / "out", "--format", kind, "--table", "set_risk")
    assert "Free some space" in finish(start(*arguments, preexec_fn=limited_to(4000)), 1)
    assert not list((tmp_path / "out").iterdir())


@posix
def test_a_failed_ingest_leaves_no_file(_small, tmp_path):
    (tmp_path / ".new.duckdb.99.new").write_text("left by a command that was killed")
    process = start("ingest", tmp_path / "new.duckdb", _small.with_suffix(".m"), preexec_fn=limited_to(900_000))
    assert "is full" in finish(process, 1)
    assert not list(tmp_path.iterdir())


@posix
def test_results_left_in_the_log_are_announced(small):
    statement = "CREATE TABLE mine AS SELECT hash(number) AS a FROM range(60000) AS numbers (number)"
    study.sql(small, "CHECKPOINT", write=True)
    errors = finish(start("sql", small, statement, "--write", preexec_fn=limited_to(1_000_000)))
    assert "only in" in errors and f"{small.name}.wal" in errors
    assert rows(small, "SELECT count(*) FROM mine") == [(60000,)]


@posix
def test_a_path_that_is_not_utf_8(tmp_path, small_case):
    odd = tmp_path / os.fsdecode(b"r\xe9seau")
    odd.with_suffix(".m").write_text(case_text(small_case))
    with pytest.raises(CascadeError, match="UTF-8"):
        study.ingest(odd.with_suffix(".duckdb"), odd.with_suffix(".m"))
    assert study.ingest(tmp_path / "a.duckdb", odd.with_suffix(".m"))["name"].item() == "r\\xe9seau"
    for kind in ("parquet", "csv", "xlsx"):
        study.export(tmp_path / "a.duckdb", odd, format=kind, tables=["cases"])
    assert len(list(odd.glob("[!.]*"))) == 3


def test_it_replaces_only_files_that_it_wrote(small, tmp_path):
    for _ in range(2):
        study.export(small, tmp_path / "out", format="csv", tables=["buses"])
    for name in ("buses", "branches"):
        (mine := tmp_path / f"out/{name}.csv").write_text("mine")
        with pytest.raises(CascadeError, match=f"{name}.csv"):
            study.export(small, tmp_path / "out", format="csv", tables=[name])
        assert mine.read_text() == "mine"
