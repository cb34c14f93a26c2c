"""Reading profiles, and the cases of their hours."""

import pickle
from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from cascade_db import CascadeError
from cascade_db.dispatch.balance import balance
from cascade_db.dispatch.matrices import FlowMatrices
from cascade_db.dispatch.points import Dispatcher, OperatingPoints
from cascade_db.grid.model import Cost
from cascade_db.grid.point import OperatingPoint, bus_demand_mw
from cascade_db.inputs.grids.read import read_grid
from cascade_db.inputs.profiles.read import read_profile
from support.grids import make_case, make_grid, texts, with_branches


def town():
    """Buses 101 to 104, with 200 MW in areas 1 and 2. Bus 104 is on a spur, and the wind is out of service."""
    branches = [(0, 1, 0.1, 400), (1, 2, 0.1, 400), (0, 2, 0.1, 400), (2, 3, 0.1, 400)]
    units = [(0, 150, 40, 300), (1, 50, 20, 100), (2, 0, 0, 120)]
    grid = make_grid([20, 60, 100, 20], branches, units, [(0, 2, 0, 0)])
    return replace(
        grid,
        buses=replace(grid.buses, bus_id=np.arange(101, 105), area=texts("1122"), load_mvar=np.full(4, 10.0)),
        units=replace(
            grid.units,
            name=texts(["Coal", "Gas", "Wind A"]),
            in_service=np.array([True, True, False]),
            cost=(Cost((0, 20)), Cost((0, 50)), Cost((0, 0))),
        ),
    )


GRID = town()
CLEAN = "time,area 1,area 2,Wind A\n2020-07-12 23:00,80.5,120,10\n2020-07-13 00:00,70,110,20\n"


@pytest.fixture
def read(tmp_path):
    def call(*tables, available=(), grid=GRID, suffix=".csv"):
        paths = [tmp_path / f"{name}{suffix}" for name in "abcd"]
        for path, text in zip(paths, [*tables, *available], strict=False):
            path.write_text(text)
        return read_profile(paths[: len(tables)], paths[len(tables) : len(tables) + len(available)], grid)

    return call


def loads(profile, hour=0):
    return profile.grid_at(GRID, hour).buses.load_mw


def dispatcher_of(profile, rule="balance", grid=GRID):
    return Dispatcher(OperatingPoints(make_case(grid), profile=profile, rule=rule))


def hour_of(profile, rule="balance", hour=0):
    return dispatcher_of(profile, rule).at(hour)


@pytest.mark.parametrize(
    "text",
    [
        "TIME;AREA 1;Area_2 (MW);WIND  a\n12.07.2020 23:00;80,5;120;10\n13.07.2020 00:00;70;110;20\n",
        "\ufeffSummer, planned\n\nDate\tTime\t2\t1\tgen 103-1\n7/13/20\t12:00\u202fAM\t110\t70\t20\n"
        "7/12/20\t11:00\u202fPM\t120\t80.5\t10\n",
        "Year,Month,Day,Period,1,2,Wind A\n2020,7,12,24,80.5,120,10\n2020,7,13,1,70,110,20\n",
        "date,hour,area 1 [kW],area 2,Wind A,note\n2020-07-12,23,80500,120,10,hot\n2020-07-13,0,70000,110,20,\n",
        "Hour Ending,1,2,Wind A\n07/12/2020 24:00,80.5,120,10\n07/13/2020 01:00,70,110,20\n",
        ",area 1,area 2,103-1\n44024.9583333333,80.5,120,10\n44025,70,110,20\n",
        "timestamp,series,value\n2020-07-13T00:00,area 1,70\n2020-07-13T00:00,area 2,110\n2020-07-13T00:00,Wind A,20\n"
        "2020-07-12T23:00,Wind A,10\n2020-07-12T23:00,area 2,120\n2020-07-12T23:00,area 1,80.5\n",
    ],
)
def test_each_spelling_gives_the_same_profile(read, text):
    assert read(text).digest == read(CLEAN).digest != read(CLEAN.replace("110", "111")).digest


