import gzip
import io
import math
import zipfile

import numpy as np
import pandas as pd
import pypowsybl
import pytest
from numpy.testing import assert_allclose

from cascade_db import CascadeError, study
from cascade_db.grid.names import Finder
from cascade_db.inputs.archives import unzipped
from cascade_db.inputs.grids.read import read_grid
from support.files import rows
from support.foreign import accepted_when_damaged, as_powsybl, flows_mw, injections_mw, notes_of
from support.grids import make_case, make_grid

pytestmark = pytest.mark.filterwarnings("ignore")
RING = make_case(make_grid([0, 40, 60], [(0, 1, 0.02, 90), (1, 2, 0.03, 80), (2, 0, 0.04, 70)], [(0, 100, 0, 200)]))
AT_B = {"voltage_level_id": "FNODEB1", "bus_id": "FNODEB11"}
AT_C = {"voltage_level_id": "FNODEC1", "bus_id": "FNODEC11"}
FIRST_LINE = "FNODEA11 FNODEB11 A"


@pytest.fixture
def ring():
    return as_powsybl(RING)


@pytest.fixture(scope="module")
def profiles():
    return unzipped(as_powsybl(RING).save_to_binary_buffer("CGMES").getvalue(), "ring")


def zipped(files):
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return packed.getvalue()


def sorted_flows(source):
    return sorted(np.abs(flows_mw(read_grid(source).grid)))


def test_cgmes_as_a_folder_or_as_zips_in_a_zip(profiles, tmp_path):
    (folder := tmp_path / "model").mkdir()
    for name, data in profiles.items():
        (folder / name).write_bytes(data)
    nested = {f"d/{name}.zip": zipped({name: data}) for name, data in profiles.items()}
    (tmp_path / "nested.zip").write_bytes(zipped(nested | {"readme.txt": b"hello"}))
    for source in (folder, tmp_path / "nested.zip"):
        assert sorted_flows(source) == pytest.approx(sorted(np.abs(flows_mw(RING.grid))))
    assert "readme.txt" in notes_of(tmp_path / "nested.zip")


def test_files_as_they_are_packed_and_saved_again(ring, tmp_path):
    (tmp_path / "a.xiidm.gz").write_bytes(gzip.compress(ring.save_to_string().encode()))
    (tmp_path / "a.XML").write_text(ring.save_to_string(), "utf-8-sig", newline="\r\n")
    (tmp_path / "a.uct").write_text(ring.save_to_string("UCTE"), "utf-16", newline="\r\n")
    (tmp_path / "a.zip").write_bytes(zipped({"b.uct": ring.save_to_string("UCTE")}))
    for path in tmp_path.iterdir():
        assert sorted_flows(path) == pytest.approx(sorted_flows(ring), abs=1e-3)
        assert Finder(read_grid(path).grid).branch(FIRST_LINE) == 0
    assert read_grid(tmp_path / "a.uct").grid.branches.circuit.tolist() == ["A", "B", "C"]


def only(profiles, part):
    return {name: data for name, data in profiles.items() if part in name}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda files: only(files, "_EQ"), "SSH"),
        (lambda files: only(files, "_SSH"), "Equipment"),
        (lambda files: files | {"../x.xml": b"<a/>"}, "a path outside it"),
        (lambda files: {"a.zip": zipped({"b.zip": zipped(files)})}, "two deep"),
        (
            lambda files: {
                name: data.replace(b"?>", b'?><!DOCTYPE a [<!ENTITY e "1">]>', 1) for name, data in files.items()
            },
            "DOCTYPE",
        ),
        (lambda files: files | {"b.uct": b"##C 2007.05.01"}, "2 grids"),
        (
            lambda files: (
                files
                | {
                    f"old{name}": data.replace(b"scenarioTime>2", b"scenarioTime>1")
                    for name, data in only(files, "_SSH").items()
                }
            ),
            "Keep one time",
        ),
    ],
)
def test_archives_that_are_refused(profiles, tmp_path, change, message):
    (tmp_path / "model.zip").write_bytes(zipped(change(profiles)))
    with pytest.raises(CascadeError, match=message):
        read_grid(tmp_path / "model.zip")


