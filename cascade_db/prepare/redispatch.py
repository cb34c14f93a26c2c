"""Secure dispatches of one case at other operating points."""

from typing import TYPE_CHECKING

from cascade_db.arrays import Flags
from cascade_db.grid.case import Case
from cascade_db.grid.model import Grid
from cascade_db.prepare.limits import dispatch_ratings

if TYPE_CHECKING:
    from cascade_db.prepare.scopf import SecureDispatch


class Redispatcher:
    def __init__(self, case: Case, rating: str) -> None:
        self._ratings = dispatch_ratings(case.grid.branches, rating, case.limit_mw)

    def dispatch(self, grid: Grid, held: Flags) -> "SecureDispatch":
        from cascade_db.prepare.scopf import secure_dispatch

        return secure_dispatch(
            replace(grid, units=replace(grid.units, controllable=grid.units.controllable & ~held)), *self._ratings
        )