def test_several_tables_join_side_by_side_and_end_to_end(read):
    late, early = "time,1,2\n13/07/2020 00:00,70,110\n", "time,1,2\n12/07/2020 23:00,80.5,120\n"
    wind = "time,unit,MW\n2020-07-12 23:00,Wind A,10\n2020-07-13 00:00,Wind A,20\n2020-07-13 01:00,Wind A,30\n"
    profile = read(early, late, wind)
    assert profile.digest == read(CLEAN).digest
    assert "c.csv:4: a.csv + b.csv has no row for 2020-07-13 01:00" in " ".join(profile.notes)


def test_frames_are_tables(read):
    frame = pl.read_csv(CLEAN.encode(), try_parse_dates=True)
    indexed = pytest.importorskip("pandas").DataFrame(frame.to_dict(as_series=False)).set_index("time")
    for source in (frame, indexed.rename_axis(None)):
        assert read_profile(source, None, GRID).digest == read(CLEAN).digest


def test_a_column_scales_the_loads_that_no_narrower_one_gives(read):
    assert loads(read("load_mw\n100\n")) == pytest.approx([10, 30, 50, 10])
    assert loads(read("load (%)\n50\n")) == pytest.approx([10, 30, 50, 10])
    assert loads(read("hour,area 1\n1,40\n")) == pytest.approx([10, 30, 100, 20])
    assert loads(read("hour,101,104\n1,40,0\n")) == pytest.approx([40, 60, 100, 0])
    profile = read("hour,load_mw,area 2,bus 104,weight\n1,300,140,50,3\n2,100,60,10,1\n")
    assert loads(profile) == pytest.approx([40, 120, 90, 50])
    assert (profile.load_mw.tolist(), profile.weights.tolist()) == ([300, 100], [0.75, 0.25])
    assert profile.grid_at(GRID, 0).buses.load_mvar == pytest.approx([20, 20, 9, 25])


def test_a_missing_hour_is_named_and_not_filled_in(read):
    profile = read("time,load_mw\n" + "".join(f"2020-01-01 0{hour}:00,200\n" for hour in (0, 1, 2, 5)))
    assert len(profile) == 4
    assert "a.csv:5: the times have a gap from 2020-01-01 02:00 to 2020-01-01 05:00" in profile.notes[0]


@pytest.mark.parametrize(
    "times",
    [
        ["2020-11-01 00:00", "2020-11-01 01:00", "2020-11-01 01:00"],
        ["11/01/2020 00:00", "11/01/2020 01:00", "11/01/2020 01:00"],
        ["2020-11-01 00:00-05:00", "2020-11-01 01:00-05:00", "2020-11-01 01:00-06:00"],
    ],
)
def test_both_hours_count_when_clocks_go_back(read, times):
    def table(title, values):
        return f"time,{title}\n" + "".join(f"{time},{value}\n" for time, value in zip(times, values, strict=True))

    profile = read(table("load_mw", [100, 150, 200]), available=[table("Wind A", [10, 20, 30])])
    assert (profile.load_mw.tolist(), profile.available_mw.values.ravel().tolist()) == ([100, 150, 200], [10, 20, 30])


def test_times_with_a_zone_do_not_join_times_without(read):
    with pytest.raises(CascadeError, match="a time zone in all or none"):
        read("time,load_mw\n2020-07-12 23:00+00:00,90\n", "time,Gas\n2020-07-12 23:00,30\n")


def test_hours_numbered_like_the_dates_of_a_spreadsheet_stay_numbers(read):
    profile = read("hour,load_mw\n1,90\n2,90\n40000,80\n40001,70\n")
    assert (profile.times[2], "a.csv:4: the times have a gap from 2 to 40000" in profile.notes[0]) == ("40000", True)


def test_a_day_of_25_periods(read):
    rows = "".join(f"2020,10,25,{period},{100 + period}\n" for period in range(1, 26))
    profile = read(f"Year,Month,Day,Period,load_mw\n{rows}2020,10,26,1,126\n")
    assert profile.load_mw.tolist() == list(range(101, 127))


