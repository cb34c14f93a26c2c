"""Stored contingency tables, and N-1-1 that forbids shedding."""

import numpy as np
import openpyxl
import polars as pl
import pytest
from numpy.testing import assert_allclose

from cascade_db import CascadeError, study
from cascade_db.cascade.ac.simulator import AcSimulator
from cascade_db.grid.names import source_ends
from cascade_db.grid.topology import bridges
from cascade_db.store.study import Study
from support.ac_grids import ac_case_matrices, ac_case_text, with_ac_data
from support.files import ingested, rows
from support.grids import make_case, make_grid


@pytest.fixture
def towns(tmp_path):
    """Three lines of 60 MW feed bus 2, where a small unit runs. Bus 3 hangs on it, with 2 MW."""
    lines = [(0, 1, 0.1, 60)] * 3 + [(1, 2, 0.1, 0)]
    grid = make_grid([900, 100, 2], lines, [(0, 982, 0, 2000), (1, 20, 0, 20)])
    return ingested(tmp_path, make_case(grid), names=["MILL", "FORD", "FARM"], rating="A")


def test_each_list_is_kept_with_its_verdicts_and_overloads(towns, tmp_path):
    sets = [[1], [4], [1, 2], [1, 2, 3], ["gen", "1-1"], [1, "then", 2]]
    table = study.simulate_sets(towns, sets, workers=1)
    assert table["verdict"].to_list() == ["secure", "load cut off", "blackout", "blackout", "blackout", "load shed"]
    assert (table["cut_off_mw"][3], table["disconnected_mw"][3], table["disconnected_mw"][1]) == pytest.approx(
        (82, 0, 2)
    )
    assert table["outages"][1] == "2-3-1 (FORD to FARM)"
    assert rows(towns, 'SELECT set, element, round(value), "limit", unit FROM violations') == [
        ("1 2", "1-2-3 (MILL to FORD)", 82, 60, "MW")
    ]
    study.simulate_sets(towns, sets, workers=1)
    study.simulate_sets(towns, sets[:2], workers=1)
    assert rows(towns, "SELECT list, count(*) FROM contingency_results GROUP BY ALL ORDER BY ALL") == [
        ("list", 6),
        ("list (2)", 2),
    ]
    study.export(towns, tmp_path / "out", format="xlsx", tables=["contingency_results", "violations"])
    assert [sheet.max_row for sheet in openpyxl.load_workbook(tmp_path / "out/small.xlsx")][-2:] == [9, 2]


def test_with_no_shedding_the_second_outages_that_need_it_are_named(towns):
    """After one line, the other two carry 82 MW. One alone cannot, and no unit can help."""
    pairs = study.enumerate_sets(towns, n_1_1=True, no_shedding=True, workers=1).filter(verdict="needs shedding")
    assert pairs["set"].to_list() == [f"{one} then {other}" for one in (1, 2, 3) for other in (1, 2, 3) if one != other]
    assert_allclose(pairs["shed_mw", "worst_loading"], [[0, 82 / 60]] * 6)
    listed = study.simulate_sets(towns, [[1, "then", 2], [1, "then", 4]], no_shedding=True, workers=1)
    assert listed["verdict"].to_list() == ["needs shedding", "load cut off"]
    assert listed.head(1).equals(pairs.head(1))
    with pytest.raises(CascadeError, match="--no-shedding is for"):
        study.simulate_sets(towns, [[1]], no_shedding=True)


