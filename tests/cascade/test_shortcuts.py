"""Each shortcut of the DC engine, against the dense cascade."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from cascade_db.cascade.dc import core, elimination, pockets, scan
from cascade_db.cascade.dc.simulator import DcSimulator
from cascade_db.prepare.recipe import Recipe
from cascade_db.prepare.steps import prepare
from support.grids import make_case, make_grid, random_case, random_grid
from support.oracle import dense_cascade, dense_flows, islands_of


def assert_cascades_match(simulator, sets, tally):
    """Return the sum of one count of the engine over all the cascades."""
    count = 0
    for outages in sets:
        cascade, (lost_mw, tripped) = simulator.cascade(outages), dense_cascade(simulator.case, outages)
        assert cascade.lost_mw == pytest.approx(lost_mw, abs=1e-4)
        assert cascade.tripped.tolist() == tripped
        count += simulator.engine.tally[tally]
    return count


def some_sets(case, seed, sizes, count=25):
    random = np.random.default_rng(seed)
    return [random.choice(len(case.limit_mw), random.integers(*sizes), replace=False) for _ in range(count)]


def case_of_corridors(seed, buses=45):
    """Two thirds of its buses have hardly any load or generation, so power mostly passes through them."""
    grid = random_grid(seed, buses=buses, extra=buses // 2, islands=1 + seed % 2, quirks=seed % 3 == 0)
    share = np.where(np.random.default_rng(seed).random(buses) < 2 / 3, 0.01, 1.0)
    grid = replace(grid, buses=replace(grid.buses, load_mw=grid.buses.load_mw * share))
    return prepare(grid, Recipe(limits_from_flows=1.05)).case


@pytest.mark.parametrize("seed", range(8))
def test_pockets_wake_before_their_branches_overload(seed, monkeypatch):
    monkeypatch.setattr(pockets, "MOST_OWN_SHARE", 0.9)
    simulator = DcSimulator(case_of_corridors(seed))
    engine, sets = simulator.engine, some_sets(simulator.case, seed, (2, 12), 40)
    woken = assert_cascades_match(simulator, sets, "awake_pockets")
    assert 0 < woken < len(sets) * len(engine.pockets.awake)
    sheltered = engine.relays.watched_branch[: engine.pockets.first_watch[-1]]
    assert any(np.isin(simulator.cascade(outages).tripped, sheltered).any() for outages in sets)


@pytest.mark.parametrize("seed", range(4))
def test_pockets_that_sleep_again_in_a_long_cascade_miss_no_overload(seed, monkeypatch):
    monkeypatch.setattr(pockets, "MOST_OWN_SHARE", 0.9)
    simulator = DcSimulator(case_of_corridors(seed, buses=120))
    sets = some_sets(simulator.case, seed, (2, 8), 15)
    assert_cascades_match(simulator, sets, "step")
    sheltered = simulator.engine.relays.watched_branch[: simulator.engine.pockets.first_watch[-1]]
    assert any(np.isin(simulator.cascade(outages).tripped[scan.STEPS_AWAKE :], sheltered).any() for outages in sets)


def test_a_pocket_allows_for_its_own_load():
    """With one direct line out, less than 50 MW pass through bus 2. Its own load takes a branch over its 50."""
    branches = [(0, 1, 0.1, 0), (0, 1, 0.1, 0), (0, 2, 0.05, 50), (2, 1, 0.05, 50)]
    branches += [(*ends, 9.0, 0) for ends in [(0, 3), (0, 4), (1, 3), (1, 4), (3, 4)]]
    simulator = DcSimulator(make_case(make_grid([0, 90, 12, 0, 0], branches, [(0, 102, 0, 200)])))
    assert len(simulator.engine.pockets.awake) == 1
    assert simulator.cascade([0]).tripped.tolist() == dense_cascade(simulator.case, [0])[1] == [2]


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("most_waiting", [3, 512])
def test_factoring_the_core_anew_matches(seed, most_waiting, monkeypatch):
    monkeypatch.setattr(core, "MOST_WAITING", most_waiting)
    monkeypatch.setattr(elimination, "NEARLY_FULL", 0.4)  # so that the core spans both islands
    case = random_case(seed, buses=40, extra=70, islands=1 + seed % 2, quirks=seed % 3 > 0)
    simulator, sets = DcSimulator(case), some_sets(case, seed, (7, 30), 12)
    assert len(simulator.engine.core.base_pivot) >= 8
    assert (simulator.engine.core.base_pivot == 0).sum() == 2 + seed % 2  # the references and the spare bus
    assert simulator.engine.core.fewest == 7
    assert assert_cascades_match(simulator, sets, "step") > 20


def test_a_pivot_that_cancels_in_the_core_is_nudged(monkeypatch):
    monkeypatch.setattr(core, "FEWEST_OUTAGES", 1)
    ends, injection, nudged = [(0, 1), (0, 2), (0, 3), (1, 2), (1, 3), (2, 3)], np.array([60, -10, -20, -30.0]), 0
    for reactances in np.random.default_rng(0).choice([-0.1, 0.1, 0.2, 0.2], (60, 6)):
        branches = [(*pair, x, 0) for pair, x in zip(ends, reactances, strict=True)] + [
            (0, 1, 0.07, 0),
            (2, 3, 0.07, 0),
        ]
        grid = make_grid([0, 10, 20, 30], branches, [(0, 60, 0, 99)])
        expected = dense_flows(grid, np.arange(8) < 6, injection)
        is_solved = np.allclose(np.bincount(grid.branches.to_index, expected)[3], 30)
        incidence = np.eye(4)[grid.branches.from_index[:6]] - np.eye(4)[grid.branches.to_index[:6]]
        if is_solved and np.linalg.matrix_rank(incidence.T / reactances @ incidence) == 3:
            simulator = DcSimulator(make_case(grid))
            assert_allclose(simulator.flows_mw([6, 7]), expected, atol=1e-6)
            nudged += simulator.engine.tally["is_nudged"]
    assert nudged


@pytest.mark.parametrize("seed", range(4))
def test_units_tripped_in_bulk_are_those_tripped_one_by_one(seed):
    """Forty units feed bus 0, which then loses the load beyond branch 0. Their sizes have ties."""
    output = np.random.default_rng(seed).integers(1, 25, 40) ** 2 / 4
    units = [(0, mw, mw, mw) for mw in output]
    for kept_share in (0.02, 0.3, 0.6, 0.97):
        load = [kept_share * output.sum(), (1 - kept_share) * output.sum()]
        simulator = DcSimulator(make_case(make_grid(load, [(0, 1, 0.1, 0)], units)))
        assert simulator.lost_mw([0]) == pytest.approx(dense_cascade(simulator.case, [0])[0])
        order = np.argsort(output, kind="stable")
        count = np.searchsorted(np.cumsum(output[order]), load[1] - 1e-6) + 1
        engine = simulator.engine
        assert sorted(engine.units.rank[~engine.units.is_online]) == sorted(order[:count])


def test_islands_are_found_around_buses_with_many_branches():
    """Two hubs with 13 and 30 spokes are tied, and more branches open than the cut labels have bits."""
    ends = [(0, 1)] * 2 + [(0, bus) for bus in range(2, 15)] + [(1, bus) for bus in range(15, 45)] * 10
    grid = make_grid([0] * 45, [(*pair, 0.1, 0) for pair in ends], [(0, 0, 0, 9)])
    simulator, random = DcSimulator(make_case(grid)), np.random.default_rng(0)
    for count in (0, 20, 150, 290):
        outages = np.r_[0, 1, 2 + random.choice(len(ends) - 2, count, replace=False)]
        label = simulator.cascade(outages).bus_island
        expected = islands_of(grid, ~np.isin(np.arange(len(ends)), outages))
        assert {tuple(label == own) for own in label} == set(map(tuple, expected))
