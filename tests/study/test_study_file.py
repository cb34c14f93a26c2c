"""A study file does only what has changed, and an exported one repeats every figure."""

import json
import shutil
import sys
import tomllib
from hashlib import sha256

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from cascade_db import CascadeError, study
from cascade_db.compute.deadlines import is_past
from cascade_db.journal import Journal
from support.files import rows
from support.grids import case_text

STUDY = """\
[ingest]
grid = "data/grid.m"
outage_rates = "data/rates.csv"
default_outage_hours = 4

[sample]
until = 20

[assess]
profile = "data/year.csv"
scenario = "typical"
value_of_lost_load = 10000
operator_minutes = 15
draws = 1
"""
YEAR = "time,load_mw\n2027-01-01 00:00,{:.0f}\n2027-01-01 01:00,{:.0f}\n"


@pytest.fixture(scope="module")
def _done(small_case, tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    (folder / "data").mkdir()
    (folder / "data/grid.m").write_text(case_text(small_case))
    (folder / "data/rates.csv").write_text("branch,frequency,duration\n1,2,10\n2,3,20\n")
    (folder / "data/year.csv").write_text(YEAR.format(0.9 * small_case.grid.load_mw, small_case.grid.load_mw))
    (folder / "study.toml").write_text(STUDY)
    assert steps_run(folder) == ["ingest", "sample", "assess"]
    return folder


@pytest.fixture
def done(_done, tmp_path):
    """A study that has been run, and then moved."""
    return shutil.copytree(_done, tmp_path / "moved")


def steps_run(folder, **options):
    return study.run(folder / "study.toml", workers=1, **options).filter("was_run")["step"].to_list()


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def blocks(folder):
    return rows(folder / "study.duckdb", "SELECT run_id, count(*) FROM internal.drawn_blocks GROUP BY ALL ORDER BY 1")


def figure(folder, quantity):
    return rows(folder / "study.duckdb", f"SELECT profile, value FROM assessment WHERE quantity = '{quantity}'")


def assert_repeats(database, folder, caplog):
    caplog.set_level("INFO", "cascade_db")
    study.export(database, folder, format="study")
    assert str(database.parent) not in (folder / "study.toml").read_text()
    steps_run(folder)
    assert "Every recorded figure is repeated" in caplog.text
    for view in ("assessment", "assessed_changes", "trials"):
        first, second = (
            study.sql(one, f"SELECT COLUMNS(lambda name: name <> 'run_id') FROM {view} ORDER BY ALL")
            for one in (database, folder / database.name)
        )
        assert_frame_equal(first, second, check_exact=view == "assessment", rel_tol=1e-11, abs_tol=1e-13)


def test_a_second_run_and_a_new_value_draw_nothing(done):
    drawn, [(_, cost)], before = blocks(done), figure(done, "cost_per_year"), (done / "study.duckdb").read_bytes()
    assert steps_run(done) == [] and (done / "study.duckdb").read_bytes() == before
    edit(done / "study.toml", "10000", "25000")
    assert steps_run(done) == [] and blocks(done) == drawn
    assert figure(done, "cost_per_year") == [("year", pytest.approx(2.5 * cost))]


def test_an_edit_withdraws_what_it_replaces_and_undoing_it_draws_nothing(done, caplog, long):
    first = figure(done, "energy_mwh_per_year")
    edit(done / "data/year.csv", "load_mw\n", "load_mw\n2026-12-31 23:00,50\n")
    assert steps_run(done) == ["assess"]
    [(name, energy)] = figure(done, "energy_mwh_per_year")
    assert name == "year" and energy != first[0][1]
    if long:
        assert_repeats(done / "study.duckdb", done / "out", caplog)
    drawn = blocks(done)
    edit(done / "data/year.csv", "2026-12-31 23:00,50\n", "")
    assert steps_run(done) == ["assess"]
    assert (figure(done, "energy_mwh_per_year"), blocks(done)) == (first, drawn)


def test_a_deleted_assumption_goes_back_to_the_usual_one(done):
    edit(done / "study.toml", "operator_minutes = 15\n", "")
    assert [steps_run(done), steps_run(done)] == [["assess"], []]
    assert rows(done / "study.duckdb", "SELECT operator_minutes FROM internal.study_settings") == [(10,)]


def test_new_rates_keep_the_search_and_a_new_grid_sets_the_old_study_aside(done, caplog, long):
    edit(done / "data/rates.csv", "2,3,20\n", "")
    assert steps_run(done) == ["ingest", "assess"]
    assert rows(done / "study.duckdb", "SELECT element_id FROM outage_rates WHERE NOT is_default") == [(1,)]
    if long:
        assert_repeats(done / "study.duckdb", done / "out", caplog)
    (done / "study.toml").write_text('[ingest]\ngrid = "data/rates.csv"\n')
    with pytest.raises(CascadeError, match=r"study.toml, \[ingest\]: rates.csv is not a kind of grid"):
        steps_run(done)
    assert [path.name for path in done.glob("*.duckdb")] == ["study.duckdb"]
    (done / "study.toml").write_text('[ingest]\ngrid = "data/grid.m"\nrating_scale = 2\n')
    assert [steps_run(done), steps_run(done)] == [["ingest"], []]
    assert not blocks(done) and rows(done / "study-earlier-1.duckdb", "FROM assessment")


def test_a_study_that_the_clock_stopped_is_repeated_on_other_workers(done, tmp_path, caplog):
    database, data = done / "own.duckdb", done / "data"
    (data / "storm.csv").write_text("branch,probability\n" + "".join(f"{one},0.1\n" for one in range(1, 9)))
    (done / "storm.toml").write_text('[[scenario]]\nname = "storm"\nhazard = { probabilities = "data/storm.csv" }\n')
    study.ingest(database, data / "grid.m")
    study.sample(database, time=0.5, workers=2)
    study.assess(database, profile=data / "year.csv", rho0=0.1, length_km=100, time=0.001, workers=2)
    study.whatif(database, scale_limit={3: 2}, threats=done / "storm.toml", operators="none", time=1, workers=2)
    assert_repeats(database, tmp_path / "new", caplog)
    exported = tomllib.loads((tmp_path / "new/study.toml").read_text())
    assert any("Checking hours" in label for label in exported["assess"][0]["stops"])
    assert steps_run(tmp_path / "new") == []
    [storm] = (tmp_path / "new").rglob("storm.csv")
    edit(storm, "0.1", "0.2")
    with pytest.raises(CascadeError, match=r"storm\.csv: missing, or changed"):
        steps_run(tmp_path / "new")


def test_a_repeat_never_looks_at_the_clock():
    first = Journal()
    with first.kept():
        seen = [is_past(float("inf")), is_past(0), list(first.until(0, "ab", "Search"))]
    with (second := Journal(repeated=first.stops)).kept():
        assert [is_past(0), is_past(float("inf")), list(second.until(float("inf"), "ab", "Search"))] == seen
    assert seen == [False, True, []]


def test_the_record_has_hashes_and_draws_but_no_paths(_done):
    record = study.sql(_done / "study.duckdb", "FROM runs WHERE finished_at IS NOT NULL ORDER BY run_id")
    assert record["command"].to_list() == ["ingest", "sample", "assess"] and "data/" not in record.write_json()
    assess = record.row(2, named=True)
    year = {"name": "year.csv", "sha256": sha256((_done / "data/year.csv").read_bytes()).hexdigest()}
    assert json.loads(assess["inputs"]) == [year] and json.loads(assess["parameters"])["seed"] == 0
    assert [(assess["draws"],)] == rows(_done / "study.duckdb", "SELECT sum(draws) FROM internal.drawn_blocks")


def test_export_names_an_input_that_has_changed_and_figures_that_differ(done, caplog):
    edit(done / "data/rates.csv", "2,3,20", "2,30,20")
    study.export(done / "study.duckdb", done / "out", format="study")
    assert "rates.csv is missing, or has changed" in caplog.text and not list((done / "out").rglob("rates.csv"))
    (done / "copy.toml").write_text(
        'database = "study.duckdb"\n[recorded]\nfigures = ["other"]\n[update]\nvalue_of_lost_load = 5'
    )
    study.run(done / "copy.toml", workers=1)
    assert "1 came out otherwise" in caplog.text


def test_a_study_of_python_objects_is_not_exported(tmp_path):
    study.ingest(
        tmp_path / "a.duckdb",
        "case9",
        outage_rates=pl.DataFrame({"branch": range(1, 10), "frequency": 2, "duration": 5}),
    )
    with pytest.raises(CascadeError, match="outage_rates as a Python object"):
        study.export(tmp_path / "a.duckdb", tmp_path, format="study")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[assess]\nprecison = 0.1", r"s.toml:4: \[assess\] 'precison' is not known. Did you mean precision\?"),
        ("[[assess]]\nseed = 1\n[[assess]]\nseed = 1.5", r"s.toml:6: \[assess 2\] seed .* whole number"),
        ("[asses]", "s.toml:3: .* Did you mean assess"),
        ("[assess]\nbudget = 5", r"It is a key of \[recommend\]"),
        ("[assess]\nprecision = 5", r"s.toml:4: \[assess\] precision is 5"),
        ("[assess]\ntime = 'soon'\n[report]\nhtml = 3", r"(?s)time is 'soon'.*html is '3'"),
        ("[assess]\nsensitivity = 'no'", "true or false"),
        ("[assess]\noperators = 'some'", "Choose from usual and none"),
        ("[assess]\nprofile = 's.tom'", "Did you mean s.toml"),
        ("[calibrate]", "needs the key log"),
        ("[assess\n", "line 3"),
        ("[sql]\nquery = 'SELECT 1'", "'sql' is not known"),
        ("[assess]\nscheduler = 'a cluster'", "no file names one"),
        ("[assess]\non_progress = 'print'", "not known"),
        ("[recheck]\nsimulator = 'planted:Simulator'", "runs no code"),
        ("[report]\nhtml = '../report.html'", "outside the folder"),
        ("[report]\nhtml = 's.toml'", "must end in .html"),
    ],
)
def test_the_whole_file_is_checked_before_any_work(tmp_path, monkeypatch, text, message):
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "planted.py").write_text("Simulator = None")
    (tmp_path / "s.toml").write_text(f"[ingest]\ngrid = 'case9'\n{text}\n")
    with pytest.raises(CascadeError, match=message):
        study.run(tmp_path / "s.toml")
    assert {path.name for path in tmp_path.iterdir()} == {"planted.py", "s.toml"} and "planted" not in sys.modules


def test_the_command_line_may_allow_a_plug_in(cli, tmp_path):
    plugin = "support.simulators:Lookup"
    (tmp_path / "s.toml").write_text(f"[ingest]\ngrid = 'case9'\nsimulator = '{plugin}'\n[simulate]\nsets = 'sets.txt'")
    (tmp_path / "sets.txt").write_text("2 5\n")
    assert "runs no code" in cli("run", tmp_path / "s.toml", status=1).err
    assert (
        "True" in cli("run", tmp_path / "s.toml", "--simulator", plugin, "--workers", 1).out.split("lost_mw")[1][:400]
    )
