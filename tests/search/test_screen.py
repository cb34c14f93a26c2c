"""Whatever the screen rules out must, when simulated, trip nothing and lose less than the threshold."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest

from cascade_db.cascade.dc.simulator import DcSimulator
from cascade_db.grid.case import Case
from cascade_db.grid.elements import Element
from cascade_db.grid.topology import bridges
from cascade_db.search.screen import Tile, screening_order
from support.grids import make_case, make_grid, with_branches

CORE, BUSES = 6, 20


def branching_case(seed):
    """An unrated mesh with trees on it, and a second island. Some seeds add pumps, DC lines and tight ramps."""
    random = np.random.default_rng(seed)
    ends = [(bus, (bus + 1) % CORE) for bus in range(CORE)] + [(0, 3), (1, 4)]
    ends += [(random.integers(CORE if random.random() < 0.6 else bus), bus) for bus in range(CORE, BUSES - 3)]
    ends += [ends[-1], ends[CORE + 2], (BUSES - 3, BUSES - 2), (BUSES - 2, BUSES - 1)]
    reactance = random.uniform(0.02, 0.3, len(ends))
    reactance[random.choice(len(ends), 3)] = 1e-5
    reactance[CORE] *= -8 if seed % 5 == 0 else 1
    branches = [(*random.permutation(pair), x, 0) for pair, x in zip(ends, reactance, strict=True)]

    load_mw = random.uniform(-8, 30, BUSES) * (random.random(BUSES) < 0.85)
    load_mw[:CORE] *= [1, 4, 0.05][seed % 3]
    dc_lines = [(random.integers(BUSES - 3), random.integers(BUSES), 12, 11) for _ in range(seed % 4 // 2 * 2)]
    sites = np.r_[random.choice(CORE, 3), random.choice(BUSES - 3, 5), BUSES - 3]
    output = random.uniform(-10 * (seed % 2), 30, len(sites))
    net_mw = load_mw - np.bincount(sites, output, BUSES)
    for start, end, sent, received in dc_lines:
        net_mw[start] += sent
        net_mw[end] -= received
    output[0] += net_mw[:-3].sum()
    output[-1] += net_mw[-3:].sum()
    down, up = random.uniform(0, 90, (2, len(sites))) * (random.random((2, len(sites))) < 0.75)
    grid = make_grid(load_mw, branches, np.column_stack([sites, output, output - down, output + up]), dc_lines)
    ramp = random.uniform(0.1, 1, len(sites)) * random.choice([12, 40, 150])
    grid = replace(grid, units=replace(grid.units, ramp_mw_per_minute=ramp))
    grid = with_branches(grid, shift_rad=0.02 * (random.random(len(ends)) < 0.15) * (reactance > 1e-3))
    return Case(grid, np.full(len(ends), np.inf), random.uniform(0.1, 0.5) * np.abs(load_mw).sum(), relay_seconds=1e-9)


def screened(case, order, k):
    """Flag the suspects among `combinations(order, k)`."""
    prefixes = np.array(list(combinations(range(len(order)), k - 1)))
    first_column = prefixes[:, -1] + 1
    suspects = Tile(DcSimulator(case), order, case.threshold_mw).suspects(order[prefixes], first_column)
    is_set = np.arange(len(order)) >= first_column[:, None]
    assert not suspects[~is_set].any()
    return suspects[is_set]


def check(case, order, k, random):
    """Rate one branch at a time, so that no other overload hides a miss. Return the sets, and how often each passed."""
    simulator, sets = DcSimulator(case), np.array(list(combinations(order, k)))
    flow_mw = np.abs([simulator.flows_mw(outages) for outages in sets])
    is_blackout = simulator.lost_mw_of_sets(sets) >= case.threshold_mw
    passed = []
    for branch, base_mw in enumerate(np.abs(simulator.flows_mw())):
        levels = np.unique(np.r_[flow_mw[flow_mw[:, branch] > base_mw, branch], base_mw].round(4))
        for level in random.choice(levels, 2):
            limit_mw = case.limit_mw.copy()
            limit_mw[branch] = max(level - 1e-3, 1e-3)
            is_suspect = screened(replace(case, limit_mw=limit_mw), order, k)
            missed = ~is_suspect & (is_blackout | (flow_mw[:, branch] > limit_mw[branch] + 1e-4))
            assert not missed.any(), f"branch {branch} after {sets[missed].tolist()}"
            passed.append(~is_suspect)
    return sets, np.mean(passed, axis=0)


@pytest.mark.parametrize("k", [2, 3])
def test_no_overload_or_blackout_is_ruled_out(k, long):
    of_bridges, of_others = [], []
    for seed in range(300 if long else 12):
        case, random = branching_case(seed), np.random.default_rng(seed)
        order = screening_order(case.grid, np.arange(len(case.limit_mw)))
        sets, passed = check(case, random.permutation(order) if seed % 7 == 6 else order, k, random)
        is_bridge = bridges(case.grid)[sets]
        of_bridges.append(passed[is_bridge.all(axis=1)].mean())
        of_others.append(passed[~is_bridge[:, -1]].mean())
    assert np.mean(of_bridges) > 0.05
    assert np.mean(of_others) > 0.3


@pytest.mark.parametrize("seed", range(4))
def test_a_prefix_may_hold_units_buses_and_groups(seed):
    case = branching_case(seed)
    elements = (
        *(Element(f"unit {unit}", "unit", (), (unit,), ()) for unit in (1, 4, 6)),
        *(Element(f"bus {bus}", "bus", (), (), (bus,)) for bus in (2, 7, 12)),
        Element("tower", "group", (0, 7), (), ()),
    )
    case, count = replace(case, elements=elements), len(case.limit_mw)
    order = screening_order(case.grid, np.arange(count + len(elements)))
    for k in (2, 3):
        sets, passed = check(case, order, k, np.random.default_rng(seed))
        assert passed[sets[:, 0] >= count].mean() > 0.05


@pytest.mark.parametrize(("excess", "trips"), [(0.999, False), (1.001, True)])
def test_an_overload_too_slight_to_trip_in_time_is_ruled_out(excess, trips):
    limit_mw = 100 / (1 + excess * 7.5 / 1799)
    case = make_case(make_grid([0, 100], [(0, 1, 0.1, limit_mw)] * 3, [(0, 100, 0, 200)]))
    assert (DcSimulator(case).lost_mw([0, 1]) == 100) == trips
    assert screened(case, np.arange(3), 2).tolist() == [trips] * 3


def test_stiff_branches_far_apart_are_screened():
    chain = [(bus, bus + 1, x, 500) for bus in range(5) for x in (0.1, 1e-5)]
    case = make_case(make_grid([0, 10, 10, 10, 10, 10], chain, [(0, 50, 0, 100)]))
    assert not screened(case, np.arange(1, 10, 2), 3).any()
