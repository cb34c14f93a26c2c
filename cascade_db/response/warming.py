"""Compiling the dispatch on a spare core, while a first run compiles the cascade. They take about as long."""

from contextlib import AbstractContextManager, nullcontext

import numpy as np

from cascade_db.cascade.dc.lanes import simulate_sets
from cascade_db.compute.compile import is_compiled
from cascade_db.compute.pools import meanwhile
from cascade_db.dispatch.balance import balance
from cascade_db.dispatch.control_room import NearestBranches
from cascade_db.grid.case import Case
from cascade_db.inputs.grids.read import read_grid
from cascade_db.response.operators import Operated
from cascade_db.response.race import Operators


def warming() -> AbstractContextManager[None]:
    return nullcontext() if is_compiled(simulate_sets) else meanwhile(_dispatch_small_grid)


def _dispatch_small_grid() -> None:
    grid = balance(read_grid("case9").grid)[0]
    case = Case(grid, grid.branches.rate_a_mw, grid.load_mw)
    Operated(case, np.zeros(len(grid.buses)), Operators(), None, NearestBranches(case.limit_mw))
