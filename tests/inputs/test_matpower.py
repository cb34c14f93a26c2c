import contextlib
import re

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.io import savemat

from cascade_db import CascadeError, study
from cascade_db.cascade.dc.simulator import DcSimulator
from cascade_db.inputs.grids.read import read_grid
from cascade_db.prepare.steps import prepare
from support.files import rows
from support.grids import case_text, random_case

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


JUNK = [
    "",
    "0",
    "-1",
    "4",
    "1e308",
    "1e-300",
    "NaN",
    "Inf",
    "-Inf",
    ";",
    "[",
    "]",
    "'",
    "%",
    "...",
    "{",
    "(",
    "x",
    "\n",
]


@settings(max_examples=400)
@given(st.lists(st.tuples(st.integers(0, 10**6), st.sampled_from(JUNK)), min_size=1, max_size=3))
def test_a_damaged_file_gives_a_sound_case_or_a_refusal(tmp_path_factory, damage):
    tokens = re.findall(r"[\w.\-]+\s*|\S\s*", CLEAN)
    for place, junk in damage:
        tokens[place % len(tokens)] = junk + " "
    with contextlib.suppress(CascadeError):
        prepared = prepare(read(tmp_path_factory.getbasetemp(), "".join(tokens)))
        assert np.isfinite(prepared.flow_mw).all()
        assert 0 <= DcSimulator(prepared.case).lost_mw([0]) <= prepared.case.grid.load_mw