def test_one_limit_covers_all_the_zips_in_a_zip(tmp_path, monkeypatch):
    monkeypatch.setattr("cascade_db.inputs.grids.powsybl.files.MAX_FILE_MB", 3)
    with zipfile.ZipFile(inner := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("a.xml", bytes(2 * 2**20))
    (tmp_path / "model.zip").write_bytes(zipped({"a.zip": inner.getvalue(), "b.zip": inner.getvalue()}))
    with pytest.raises(CascadeError, match="limit"):
        read_grid(tmp_path / "model.zip")


def test_the_least_limit_of_any_side_and_kind(ring):
    ring.create_operational_limits(
        element_id=[FIRST_LINE] * 4,
        side=["TWO"] * 4,
        name=["always", "20 minutes", "1 minute", "trip"],
        type=["APPARENT_POWER"] * 4,
        value=[85.0, 95.0, 120.0, 1.7e308],
        acceptable_duration=[-1, 1200, 60, 0],
    )
    branches = read_grid(ring).grid.branches
    assert_allclose(
        [branches.rate_a_mw, branches.rate_b_mw, branches.rate_c_mw], [[85, 80, 70], [95, 0, 0], [120, 0, 0]]
    )


def test_ac_data_areas_and_positions(tmp_path):
    network = pypowsybl.network.create_eurostag_tutorial_example1_network()
    network.create_extensions("substationPosition", id=["P1", "P2"], latitude=[48.0, 49.0], longitude=[2.0, 3.0])
    pypowsybl.loadflow.run_ac(network)
    network.per_unit = True
    source = read_grid(network)
    assert network.per_unit
    buses = source.grid.buses
    assert buses.name.tolist() == ["NGEN", "NHV1", "NHV2", "NLOAD"]
    assert (buses.bus_type.tolist(), buses.substation.tolist()) == ([3, 1, 1, 1], ["P1", "P1", "P2", "P2"])
    assert buses.area.tolist() == network.get_substations()["country"].repeat(2).tolist()
    assert_allclose([buses.voltage_pu, buses.angle_rad], network.get_buses()[["v_mag", "v_angle"]].T, atol=1e-9)
    assert source.grid.units.voltage_pu[0] == pytest.approx(24.5 / 24)
    assert source.coordinates.latitude.tolist() == [48, 48, 49, 49]


def test_cgmes_positions(profiles, tmp_path):
    equipment = next(iter(only(profiles, "_EQ").values())).decode()
    substation = equipment.partition('<cim:Substation rdf:ID="')[2].partition('"')[0]
    geography = f"""{equipment.partition("<md:FullModel")[0]}<md:FullModel rdf:about="urn:uuid:1">
        <md:Model.profile>http://entsoe.eu/CIM/GeographicalLocation/2/1</md:Model.profile>
        <md:Model.modelingAuthoritySet>powsybl.org</md:Model.modelingAuthoritySet></md:FullModel>
        <cim:CoordinateSystem rdf:ID="_c"><cim:IdentifiedObject.name>WGS84</cim:IdentifiedObject.name>
        <cim:CoordinateSystem.crsUrn>urn:ogc:def:crs:EPSG::4326</cim:CoordinateSystem.crsUrn></cim:CoordinateSystem>
        <cim:Location rdf:ID="_l"><cim:Location.CoordinateSystem rdf:resource="#_c"/>
        <cim:Location.PowerSystemResources rdf:resource="#{substation}"/></cim:Location>
        <cim:PositionPoint rdf:ID="_p"><cim:PositionPoint.Location rdf:resource="#_l"/>
        <cim:PositionPoint.xPosition>4.5</cim:PositionPoint.xPosition>
        <cim:PositionPoint.yPosition>50.5</cim:PositionPoint.yPosition></cim:PositionPoint></rdf:RDF>"""
    (tmp_path / "model.zip").write_bytes(zipped(profiles | {"file_GL.xml": geography}))
    placed = read_grid(tmp_path / "model.zip").coordinates
    assert (placed.latitude[0], placed.longitude[0]) == (50.5, 4.5)


def test_each_busbar_section_is_a_bus_with_its_own_bays(tmp_path):
    """Two coupled bars each have a line and a load, and no switch is marked as retained."""
    network = pypowsybl.network.create_empty()
    network.create_substations(id=["S", "T"])
    network.create_voltage_levels(
        id=["yard", "plant"],
        substation_id=["S", "T"],
        topology_kind=["NODE_BREAKER", "BUS_BREAKER"],
        nominal_v=[100, 100],
    )
    network.create_buses(id="source", voltage_level_id="plant")
    network.create_generators(
        id="G",
        voltage_level_id="plant",
        bus_id="source",
        min_p=0,
        max_p=900,
        target_p=30,
        target_q=0,
        voltage_regulator_on=False,
    )
    links = {"coupler": (0, 10, False), "spare": (0, 12, True)}
    for bar, node, load_mw in (("east", 0, 10), ("west", 10, 20)):
        network.create_busbar_sections(id=bar, voltage_level_id="yard", node=node)
        network.create_loads(id=f"{bar} load", voltage_level_id="yard", node=node + 1, p0=load_mw, q0=0)
        ends = {"voltage_level1_id": "plant", "bus1_id": "source", "voltage_level2_id": "yard", "node2": node + 2}
        network.create_lines(id=f"{bar} line", **ends, r=0, x=5, b1=0, b2=0, g1=0, g2=0)
        links |= {f"{bar} {bay}": (node, node + bay, False) for bay in (1, 2)}
    for name, (first, second, is_open) in links.items():
        network.create_switches(
            id=name, voltage_level_id="yard", node1=first, node2=second, kind="BREAKER", open=is_open
        )
    study.ingest(database := tmp_path / "yard.duckdb", network)
    assert rows(database, "SELECT source_id, flow_mw FROM branches ORDER BY branch_id") == [
        ("east line", pytest.approx(15)),
        ("west line", pytest.approx(15)),
        ("coupler", 0),
    ]
    lost = study.simulate_sets(database, [["bus", "east"], ["bus", "west"], ["east line"]])
    assert lost["lost_mw"].to_list() == pytest.approx([10, 20, 0])


def test_an_exchange_at_a_border_is_not_load(ring):
    ring.create_boundary_lines(id="export", **AT_B, p0=25, q0=0, r=0, x=10, g=0, b=0)
    grid = read_grid(ring).grid
    assert (grid.load_mw, grid.units.output_mw[-1], grid.units.max_mw[-1]) == (100, -25, -25)
    assert flows_mw(grid)[-1] == pytest.approx(25)


def test_shunt_conductance_is_load_and_is_reported(ring):
    index = pd.Index(["shunt"], name="id")
    ring.create_shunt_compensators(
        pd.DataFrame(AT_B | {"model_type": "LINEAR", "section_count": 1}, index),
        pd.DataFrame({"g_per_section": 1e-4, "b_per_section": 1e-4, "max_section_count": 1}, index),
    )
    assert read_grid(ring).grid.load_mw == pytest.approx(114.44)
    assert "14.440 MW counts as load" in notes_of(ring)


def add_hvdc(network):
    for name, place, loss in (("b", AT_B, 1.5), ("c", AT_C, 3)):
        network.create_lcc_converter_stations(id=name, **place, loss_factor=loss, power_factor=0.9)
    stations = {"converter_station1_id": "b", "converter_station2_id": "c"}
    mode = "SIDE_1_INVERTER_SIDE_2_RECTIFIER"
    network.create_hvdc_lines(id="link", **stations, r=40, nominal_v=200, max_p=90, target_p=50, converters_mode=mode)


def add_tie_line(network):
    for name, place, x in (("b", AT_B, 20), ("c", AT_C, 30)):
        network.create_boundary_lines(id=name, **place, p0=7, q0=0, r=3, x=x, g=1e-5, b=4e-4, pairing_key="X")
    network.create_tie_lines(id="tie", boundary_line1_id="b", boundary_line2_id="c")


def add_battery(network):
    network.create_batteries(id="battery", **AT_B, min_p=-9, max_p=9, target_p=-6, target_q=0)


def add_fictitious_load(network):
    network.update_buses(id=network.get_buses().index[1], fictitious_p0=11.0)


@pytest.mark.parametrize("add", [add_hvdc, add_tie_line, add_battery, add_fictitious_load])
def test_flows_are_those_of_run_dc(ring, add):
    add(ring)
    grid = read_grid(ring).grid
    ring.update_generators(id="FNODEA11_generator", target_p=100 - injections_mw(grid).sum())
    slack = {"slackBusSelectionMode": "NAME", "slackBusesIds": "FNODEC1"}
    pypowsybl.loadflow.run_dc(ring, pypowsybl.loadflow.Parameters(distributed_slack=False, provider_parameters=slack))
    assert_allclose(flows_mw(grid)[:3], ring.get_lines()["p1"], atol=1e-6)


def test_a_part_that_is_cut_off_is_reported(ring):
    ring.update_lines(id=ring.get_lines().index[1:].tolist(), connected1=[False, False])
    assert read_grid(ring).grid.load_mw == 40
    assert "60.00 MW of load" in notes_of(ring)


def test_a_repair_by_pypowsybl_is_reported(ring, tmp_path):
    ring.update_lines(id=FIRST_LINE, x=0.001)
    ring.save(tmp_path / "a.uct", "UCTE")
    source = read_grid(tmp_path / "a.uct")
    assert not math.isclose(source.grid.branches.reactance_pu[0] * 1444, 0.001)
    assert any(FIRST_LINE in note for note in source.notes)


@pytest.mark.parametrize(("name", "kind"), [("a.xiidm", "XIIDM"), ("a.jiidm", "JIIDM"), ("a.uct", "UCTE")])
def test_a_damaged_file_is_read_or_refused(ring, tmp_path, long, name, kind):
    ring.save(tmp_path / name, kind)
    trials = 600 if long else 40
    assert trials / 20 <= accepted_when_damaged(tmp_path / name, trials) < trials