def test_dates_that_fit_both_orders_follow_their_spacing_or_another_table(read):
    assert read("time,load_mw\n03/04/2020 23:00,90\n03/05/2020 00:00,80\n").times[1] == "2020-03-05 00:00"
    for day in ("2020-03-04", "2020-04-03"):
        assert read("time,load_mw\n03/04/2020,90\n", f"time,Gas\n{day},30\n").times[0].startswith(day)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("hour,load_mw\n1,100\n2,\n", r"a.csv:3: load_mw has no value.\nFill each gap"),
        ("hour,load_mw\n1,100\n2,high\n", r"a.csv:3: load_mw is 'high'"),
        ("hour,load_mw\n1,100\n2,-999\n", r"a.csv:3: the total load is -999 MW"),
        ("time,load_mw\n2020-07-01 14:00,100\n2020-07-01 14:00,90\n", r"a.csv:3: .* repeated from a.csv:2"),
        ("time,load_mw\n2020-07-01 14:00,100\nTotal,100\n", r"a.csv:3: the time is 'Total'"),
        ("hour,load_mw\n1,100\n2,100\nTotal,200\n", r"a.csv:4: the time is 'Total'"),
        ("hour,bus,generation\n1,101,100\n", r"only load can be given"),
        ("hour,unit,available_mw\n1,Gas,90\n", r"with --available"),
        ("hour,Wind B\n1,10\n", r"(?s)'Wind B': it names no unit.*nearest: wind a.*Title each column"),
        ("hour,area 3\n1,10\n", r"no area '3': its areas are 1 and 2"),
        ("hour,Gas,gen 102-1\n1,10,10\n", r"both give unit Gas"),
        ("hour,load_mw\n1,0.8\n2,1.05\n", r"(?s)a.csv:3: 'load_mw' is at most 1.05.*per unit.*'load \(pu\)'"),
        ("hour,load_mw\n1,180000\n", r"not in MW"),
        ("hour,load_mw,Wind A\n1,180,0.4\n", r"'Wind A' is at most 0.4"),
        ("hour,branch 2\n1,0.5\n", r"a.csv:2: branch 2 is 0.5"),
        ("hour,load_mw,1,2\n1,300,100,100\n", r"a.csv:2: the total load is 300 MW at 1, but its parts add up to 200"),
        ("hour,bus,MW\n1,101,10\n1,102,50\n2,101,12\n", r"a.csv:4: 2 has no row for 'bus 102'"),
        ("hour,load_mw,weight\n1,100,0\n", r"weight of 0"),
    ],
)
def test_a_bad_table_is_refused_with_its_row_and_the_remedy(read, text, message):
    with pytest.raises(CascadeError, match=message):
        read(text)


def test_bare_numbers_that_fit_areas_and_buses_are_refused(read):
    with pytest.raises(CascadeError, match="like area 1, or like bus 1"):
        read("hour,1,2\n1,50,60\n", grid=replace(GRID, buses=replace(GRID.buses, bus_id=np.arange(1, 5))))


CHANGES = """function chgtab = scenarios % [7 columns]
define_constants;
chgtab = [
  2 0.25 CT_TAREALOAD 1 CT_LOAD_ALL_P CT_REP 40;  % a comment ]
  1 0.75 CT_TAREALOAD 2 CT_LOAD_ALL_PQ CT_REL 1.5; 1, 0.75, 8, 2, 4, 3, 60
  2 0.25 CT_TBRCH 3 BR_STATUS CT_REP 0;
  2 0.25 CT_TGEN 2 GEN_STATUS CT_REP 0;
  1 0.75 CT_TGEN 3 PMAX CT_REL 0.5; 1 0.75 CT_TGEN 3 GEN_STATUS CT_REP 1;
];
"""


@pytest.mark.parametrize("at_once", [1, 50, 10**6])
def test_a_change_table_has_an_hour_for_each_label(read, monkeypatch, at_once):
    monkeypatch.setattr("cascade_db.inputs.profiles.change_tables.CHARACTERS_AT_ONCE", at_once)
    profile = read(CHANGES, suffix=".m")
    first, second = (profile.grid_at(GRID, hour) for hour in (0, 1))
    assert profile.weights.tolist() == [0.75, 0.25]
    assert (first.buses.load_mw, second.buses.load_mw) == (
        pytest.approx([20, 60, 200, 40]),
        pytest.approx([10, 30, 100, 20]),
    )
    assert (first.units.in_service.tolist(), first.units.max_mw[2]) == ([True, True, True], 60)
    assert second.units.in_service.tolist() == [True, False, False]
    assert (first.branches.in_service.all(), second.branches.in_service.tolist()) == (True, [True, True, False, True])


