"""The operators' response to single states, against the reference."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from cascade_db.dispatch.control_room import NearestBranches
from cascade_db.grid.initiators import initiators
from cascade_db.inputs.grids.read import read_grid
from cascade_db.prepare.steps import prepare
from cascade_db.response.operators import Operated
from cascade_db.response.outcomes import Outages
from cascade_db.response.race import Operators
from support.files import plain_grid, reference
from support.grids import make_case, make_grid, random_case


@pytest.fixture(scope="module")
def plain(shared):
    return reference(shared, "plain_operators")


def operated(case):
    return Operated(case, np.zeros(len(case.grid.buses)), Operators(), None, NearestBranches(case.limit_mw))


def objective(plain, start, point, standing, units_fail):
    """Price a dispatch, and check that it keeps every limit."""
    grid, closed = plain.without(start, standing)
    island = plain.islands_of(grid, closed)
    by_bus, by_outage = plain.flow_factors(grid, closed, island)
    flow, home = by_bus @ plain.injection_of(point), island[grid.unit_bus]
    assert (np.abs(flow) <= grid.limit + 1e-4).all()
    assert np.abs(np.bincount(island, plain.injection_of(point))).max() < 1e-6
    overload = np.maximum(np.abs(flow[:, None] + by_outage * flow).max(axis=1) - grid.limit, 0)
    reserve = np.minimum(plain.reach(grid), grid.p_max - point.output)
    uncovered = np.maximum(point.output + reserve - np.bincount(home, reserve)[home], 0)
    moved, shed = np.abs(point.output - grid.output), grid.load - point.load
    return moved.sum() + 1e5 * shed.sum() + 100 * overload.sum() + 10 * units_fail * uncovered.sum()


def assert_like_reference(plain, case, states, most_standing):
    """Return how many of the states overloaded a branch."""
    grid, response, random, overloads = plain_grid(plain, case), operated(case), np.random.default_rng(0), 0
    units_fail = bool(case.elements)
    for _ in range(states):
        count = random.integers(most_standing + 1)
        outages = random.choice(len(case.can_fail), count + random.integers(1, 4), replace=False)
        standing, sudden = np.r_[outages[:count], -1][None], outages[None, count:]
        secured, [row] = response.room.secure(standing)
        theirs, own = plain.secured(grid, outages[:count], units_fail=units_fail), response.room.case_at(secured, row)
        ours = replace(theirs, output=own.grid.units.output_mw, load=own.grid.buses.load_mw)
        prices = [objective(plain, grid, one, outages[:count], units_fail) for one in (ours, theirs)]
        assert prices[0] == pytest.approx(prices[1], rel=1e-6, abs=1e-3)  # the reference lets 1e-5 MW pass, at 100 each
        outcome = plain.strike(ours, outages)
        outcomes = response.outcomes(Outages(standing, sudden, np.zeros(1, bool)))
        assert_allclose(np.ravel(outcomes[:3]), [outcome.unchecked, outcome.cascade_mw, outcome.relieved_mw], atol=1e-4)
        short_mw = response.outcomes(Outages.lasting(standing)).cascade_mw
        assert_allclose(short_mw, plain.shortfall(grid, outages[:count]), atol=1e-4)
        overloads += outcome.unchecked > 0
    return overloads


@pytest.mark.parametrize(("units_fail", "limit_scale"), [(False, 1.0), (True, 0.7)])
def test_rts96_is_dispatched_and_struck_as_by_the_reference(shared, plain, long, units_fail, limit_scale):
    case = prepare(read_grid(shared / "data/rts96/rts96.m").grid).case
    elements = tuple(initiators(case.grid, "units")) * units_fail
    case = replace(case, elements=elements, limit_mw=case.limit_mw * limit_scale)
    assert assert_like_reference(plain, case, 200 if long else 30, 6) > 0


def test_the_polish_case_is_too_where_a_screen_rules_outages_out(shared, plain, long):
    case = prepare(read_grid(shared / "data/polish/polish.m").grid).case
    assert_like_reference(plain, case, 50 if long else 2, 6)


@pytest.mark.parametrize("seed", range(4))
def test_so_are_random_grids_with_bridges_and_tight_limits(plain, seed):
    case = random_case(seed, buses=(12, 30, 60, 150)[seed], extra=(6, 20, 30, 60)[seed])
    case = replace(case, elements=tuple(initiators(case.grid, "units")), limit_mw=0.9 * case.limit_mw)
    assert assert_like_reference(plain, case, 12 if seed < 3 else 4, 5) > 0


def test_buses_that_can_be_shed_equally_well_share_by_their_loads():
    case = make_case(make_grid([0, 30, 90], [(0, 1, 0.1, 0), (0, 2, 0.1, 0)], [(0, 80, 0, 80), (0, 40, 0, 40)]))
    response = operated(replace(case, elements=tuple(initiators(case.grid, "units"))))
    assert_allclose(response.trace(Outages.lasting(np.array([[3]]))).cascade_mw, [[0, 10, 30]], atol=1e-9)


def test_an_outcome_does_not_depend_on_what_was_solved_before():
    case = random_case(5, buses=40, extra=25)
    sets = np.random.default_rng(0).permuted(np.tile(np.arange(len(case.limit_mw)), (300, 1)), axis=1)[:, :5]
    outages, response = Outages(sets[:, :3], sets[:, 3:], np.arange(300) % 4 == 0), operated(case)
    together = np.column_stack(response.outcomes(outages)[:3])
    alone = [np.ravel(operated(case).outcomes(outages.take([row]))[:3]) for row in range(0, 300, 7)]
    assert np.array_equal(together[::7], alone)
    assert np.count_nonzero(together[:, 1] > together[:, 2]) > 10
