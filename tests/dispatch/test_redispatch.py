"""SCOPF's bounds and prices, its warm starts, and N-1-1."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import minimize

from cascade_db.cascade.dc.simulator import DcSimulator
from cascade_db.dispatch import security
from cascade_db.dispatch.islands import drop_dead_islands, scale_load
from cascade_db.dispatch.redispatch import Redispatcher
from cascade_db.dispatch.scopf import secure_dispatch
from cascade_db.grid.elements import Element
from cascade_db.grid.model import Cost
from cascade_db.prepare.recipe import Recipe
from cascade_db.prepare.steps import prepare
from cascade_db.progress import ignore_progress
from cascade_db.search.n_1_1 import FirstOutages
from support.grids import make_grid, random_case, with_branches
from support.oracle import dense_flows


def with_units(grid, **columns):
    return replace(grid, units=replace(grid.units, **columns))


def two_buses(units, prices, rating=500):
    grid = make_grid([0, 100], [(0, 1, 0.1, rating)] * 2, units)
    return with_units(grid, cost=tuple(Cost((0, price)) for price in prices))


def outputs(grid, **recipe):
    return prepare(grid, Recipe(scopf=True, **recipe)).case.grid.units.output_mw


def costed_case(seed, **shape):
    """Seeds take turns at no costs, tied costs, distinct costs and quadratic ones."""
    case = random_case(seed, **shape)
    prices = np.random.default_rng(seed).uniform(10, 60, len(case.grid.units))
    costs = [(Cost(), Cost((0, 20)), Cost((0, price)), Cost((0, price, 0.2)))[seed % 4] for price in prices]
    return replace(case, grid=with_units(case.grid, cost=tuple(costs)))


@pytest.mark.parametrize(("floor", "expected"), [(-30, [130, -30]), (-np.inf, [200, -100]), (25, [100, 0])])
def test_a_unit_may_go_down_to_a_negative_minimum(floor, expected):
    assert outputs(two_buses([(0, 50, 0, 200), (1, 50, floor, 60)], [10, 70])) == pytest.approx(expected)


def test_a_unit_that_is_not_controllable_keeps_its_output():
    grid = two_buses([(0, 30, 0, 200), (1, 70, 0, 90)], [10, 70])
    assert outputs(with_units(grid, controllable=np.array([True, False]))) == pytest.approx([30, 70])


def test_shedding_costs_more_than_any_unit():
    prepared = prepare(two_buses([(0, 50, 0, 60), (1, 50, 0, 60)], [900, 30_000]), Recipe(scopf=True))
    assert (prepared.shed_mw, prepared.dispatch_cost) == (0, pytest.approx(60 * 900 + 40 * 30_000))


@pytest.mark.parametrize(("rating", "cheap_mw"), [("A", 50), ("B", 70), ("C", 90)])
def test_flows_after_an_outage_stay_within_the_chosen_rating(rating, cheap_mw):
    grid = two_buses([(0, 50, 0, 200), (1, 50, 0, 200)], [10, 40], 50)
    grid = with_branches(grid, rate_b_mw=np.full(2, 70.0), rate_c_mw=np.full(2, 90.0))
    assert outputs(grid, rating=rating)[0] == pytest.approx(cheap_mw)


def test_a_dispatch_that_is_already_optimal_stays():
    assert outputs(two_buses([(0, 37, 0, 200), (1, 63, 0, 200)], [20, 20])) == pytest.approx([37, 63])


def test_polynomial_costs_match_a_general_solver():
    coefficients = [(5, 12, 0.04), (0, 9, 0.02, 0.001), (0, 14, 0.01)]
    grid = two_buses([(0, 30, 0, 200), (0, 30, 0, 200), (1, 40, 0, 25)], [0] * 3)
    prepared = prepare(with_units(grid, cost=tuple(map(Cost, coefficients))), Recipe(scopf=True))
    best = minimize(
        lambda mw: sum(np.polyval(one[::-1], output) for one, output in zip(coefficients, mw, strict=True)),
        [40, 40, 20],
        bounds=[(0, 200), (0, 200), (0, 25)],
        constraints={"type": "eq", "fun": lambda mw: mw.sum() - 100},
        tol=1e-12,
    )
    assert prepared.dispatch_cost == pytest.approx(best.fun, rel=1e-7)


@pytest.mark.parametrize("scopf", [False, True])
def test_dc_lines_follow_the_load_of_islands_with_no_unit(scopf):
    lines = [(0, 2, 50, 45), (3, 2, -10, -20)]
    grid = make_grid([0, 100, 25, 10, 7], [(0, 1, 0.1, 0)], [(0, 150, 0, 400)], lines)
    grid = prepare(grid, Recipe(load_scale=2, scopf=scopf)).case.grid
    assert grid.buses.in_service.tolist() == [True, True, True, True, False]
    assert (grid.dc_lines.from_mw, grid.dc_lines.to_mw) == (pytest.approx([100, -20]), pytest.approx([90, -40]))
    assert grid.units.output_mw == pytest.approx([300])


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("kept", [True, False])
def test_worst_outages_match_a_solve_of_each(seed, kept, monkeypatch):
    monkeypatch.setattr(security, "KEPT_ENTRIES", security.KEPT_ENTRIES * kept)
    grid, random = random_case(seed, buses=40, extra=20, quirks=True).grid, np.random.default_rng(seed)
    everything = np.arange(len(grid.branches))
    fewer = with_branches(grid, in_service=~np.isin(everything, random.choice(everything, seed)))
    fewer = drop_dead_islands(fewer)[0]
    derived, fresh = security.Security(grid).of(fewer), security.Security(fewer)
    outages = np.flatnonzero(derived.can_fail)
    injection = derived.matrices.incidence.T @ (random.normal(0, 50, len(everything)) * fewer.branches.in_service)
    flow = fresh.matrices.flows_mw(injection)
    after = np.abs([dense_flows(fewer, fewer.branches.in_service & (everything != k), injection) for k in outages])
    limit = np.abs(flow) + random.uniform(5, 60)
    cause = derived.worst_outages(flow, limit, outages, ignore_progress)
    over = np.flatnonzero(cause >= 0)
    assert over.tolist() == np.flatnonzero(after.max(axis=0) > limit).tolist() != []
    worst = flow[over] + derived.factors(over, cause[over]) * flow[cause[over]]
    assert np.abs(worst) == pytest.approx(after.max(axis=0)[over])


@pytest.mark.parametrize("seed", range(8))
def test_a_warm_dispatch_is_the_cold_one_whatever_came_before(seed, monkeypatch):
    case = costed_case(seed)
    grids = [scale_load(case.grid, factor)[0] for factor in (0.6, 1.25, 1.0, 1.6)]
    warm = Redispatcher(case, "B")
    forwards = [warm.dispatch(grid) for grid in grids]
    other = pickle.loads(pickle.dumps(warm))
    backwards = [other.dispatch(grid) for grid in grids[::-1]][::-1]
    monkeypatch.setattr(security, "KEPT_ENTRIES", 0)
    for grid, one, again in zip(grids, forwards, backwards, strict=True):
        cold = secure_dispatch(grid, case.limit_mw, case.limit_mw)
        assert one.grid.units.output_mw.tolist() == again.grid.units.output_mw.tolist()
        assert one.grid.units.output_mw == pytest.approx(cold.grid.units.output_mw, abs=1e-6)
        assert one.grid.buses.load_mw == pytest.approx(cold.grid.buses.load_mw, abs=1e-6)
    assert forwards[-1].shed_mw > 0


@pytest.mark.parametrize("seed", range(4))
def test_n_1_1_matches_preparing_each_case_and_simulating_every_outage(seed):
    case = costed_case(seed, threshold=0.08, buses=10, extra=4)
    case = replace(case, elements=(Element("unit", "unit", units=(0,)), Element("bus", "bus", buses=(3,))))
    study, pairs, shed_mw = FirstOutages(case), 0, 0
    for first in np.flatnonzero(case.can_fail):
        branches, units = case.opened_by(np.array([first]))
        grid = with_branches(case.grid, in_service=~np.isin(np.arange(len(case.limit_mw)), branches))
        grid = with_units(grid, in_service=~np.isin(np.arange(len(grid.units)), units))
        plain = prepare(grid, Recipe(scopf=True, threshold=0.08), limit_mw=case.limit_mw, elements=case.elements)
        lost_mw = DcSimulator(plain.case).lost_mw_of_sets(np.arange(len(case.can_fail))[:, None])
        found = study.second_outages(first)
        assert found.seconds.tolist() == np.flatnonzero(lost_mw >= plain.case.threshold_mw).tolist()
        assert found.lost_mw == pytest.approx(lost_mw[found.seconds])
        assert (found.shed_mw, found.cost) == pytest.approx((plain.shed_mw, plain.dispatch_cost), abs=1e-6)
        assert found.cut_off_mw + found.shed_mw == pytest.approx(case.grid.load_mw - plain.case.grid.load_mw, abs=1e-9)
        pairs += len(found.seconds)
        shed_mw += found.shed_mw
    assert pairs > 0
    assert shed_mw > 0


def test_a_first_outage_with_no_secure_dispatch_is_reported():
    case = prepare(make_grid([-80, 200], [(0, 1, 0.1, 50)] * 3, [(1, 120, 0, 300)])).case
    assert "No dispatch is secure" in FirstOutages(case).second_outages(0).failure
