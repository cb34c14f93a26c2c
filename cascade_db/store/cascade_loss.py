"""The SQL function `cascade_loss`, which simulates."""

import threading

import numpy as np

from cascade_db.cascade.plugins import BUILT_IN, build_simulator
from cascade_db.cascade.protocol import Simulator
from cascade_db.errors import CascadeError
from cascade_db.grid.case import Case
from cascade_db.numbering import element_indices
from cascade_db.store.cases import case_records
from cascade_db.store.database import Database
from cascade_db.store.grids import load_case
from cascade_db.store.study import require_same_version
from cascade_db.wording import flag, listed, quoted


class CascadeLoss:
    """Keeps the latest few cases' simulators. DuckDB may call it from several threads."""

    MOST_KEPT = 8

    def __init__(self, database: Database, *, read_only: bool) -> None:
        self._database, self._read_only = database, read_only
        self._kept: dict[int, tuple[Case, Simulator]] = {}
        self._lock = threading.Lock()

    def __call__(self, case_id: int, sets: list[list[int | None]]) -> list[float]:
        with self._lock:
            case, simulator = self._kept.get(case_id) or self._load(case_id)
            return [self._lost_mw(case, simulator, ids) for ids in sets]

    def _load(self, case_id: int) -> tuple[Case, Simulator]:
        session = self._database.open(read_only=self._read_only)  # a process opens a file in one way at a time
        with session.connection:
            record = next((one for one in case_records(session) if one.case_id == case_id), None)
            if record is None:
                raise CascadeError(f"cascade_loss: there is no case_id {case_id}. The table cases lists them.")
            case = load_case(session, case_id)
        if record.simulator not in BUILT_IN:
            raise CascadeError(
                f"cascade_loss: the case {quoted(record.name)} uses a plug-in, which SQL never imports. "
                f"Use `cascadedb simulate {flag('sets')}`."
            )
        require_same_version(record, record.simulator)
        if len(self._kept) == self.MOST_KEPT:
            del self._kept[next(iter(self._kept))]
        return self._kept.setdefault(case_id, (case, build_simulator(record.simulator, case)))

    @staticmethod
    def _lost_mw(case: Case, simulator: Simulator, ids: list[int | None]) -> float:
        count = len(case.limit_mw)
        if wrong := [one for one in ids if not one or not -len(case.elements) <= one <= count]:
            words = listed("NULL" if one is None else one for one in wrong)
            raise CascadeError(
                f"cascade_loss: the case has no branch or element {words}. Give ids from 1 to {count:,}."
            )
        return simulator.lost_mw(np.unique(element_indices(np.array(ids, np.int64), count)), np.inf)
