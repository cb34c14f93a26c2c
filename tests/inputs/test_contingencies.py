import pytest

from cascade_db import CascadeError
from cascade_db.grid.names import Finder
from cascade_db.inputs.contingencies.lists import read_contingencies
from support.grids import make_grid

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
