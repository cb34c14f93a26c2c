from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from cascade_db.cascade.dc import elimination, network
from cascade_db.cascade.dc.simulator import DcSimulator
from cascade_db.inputs.grids.read import read_grid
from cascade_db.prepare.steps import prepare
from support.files import reference
from support.grids import make_case, make_grid, random_case, with_branches
from support.oracle import dense_cascade, dense_flows


@pytest.mark.parametrize("seed", range(12))
def test_cascades_match_a_dense_solve(seed):
    case = random_case(seed, buses=20, extra=12, islands=1 + seed % 2, quirks=seed % 3 > 0)
    simulator, random, grid = DcSimulator(case), np.random.default_rng(seed), case.grid
    injection = np.bincount(grid.units.bus_index, grid.units.output_mw, 20) - grid.buses.load_mw
    assert_allclose(simulator.flows_mw(), dense_flows(grid, grid.branches.in_service, injection), atol=1e-7)
    trips = 0
    for _ in range(40):
        outages = random.choice(len(case.limit_mw), random.integers(1, 9), replace=False)
        cascade, (lost_mw, tripped) = simulator.cascade(outages), dense_cascade(case, outages)
        assert cascade.lost_mw == pytest.approx(lost_mw, abs=1e-4)
        assert cascade.tripped.tolist() == tripped
        assert cascade.bus_lost_mw.sum() == pytest.approx(lost_mw, abs=1e-4)
        trips += len(tripped)
    assert trips > 20


@pytest.mark.parametrize(("file", "most"), [("polish/polish.m", 80), ("rts96/rts96.m", 30)])
def test_real_grids_match_the_reference(shared, file, most):
    plain, path = reference(shared), shared / "data" / file
    grid, simulator = plain.read_grid(path), DcSimulator(prepare(read_grid(path).grid).case)
    random, blackouts, same_order = np.random.default_rng(1), 0, 0
    for size in np.linspace(2, most, 40).astype(int):
        outages = random.choice(len(grid.limit), size, replace=False)
        cascade, (lost_mw, tripped) = simulator.cascade(outages), plain.cascade(grid, outages)
        assert cascade.lost_mw == pytest.approx(lost_mw, abs=1e-3)
        blackouts += lost_mw >= simulator.case.threshold_mw
        same_order += cascade.tripped.tolist() == tripped
    assert blackouts >= 3
    assert same_order == 40


def test_a_result_does_not_depend_on_what_ran_before(small_case):
    sets = np.random.default_rng(0).integers(len(small_case.limit_mw), size=(200, 6))
    forwards = DcSimulator(small_case).lost_mw_of_sets(sets)
    assert DcSimulator(small_case).lost_mw_of_sets(sets[::-1, ::-1]).tolist() == forwards[::-1].tolist()


def test_stopping_at_the_threshold_keeps_the_verdict(small_case):
    sets = np.random.default_rng(1).integers(len(small_case.limit_mw), size=(500, 6))
    simulator, threshold_mw = DcSimulator(small_case), small_case.threshold_mw
    whole, stopped = simulator.lost_mw_of_sets(sets), simulator.lost_mw_of_sets(sets, threshold_mw)
    assert ((whole >= threshold_mw) == (stopped >= threshold_mw)).all()
    assert (stopped < whole).any()


def test_a_branch_at_twice_its_limit_trips_after_the_relay_time():
    case = make_case(make_grid([0, 100], [(0, 1, 0.1, 50), (0, 1, 0.1, 50)], [(0, 100, 0, 200)]))
    cascade = DcSimulator(replace(case, relay_seconds=4.0)).cascade([0])
    assert (cascade.time_s.tolist(), cascade.islands.tolist(), cascade.lost_mw) == ([1, 5], [1, 2], 100)


def test_a_slight_overload_outlasts_the_horizon():
    case = make_case(make_grid([0, 100], [(0, 1, 0.1, 99.9), (0, 1, 0.1, 99.9)], [(0, 100, 0, 200)]))
    assert DcSimulator(case).lost_mw([0]) == 0


def test_a_pump_is_curtailed_before_load_is_shed():
    units = [(0, 70, 0, 70), (1, 50, 0, 50), (1, -40, -40, 0)]
    assert DcSimulator(make_case(make_grid([0, 80], [(0, 1, 0.1, 0)], units))).lost_mw([0]) == pytest.approx(30)


def test_a_dc_line_drops_with_the_island_that_feeds_it():
    grid = make_grid([0, 0, 60], [(0, 1, 0.1, 0)], [(0, 41, 0, 50), (2, 20, 0, 20)], [(1, 2, 41, 40)])
    assert DcSimulator(make_case(grid)).lost_mw([0]) == pytest.approx(40)


def test_reactances_that_cancel_at_a_bus_give_no_zero_pivot():
    branches = [(0, 1, 0.1, 0), (1, 2, -0.1, 0), (2, 3, 0.2, 0), (0, 3, 0.3, 0), (0, 2, 0.4, 0)]
    grid = make_grid([0, 10, 20, 30], branches, [(0, 60, 0, 99)])
    simulator, injection = DcSimulator(make_case(grid)), np.array([60, -10, -20, -30.0])
    for outages in ([], [3], [4]):
        closed = ~np.isin(np.arange(5), outages)
        assert_allclose(simulator.flows_mw(outages), dense_flows(grid, closed, injection), atol=1e-6)


def test_unit_and_bus_outages():
    grid = make_grid([0, 30, 70], [(0, 1, 0.1, 0), (0, 2, 0.1, 0)], [(0, 60, 0, 100), (0, 40, 0, 40)])
    simulator = DcSimulator(make_case(grid))
    assert simulator.cascade([], units=[1]).lost_mw == pytest.approx(35, abs=1e-4)
    assert simulator.cascade([], buses=[0]).lost_mw == 100


def test_another_point_reuses_the_factor_and_another_network_does_not(small_case, monkeypatch):
    DcSimulator(small_case)
    factored = []
    monkeypatch.setattr(network, "eliminated", lambda grid: factored.append(grid) or elimination.eliminated(grid))
    DcSimulator(replace(small_case, limit_mw=small_case.limit_mw * 9))
    assert not factored
    reactance_pu = small_case.grid.branches.reactance_pu * np.linspace(1, 2, len(small_case.limit_mw))
    grid = with_branches(small_case.grid, reactance_pu=reactance_pu)
    injection = np.bincount(grid.units.bus_index, grid.units.output_mw, len(grid.buses)) - grid.buses.load_mw
    flow_mw = DcSimulator(replace(small_case, grid=grid)).flows_mw()
    assert_allclose(flow_mw, dense_flows(grid, grid.branches.in_service, injection), atol=1e-7)
    assert len(factored) == 1
