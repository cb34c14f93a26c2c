from dataclasses import replace

import numpy as np
import pytest

from cascade_db.cascade.dc import simulator as dc
from cascade_db.cascade.dc.cuts import cut_labels
from cascade_db.cascade.dc.simulator import DcSimulator
from cascade_db.grid.elements import Element
from cascade_db.grid.topology import bridges
from cascade_db.search.chemistry import Chemistry
from cascade_db.search.space import SearchSpace
from support.grids import make_case, make_grid, random_case, random_grid, with_branches


class OneAtATime:
    def __init__(self, case):
        self.lost_mw = DcSimulator(case).lost_mw


@pytest.fixture
def always_lanes(monkeypatch):
    monkeypatch.setattr(dc, "SETS_WORTH_LANES", 0)
    monkeypatch.setattr(dc, "ENTRIES_WORTH_LANES", range(10**9))


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("stop_at_mw", [np.inf, 100.0])
def test_lanes_equal_one_cascade_at_a_time(seed, stop_at_mw, always_lanes):
    case = random_case(seed, buses=40 + seed, extra=30, islands=1 + seed % 2, quirks=seed % 3 > 0)
    case = replace(case, elements=(Element("unit", "unit", units=(0,)), Element("bus", "bus", buses=(3,))))
    sets = np.random.default_rng(seed).integers(-1, len(case.can_fail), size=(300, 2 + 2 * seed))
    simulator, single = DcSimulator(case), OneAtATime(case)
    simulator.lost_mw(sets[0])  # the lanes start as copies of an engine that has been used
    expected = [single.lost_mw(row, stop_at_mw) for row in sets]
    assert simulator.lost_mw_of_sets(sets, stop_at_mw).tolist() == expected
    assert simulator.lost_mw_of_sets(sets[::-3], stop_at_mw).tolist() == expected[::-3]
    assert len(set(expected)) > 10


def test_a_lanes_angles_equal_the_portable_solve_to_the_last_bit(always_lanes):
    case = random_case(3, buses=60, extra=50)
    simulator, single = DcSimulator(replace(case, limit_mw=case.limit_mw * 1e-3, relay_seconds=1e9)), []
    sets = np.arange(60, 72).reshape(4, 3)
    for row in sets:
        simulator.lost_mw(row)
        single.append(simulator.engine.angle.copy())
    simulator.lost_mw_of_sets(sets)
    assert np.array_equal(simulator.compiled().value.angle.T, single)


def test_a_lane_with_a_cancelled_pivot_is_refined_alone(always_lanes):
    reactance = {
        (1, 0): -0.1,
        (2, 0): 0.2,
        (2, 1): 0.2,
        (3, 0): -0.1,
        (3, 1): 0.2,
        (3, 2): 0.2,
        (0, 1): 0.2,
        (2, 3): 0.1,
    }
    case = make_case(make_grid([0, 10, 20, 30], [(*ends, x, 45) for ends, x in reactance.items()], [(0, 60, 0, 99)]))
    sets = np.tile(np.arange(-1, 8), 5)[:, None]
    single, expected, nudged = DcSimulator(case), [], 0
    for row in sets:
        expected.append(single.lost_mw(row))
        nudged += single.engine.tally["is_nudged"]
    assert DcSimulator(case).lost_mw_of_sets(sets).tolist() == expected
    assert nudged


def test_trials_in_lanes_equal_plain_ones(always_lanes):
    case = random_case(1, buses=40, extra=30)
    pool, numbers = np.arange(len(case.limit_mw)), np.arange(60)
    fast, plain = (
        Chemistry(SearchSpace(build(case), pool, case.threshold_mw), (14, 10, 7, 5)).run(3, numbers)
        for build in (DcSimulator, OneAtATime)
    )
    np.testing.assert_equal(vars(fast), vars(plain))
    assert np.isfinite(fast.lost_mw).sum() > 10


@pytest.mark.parametrize("seed", range(4))
def test_the_labels_of_a_cut_sum_to_zero(seed):
    grid, random = random_grid(seed, buses=30, extra=12, islands=1 + seed % 2), np.random.default_rng(seed)
    grid = with_branches(grid, in_service=random.random(len(grid.branches)) > 0.1)
    labels, branches, is_inside = cut_labels(grid), grid.branches, random.random(30) < 0.5
    crosses = branches.in_service & (is_inside[branches.from_index] != is_inside[branches.to_index])
    assert not np.bitwise_xor.reduce(labels[crosses]).any()
    assert (~labels.any(axis=1)).tolist() == bridges(grid).tolist()
