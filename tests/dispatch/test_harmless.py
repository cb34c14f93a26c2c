"""The screen of single outages, against simulating them all."""

from dataclasses import replace

import numpy as np
import pytest

from cascade_db.cascade.dc.simulator import DcSimulator
from cascade_db.dispatch.control_room import NearestBranches
from cascade_db.dispatch.harmless import harmless_elements
from cascade_db.grid.initiators import initiators
from cascade_db.grid.topology import bridges
from cascade_db.prepare.recipe import Recipe
from cascade_db.prepare.steps import prepare
from support.grids import random_case, random_grid


@pytest.mark.parametrize("buses", [30, 250])
def test_what_it_rules_out_trips_at_most_the_branch_that_was_overloaded_already(buses):
    case, ruled_out = random_case(3, buses=buses, extra=buses), []
    flow_mw = np.abs(DcSimulator(case).flows_mw())
    for weak in [None, *np.argsort(-flow_mw)[:: buses // 10][:12]]:
        limit_mw = np.maximum(0.9 * case.limit_mw, 1.05 * flow_mw)
        if weak is not None:
            limit_mw[weak] = 0.98 * flow_mw[weak]
        simulator = DcSimulator(replace(case, limit_mw=limit_mw))
        harmless = np.flatnonzero(harmless_elements(simulator, NearestBranches(limit_mw)))
        assert all({*simulator.tripped([one]).tolist()} <= {weak} for one in harmless)
        lost_mw = simulator.lost_mw_of_sets(harmless[:, None])
        assert not lost_mw[~bridges(case.grid)[harmless]].any() and (lost_mw < case.threshold_mw).all()
        ruled_out.append(len(harmless) / len(flow_mw))
    assert 0.2 < ruled_out[0] < 0.95
    assert max(ruled_out[1:]) > 0.2


@pytest.mark.parametrize("seed", range(6))
def test_a_unit_or_a_bridge_is_ruled_out_just_if_it_overloads_nothing_and_loses_little(seed):
    grid = random_grid(seed, buses=60, extra=14)
    case = prepare(grid, Recipe(limits_from_flows=1.05, threshold=0.03)).case
    case = replace(case, elements=initiators(case.grid, "units"))
    limit_mw = np.maximum(0.8 * case.limit_mw, 1.1 * np.abs(DcSimulator(case).flows_mw()))
    simulator = DcSimulator(replace(case, limit_mw=limit_mw))
    is_harmless = harmless_elements(simulator, NearestBranches(limit_mw))
    splits = np.flatnonzero(np.r_[bridges(case.grid), np.ones(len(case.elements), bool)])
    overloads = np.array([(np.abs(simulator.flows_mw([one])) > limit_mw).any() for one in splits])
    is_large = simulator.lost_mw_of_sets(splits[:, None]) >= case.threshold_mw
    assert is_harmless[splits].tolist() == (~overloads & ~is_large).tolist()
    assert overloads.any() and is_harmless[splits].any()
