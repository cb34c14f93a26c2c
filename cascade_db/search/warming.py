"""Compiling the searches' kernels on a spare core, while a first run compiles its other ones."""

from contextlib import AbstractContextManager, nullcontext

import numpy as np

from cascade_db.cascade.compile import is_compiled
from cascade_db.compute.pools import meanwhile
from cascade_db.compute.workers import Compute
from cascade_db.dispatch.balance import balance
from cascade_db.grid.case import Case
from cascade_db.inputs.grids.read import read_grid
from cascade_db.search.chemistry import Chemistry
from cascade_db.search.enumeration import Enumeration
from cascade_db.search.kernels.screen import flag_suspects
from cascade_db.search.screen import screening_order
from cascade_db.search.space import Setup


def warming(compute: Compute) -> AbstractContextManager[None]:
    is_needless = compute.workers == 1 or compute.scheduler is not None or is_compiled(flag_suspects)
    return nullcontext() if is_needless else meanwhile(_search_small_grid)


def _search_small_grid() -> None:
    grid = balance(read_grid("case9").grid)[0]
    space = Setup(Case(grid, grid.branches.rate_a_mw, grid.load_mw), np.arange(len(grid.branches)))()
    enumeration = Enumeration(space, screening_order(grid, space.pool))
    enumeration.run(np.arange(len(enumeration.partition)))
    Chemistry(space, (5,)).run("warming", np.arange(1))
