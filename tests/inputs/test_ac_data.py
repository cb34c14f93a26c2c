"""What only AC flows depend on, against pypowsybl's own power flow and by hand."""

import numpy as np
import pandapower
import pandas as pd
import pypowsybl
import pytest
from numpy.testing import assert_allclose

from cascade_db.cascade.ac.simulator import AcSimulator
from cascade_db.grid.substations import transformers
from cascade_db.inputs.grids.read import read_grid
from cascade_db.prepare.steps import prepare
from support.raw import raw_text, transformer

pytestmark = pytest.mark.filterwarnings("ignore")


def test_a_powsybl_network_has_its_own_voltages():
    """It has a line from 400 to 380 kV with uneven shunts, an idle battery, and a border that runs out of Mvar."""
    network = pypowsybl.network.create_empty()
    network.create_substations(id=["A", "B"])
    kinds = ["BUS_BREAKER"] * 2
    network.create_voltage_levels(id=["a", "b"], substation_id=["A", "B"], topology_kind=kinds, nominal_v=[400, 380])
    network.create_buses(id=["north", "south"], voltage_level_id=["a", "b"])
    north, south = {"voltage_level_id": "a", "bus_id": "north"}, {"voltage_level_id": "b", "bus_id": "south"}
    network.create_generators(
        id="G", **north, min_p=0, max_p=900, target_p=260, target_v=410, voltage_regulator_on=True
    )
    network.create_batteries(id="idle", **north, min_p=-5, max_p=5, target_p=0, target_q=0)
    network.create_loads(id="town", **south, p0=300, q0=150)
    ends = {"voltage_level1_id": "a", "bus1_id": "north", "voltage_level2_id": "b", "bus2_id": "south"}
    network.create_lines(id="L", **ends, r=0, x=50, b1=1e-4, b2=-3e-4, g1=0, g2=0)
    line = pd.DataFrame([{"id": "border", **south, "p0": 0.0, "q0": 5.0, "r": 0.0, "x": 20.0, "g": 0.0, "b": 1e-4}])
    held = {"min_p": 0.0, "max_p": 99.0, "target_p": 40.0, "target_v": 405.0, "voltage_regulator_on": True}
    network.create_boundary_lines(line.set_index("id"), pd.DataFrame([held], pd.Index(["border"], name="id")))
    limited = network.save_to_string().rsplit('maxQ="1.7976931348623157E308"', 1)
    network = pypowsybl.network.load_from_string("grid.xiidm", 'maxQ="30.0"'.join(limited))

    grid = read_grid(network).grid
    assert (grid.units.max_mvar[-1], transformers(grid).any()) == (25, False)
    ours = np.abs(AcSimulator(prepare(grid).case).voltages_pu())[:2] * [400, 380]
    pypowsybl.loadflow.run_ac(network)
    assert_allclose(ours, network.get_buses()["v_mag"], atol=0.01)

    limits = {"element_id": ["L"] * 2, "side": ["ONE"] * 2, "name": ["", ""], "type": ["APPARENT_POWER"] * 2}
    network.create_operational_limits(
        **limits, value=[500.0, 400.0], acceptable_duration=[-1, -1], group_name=["w", "s"]
    )
    assert read_grid(network).grid.branches.rate_a_mw[0] == 400
    network.update_lines(id="L", selected_limits_group_1="w")
    assert read_grid(network).grid.branches.rate_a_mw[0] == 500


def test_a_raw_files_shunts_remote_control_and_placeholders(tmp_path):
    text = raw_text(
        GENERATOR=["1, 'G', 100, 9, 40, -30, 1.04, 2"],
        BRANCH=["1, 2, 'A', 0, 0.1, 0, 0, 0, 0, 0, -0.3, 0, -0.2"],
        TRANSFORMER=transformer(33, windings=("1, 0, 10", "1, 0"), table=4),
        IMPEDANCE_CORRECTION=["4, 5, 1, 15, 3"],
    )
    (path := tmp_path / "grid.raw").write_text(text.replace("1.02, 0.0", "1.02, 0.0, 1.05, 0.95, 1.08, 0.92", 1))
    source = read_grid(path)
    buses, branches, units = source.grid.buses, source.grid.branches, source.grid.units
    assert (branches.from_shunt_pu[0], branches.to_shunt_pu[0], buses.shunt_mvar[0]) == (-0.3, -0.2, 0)
    assert (units.regulated_bus[0], units.regulated_pu[0], units.voltage_pu[0]) == (2, 1.04, 1.02)
    assert (buses.min_voltage_pu[0], buses.max_voltage_pu[0]) == (0.92, 1.08)
    assert branches.reactance_pu[1] == pytest.approx(0.2)
    assert "9,999 MW" in " ".join(source.notes)


def test_a_powerworld_unit_with_avr_off_and_a_line_shunt(tmp_path):
    (path := tmp_path / "grid.aux").write_text(
        'Bus (Number,NomkV,Slack)\n{\n1 230 "YES"\n2 230 "NO"\n}\n'
        "Gen (BusNum,ID,AVR,MWSetPoint,MWMax,MvarSetPoint,MvarMax,MvarMin)\n"
        '{\n1 "1" "YES" 9 20 0 40 -40\n2 "1" "NO" 1 20 7 50 -50\n}\n'
        'Branch (BusNumFrom,BusNumTo,Circuit,X)\n{\n1 2 "1" 0.1\n}\n'
        'LineShunt (BusNumFrom,BusNumTo,Circuit,ID,BusNumLoc,MvarNom)\n{\n2 1 "1" "1" 2 -30\n}\n'
    )
    grid = read_grid(path).grid
    assert (grid.units.min_mvar.tolist(), grid.units.max_mvar.tolist()) == ([-40, 7], [40, 7])
    assert (grid.branches.from_shunt_pu[0], grid.branches.to_shunt_pu[0]) == (0, -0.3)


def test_a_pandapower_capability_curve_is_read_at_the_output():
    net = pandapower.create_empty_network()
    pandapower.create_buses(net, 2, 110)
    pandapower.create_ext_grid(net, 0)
    pandapower.create_line_from_parameters(net, 0, 1, 10, 0.1, 0.4, 0, 1)
    pandapower.create_gen(net, 1, 10, max_q_mvar=99, reactive_capability_curve=True, id_q_capability_characteristic=3)
    points = {
        "id_q_capability_curve": [3, 3, 4],
        "p_mw": [40, 0, 10],
        "q_min_mvar": [-4, -8, 0],
        "q_max_mvar": [8, 16, 0],
    }
    net["q_capability_curve_table"] = pd.DataFrame(points)
    units = read_grid(net).grid.units
    assert (units.min_mvar[1], units.max_mvar[1]) == (-7, 14)
