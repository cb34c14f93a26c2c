import numpy as np
import pypsa
import pytest
from numpy.testing import assert_allclose

from cascade_db import CascadeError, study
from cascade_db.grid.names import Finder
from cascade_db.inputs.grids.pypsa.network import is_solved, snapshot_grids
from cascade_db.inputs.grids.read import read_grid
from support.files import rows
from support.foreign import accepted_when_damaged, flows_mw, notes_of

pytestmark = pytest.mark.filterwarnings("ignore")


@pytest.fixture
def triangle():
    network = pypsa.Network()
    network.add("Bus", list("abc"), v_nom=380, x=[8, 9, 9], y=[50, 50, 51], country=["DE", "DE", "NL"])
    network.add("Line", ["ab", "bc", "ca"], bus0=list("abc"), bus1=list("bca"), x=[9, 20, 14], s_nom=500)
    network.add("Load", "city", bus="c", p_set=150)
    return network


def assert_each_snapshot_has_pypsas_flows(network, solved):
    for position, (_, _, grid) in enumerate(snapshot_grids(network, "network")):
        parts = [(solved.lines_t, solved.lines), (solved.transformers_t, solved.transformers)]
        expected = np.concatenate([series.p0.iloc[position].reindex(table.index) for series, table in parts])
        assert_allclose(flows_mw(grid), np.nan_to_num(expected), atol=1e-6)


def test_set_points_give_the_flows_of_lpf(triangle, tmp_path):
    network = triangle
    network.set_snapshots(["night", "day"])
    network.lines["s_max_pu"] = 0.7
    network.add("Bus", "d", v_nom=220, x=8, y=51)
    network.add("Transformer", "cd", bus0="c", bus1="d", x=0.1, s_nom=300, tap_ratio=1.05, phase_shift=2)
    network.add("Transformer", "ad", bus0="a", bus1="d", x=0.2, s_nom=200, tap_ratio=0.9, tap_side=1)
    network.add("Link", "bd", bus0="b", bus1="d", p_nom=50, p_set=[30, -10], efficiency=0.9)
    network.add("Load", "town", bus="d", p_set=[100, 250])
    network.add("ShuntImpedance", "shunt", bus="b", g=1e-5)
    network.add("StorageUnit", "pump", bus="b", p_nom=20, p_set=[-20, 5])
    network.add("Generator", "wind", bus="b", p_nom=90, p_set=[80, 20])
    network.add("Generator", "dam", bus="a", p_nom=600, control="Slack")
    solved = network.copy()
    solved.lpf()
    assert (is_solved(network), is_solved(solved)) == (False, True)
    for given in (network, solved):
        assert_each_snapshot_has_pypsas_flows(given, solved)
    solved.export_to_netcdf(tmp_path / "grid.nc")
    network.export_to_csv_folder(tmp_path / "folder")
    for given, snapshot in ((tmp_path / "grid.nc", None), (tmp_path / "folder", "night")):
        source = read_grid(given, snapshot=snapshot)
        assert_allclose(flows_mw(source.grid)[:3], solved.lines_t.p0.loc[snapshot or "day"], atol=1e-6)
        assert source.grid.branches.rate_a_mw.tolist() == [350, 350, 350, 300, 200]
        assert source.coordinates.latitude.tolist() == [50, 50, 51, 51]
        assert source.grid.buses.area.tolist() == ["DE", "DE", "NL", ""]
        assert Finder(source.grid).branch("bc") == 1


def test_an_optimised_network_with_other_carriers(triangle, tmp_path):
    network = triangle
    network.set_snapshots(["winter", "summer"])
    network.add("Bus", ["gas", "heat"], carrier=["gas", "heat"])
    network.add("Load", "homes", bus="heat", p_set=[900, 10])
    network.add("Load", "cooling", bus="b", p_set=[0, 200])
    network.add("Generator", ["well", "boiler"], bus=["gas", "heat"], p_nom=2000, marginal_cost=[1, 2])
    network.add("Generator", "unbuilt", bus="b", p_nom=70, p_nom_extendable=True, capital_cost=1e7)
    network.add("Generator", "idle", bus="b", p_nom=500, committable=True, p_min_pu=0.9, marginal_cost=9e3)
    network.add("Link", "turbine", bus0="gas", bus1="a", p_nom=600, efficiency=0.5)
    network.add("Link", "pump", bus0="b", bus1="heat", p_nom=20, efficiency=3, p_set=[20, 0])
    network.optimize.add_load_shedding(buses=network.buses.index[:3], marginal_cost=1)
    network.optimize(log_to_console=False)
    network.export_to_netcdf(tmp_path / "grid.nc")
    assert_each_snapshot_has_pypsas_flows(network, network)
    assert network.model.solver_model is not None
    source = read_grid(tmp_path / "grid.nc")
    units = source.grid.units
    assert dict(zip(units.name[units.in_service], units.max_mw[units.in_service], strict=True)) == {
        "unbuilt": 0,
        "turbine": 300,
    }
    assert source.grid.load_mw == pytest.approx(300)
    assert "Took summer" in source.notes[0]
    assert any("50.00 MW shed" in note for note in source.notes)