def test_a_change_table_does_what_matpower_does(read):
    def changed(row, grid=GRID):
        return read(f"chgtab = [1 0 {row}];", suffix=".m", grid=grid)

    lossy = replace(GRID, buses=replace(GRID.buses, shunt_mw=np.array([0, 0, 20.0, 0])))
    assert loads(changed("CT_TBUS 0 PD CT_REL 0.5", lossy)).tolist() == [10, 30, 60, 10]
    assert changed("CT_TLOAD 0 CT_LOAD_ALL_P CT_REP 90", lossy).load_mw == pytest.approx([110])
    assert hour_of(changed("CT_TGEN 2 PMAX CT_REP 80")).case.grid.units.output_mw[:2] == pytest.approx([150, 50])
    assert hour_of(changed("CT_TGEN 2 PMAX CT_REP 30")).case.grid.units.output_mw[:2] == pytest.approx([170, 30])
    flexible = replace(GRID.units, min_mw=np.array([0, -40.0, 0]), max_mw=np.array([300.0, 0, 0]))
    with pytest.raises(CascadeError, match="dispatchable"):
        changed("CT_TLOAD 0 CT_LOAD_ALL_P CT_REP 300", replace(GRID, units=flexible))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("BR_STATUS", "RATE_A", "a.m:6: table 3, row 3, column 6"),
        ("CT_REP 40", "CT_REP rand", "a.m:4: .* is not a change"),
        ("];\n", "];\nchgtab(:, 7) = 0;", "a.m:10: the file goes on"),
        ("];\n", "", "ends within"),
    ],
)
def test_a_change_table_that_does_more_is_refused(read, monkeypatch, old, new, message):
    monkeypatch.setattr("cascade_db.inputs.profiles.change_tables.CHARACTERS_AT_ONCE", 50)
    with pytest.raises(CascadeError, match=message):
        read(CHANGES.replace(old, new), suffix=".m")


@pytest.mark.parametrize(
    ("load", "wind", "outputs"),
    [
        (300, 100, [150, 50, 100]),
        (500, 110, [292.5, 97.5, 110]),
        (100, 100, [40, 20, 40]),
        (30, 100, [20, 10, 0]),
    ],
)
def test_balancing_takes_the_wind_then_curtails_it_then_goes_below_the_minimums(read, load, wind, outputs):
    case = hour_of(read(f"load_mw\n{load}\n", available=[f"Wind A\n{wind}\n"])).case
    assert case.grid.units.output_mw == pytest.approx(outputs)
    assert (case.threshold_mw, case.grid.units.max_mw[2]) == (pytest.approx(0.05 * load), wind)


@pytest.mark.parametrize("rule", ["balance", "scopf"])
def test_an_hour_keeps_what_its_row_sets(read, rule):
    hour = hour_of(read("hour,Gas,Wind A,103_101,branch 4\n1,70,0,15,0\n"), rule)
    grid = hour.case.grid
    assert (grid.units.output_mw[:2], grid.units.in_service[2]) == (pytest.approx([110, 70]), False)
    assert (grid.dc_lines.from_mw[0], grid.dc_lines.to_mw[0], hour.unserved_mw.sum()) == (-15, -15, 20)


def test_scopf_takes_the_cheapest_power_that_is_available(read):
    profile = read("load_mw\n350\n700\n", available=["Wind A\n90\n90\n"])
    dispatcher = pickle.loads(pickle.dumps(dispatcher_of(profile, "scopf")))
    assert dispatcher.at(1).unserved_mw.sum() == pytest.approx(210)
    assert dispatcher.at(0).case.grid.units.output_mw == pytest.approx([260, 0, 90])


def test_given_outputs_cover_their_losses_only_where_no_unit_is_free(read):
    hour = hour_of(read("hour,Coal,Gas\n1,153,51\n"))
    assert hour.case.grid.units.output_mw[:2] == pytest.approx([150, 50])


@pytest.mark.parametrize(
    ("text", "unserved_mw"),
    [
        ("hour,load_mw\n1,200\n2,500\n", 100),
        ("hour,Coal\n1,150\n2,290\n", 0),
        ("hour,Coal,Gas\n1,150,50\n2,100,50\n", 50),
        ("hour,load_mw\n1,200\n2,0\n", 0),
    ],
)
def test_no_hour_is_left_out_and_what_it_cannot_serve_is_unserved(read, text, unserved_mw):
    assert [hour_of(read(text), hour=hour).unserved_mw.sum() for hour in (0, 1)] == pytest.approx([0, unserved_mw])


