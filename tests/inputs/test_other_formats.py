import json
import sys
from pathlib import Path

import numpy as np
import pandapower
import pandapower.networks
import pypsa
import pytest
from numpy.testing import assert_allclose

from cascade_db import CascadeError, study
from cascade_db.grid.names import Finder, branch_labels
from cascade_db.inputs.grids.read import read_grid
from cascade_db.prepare.steps import prepare
from support.files import rows

pytestmark = pytest.mark.filterwarnings("ignore")
SUBSTATION = Path(__file__).with_name("substation.raw")


@pytest.mark.parametrize("name", ["case9", "case118", "case89pegase", "example_simple", "create_cigre_network_mv"])
def test_pandapower_flows(name, tmp_path):
    net = getattr(pandapower.networks, name)()
    net.line.loc[net.line.index[-1], "in_service"] = name != "case118"
    pandapower.rundcpp(net, numba=False)
    pandapower.to_json(net, tmp_path / "net.json")
    expected = np.nan_to_num(np.r_[net.res_line["p_from_mw"], net.res_trafo["p_hv_mw"]])
    for source in (net, tmp_path / "net.json"):
        flow_mw = prepare(read_grid(source).grid).flow_mw
        assert_allclose(flow_mw[: len(expected)], expected, atol=1e-6 * np.abs(expected).max())


def test_a_pandapower_file_builds_no_objects(tmp_path):
    stored = json.loads(pandapower.to_json(pandapower.networks.case9()))
    stored["_object"]["note"] = {"_module": "this", "_class": "s", "_object": "{}"}
    (tmp_path / "net.json").write_text(json.dumps(stored))
    assert len(read_grid(tmp_path / "net.json").grid.branches) == 9
    assert "this" not in sys.modules
    (tmp_path / "net.p").write_bytes(b"x")
    with pytest.raises(CascadeError, match="pickled"):
        read_grid(tmp_path / "net.p")


@pytest.fixture(scope="module")
def network():
    network = pypsa.Network()
    network.set_snapshots(["night", "day"])
    network.add("Bus", list("abcd"), v_nom=[380, 380, 380, 220], x=[8, 9, 9, 8], y=[50, 50, 51, 51])
    network.add("Line", ["ab", "bc", "ca"], bus0=list("abc"), bus1=list("bca"), x=[9, 20, 14], s_nom=500, s_max_pu=0.7)
    network.add("Transformer", "cd", bus0="c", bus1="d", x=0.1, s_nom=300, tap_ratio=1.05, phase_shift=2)
    network.add("Transformer", "ad", bus0="a", bus1="d", x=0.2, s_nom=200)
    network.add("Link", "bd", bus0="b", bus1="d", p_nom=50, p_set=30)
    network.add("Load", "city", bus="d", p_set=[100, 250])
    network.add("Generator", "dam", bus="a", p_nom=400, control="Slack")
    network.add("Generator", "wind", bus="b", p_nom=90, p_set=[80, 20])
    network.lpf()
    return network


@pytest.mark.parametrize(("snapshot", "taken"), [(None, "day"), ("night", "night")])
def test_pypsa_flows(network, tmp_path, snapshot, taken):
    network.export_to_netcdf(tmp_path / "grid.nc")
    network.export_to_csv_folder(tmp_path / "folder")
    expected = np.r_[network.lines_t.p0.loc[taken], network.transformers_t.p0.loc[taken]]
    for given in (network, tmp_path / "grid.nc", tmp_path / "folder"):
        source = read_grid(given, snapshot=snapshot)
        assert_allclose(prepare(source.grid).flow_mw, expected, atol=1e-6)
        assert source.grid.branches.rate_a_mw.tolist() == [350, 350, 350, 300, 200]
        assert source.coordinates.latitude.tolist() == [50, 50, 51, 51]
        assert Finder(source.grid).branch("bc") == 1


def test_an_optimised_pypsa_network_is_read_and_left_as_it_was():
    network = pypsa.Network()
    network.add("Bus", list("abc"), v_nom=380)
    network.add("Line", ["ab", "bc", "ca"], bus0=list("abc"), bus1=list("bca"), x=[9, 20, 14], s_nom=100)
    network.add("Load", "city", bus="c", p_set=150)
    network.add("Generator", ["cheap", "dear"], bus=["a", "c"], p_nom=200, marginal_cost=[1, 9])
    stochastic = network.copy()
    network.optimize(log_to_console=False)
    assert_allclose(prepare(read_grid(network).grid).flow_mw, network.lines_t.p0.iloc[0], atol=1e-6)
    assert network.model.solver_model is not None
    stochastic.set_scenarios(["wet", "dry"])
    with pytest.raises(CascadeError, match="get_scenario"):
        read_grid(stochastic)


def test_a_meshed_dc_grid_carries_its_transfer(tmp_path):
    network = pypsa.Network()
    network.add("Bus", list("abxyz"), v_nom=380, carrier=["AC", "AC", "DC", "DC", "DC"])
    network.add("Line", ["xy", "yz", "xz"], bus0=list("xyx"), bus1=list("yzz"), r=1, s_nom=500)
    network.add("Link", ["in", "out"], bus0=["a", "z"], bus1=["x", "b"], p_nom=100, p_set=90)
    network.add("Load", "city", bus="b", p_set=100)
    network.add("Generator", ["far", "near"], bus=["a", "b"], p_nom=100, p_set=[90, 10])
    study.ingest(database := tmp_path / "dc.duckdb", network)
    assert np.ravel(rows(database, "SELECT flow_mw FROM branches ORDER BY branch_id")) == pytest.approx([30, 30, 60])
    assert study.simulate_sets(database, [[3], [1, 3]])["lost_mw"].to_list() == pytest.approx([0, 85], abs=1e-3)


def test_a_raw_file_with_a_tie_and_a_three_winding_transformer(tmp_path):
    with pytest.raises(CascadeError, match="--merge-ties"):
        study.ingest(database := tmp_path / "raw.duckdb", SUBSTATION)
    study.ingest(database, SUBSTATION, merge_ties=True)
    windings = rows(database, "SELECT reactance_pu FROM branches WHERE source_id LIKE '%winding%' ORDER BY branch_id")
    assert np.ravel(windings) == pytest.approx([0.07, 0.03, 0.13])
    assert rows(database, "SELECT DISTINCT flow_mw FROM branches WHERE NOT in_service") == [(0,)]


def test_an_aux_file(tmp_path):
    (tmp_path / "two.aux").write_text(
        'DATA (Bus, [BusNum, BusName, BusNomVolt, BusSlack])\n{\n1 "North" 138 "YES"\n2 "South" 138 "NO"\n}\n'
        'DATA (Gen, [BusNum, GenID, GenStatus, GenMW, GenMWMax, GenMWMin])\n{\n1 "1" "Closed" 90 200 0\n}\n'
        'DATA (Load, [BusNum, LoadID, LoadStatus, LoadSMW, LoadSMvr])\n{\n2 "1" "Closed" 90 0\n}\n'
        "DATA (Branch, [BusNum, BusNum:1, LineCircuit, LineStatus, LineR, LineX, LineAMVA])\n"
        '{\n1 2 "A" "Closed" 0 0.1 100\n1 2 "B" "Closed" 0 0.2 80\n1 2 "C" "Open" 0 0.2 80\n}\n'
    )
    grid = read_grid(tmp_path / "two.aux").grid
    assert prepare(grid).flow_mw == pytest.approx([60, 30, 0])
    assert (grid.branches.rate_a_mw[1], branch_labels(grid)[1]) == (80, "1-2-B (North to South)")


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
