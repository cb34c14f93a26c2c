import json
import re
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from cascade_db import CascadeError, study
from cascade_db.grid.names import branch_labels, unit_labels
from cascade_db.inputs.grids.draft import Caution
from cascade_db.inputs.grids.read import read_grid
from cascade_db.prepare.steps import prepare
from support.damage import damaged, saved_again
from support.files import rows
from support.raw import raw_text, transformer

SUBSTATION = Path(__file__).with_name("substation.raw")
THREE = {"head": "2, 3, 4, 'T', 1, 1, 1", "z": "0, 0.1, 100, 0, 0.16, 100, 0, 0.2, 100", "windings": ["1, 0, 0"] * 3}
LINKS = {
    "TWO_TERMINAL": ["'POLE', 1, 10, -49, 500, 0, 0", "1", "3"],
    "VSC": ["'CABLE', 1, 0", "1, 1, 1, 200, 1, 300, 0, 0", "3, 2, 1, -10, 1, 0, 0, 200"],
    "MULTI_TERMINAL": [
        "'WEB', 3, 1, 1, 2, 1",
        *(f"{bus}{', 0' * 11}, {setting}" for bus, setting in ((1, 200), (2, -50), (3, 25))),
        "1, 1",
        "1, 2",
    ],
    "FACTS": ["'SVC', 2, 0, 1", "'UPFC', 2, 1, 1, -7"],
    "GNE": ["'ODD', 'MODEL', 1, 2, 11, 0, 1", "1, 1", "0, 0, 0, 0, 0, 0, 0, 0, 0, 0", "0", "'x'"],
    "INDUCTION": ["3, '1', 1, 1, 2, 1, 1, 1, 1, 1, 30, 115, 2, 6"],
}
YARD = [
    "1, 'Ford yard', 45.0, -120.0",
    *(f"{node}, 'N', 2, 1" for node in (1, 2, 3)),
    "0",
    "1, 2, '1', 'coupler', 2, 0",
    "1, 3, '1', 'feeder', 2, 0",
    "0",
    *("2, 1, 'B', 1, 'A'", "2, 1, '2', 3, 'T'", "2, 2, 'B', 1, 'B'", "2, 2, 'L', 'a'", "2, 3, 'L', 'b'"),
    "0",
]


@pytest.fixture
def read(tmp_path):
    def read(text, name="case.raw"):
        (tmp_path / name).write_bytes(text if isinstance(text, bytes) else text.encode())
        return read_grid(tmp_path / name)

    return read


def assert_is_the_small_case(grid):
    assert_allclose(grid.buses.load_mw, [0, 65, 35, 0])
    assert_allclose(grid.buses.shunt_mvar, [0, 0, 12, 0])
    assert (set(grid.buses.area), set(grid.buses.zone), set(grid.buses.voltage_pu)) == ({"7"}, {"8"}, {1.02})
    assert [label.split()[0] for label in branch_labels(grid)] == ["1-2-A", "1-2-B", "1-2-C", "2-3-T"]
    assert grid.branches.in_service.tolist() == [True, True, False, True]
    assert_allclose(grid.branches.reactance_pu * grid.branches.tap, [0.1, 0.2, 0.2, 0.105])
    assert_allclose(grid.branches.rate_c_mw, [120, 120, 120, 99])
    units = grid.units
    assert (unit_labels(grid), units.min_mw, units.max_mw, units.min_mvar) == (["1-G7"], 20, 250, -30)


@pytest.mark.parametrize("comments", [False, True])
@pytest.mark.parametrize("revision", range(29, 37))
def test_every_revision_gives_the_same_grid(read, revision, comments):
    source = read(raw_text(revision, comments=comments))
    assert_is_the_small_case(source.grid)
    assert not any(isinstance(note, Caution) for note in source.notes)


def test_other_ways_to_write_the_same_file(read):
    text = raw_text(comments=True)
    spaced = raw_text().replace("3,,,,, 35", "3 1 1 1 1 3.5D1").replace(", ", " ")
    unstated = raw_text(30).replace("/ PSS/E-30.0", "")
    short = raw_text(34, comments=True, SYSTEM_WIDE=None, SYSTEM_SWITCHING=None)
    for variant in [*saved_again(text), text.replace("END OF", "that was"), text.lower(), spaced, unstated, short]:
        grid = read(variant).grid
        assert_allclose(grid.buses.load_mw + grid.buses.shunt_mvar, [0, 65, 47, 0])
        assert_allclose(grid.branches.tap, [1, 1, 1, 1.05])


@pytest.mark.parametrize(
    ("head", "z", "windings"),
    [
        ("1, 1, 1", "0.03, 0.04", ("1.1, 0, 0", "0.95, 0")),
        ("2, 2, 1", "0.06, 0.08, 200", ("253, 0, 0", "109.25, 0")),
        ("3, 3, 1", "12e6, 0.1, 200", ("1.15, 220, 0", "0.95, 0")),
    ],
)
def test_every_unit_of_a_transformer(read, head, z, windings):
    branches = read(raw_text(TRANSFORMER=transformer(33, f"2, 3, 0, 'T', {head}", z, windings))).grid.branches
    found = (branches.resistance_pu[3], branches.reactance_pu[3], branches.tap[3])
    assert found == pytest.approx((0.03 * 0.95**2, 0.04 * 0.95**2, 1.1 / 0.95))


