"""The screen of single outages, against simulating them all."""

from dataclasses import replace

import numpy as np
import pytest

from cascade_db.cascade.dc.simulator import DcSimulator
from cascade_db.dispatch.control_room import NearestBranches
from cascade_db.dispatch.harmless import harmless_branches
from support.grids import random_case


@pytest.mark.parametrize("buses", [30, 250])
def test_what_it_rules_out_trips_at_most_the_branch_that_was_overloaded_already(buses):
    case, ruled_out = random_case(3, buses=buses, extra=buses), []
    flow_mw = np.abs(DcSimulator(case).flows_mw())
    for weak in [None, *np.argsort(-flow_mw)[:: buses // 10][:12]]:
        limit_mw = np.maximum(0.9 * case.limit_mw, 1.05 * flow_mw)
        if weak is not None:
            limit_mw[weak] = 0.98 * flow_mw[weak]
        simulator = DcSimulator(replace(case, limit_mw=limit_mw))
        harmless = np.flatnonzero(harmless_branches(simulator, NearestBranches(limit_mw)))
        assert all({*simulator.tripped([one]).tolist()} <= {weak} for one in harmless)
        assert not simulator.lost_mw_of_sets(harmless[:, None]).any()
        ruled_out.append(len(harmless) / len(flow_mw))
    assert 0.2 < ruled_out[0] < 0.95
    assert max(ruled_out[1:]) > 0.2
