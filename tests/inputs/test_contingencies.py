from dataclasses import replace

import pytest

from cascade_db import CascadeError
from cascade_db.grid.names import Finder
from cascade_db.inputs.contingencies.lists import read_contingencies
from support.damage import damaged
from support.grids import make_grid, texts

GRID = make_grid([0, 5, 5], [(0, 1, 0.1, 0), (1, 2, 0.1, 0), (2, 1, 0.1, 0)], [(0, 5, 0, 20), (0, 5, 0, 20)])
CON = """/* studies of 2024 */
CONTINGENCY 'storm'
  OPEN LINE FROM BUS 3 TO BUS 2 CKT 2  / the newer circuit
  trip branch from bus 1 to bus 2
END
CONTINGENCY plant
  REMOVE UNIT 2 FROM BUS 1
  DISCONNECT BUS 3
END
END
"""


def read(folder, name, text):
    (folder / name).write_text(text)
    return [(one.name, one.branches, one.units, one.buses) for one in read_contingencies(folder / name, GRID)]


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.con", CON),
        ("a.txt", "# outages\nstorm: 2-3-2, 1\n\nplant: gen 1-2 bus 3\n"),
        ("a.csv", "Name;Branch;Gen;Bus\nstorm;3;;\nstorm;1;;\nplant;;1-2;3\n"),
    ],
)
def test_each_kind_of_list(tmp_path, name, text):
    assert read(tmp_path, name, text) == [("storm", [2, 0], [], []), ("plant", [], [1], [2])]


def test_an_unsupported_statement_is_named_by_line(tmp_path):
    with pytest.raises(CascadeError, match=r"a.con:8: the statement 'SET BUS 1 GENERATION TO 5 MW'"):
        read(tmp_path, "a.con", CON.replace("DISCONNECT BUS 3", "SET BUS 1 GENERATION TO 5 MW"))


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("2-3", "could be branch 2 = 2-3-1 and branch 3 = 3-2-2"),
        ("2-3-7", "Candidates: branch 2"),
        ("1-3", "Candidates: branch 1"),
        (4, "from 1 to 3"),
    ],
)
def test_an_unknown_or_ambiguous_branch_names_the_candidates(name, message):
    with pytest.raises(CascadeError, match=message):
        Finder(GRID).branch(name)


@pytest.mark.parametrize("title", ["Outages, winter", "Winter outages", "# Winter outages", "# branch_1,branch_2"])
@pytest.mark.parametrize("separator", [",", " "])
def test_a_title_never_costs_a_set_its_branches(tmp_path, title, separator):
    try:
        sets = [branches for _, branches, _, _ in read(tmp_path, "a.csv", f"{title}\n1{separator}2\n2{separator}3\n")]
    except CascadeError as error:
        assert "a.csv" in str(error) and not title.startswith("#")
    else:
        assert sets == [[0, 1], [1, 2]]


@pytest.mark.parametrize(
    "text",
    [
        "Contingency Name,Branch ID,Gen 1,Bus_ID\nstorm,3,,\nstorm,1,,\nplant,,1-2,3\n",
        "contingency_id,name,branch,unit,bus\n7,storm,3,,\n7,storm,1,,\n8,plant,,1-2,3\n",
        "name,from_bus,to_bus,ckt,gen,bus\nstorm,2,3,2,,\nstorm,1,2,,,\nplant,,,,1-2,3\n",
        "name,branch,from_bus_id,to_bus_id,gen,bus\nstorm,3,2,3,,\nstorm,,1,2,,\nplant,,,,1-2,3\n",
        "name,from_1,to_1,circuit_1,from_2,to_2,gen,bus\nstorm,2,3,2,1,2,,\nplant,,,,,,1-2,3\n",
    ],
)
def test_a_table_loses_no_column(tmp_path, text):
    assert read(tmp_path, "a.csv", text) == [("storm", [2, 0], [], []), ("plant", [], [1], [2])]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name,branch\nstorm,1\n,2\n", "a.csv:3: the row has no name"),
        ("name,branch,from,to\nstorm,1,2,3\n", "a.csv:2: Branch 1 is not the one from 2 to 3"),
        ("name,bus,unit_id\nplant,1,2\n", "a.csv:2: '2' may be a unit at this row's bus"),
        ("branch,also\n1,2-3-1\n", "may be branches"),
        ("name,branch\nstorm,1\nStorm,2\n", "a.csv:3: 'Storm' may be the set 'storm'"),
        ("sep=,\n1,2\n3,#N/A\n", "a.csv:3: a cell holds the error #N/A"),
        ("1 then\n", "No outage follows"),
        ("1 then 2 then 3\n", "must stand once"),
        ("substation Nowhere\n", "no substation 'Nowhere'"),
    ],
)
def test_an_ambiguous_list_is_refused(tmp_path, text, message):
    with pytest.raises(CascadeError, match=message):
        read(tmp_path, "a.csv", text)


def test_names_with_spaces_substations_and_second_stages(tmp_path):
    grid = replace(
        GRID,
        buses=replace(GRID.buses, substation=texts(["", "Old Town", "Old Town"])),
        branches=replace(GRID.branches, source_id=texts(["line 7: Coast #1", "", ""])),
        units=replace(GRID.units, name=texts(["", "gen 4: Big Dam"])),
    )
    (tmp_path / "a.txt").write_text('N#1: "line 7: Coast #1" gen "big dam" then substation "old town" # why: so\n')
    (tmp_path / "a.csv").write_text("name,branch,gen,substation\nN#1,line 7,Big Dam,Old Town\n")
    (one,), (other,) = (read_contingencies(tmp_path / name, grid) for name in ("a.txt", "a.csv"))
    assert (one.name, one.branches, one.units, one.buses, one.then.buses) == ("N#1", [0], [1], [], [1, 2])
    assert (other.name, other.branches, other.units, other.buses) == ("N#1", [0], [1], [1, 2])


def test_a_change_table(tmp_path):
    rows = "1 0 CT_TBRCH 3 BR_STATUS CT_REP 0;\n2 0 CT_TGEN 2 GEN_STATUS CT_REP 0;\n1 0 3 1 11 1 0;\n2 0 1 3 2 1 4;\n"
    text = f"function chgtab = contab\ndefine_constants;\nchgtab = [\n{rows}];\n"
    assert read(tmp_path, "a.m", text) == [("1", [2, 0], [], []), ("2", [], [1], [2])]
    with pytest.raises(CascadeError, match=r"a.m:4: table 3, row 3, column 6"):
        read(tmp_path, "a.m", text.replace("BR_STATUS", "RATE_A"))


@pytest.mark.parametrize(
    "text", ["storm: 2-3-2 1\nplant: gen 1-2 bus 3\n3 then 2\n", "name,from,to,ckt,gen\nstorm,2,3,2,\nplant,,,,1-2\n"]
)
def test_a_damaged_list_gives_outages_or_a_refusal(tmp_path, text, long):
    count, accepted = 3000 if long else 150, 0
    for copy in damaged(text, count):
        try:
            found = read(tmp_path, "a.csv", copy)
        except CascadeError:
            continue
        accepted += 1
        assert all(branches or units or buses for _, branches, units, buses in found)
    assert 0.05 * count < accepted < 0.9 * count