@pytest.mark.parametrize(("status", "live"), list(enumerate([(0, 0, 0), (1, 1, 1), (1, 0, 1), (1, 1, 0), (0, 1, 1)])))
def test_a_three_winding_transformer(read, status, live):
    branches = read(raw_text(TRANSFORMER=transformer(33, **THREE, status=status))).grid.branches
    assert_allclose(branches.reactance_pu[3:], [0.07, 0.03, 0.13])
    assert tuple(branches.in_service[3:]) == live


@pytest.mark.parametrize(
    ("revision", "table"),
    [
        (33, ["4, 1.0, 1.0, 1.1, 1.4, 0, 0"]),
        (34, ["4, 0.9, 0.8, 1.0, 1.0, 1.1, 1.4"]),
        (34, ["4, 1.0, 1.0, 0, 1.1, 1.4, 0, 0, 0, 0"]),
        (35, ["4" + "".join(f", {tap / 10}, 1, 0" for tap in range(5, 11)), "1.1, 1.4, 0, 0, 0, 0"]),
    ],
)
def test_impedance_correction(read, revision, table):
    grid = read(raw_text(revision, TRANSFORMER=transformer(revision, table=4), IMPEDANCE_CORRECTION=table)).grid
    assert grid.branches.reactance_pu[3] == pytest.approx(0.12)


def test_dc_lines_and_other_devices(read):
    source = read(raw_text(**LINKS))
    lines = source.grid.dc_lines
    found = list(zip(lines.from_index + 1, lines.to_index + 1, lines.from_mw, lines.to_mw, strict=True))
    expected = [(1, 3, 49 + 10 * 0.098**2, 49), (3, 1, 10, 9.5), (1, 2, 10, 10), (3, 1, 5, 5), (2, 1, -7, -7)]
    assert_allclose(found, expected)
    assert source.grid.buses.load_mw[2] == 41
    assert [note[:3] for note in source.notes if isinstance(note, Caution)] == ["GNE"]


def test_distributed_generation_and_defaults(read):
    loads = [f"3, '{mode}', 1, 1, 1, 35, 0, 0, 0, 0, 0, 1, 1, 0, 10, 0, {mode}" for mode in (0, 1)]
    grid = read(raw_text(35, LOAD=loads, GENERATOR=["1, '1', 65"])).grid
    assert (grid.buses.load_mw[2], grid.units.max_mw[0], grid.units.in_service[0]) == (60, 9999, True)


@pytest.mark.parametrize("record", [f"3, 4, '@1', 0.0002{', 0' * 12}, 0", "3, 4, '@1', 0.0002, 'SET', 0"])
def test_a_switching_device(read, record):
    branches = read(raw_text(36, SYSTEM_SWITCHING=[record])).grid.branches
    assert (branches.circuit[4], branches.reactance_pu[4], branches.in_service[4]) == ("@1", 0.0002, False)


@pytest.mark.parametrize("revision", [35, 36])
def test_open_switches_split_a_bus(read, revision):
    grid = read(raw_text(revision, SUBSTATION=YARD)).grid
    assert_allclose(prepare(grid).flow_mw, [40, 50, 0, 35])
    assert (branch_labels(grid)[1], grid.buses.substation[4]) == ("1-2-B (MILL to FORD)", "Ford yard")


def test_rawx(read):
    network = {
        "caseid": {"fields": ["sbase", "rev"], "data": [100, 35]},
        "bus": {"fields": ["ibus", "ide"], "data": [[1, 3], [2, None]]},
        "load": {"fields": ["pl", "ibus"], "data": [[30, 2]]},
        "generator": {"fields": ["ibus", "pg"], "data": [[1, 30]]},
        "acline": {"fields": ["ibus", "jbus", "ckt", "xpu"], "data": [[1, 2, "1", 0.1], [1, 2, "2", 0.2]]},
        "battery": {"fields": ["ibus"], "data": [[1]]},
    }
    source = read(text := json.dumps({"network": network}, indent=1), "case.rawx")
    assert_allclose(prepare(source.grid).flow_mw, [20, 10])
    assert "battery" in source.notes[0]
    values = list(re.finditer(r'"\w+"|[\d.]+|null', text))
    copies = [text[: at.start()] + junk + text[at.end() :] for at in values for junk in ("0", "[]", '"x"', "NaN", "{}")]
    assert 0.1 * len(copies) < accepted(read, [*copies, *damaged(text, 50)]) < 0.9 * len(copies)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("100.0, 33", "100.0, 37", "line 1: revision 37 is not read"),
        ("100.0, 33", "100.0, 35", "line 15: STAT is 100|in place of the branch's name"),
        ("'FORD', 230", "'FORD, 230", "line 5: a quote is never closed"),
        ("1, 1, 1, 50", "1, 1, 1, 5O", "line 9: PL is '5O'"),
        ("2, 'b'", "0, 'b'", "line 10: a record begins with 0"),
        ("1, -2, 'B'", "1, 9, 'B'", "line 19: JBUS is the unknown bus 9"),
        ("\n1, 0\n", "\n", "no line for winding 2"),
        ("\nQ", "\n1, 2, 3", "data follows the last section"),
    ],
)
def test_a_refusal_names_the_line(read, old, new, message):
    with pytest.raises(CascadeError, match=message):
        read(raw_text().replace(old, new))


