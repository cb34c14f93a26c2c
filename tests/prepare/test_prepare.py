from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import linprog

from cascade_db import CascadeError
from cascade_db.cascade.dc.simulator import DcSimulator
from cascade_db.grid.model import Cost
from cascade_db.grid.topology import bridges
from cascade_db.inputs.grids.read import read_grid
from cascade_db.prepare.recipe import Recipe
from cascade_db.prepare.steps import prepare
from support.grids import make_grid, random_case, random_grid, with_branches
from support.oracle import dense_flows


def said(prepared):
    return " ".join(change.detail for change in prepared.changes)


def pair_of_buses(rating=0, units=((0, 10, 0, 200),)):
    return make_grid([0, 100], [(0, 1, 0.1, rating)] * 2, units)


def test_balancing_scales_and_clips_then_starts_idle_units():
    units = [(0, 10, 0, 15), (0, 20, 0, 90), (0, 0, 0, 50)]
    assert prepare(pair_of_buses(units=units)).case.grid.units.output_mw == pytest.approx([15, 85, 0])
    scaled = prepare(pair_of_buses(units=units), Recipe(load_scale=1.3))
    assert scaled.case.grid.units.output_mw == pytest.approx([15, 90, 25])
    with pytest.raises(CascadeError, match="--load-scale"):
        prepare(pair_of_buses(units=units), Recipe(load_scale=2))


def test_missing_ratings_follow_rating_a():
    grid = with_branches(pair_of_buses(200), rate_b_mw=np.array([0, 210.0]), rate_c_mw=np.zeros(2))
    assert prepare(grid).case.limit_mw == pytest.approx([220, 210])
    assert prepare(grid, Recipe(rating="C", rating_scale=0.5)).case.limit_mw == pytest.approx([150, 150])


def test_a_case_that_is_not_ready_says_why_and_what_mends_it():
    assert "--limits-from-flows" in said(prepare(pair_of_buses()))
    assert "overloads 2 branches" in said(prepare(pair_of_buses(40)))
    insecure, secured = prepare(pair_of_buses(60)), prepare(pair_of_buses(60), Recipe(secure=True))
    assert insecure.singles.tolist() == [0, 1]
    assert "--secure" in said(insecure)
    assert (secured.singles.tolist(), secured.case.limit_mw.tolist()) == ([], pytest.approx([105, 105]))


def test_an_island_with_no_unit_goes_out_of_service():
    grid = make_grid([0, 50, 7, 8], [(0, 1, 0.1, 0), (2, 3, 0.1, 0)], [(0, 60, 0, 99)])
    case = prepare(grid).case
    assert (case.grid.load_mw, case.grid.branches.in_service.tolist()) == (50, [True, False])


@pytest.mark.parametrize("seed", range(6))
def test_scopf_matches_the_full_linear_program(seed):
    random, grid = np.random.default_rng(seed), random_grid(seed, islands=1 + seed % 2)
    rating = random_case(seed, islands=1 + seed % 2).limit_mw * random.uniform(0.8, 1.3, len(grid.branches))
    prices, buses = random.uniform(10, 60, len(grid.units.max_mw)), len(grid.buses.bus_id)
    grid = with_branches(grid, rate_a_mw=0.9 * rating, rate_b_mw=rating)
    grid = replace(grid, units=replace(grid.units, cost=tuple(Cost((0, price)) for price in prices)))
    supply, load_mw = np.c_[np.eye(buses)[:, grid.units.bus_index], np.eye(buses)], grid.buses.load_mw
    left, right = [], []
    for outage in [-1, *np.flatnonzero(~bridges(grid))]:
        factors = np.array([dense_flows(grid, np.arange(len(rating)) != outage, unit) for unit in np.eye(buses)]).T
        for sign in (1, -1):
            left.append(sign * factors @ supply)
            right.append(rating * (0.9 if outage < 0 else 1) + sign * factors @ load_mw)
    islands = np.kron(np.eye(1 + seed % 2), np.ones(buses // (1 + seed % 2)))
    bounds = [(0, top) for top in [*grid.units.max_mw, *load_mw]]
    costs = np.r_[prices, np.full(buses, 1000)]
    best = linprog(costs, np.vstack(left), np.concatenate(right), islands @ supply, islands @ load_mw, bounds)
    assert prepare(grid, Recipe(scopf=True)).dispatch_cost == pytest.approx(best.fun, rel=1e-7)


@pytest.mark.parametrize(
    ("costs", "outputs"),
    [
        ((Cost((0, 10, 0.1)), Cost((0, 10, 0.3))), [75, 25]),
        ((Cost(points=((0, 0), (30, 300), (200, 9000))), Cost((0, 20))), [30, 70]),
        ((Cost(), Cost()), [20, 80]),
    ],
)
def test_scopf_with_each_kind_of_cost(costs, outputs):
    grid = pair_of_buses(500, [(0, 10, 0, 200), (0, 40, 0, 200)])
    case = prepare(replace(grid, units=replace(grid.units, cost=costs)), Recipe(scopf=True)).case
    assert case.grid.units.output_mw == pytest.approx(outputs, abs=0.05)


def test_polish_scopf(shared):
    grid = read_grid(shared / "data/polish/polish.m").grid
    levels = [prepare(grid, Recipe(scopf=True, load_scale=scale)) for scale in (1, 1.1, 1.11)]
    assert levels[0].dispatch_cost == pytest.approx(1_784_333.83, rel=1e-6)
    assert [level.shed_mw > 0 for level in levels] == [False, False, True]
    for level in levels:
        worst_mw = DcSimulator(level.case).worst_flows_mw(np.flatnonzero(~bridges(grid)))
        assert (worst_mw - level.case.limit_mw).max() < 1e-4
