import json
import sys

import numpy as np
import pandapower
import pandapower.networks
import pytest
from numpy.testing import assert_allclose
from pandapower.control import Characteristic, ConstControl, SplineCharacteristic

from cascade_db import CascadeError
from cascade_db.inputs.grids.read import read_grid
from support.foreign import accepted_when_damaged, flows_mw, notes_of

pytestmark = pytest.mark.filterwarnings("ignore")


@pytest.fixture
def net():
    """A triangle at 110 kV, and two transformers to a fourth bus."""
    net = pandapower.create_empty_network()
    pandapower.create_buses(net, 4, [110, 110, 110, 20], zone=["north", "north", "south", "south"])
    pandapower.create_lines_from_parameters(net, [0, 1, 2], [1, 2, 0], [10, 20, 30], 0.1, 0.4, 10, 0.5)
    for bus in (1, 2):
        pandapower.create_transformer(net, bus, 3, "40 MVA 110/20 kV")
    pandapower.create_ext_grid(net, 0)
    pandapower.create_loads(net, [2, 3], [50, 30], q_mvar=[5, 3])
    return net


def saved(net, folder):
    pandapower.to_json(net, folder / "net.json")
    return folder / "net.json"


def assert_flows_are_pandapowers(net, folder):
    grids = [read_grid(source).grid for source in (net, saved(net, folder))]
    pandapower.rundcpp(net)
    expected = np.nan_to_num(np.r_[net.res_line["p_from_mw"], net.res_trafo["p_hv_mw"]])
    for grid in grids:
        assert_allclose(flows_mw(grid)[: len(expected)], expected, atol=1e-8)


def test_every_kind_of_injection(net, tmp_path):
    import pandas as pd

    pandapower.create_gen(net, 1, 20, scaling=0.5)
    pandapower.create_sgen(net, 3, 4)
    pandapower.create_storage(net, 3, 2, 10)
    pandapower.create_motor(net, 3, 1, 0.9, efficiency_percent=90, loading_percent=80)
    pandapower.create_ward(net, 1, 3, 1, 2, 1)
    pandapower.create_xward(net, 2, 3, 1, 2, 1, 0.1, 5, 1.0)
    pandapower.create_shunt(net, 1, 1, p_mw=0.5, vn_kv=100, step=2, max_step=2)
    pandapower.create_shunt(net, 2, 1, step=2, max_step=2, step_dependency_table=True, id_characteristic_table=0)
    net["shunt_characteristic_table"] = pd.DataFrame(
        {"id_characteristic": 0, "step": [1, 2], "q_mvar": [1.0, 3.0], "p_mw": [0.2, 0.7]}
    )
    for p_mw in (9, -4, 0):
        pandapower.create_dcline(net, 1, 3, p_mw, 2, 0.1, 1, 1)
    assert_flows_are_pandapowers(net, tmp_path)


def test_slacks_share_by_their_angles(net, tmp_path):
    pandapower.create_ext_grid(net, 1, va_degree=-0.4)
    assert_flows_are_pandapowers(net, tmp_path)


def test_an_island_with_no_slack_is_out_of_service(net, tmp_path):
    pandapower.create_sgen(net, 3, 1)
    pandapower.create_switches(net, [3, 3], [0, 1], "t", closed=False)
    assert read_grid(net).grid.load_mw == 50
    assert "30.00 MW of load" in notes_of(net)
    assert_flows_are_pandapowers(net, tmp_path)


@pytest.mark.parametrize("kind", [Characteristic, SplineCharacteristic])
def test_an_impedance_that_follows_its_tap(net, tmp_path, kind):
    curve = kind(net, [-9, 0, 9], [10.0, 16.2, 30.0])
    net.trafo = net.trafo.drop(columns="tap_dependency_table", errors="ignore").assign(
        tap_pos=[4, 0], tap_dependent_impedance=[True, False], vk_percent_characteristic=[curve.index, np.nan]
    )
    assert_flows_are_pandapowers(net, tmp_path)


