import numpy as np
import pytest
from numpy.testing import assert_allclose

from cascade_db import CascadeError
from cascade_db.grid.names import branch_labels, unit_labels
from cascade_db.inputs.grids.draft import Caution
from cascade_db.inputs.grids.read import read_grid
from cascade_db.prepare.steps import prepare
from support.damage import damaged, saved_again

OLDER = """// two towns
DATA (Substation, [SubNum, SubName, Latitude, Longitude])
{
1 "North" 45.0 -100.0
2 "South" 44.0 -100.0
}
DATA (Bus, [BusNum, BusName, BusNomVolt, BusSlack, SubNum])
{
1 "North" 138 "YES" 1
2 "South ""B"" {" 69 "NO " 2
   <SUBDATA Notes>
   anything } at "all
   </SUBDATA>
}
DATA (Gen, [BusNum, GenID, GenStatus, GenMW, GenMWMax, GenMWMin])
{
1 "W2" "Closed" 90 200 0
}
DATA (Load, [BusNum, LoadID, LoadStatus, LoadSMW, LoadIMW, DistStatus, DistMWInput])
{
2 "1" "Closed" 100 10 "Closed" 20
2 "2" "Open" 50 0 "Open" 0
}
DATA (Branch, [BusNum, BusNum:1, LineCircuit, LineStatus,
   LineX, LineAMVA, LineAMVA:1])
{
1 2 "3" "Closed"
   0.1 100 110
1 2 "2" "Open" 0.2 80 88
}
DATA (Branch, [BusNum, BusNum:1, LineCircuit, XFMVABase, XFNominalKV, XFNominalKV:1, LineX:1, LineTap:1])
{
1 2 "T" 50 138 69 0.08 1.25
}
DATA (DCTransmissionLine, [BusNum, BusNum:1, DCLID, DCLMode, DCLSetPoint, DCLSetVolt, DCLR])
{
1 2 1 "Current" 120 250 0
}
"""
CONCISE = """Bus (Number, Name, NomkV, Slack) { 1 "North" 138 "YES"
2 "South" 69 "NO" }
Gen (BusNum, ID, Status, MWSetPoint, MWMax, MWMin) { "North_138.0" "W2" "Closed" 90 200 0 }
Load (BusNum, ID, Status, SMW) { 2 "1" "Closed" 60 }
Branch (BusNumFrom, BusNumTo, Circuit, Status, X, LimitMVAB)
{
1 2 "3" "Closed" 0.1 110
1 2 "2" "Closed" 0.2 88
}
Branch (BusNumFrom, BusNumTo, Circuit, XFMVABase, Xxfbase, Tapxfbase) { 1 2 "T" 50 0.08 1.25 }
Branch (BusNumFrom, BusNumTo, Circuit, Status) { 2 1 "2 " "Open" }
"""


@pytest.fixture
def read(tmp_path):
    def read(text):
        (tmp_path / "case.aux").write_bytes(text if isinstance(text, bytes) else text.encode())
        return read_grid(tmp_path / "case.aux")

    return read


@pytest.mark.parametrize("text", [OLDER, CONCISE])
def test_both_forms_give_the_same_grid(read, text):
    for data in [text, *saved_again(text)]:
        grid = read(data).grid
        assert [label.split()[0] for label in branch_labels(grid)] == ["1-2-3", "1-2-2", "1-2-T"]
        assert (unit_labels(grid), grid.branches.rate_b_mw[1], grid.buses.bus_type.tolist()) == (["1-W2"], 88, [3, 1])
    assert_allclose(prepare(grid).flow_mw, [40, 0, 20])


def test_substations_give_names_and_positions(read):
    source = read(OLDER)
    assert (source.grid.buses.substation.tolist(), source.coordinates.latitude.tolist()) == (
        ["North", "South"],
        [45, 44],
    )


def test_bypasses_corrections_and_vsc_lines(read):
    grid = read(
        CONCISE + 'Branch (BusNumFrom, BusNumTo, Circuit, ByPass, ImpCorrTable) { 1 2 3 "YES" 0\n1 2 T "NO" 1 }\n'
        "DATA (XFCorrection, [XFCorTableNum, XFCorTap, XFCorFactor, XFCorTap:1, XFCorFactor:1]) { 1 1 1 1.5 2 }\n"
        "DATA (VSCDCLine, [DCName, BusNum, BusNum:1, DCMode, DCMode:1, DCSet, DCSet:1]) { A 2 1 Power Voltage 15 100 }"
    ).grid
    assert_allclose(grid.branches.reactance_pu, [1e-5, 0.2, 0.24])
    assert (grid.dc_lines.to_index, grid.dc_lines.to_mw) == (1, 15)


@pytest.mark.parametrize(
    ("block", "mention", "is_warning"),
    [
        ("SCRIPT { Scale(LOAD, FACTOR, [2]); }", "SCRIPT", True),
        ("MTDCConverter (BusNum) { 1 }", "Multi-terminal", True),
        ('Interface (Name) { "East" }', "Interface", False),
        ('Load (BusNum, ID, SMW) { 1 "1" 5\n1 "1" 6 }', "repeats", True),
    ],
)
def test_what_is_not_read_is_reported(read, block, mention, is_warning):
    assert [isinstance(note, Caution) for note in read(CONCISE + block).notes if mention in note] == [is_warning]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"Closed" 0.1 110', '"Closed" 0,1 110', "line 7: the record does not have the 6 values"),
        ('"Closed" 60', '"Shut" 60', "line 4: STATUS is 'Shut'"),
        ("SMW", "Demand", "line 4: MW is missing"),
        ('"Open" }', '"Open"', "line 11: the file ends before"),
        ("Load (", "3WXFormer (BusNumPri, BusNumSec, BusNumTer) { 1 2 2 }\nLoad (", "no star bus"),
    ],
)
def test_a_refusal_names_the_line(read, old, new, message):
    with pytest.raises(CascadeError, match=message):
        read(CONCISE.replace(old, new))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("text", [OLDER, CONCISE])
def test_a_damaged_file_gives_a_sound_grid_or_a_refusal(read, text, long):
    count, accepted = 5000 if long else 250, 0
    for copy in damaged(text, count):
        try:
            grid = read(copy).grid
        except CascadeError:
            continue
        accepted += 1
        assert np.isfinite([grid.load_mw, *grid.branches.reactance_pu, *grid.dc_lines.to_mw]).all()
    assert 0.1 * count < accepted < 0.9 * count
