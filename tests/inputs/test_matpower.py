import re

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose
from scipy.io import savemat

from cascade_db import CascadeError, study
from cascade_db.cascade.dc.simulator import DcSimulator
from cascade_db.inputs.grids.draft import Caution
from cascade_db.inputs.grids.matpower.matlab import read_fields
from cascade_db.inputs.grids.read import read_grid
from cascade_db.prepare.steps import prepare
from support.damage import damaged
from support.files import rows
from support.grids import case_text, random_case, random_grid

CLEAN = case_text(random_case(1, buses=6, extra=3), list("ABCDEF"))


def read(folder, text):
    (path := folder / "case.m").write_text(text)
    return read_grid(path).grid


def test_each_shared_input_gives_its_flows_or_its_refusal(shared, tmp_path):
    for file, outcome, flows, mention in pl.read_csv(shared / "inputs/expected.csv", infer_schema=False).rows():
        database = tmp_path / f"{outcome}.duckdb"
        if outcome == "refused":
            with pytest.raises(CascadeError, match=f"(?i){re.escape(mention or file)}"):
                study.ingest(database, shared / "inputs" / file)
            assert not database.exists()
        else:
            case_id = study.ingest(database, shared / "inputs" / file)["case_id"].item()
            stored = rows(database, f"SELECT flow_mw FROM branches WHERE case_id = {case_id} ORDER BY branch_id")
            assert_allclose(np.ravel(stored), np.array(flows.split(), float), atol=2e-6, err_msg=file)


def test_a_stock_case_that_converts_its_units():
    grid = read_grid("case33bw").grid
    assert grid.load_mw == pytest.approx(3.715)
    assert grid.branches.reactance_pu[0] == pytest.approx(0.047 / (12.66**2 / 10))


@pytest.mark.parametrize("statement", ["system('ls');", "mpc.bus(:, 3) = rand(6, 1);", "for i = 1:3", "eval('1')"])
def test_any_other_statement_is_refused_by_line(tmp_path, statement):
    with pytest.raises(CascadeError, match=f"case.m:{CLEAN.count(chr(10)) + 1}"):
        read(tmp_path, CLEAN + statement)


def test_limits_on_size_and_nesting(tmp_path):
    with pytest.raises(CascadeError, match="32"):
        read(tmp_path, CLEAN + "x = " + "(" * 100_000 + "1" + ")" * 100_000)
    with (tmp_path / "huge.m").open("wb") as file:
        file.truncate(300 * 2**20)
    with pytest.raises(CascadeError, match="limit is 256 MB"):
        read_grid(tmp_path / "huge.m")


def test_a_mat_file_equals_its_text(tmp_path):
    fields = {
        name: np.array([row.split() for row in body.split(";")[:-1]], float)
        for name, body in re.findall(r"mpc\.(\w+) = \[(.*?)\]", CLEAN, re.DOTALL)
    }
    savemat(tmp_path / "case.mat", {"mpc": fields | {"baseMVA": 100.0}})
    assert_allclose(prepare(read_grid(tmp_path / "case.mat").grid).flow_mw, prepare(read(tmp_path, CLEAN)).flow_mw)


def test_the_polish_ps_struct_gives_the_same_blackouts(shared):
    sets = np.random.default_rng(0).integers(2896, size=(200, 60))
    text, struct = (
        DcSimulator(prepare(read_grid(shared / "data/polish" / file).grid).case).lost_mw_of_sets(sets)
        for file in ("polish.m", "polish_ps.mat")
    )
    assert (text > 1228).sum() > 20
    assert_allclose(struct, text, atol=1e-3)


def test_a_mistyped_name_gets_suggestions():
    with pytest.raises(CascadeError, match="case2383wp"):
        read_grid("case2383")


def test_a_damaged_file_gives_a_sound_case_or_a_refusal(tmp_path, long):
    count, accepted = 1500 if long else 300, 0
    for text in damaged(CLEAN, count, more_junk=["%", "...", ";", "*", "^", "=", "mpc.bus", "Inf", "1/0"]):
        try:
            prepared = prepare(read(tmp_path, text))
        except CascadeError:
            continue
        accepted += 1
        assert np.isfinite(prepared.flow_mw).all()
        assert 0 <= DcSimulator(prepared.case).lost_mw([0]) <= prepared.case.grid.load_mw
    assert 0.1 * count < accepted < 0.9 * count


def test_dc_line_losses_switches_and_unread_fields(tmp_path):
    (path := tmp_path / "case.m").write_text(
        CLEAN + "mpc.dcline = [1 2 1 50 50 0 0 1 1 0 99 0 0 0 0 2 0.1];\n"
        "mpc.switch = [1 2 0 0 1 0 1; 3 4 0 0 0 0 1];\nmpc.storage = [1 5];\nmpc.reserves.req = 9;\n"
    )
    with pytest.raises(CascadeError, match="zero reactance"):
        read_grid(path)
    source = read_grid(path, merge_ties=True)
    assert (source.grid.dc_lines.to_mw, source.grid.buses.merged_into.tolist()) == (43, [-1, 1, -1, -1, -1, -1])
    assert [isinstance(note, Caution) for note in source.notes if re.search("storage|reserves", note)] == [True, False]


def solved_case(result):
    """A case as a dict, with our DC flows as its results, or the angles that give them."""
    grid = (prepared := prepare(random_grid(2, quirks=True))).case.grid
    case = {
        name: matrix.values for name, matrix in read_fields(case_text(prepared.case), "").items() if name != "version"
    }
    case["bus"][0, 1], flow_mw, branches = 3, prepared.flow_mw, grid.branches
    if result == "flows":
        case["branch"] = np.c_[case["branch"], flow_mw, 0 * flow_mw, -flow_mw, 0 * flow_mw]
    else:
        incidence = np.eye(len(grid.buses))[branches.from_index] - np.eye(len(grid.buses))[branches.to_index]
        across = flow_mw / 100 * branches.reactance_pu * branches.tap + branches.shift_rad
        case["bus"][:, 8] = np.degrees(np.linalg.lstsq(incidence, across, rcond=None)[0])
    return case


@pytest.mark.parametrize("result", ["flows", "angles"])
@pytest.mark.parametrize("edit", [None, ("bus", 5, 2), ("branch", 0, 3)])
def test_a_solution_that_no_longer_fits_gets_a_warning(result, edit):
    case = solved_case(result)
    if edit:
        case[edit[0]][edit[1:]] *= 3
    assert any(isinstance(note, Caution) for note in read_grid(case).notes) == bool(edit)


def test_ac_data_is_kept():
    grid = read_grid("case14").grid
    assert (grid.buses.bus_type[:4].tolist(), grid.buses.voltage_pu[1], grid.units.min_mvar[1]) == (
        [3, 2, 2, 1],
        1.045,
        -40,
    )
    assert np.flatnonzero(grid.branches.is_transformer).tolist() == [7, 8, 9]