def test_a_file_cut_short_never_loses_power_in_silence(read):
    text, whole = raw_text(**LINKS | {"GNE": [], "INDUCTION": []}), 0
    for end in range(1, len(text), 3):
        try:
            source = read(text[:end])
        except CascadeError:
            continue
        if not any(isinstance(note, Caution) for note in source.notes):
            assert (len(source.grid.dc_lines), source.grid.load_mw) == (5, 100)
            whole += 1
    assert whole


def accepted(read, texts):
    count = 0
    for text in texts:
        try:
            grid = read(text).grid
        except CascadeError:
            continue
        count += 1
        assert np.isfinite([grid.load_mw, *grid.branches.reactance_pu, *grid.dc_lines.to_mw]).all()
    return count


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("revision", [30, 35])
def test_a_damaged_file_gives_a_sound_grid_or_a_refusal(read, revision, long):
    count = 5000 if long else 250
    sections = {"TRANSFORMER": transformer(revision, **THREE, table=1), "IMPEDANCE_CORRECTION": ["1, 1, 1, 0"]}
    text = raw_text(revision, **LINKS, **sections, SUBSTATION=YARD, MULTI_SECTION=["1, 2, '&1'"])
    assert 0.2 * count < accepted(read, damaged(text, count)) < 0.9 * count


def test_a_tie_needs_merging():
    with pytest.raises(CascadeError, match="--merge-ties"):
        read_grid(SUBSTATION)
    assert read_grid(SUBSTATION, merge_ties=True).grid.branches.is_merged.sum() == 1


def test_a_solution_saved_by_psse_balances(shared):
    """The file has VSC lines, phase shifters and three-winding transformers."""
    source = read_grid(shared / "faults/public/veragrid/IEEE_14_v35_3_nudox_1_hvdc_desf_rates_fs_ss.raw")
    assert np.ptp(source.grid.buses.angle_rad) > 0.1
    assert not [note for note in source.notes if "solved" in note]


def test_random_transformers_give_the_flows_of_pypowsybl(read, tmp_path):
    pypowsybl = pytest.importorskip("pypowsybl")
    random = np.random.default_rng(0)
    records = []
    for number, (cw, cz) in enumerate((cw, cz) for cw in (1, 2, 3) for cz in (1, 2, 3)):
        nominal = np.array([230, 115]) * random.uniform(0.95, 1.05, 2) * (cw == 3)
        ratio = random.uniform(0.9, 1.1, 2) * (np.array([230, 115]) if cw == 2 else 1)
        windings = (f"{ratio[0]}, {nominal[0]}, {random.uniform(-3, 3)}", f"{ratio[1]}, {nominal[1]}")
        z = f"{1e6 if cz == 3 else 0.01}, {random.uniform(0.1, 0.3)}, {random.uniform(50, 300)}"
        records += transformer(33, f"2, 3, 0, '{number}', {cw}, {cz}, 1", z, windings)
    loads = ["2, '1', 1, 1, 1, 65", "3, '1', 1, 1, 1, 35"]
    grid = read(
        raw_text(TRANSFORMER=records, LOAD=loads, FIXED_SHUNT=[], SUBSTATION=None).replace("1, -2", "1, 2")
    ).grid
    network = pypowsybl.network.load(str(tmp_path / "case.raw"))
    pypowsybl.loadflow.run_dc(network, pypowsybl.loadflow.Parameters(distributed_slack=False))
    assert_allclose(prepare(grid).flow_mw[3:], network.get_2_windings_transformers()["p1"], atol=1e-3)


def test_the_three_rts_gmlc_files_agree(shared, tmp_path):
    folder, database = shared / "data/rts_gmlc", tmp_path / "rts.duckdb"
    for file in ("RTS_GMLC.m", "RTS-GMLC.RAW", "pandapower_net.json"):
        study.ingest(database, folder / file, coordinates=folder / "bus.csv", outage_rates=folder / "branch.csv")
    query = """
        SELECT reactance_pu * tap, rate_a_mw, outage_probability FROM branches WHERE case_id = {}
        ORDER BY least(from_bus, to_bus), greatest(from_bus, to_bus), branch_id"""
    matpower, raw, panda = (np.array(rows(database, query.format(case_id))) for case_id in (1, 2, 3))
    assert_allclose(raw, matpower, rtol=1e-6)
    assert_allclose(panda, matpower, rtol=1e-4)
    assert matpower[0, 2] == pytest.approx(0.24 * 16 / 8760)
    assert rows(database, "SELECT case_id FROM case_changes WHERE detail LIKE '%no ramp rates%'") == [(2,), (3,)]
