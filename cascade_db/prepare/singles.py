"""Taking each branch out in turn: the worst flows, and the blackouts that a single outage causes."""

from collections.abc import Callable

import numpy as np

from cascade_db.arrays import Floats
from cascade_db.cascade.batch import lost_mw_of_sets
from cascade_db.cascade.dc import DcSimulator
from cascade_db.cascade.plugins import Factory
from cascade_db.grid.case import Case
from cascade_db.prepare.threads import map_blocks
from cascade_db.progress import OnProgress


def worst_flows_mw(case: Case, on_progress: OnProgress) -> Floats:
    """Return each branch's greatest flow in the base case or under a single outage, islanding included."""
    worst_mw = np.zeros(len(case.limit_mw))
    for block_mw in map_blocks(
        lambda: DcSimulator(case).worst_flows_mw,
        np.flatnonzero(case.grid.branches.in_service),
        task="Finding the worst flows",
        on_progress=on_progress,
    ):
        np.maximum(worst_mw, block_mw, out=worst_mw)
    return worst_mw


def single_losses_mw(case: Case, factory: Factory | None, on_progress: OnProgress) -> Floats:
    """Return the load lost after each branch's outage alone, and 0 for a branch out of service."""

    def build() -> Callable[..., Floats]:
        simulator = (factory or DcSimulator)(case)
        return lambda branches: lost_mw_of_sets(simulator, branches[:, None])

    live = np.flatnonzero(case.grid.branches.in_service)
    blocks = map_blocks(
        build, live, task="Checking N-1", on_progress=on_progress, workers=None if factory is None else 1
    )
    lost_mw = np.zeros(len(case.limit_mw))
    lost_mw[live] = np.concatenate([np.empty(0), *blocks])
    return lost_mw
