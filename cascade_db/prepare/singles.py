"""Taking each element out in turn: the worst flows, and the blackouts that a single outage causes."""

from functools import partial, reduce
from typing import Any

import numpy as np

from cascade_db.arrays import Floats, Ints
from cascade_db.cascade.batch import lost_mw_of_sets
from cascade_db.cascade.plugins import SimulatorSpec, build_simulator, has_ability
from cascade_db.cascade.protocol import AcFlows, Batches, Simulator
from cascade_db.compute.workers import Compute
from cascade_db.grid.case import Case
from cascade_db.progress import OnProgress


def worst_flows_mw(case: Case, spec: SimulatorSpec, on_progress: OnProgress) -> Floats:
    """Return each branch's greatest flow in the base case or with one branch out, islanding included.

    The flows are in MVA for a simulator that has AC flows, and otherwise DC.
    """
    live, is_ac = np.flatnonzero(case.grid.branches.in_service), has_ability(spec, AcFlows)

    def some(simulator: Any, numbers: Ints) -> Floats:
        return (simulator.worst_flows_mva if is_ac else simulator.worst_flows_mw)(live[numbers])

    setup = partial(build_simulator, spec if is_ac else None, case)
    with Compute(on_progress=on_progress).start(setup, threads=True) as workers:
        return reduce(
            np.maximum, workers.tasks("Finding the worst flows", some, len(live)), np.zeros(len(case.limit_mw))
        )


def single_losses_mw(case: Case, spec: SimulatorSpec, on_progress: OnProgress) -> Floats:
    """Return the load lost after each element's outage alone, and 0 for one that is out of service."""
    live, lost_mw = np.flatnonzero(case.can_fail), np.zeros(len(case.can_fail))

    def some(simulator: Simulator, numbers: Ints) -> Floats:
        return lost_mw_of_sets(simulator, live[numbers, None])

    compute = Compute(None if has_ability(spec, Batches) else 1, on_progress=on_progress)
    with compute.start(partial(build_simulator, spec, case), threads=True) as workers:
        lost_mw[live] = np.concatenate([np.empty(0), *workers.tasks("Checking N-1", some, len(live))])
    return lost_mw