@pytest.mark.skipif(not hasattr(pypsa.Network, "processes"), reason="this PyPSA has no Process")
def test_a_process_is_read_as_a_link(triangle):
    triangle.add("Bus", "hydrogen", carrier="H2")
    triangle.add("Generator", "dam", bus="a", p_nom=400)
    triangle.add("Load", "works", bus="hydrogen", p_set=35)
    triangle.add("Process", "stack", bus0="hydrogen", bus1="b", rate0=0.7, rate1=-1, p_nom=80)
    triangle.generators["marginal_cost"] = 1.0
    triangle.optimize(log_to_console=False)
    assert read_grid(triangle).grid.load_mw == pytest.approx(200)
    assert_each_snapshot_has_pypsas_flows(triangle, triangle)


def test_assets_exist_only_in_their_periods(triangle):
    triangle.investment_periods = [2030, 2040]
    triangle.lines.loc["ab", ["build_year", "lifetime"]] = 2000, 40
    triangle.add("Generator", ["old", "new"], bus="a", p_nom=400, build_year=[2000, 2040], lifetime=40)
    for period, lines, units in (("2030", [1, 1, 1], [1, 0]), ("2040", [0, 1, 1], [0, 1])):
        grid = read_grid(triangle, snapshot=period).grid
        assert (grid.branches.in_service.tolist(), grid.units.in_service.tolist()) == (lines, units)


def test_a_line_that_may_carry_nothing_is_out(triangle):
    triangle.add("Generator", "dam", bus="a", p_nom=400)
    triangle.lines.loc["ca", "s_max_pu"] = 0
    triangle.lines.loc["ab", "s_nom"] = 0
    assert read_grid(triangle).grid.branches.in_service.tolist() == [True, True, False]
    assert "1 branch with s_max_pu" in notes_of(triangle)


def test_with_no_set_points_a_small_slack_is_not_overdrawn(triangle):
    triangle.add("Generator", ["one", "two"], bus=["a", "b"], p_nom=100)
    assert read_grid(triangle).grid.units.output_mw.tolist() == [0, 0]


def test_ac_data(triangle):
    triangle.loads["q_set"] = 30.0
    triangle.buses["v_mag_pu_set"] = [1.02, 1.01, 1]
    triangle.add("Generator", ["dam", "gas"], bus=["a", "b"], p_nom=400, p_set=[0, 40], control=["Slack", "PV"])
    triangle.pf()
    grid = read_grid(triangle).grid
    assert (grid.buses.bus_type.tolist(), grid.units.voltage_pu.tolist()) == ([3, 2, 1], [1.02, 1.01])
    assert grid.buses.load_mvar.tolist() == [0, 0, 30]
    assert_allclose(grid.buses.voltage_pu, triangle.buses_t.v_mag_pu.iloc[0])
    assert_allclose(grid.units.output_mvar, triangle.generators_t.q.iloc[0])


def test_a_stochastic_network_is_refused(triangle):
    triangle.set_scenarios(["wet", "dry"])
    with pytest.raises(CascadeError, match="get_scenario"):
        read_grid(triangle)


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


def test_a_series_saved_with_semicolons_is_not_lost(triangle, tmp_path):
    triangle.set_snapshots(["night", "day"])
    triangle.loads_t.p_set["city"] = [10.0, 20.0]
    triangle.export_to_csv_folder(tmp_path)
    (series := tmp_path / "loads-p_set.csv").write_text(series.read_text().replace(",", ";"))
    with pytest.raises(CascadeError, match=r"loads-p_set\.csv:1"):
        read_grid(tmp_path)


def test_a_damaged_folder_is_read_or_refused(triangle, tmp_path, long):
    triangle.add("Generator", "dam", bus="a", p_nom=400)
    triangle.export_to_csv_folder(tmp_path)
    trials = 150 if long else 10
    assert trials / 10 <= accepted_when_damaged(tmp_path / "lines.csv", trials, source=tmp_path) < trials