def test_an_ac_table_has_voltages_and_the_place_with_no_solution(tmp_path):
    lines = [(0, 1, 0.02, 0), (0, 1, 0.6, 0), (0, 2, 0.3, 0), (0, 2, 0.3, 0)]
    grid = with_ac_data(make_grid([900, 150, 110], lines, [(0, 1160, 0, 2000)]))
    (tmp_path / "grid.m").write_text(ac_case_text(grid))
    study.ingest(database := tmp_path / "grid.duckdb", tmp_path / "grid.m", simulator="ac")
    table = study.simulate_sets(database, [[1], [2], [3]], voltage_range="0.95:1.05", workers=1)
    assert table.select("verdict", "place", "cut_off_mw").rows() == [
        ("no solution", "bus 2", 0),
        ("secure", None, 0),
        ("violation", None, 0),
    ]
    assert table["voltage_shed_mw"][0] == pytest.approx(table["lost_mw"][0])
    [low] = rows(database, "SELECT kind, bus_id, value FROM violations WHERE position = 3")
    assert low == ("low voltage", 3, pytest.approx(np.sqrt(0.5 + np.sqrt(0.25 - 0.33**2))))


@pytest.mark.long
@pytest.mark.parametrize("simulator", ["dc", "ac"])
def test_violations_of_rts_gmlc_are_those_of_pypowsybl(shared, tmp_path, simulator):
    """Both start from our dispatch. At 0.7 of rating A there are overloads enough to compare."""
    import pypowsybl
    from scipy.io import savemat

    database = tmp_path / "rts.duckdb"
    study.ingest(database, shared / "data/rts_gmlc/RTS_GMLC.m", rating="A", rating_scale=0.7, simulator=simulator)
    case = Study(database).case
    grid, count = case.grid, len(case.limit_mw)
    table = study.simulate_sets(database, [[one + 1] for one in range(count)], workers=1)
    savemat(tmp_path / "rts.mat", {"mpc": ac_case_matrices(grid) | {"version": "2", "baseMVA": 100.0}})
    network = pypowsybl.network.load(tmp_path / "rts.mat", {"matpower.import.ignore-base-voltage": "true"})
    ends = network.get_branches()[["voltage_level1_id"]].index
    left = {name: tuple(map(int, name.split("#")[0].split("-")[1:])) for name in sorted(ends)}
    names = []
    for pair in zip(*source_ends(grid), strict=True):
        names.append(next(name for name, own in left.items() if own == pair))
        del left[names[-1]]
    analysis = pypowsybl.security.create_analysis()
    analysis.add_single_element_contingencies(names)
    analysis.add_monitored_elements(branch_ids=names, voltage_level_ids=list(network.get_voltage_levels().index))
    shares = pypowsybl.loadflow.BalanceType.PROPORTIONAL_TO_GENERATION_P
    parameters = pypowsybl.loadflow.Parameters(balance_type=shares, provider_parameters={"useActiveLimits": "false"})
    result = getattr(analysis, f"run_{simulator}")(network, parameters)
    is_whole = ~bridges(grid) & (table["voltage_shed_mw"].fill_null(0) == 0).to_numpy()
    stored = study.sql(database, "FROM violations").filter(
        pl.col("position").is_in((np.flatnonzero(is_whole) + 1).tolist())
    )
    if simulator == "dc":
        flows = result.branch_results["p1"].abs().droplevel("operator_strategy_id")
        theirs = {
            (out + 1, one + 1): flow_mw
            for out in np.flatnonzero(is_whole)
            for one in range(count)
            if (flow_mw := flows.get((names[out], names[one]), 0)) > case.limit_mw[one]
        }
        assert len(theirs) > 100
        assert {
            (out, one): value for out, one, value in stored["position", "branch_id", "value"].rows()
        } == pytest.approx(theirs)
    else:
        voltages, ours = result.bus_results["v_mag"].droplevel([1, 2]), AcSimulator(case)
        for out in np.flatnonzero(is_whole):
            theirs = voltages[names[out]].rename(lambda name: int(name.split("-")[-1]))[grid.buses.bus_id]
            assert_allclose(np.abs(ours.voltages_pu([out])), theirs, atol=0.005, err_msg=names[out])
            low = stored.filter(position=out + 1, unit="pu")
            assert_allclose(low["value"], theirs[low["bus_id"].to_list()], atol=0.005)
        assert len(stored.filter(unit="pu")) > 0
