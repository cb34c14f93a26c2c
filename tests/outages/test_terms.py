from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from cascade_db.grid.case import Case
from cascade_db.grid.elements import Element
from cascade_db.grid.ends import element_ends
from cascade_db.outages.data import OutageData
from cascade_db.outages.scenario import Scenario, pair_correlations
from cascade_db.outages.sites import Sites
from cascade_db.outages.terms import Terms
from support.grids import make_grid

GRID = make_grid([0, 5, 5, 5], [(0, 1, 0.1, 0), (1, 2, 0.1, 0), (3, 2, 0.1, 0)], [(0, 15, 0, 50)])
ELEMENTS = (Element("unit", "unit", units=(0,)), Element("towers", "group", branches=(1, 2)))
SITES = Sites.of(element_ends(Case(GRID, np.full(3, np.inf), 1.0, elements=ELEMENTS)), 3)
SEGMENTS = np.array([[0, 0, 10, 0], [10, 0, 20, 0], [30, 0, 20, 0], [0, 0, 0, 0], [15, 0, 25, 0]], float)


def matrix(scenario, rows, branch_count):
    data = replace(OutageData.of_branches(np.full(len(rows), 0.01), SEGMENTS[rows]), copied_from=rows[:branch_count])
    every = np.arange(len(rows))
    return pair_correlations(scenario, data, every[:, None], every)


def test_an_element_stands_at_its_members_substations():
    assert SITES.ends.tolist() == [[0, 1], [1, 2], [2, 3], [0, 0], [1, 2]]


@pytest.mark.parametrize("length", [{"length_km": 20.0}, {"length_hops": 1.5}])
def test_an_added_circuit_is_parallel_to_its_original_and_changes_no_other_pair(length):
    scenario = Scenario("fit", terms=Terms(0.1, 0.2, 0.1, 0.3, **length), sites=SITES)
    assert Scenario.from_json(scenario.to_json()) == scenario
    rows = np.array([0, 1, 2, 0, 3, 4])
    before, after = matrix(scenario, np.arange(5), 3), matrix(scenario, rows, 4)
    assert after[0, 3] == pytest.approx(0.8)
    assert_allclose(after, before[np.ix_(rows, rows)])


def test_a_scenario_without_terms_keeps_its_definition():
    assert Scenario.paper(0.15, 300).to_json() == (
        '{"name":"rho0=0.15, L=300 km","kernels":[{"rho0":0.15,"length_km":300.0}],"shared":[],'
        '"degrees_of_freedom":null,"distance":null,"correlation":null}'
    )