@pytest.mark.parametrize(("with_taps", "error_mw"), [(False, 0), (True, 1.114)])
def test_the_published_dispatch_of_rts_gmlc_gives_the_published_flows(shared, with_taps, error_mw):
    folder = shared / "data/rts_gmlc"
    grid = balance(read_grid(folder / "RTS_GMLC.m").grid)[0]
    flows = pl.read_csv(folder / "year/PLEXOS_DA_solution_flow.csv", infer_schema_length=None)
    tables = [folder / "year/DAY_AHEAD_regional_Load.csv", folder / "year/PLEXOS_DA_solution_generation.csv"]
    profile = read_profile([*tables, flows.select("time", "113_316_1")], [], grid)
    published = flows.select(pl.read_csv(folder / "branch.csv", columns=["UID"])["UID"].to_list()).to_numpy()
    matrices = FlowMatrices(grid if with_taps else with_branches(grid, tap=np.ones(len(grid.branches))))
    dispatcher, errors = dispatcher_of(profile, grid=grid), []
    for hour in range(len(profile)):
        now = dispatcher.at(hour).case.grid
        supply_mw = np.bincount(now.units.bus_index, now.units.output_mw * now.units.in_service, len(now.buses))
        errors.append(np.abs(matrices.flows_mw(supply_mw - bus_demand_mw(now)) - published[hour]).max())
    assert (len(errors), max(errors)) == (336, pytest.approx(error_mw, rel=1e-3, abs=1e-8))


def test_the_snapshots_of_a_pypsa_network_are_the_cases_ingested_at_each():
    pypsa, pandas = pytest.importorskip("pypsa"), pytest.importorskip("pandas")
    network = pypsa.Network()
    network.set_snapshots(pandas.date_range("2030-01-01", periods=3, freq="h"))
    network.snapshot_weightings.loc[:, :] = np.array([[1.0], [3.0], [4.0]])
    network.add("Bus", ["a", "b", "c"], v_nom=380)
    network.add("Line", "ab", bus0="a", bus1="b", x=10, s_nom=500)
    network.add("Link", "bc", bus0="b", bus1="c", p_nom=50, efficiency=0.9, marginal_cost=1)
    network.add("Load", "town", bus="b", p_set=[100.0, 60.0, 150.0])
    network.add("Load", "island", bus="c", p_set=[18.0, 9.0, 0.0])
    network.add("Generator", "gas", bus="a", p_nom=300, marginal_cost=50)
    network.add("Generator", "diesel", bus="c", p_nom=30, marginal_cost=200)
    network.add("Generator", "wind", bus="b", p_nom=100, p_max_pu=[0.5, 1.0, 0.0])

    def hours():
        grid = balance(read_grid(network).grid)[0]
        profile = read_profile(network, None, grid)
        assert (profile.times[1], profile.weights.tolist()) == ("2030-01-01 01:00", [0.125, 0.375, 0.5])
        return [dispatcher_of(profile, grid=grid).at(hour).case.grid for hour in range(3)]

    assert [grid.units.output_mw[2] for grid in hours()] == pytest.approx([50, 60, 0])
    network.optimize(include_objective_constant=False)
    for ours, snapshot in zip(hours(), network.snapshots, strict=True):
        theirs = read_grid(network, snapshot=str(snapshot)).grid
        for name, values in vars(OperatingPoint.of(theirs)).items():
            assert getattr(OperatingPoint.of(ours), name) == pytest.approx(values), name
    with pytest.raises(CascadeError, match="other buses"):
        read_profile(network, None, GRID)


def test_the_year_of_the_texas_case():
    profile = read_profile("scenarios_ACTIVSg2000", None, read_grid("case_ACTIVSg2000").grid)
    first_hour = 946.9 + 806.8 + 940.1 + 3318.7 + 10047.2 + 5441.9 + 8258.4 + 1467.9
    assert (len(profile), profile.span_hours, profile.load_mw[0]) == (8784, 8784, pytest.approx(first_hour))
    assert len(pickle.dumps(profile)) < 1e6
