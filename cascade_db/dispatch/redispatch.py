"""Secure dispatches of one case at other hours, load levels or outages."""

import threading
from typing import TYPE_CHECKING, Any

import numpy as np

from cascade_db.arrays import Flags, Floats
from cascade_db.errors import CascadeError
from cascade_db.grid.case import Case
from cascade_db.grid.model import Grid
from cascade_db.grid.ratings import normal_ratings
from cascade_db.progress import OnProgress, ignore_progress

if TYPE_CHECKING:
    from cascade_db.dispatch.scopf import SecureDispatch, Start


class Redispatcher:
    """Starts every SCOPF from the flow limits and the basis of the case's own, which it solves when first needed.

    None starts from the one before it, so a result is the same to the last bit in any order and on any worker.
    Threads may share one. `rating` is the one that the case's limits came from.
    """

    def __init__(self, case: Case, rating: str) -> None:
        self._case = case
        self._rating = rating
        self._normal_mw = normal_ratings(case.grid.branches, rating, case.limit_mw)
        self._start: Start | None = None
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[Any, ...]:
        return Redispatcher, (self._case, self._rating)

    def dispatch(
        self,
        grid: Grid,
        *,
        held: Flags | None = None,
        limit_mw: Floats | None = None,
        on_progress: OnProgress = ignore_progress,
    ) -> "SecureDispatch":
        """Dispatch the case's network at this grid's loads, with its buses, branches and units in service."""
        from cascade_db.dispatch.scopf import Start, secure_dispatch  # loads HiGHS

        ratings = self._normal_mw, self._case.limit_mw
        with self._lock:
            if self._start is None:
                cold = Start.cold(self._case.grid)
                try:
                    self._start = secure_dispatch(self._case.grid, *ratings, on_progress, start=cold).start
                except CascadeError:  # another operating point may still have a secure dispatch
                    self._start = cold
        if limit_mw is not None and limit_mw is not self._case.limit_mw:  # the normal ratings change in proportion
            share = np.divide(*ratings, out=np.ones(len(limit_mw)), where=np.isfinite(self._case.limit_mw))
            ratings = share * limit_mw, limit_mw
        return secure_dispatch(grid, *ratings, on_progress, held=held, start=self._start)
