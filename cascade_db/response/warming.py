"""Compiling the dispatch on a spare core, while a first run compiles the cascade. They take about as long."""

import gc
from contextlib import AbstractContextManager, nullcontext
from functools import partial

import numpy as np

from cascade_db.cascade.dc.lanes import simulate_sets
from cascade_db.compute.compile import is_compiled
from cascade_db.compute.pools import meanwhile
from cascade_db.dispatch.balance import balance
from cascade_db.dispatch.control_room import NearestBranches
from cascade_db.grid.case import Case
from cascade_db.response.operators import Operated
from cascade_db.response.race import Operators


def warming() -> AbstractContextManager[None]:
    if is_compiled(simulate_sets):
        return nullcontext()
    from cascade_db.inputs.grids.read import read_grid  # the spare core has no time for the readers

    grid = balance(read_grid("case9").grid)[0]
    return meanwhile(partial(_dispatch, Case(grid, grid.branches.rate_a_mw, grid.load_mw)))


def _dispatch(case: Case) -> None:
    gc.disable()  # the process ends with this
    Operated(case, np.zeros(len(case.grid.buses)), Operators(), None, NearestBranches(case.limit_mw))
