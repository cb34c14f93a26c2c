"""Taking each element out in turn: the worst flows, and the blackouts that a single outage causes."""

from collections.abc import Callable
from functools import partial

import numpy as np

from cascade_db.arrays import Floats, Ints
from cascade_db.cascade.batch import lost_mw_of_sets
from cascade_db.cascade.dc.simulator import DcSimulator
from cascade_db.cascade.plugins import SimulatorSpec, build_simulator, has_ability
from cascade_db.cascade.protocol import Batches, Simulator
from cascade_db.compute.tasks import Job
from cascade_db.compute.workers import Compute
from cascade_db.grid.case import Case
from cascade_db.progress import OnProgress


def worst_flows_mw(case: Case, on_progress: OnProgress) -> Floats:
    """Return each branch's greatest flow in the base case or with one branch out, islanding included."""
    live, worst_mw = np.flatnonzero(case.grid.branches.in_service), np.zeros(len(case.limit_mw))
    job: Job[Floats] = Job(lambda simulator: lambda numbers: simulator.worst_flows_mw(live[numbers]))
    with Compute(on_progress=on_progress).start(partial(DcSimulator, case), threads=True) as workers:
        for _, some_mw in workers.each("Finding the worst flows", job, len(live)):
            np.maximum(worst_mw, some_mw, out=worst_mw)
    return worst_mw


def single_losses_mw(case: Case, spec: SimulatorSpec, on_progress: OnProgress) -> Floats:
    """Return the load lost after each element's outage alone, and 0 for one that is out of service."""
    live, lost_mw = np.flatnonzero(case.can_fail), np.zeros(len(case.can_fail))

    def start(simulator: Simulator) -> Callable[[Ints], Floats]:
        return lambda numbers: lost_mw_of_sets(simulator, live[numbers, None])

    compute = Compute(None if has_ability(spec, Batches) else 1, on_progress=on_progress)
    with compute.start(partial(build_simulator, spec, case), threads=True) as workers:
        for numbers, some_mw in workers.each("Checking N-1", Job(start), len(live)):
            lost_mw[live[numbers]] = some_mw
    return lost_mw