def test_limits_costs_and_control(net):
    pandapower.create_gens(net, [1, 2], 5, controllable=[True, False])
    pandapower.create_sgen(net, 3, 4)
    for _ in range(2):
        pandapower.create_storage(net, 3, 1, 10, min_p_mw=-6, max_p_mw=2, controllable=True)
    pandapower.create_poly_cost(net, 0, "storage", -80)
    pandapower.create_pwl_cost(net, 1, "storage", [[-6, 0, -80], [0, 2, -10]])
    units = read_grid(net).grid.units
    assert units.min_mw.tolist() == [-np.inf, 0, 0, 0, -2, -2]
    assert units.controllable.tolist() == [True, True, False, False, True, True]
    assert units.cost[4].coefficients[1] == 80
    assert units.cost[5].points == ((-2, -20), (0, 0), (6, 480))


def test_ac_data_areas_and_positions(net, tmp_path):
    pandapower.create_gen(net, 1, 20, vm_pu=1.01, min_q_mvar=-90, max_q_mvar=95)
    for bus, point in enumerate([[8, 50], [8.1, 50], [[8.1, 50.1], [8.1, 50.3]], [8.1, 50.1]]):
        net.bus.at[bus, "geo"] = json.dumps({"coordinates": point})
    pandapower.runpp(net, numba=False)
    source = read_grid(saved(net, tmp_path))
    buses = source.grid.buses
    units = source.grid.units
    assert buses.bus_type.tolist() == [3, 2, 1, 1]
    assert buses.area.tolist() == ["north", "north", "south", "south"]
    assert_allclose([buses.voltage_pu, np.degrees(buses.angle_rad)], net.res_bus[["vm_pu", "va_degree"]].T, atol=1e-9)
    assert (units.voltage_pu[1], units.min_mvar[1], units.max_mvar[1]) == (1.01, -90, 95)
    assert units.output_mvar[1] == pytest.approx(net.res_gen.at[0, "q_mvar"])
    assert source.coordinates.latitude == pytest.approx([50, 50, 50.2, 50.1])


def test_results_that_no_longer_fit_are_reported(net, tmp_path):
    pandapower.rundcpp(net)
    before = read_grid(saved(net, tmp_path)).notes
    net.line.loc[0, "length_km"] = 90
    assert any("differ" in note for note in set(read_grid(saved(net, tmp_path)).notes) - set(before))


def test_what_is_not_read_is_reported_or_refused(net, tmp_path):
    ConstControl(net, "load", "p_mw", [0])
    pandapower.create_svc(net, 1, 1, -10, 1.0, 140)
    pandapower.create_asymmetric_load(net, 3, 1, 2, 3)
    net["heat_pump"] = net.load.copy()
    for source in (net, saved(net, tmp_path)):
        notes = notes_of(source)
        assert all(word in notes for word in ("controller", "svc", "heat_pump (2 rows)", "1 asymmetric element"))
        assert read_grid(source).grid.load_mw == 86
    pandapower.create_tcsc(net, 0, 1, 1, -10, 5, 140)
    with pytest.raises(CascadeError, match="tcsc"):
        read_grid(net)


def test_a_file_builds_no_objects(net, tmp_path):
    stored = json.loads(pandapower.to_json(net))
    stored["_object"]["note"] = {"_module": "this", "_class": "s", "_object": "{}"}
    (tmp_path / "net.json").write_text(json.dumps(stored))
    assert len(read_grid(tmp_path / "net.json").grid.branches) == 5
    assert "this" not in sys.modules
    (tmp_path / "net.p").write_bytes(b"x")
    with pytest.raises(CascadeError, match="pickled"):
        read_grid(tmp_path / "net.p")


def test_a_table_in_another_form_is_not_skipped(net, tmp_path):
    stored = json.loads(pandapower.to_json(net))
    stored["_object"]["load"]["orient"] = "columns"
    (tmp_path / "net.json").write_text(json.dumps(stored))
    with pytest.raises(CascadeError, match="the table load"):
        read_grid(tmp_path / "net.json")


def test_a_damaged_file_is_read_or_refused(net, tmp_path, long):
    stored = json.loads(pandapower.to_json(net))
    kept = ("bus", "line", "trafo", "load", "ext_grid", "sn_mva", "version", "format_version")
    (path := tmp_path / "net.json").write_text(json.dumps({name: stored["_object"][name] for name in kept}))
    trials = 400 if long else 20
    assert trials / 10 <= accepted_when_damaged(path, trials) < trials


def test_a_misnamed_table_of_transformers_is_refused(net, tmp_path):
    (path := tmp_path / "net.json").write_text(pandapower.to_json(net).replace('"trafo": {', '"trafos": {', 1))
    with pytest.raises(CascadeError, match="lacks the table trafo"):
        read_grid(path)
