import pytest

from cascade_db import CascadeError
from cascade_db.cascade.dc.simulator import DcSimulator
from cascade_db.inputs.contingencies.lists import read_contingencies
from cascade_db.inputs.contingencies.staging import staged
from cascade_db.inputs.grids.read import read_grid
from cascade_db.prepare.steps import prepare
from support.damage import damaged, saved_again
from support.raw import raw_text, transformer

SUB = """SUBSYSTEM 'HIGH'
  JOIN 'G' AREA 7 KVRANGE 200 300 END
END
SYSTEM ALL
  BUSES 1 4
END
END
"""
STATEMENTS = {
    "OPEN LINE FROM BUS 2 TO 1 CIRCUT b": {"branches": [1]},
    "TRIP BRANCH FROM BUS 'MILL        230.00' TO BUS 'FORD 230' CKT 'A '": {"branches": [0]},
    "OPEN BRANCH FROM BUS 3 TO BUS 2 TO BUS 4": {"branches": [3, 4, 5]},
    "DISCONNECT THREEWINDING AT BUS 3 TO BUS 2 TO BUS 4 CKT T": {"branches": [4]},
    "REMOVE MACHINE g7 FROM BUS 1 / a remark": {"units": [0]},
    "DISCONNECT BUS 3": {"buses": [2]},
    "BLOCK TWOTERMDC 'pole'": {"dc_lines": [0]},
    "REMOVE LOAD B FROM BUS 2": {"load_changes": {1: -10}},
    "REMOVE LOAD FROM BUS 2": {"load_changes": {1: -60}},
    "SET BUS 2 LOAD TO 45 MW\nINCREASE BUS 2 LOAD BY 20 PERCENT": {"load_changes": {1: -6}},
    "MOVE 5 MW LOAD FROM BUS 3 TO BUS 2": {"load_changes": {2: -5, 1: 5}},
}
EVERY = "".join(f"CONTINGENCY N#{n}/a\n {statement}\nEND\n" for n, statement in enumerate(STATEMENTS)) + "END\n"


@pytest.fixture(scope="module")
def case(tmp_path_factory):
    windings = transformer(33, "2, 3, 4, 'T', 1, 1, 1", "0, 0.1, 100, 0, 0.16, 100, 0, 0.2, 100", ["1, 0, 0"] * 3)
    path = tmp_path_factory.mktemp("con") / "case.raw"
    path.write_text(raw_text(TRANSFORMER=windings, TWO_TERMINAL=["'POLE', 1, 0, 20, 500", "1", "3"]))
    return prepare(read_grid(path).grid).case


@pytest.fixture
def read(case, tmp_path):
    def read(text, name="a.con"):
        (tmp_path / name).write_bytes(text if isinstance(text, bytes) else text.encode())
        return read_contingencies(tmp_path / name, case.grid)

    (tmp_path / "a.sub").write_text(SUB)
    return read


def members(contingency):
    return {key: value for key, value in vars(contingency).items() if value and key not in ("name", "place")}


@pytest.mark.parametrize("name", ["a.con", "a.txt"])
def test_each_statement(read, name):
    for data in [EVERY + "Notes, after the end.", *saved_again(EVERY)]:
        found = read(data, name)
        assert list(map(members, found)) == list(STATEMENTS.values())
        assert found[1].name == "N#1/a"


def test_files_that_were_joined_lose_nothing(read, caplog):
    assert len(read(EVERY + EVERY)) == 2 * len(STATEMENTS)
    assert "follow the END" in caplog.text


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("SINGLE BRANCH IN SUBSYSTEM 'high'", ["1-2-A", "1-2-B"]),
        ("SKIP\n2 TO 1 CKT A\nEND\nSINGLE LINE IN SUBSYSTEM ALL", ["1-2-B", "2-3-4-T"]),
        ("SINGLE TIE FROM SUBSYSTEM HIGH", ["2-3-4-T"]),
        ("SINGLE MACHINE IN AREA 7", ["gen 1-G7"]),
        ("SINGLE BUS IN KV 115", ["bus 3"]),
        ("DOUBLE BRANCH IN ZONE 8", ["1-2-A 1-2-B", "1-2-A 2-3-4-T", "1-2-B 2-3-4-T"]),
        ("PARALLEL BRANCH IN SUBSYSTEM ALL", ["1-2-A 1-2-B"]),
    ],
)
def test_statements_that_stand_for_many(read, text, names):
    assert [one.name.partition(" ")[2] for one in read(text + "\nEND\n")] == names


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("SINGLE BRANCH IN SUBSYSTEM LOW", "a.con:1: a.sub has no subsystem 'LOW'"),
        ("CONTINGENCY X\nCLOSE LINE FROM BUS 1 TO BUS 2 CKT C\nEND", "a.con:2: the statement"),
        ("CONTINGENCY X\nREMOVE LOAD c FROM BUS 2\nEND", "Candidates: a and b"),
        ("CONTINGENCY X\nDISCONNECT BUS 3", "a.con:1: the block has no END"),
        ("CONTINGENCY X\nEND\nEND\nDISCONNECT BUS 3\nEND", "a.con:4: an outage stands after the final END"),
    ],
)
def test_a_refusal_names_the_line(read, text, message):
    with pytest.raises(CascadeError, match=message):
        read(text)


@pytest.mark.parametrize(
    ("statements", "lost_mw", "tripped"),
    [
        ("INCREASE BUS 2 LOAD BY 30 MW", 30 - 12.5, []),  # the unit ramps 12.5 MW
        ("DECREASE BUS 2 LOAD BY 10 MW", 0, []),
        ("BLOCK DCLINE POLE\nOPEN LINE FROM BUS 1 TO BUS 2 CKT A", 0, []),
        ("BLOCK DCLINE POLE\nOPEN LINE FROM BUS 1 TO BUS 2 CKT A\nSET BUS 3 LOAD TO 47 MW", 112, [1]),
    ],
)
def test_changed_loads_and_blocked_dc_lines_are_simulated(read, case, statements, lost_mw, tripped):
    edited, outage = staged(case, *read(f"CONTINGENCY X\n{statements}\nEND"))
    cascade = DcSimulator(edited).cascade(outage.branches, units=outage.units)
    assert (cascade.lost_mw, cascade.tripped.tolist()) == (pytest.approx(lost_mw, abs=1e-3), tripped)


def test_a_damaged_list_is_refused_or_keeps_its_outages(read, tmp_path, long):
    count, accepted = 5000 if long else 400, 0
    for copy in damaged(EVERY, count):
        try:
            found = read(copy)
        except CascadeError:
            continue
        accepted += 1
        assert len(found) == sum(line.startswith("CONTINGENCY ") for line in copy.split("\n"))
    assert 0.1 * count < accepted < 0.9 * count
    outcomes = set()
    for copy in damaged(SUB, count // 4):
        (tmp_path / "a.sub").write_text(copy)
        try:
            outcomes.add(len(read("SINGLE BRANCH IN SUBSYSTEM HIGH")))
        except CascadeError:
            outcomes.add("refused")
    assert {2, "refused"} <= outcomes
