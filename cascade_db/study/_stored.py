"""One case of one database, as the commands find it."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cached_property

import numpy as np
import polars as pl

from cascade_db.arrays import Ints
from cascade_db.cascade.plugins import require_simulator
from cascade_db.errors import CascadeError
from cascade_db.grid.case import Case
from cascade_db.notices import notices
from cascade_db.store.cases import find_case
from cascade_db.store.database import Database, Location
from cascade_db.store.grids import load_case
from cascade_db.store.opening import require_writable
from cascade_db.store.pricing import index_sets
from cascade_db.store.writer import Run, Writer
from cascade_db.study.work.tasks import Setup
from cascade_db.study.work.workers import Compute, Workers

LARGEST_SEED = 2**63 - 1


class Stored:
    def __init__(self, database: Location | Database, case: str | None) -> None:
        self.database = database if isinstance(database, Database) else Database(database)
        with self.database.reading() as session:
            self.record = find_case(session, case)
        self.case_id = self.record.case_id

    @cached_property
    def case(self) -> Case:
        with self.database.reading() as session:
            return load_case(session, self.case_id)

    def read(self, relation: str, **equal: object) -> pl.DataFrame:
        with self.database.reading() as session:
            return session.read(relation, case_id=self.case_id, **equal)

    def query(self, name: str, **parameters: object) -> pl.DataFrame:
        with self.database.reading() as session:
            return session.query(name, case_id=self.case_id, **parameters)

    def pending(self, table: str, **equal: object) -> tuple[pl.DataFrame, ...]:
        """Return the matching rows that wait on disk."""
        return tuple(rows.filter(case_id=self.case_id, **equal) for rows in self.database.pending.rows(table))

    def known_sets(self, k: int) -> Ints:
        """Return the malignancies of one order, as rows of branch indices."""
        frames = [*self.pending("known_sets", k=k), self.read("known_sets", k=k)]
        sets = [index_sets(rows["branch_ids"]).reshape(-1, k) for rows in frames]
        return np.unique(np.concatenate(sets), axis=0)

    def is_enumerated(self, k: int) -> bool:
        return bool((self.read("enumerations", k=k)["share_done"] == 1).any())

    def setup(self, compute: Compute) -> Setup:
        require_simulator(self.record.simulator, compute.simulator)
        pool = np.setdiff1d(np.flatnonzero(self.case.grid.branches.in_service), self.known_sets(1))
        return Setup(self.case, pool, compute.simulator)

    @contextmanager
    def searching(self, compute: Compute) -> Iterator[Workers]:
        """Start workers for a search whose results will be stored."""
        require_writable(self.database.path)
        self.require_stable()
        with compute.start(self.setup(compute)) as workers:
            yield workers

    def writer(self, command: str, parameters: Mapping[str, object]) -> Writer:
        return Writer(self.database, Run(self.case_id, command, parameters))

    def require_stable(self) -> None:
        if self.record.base_lost_mw >= self.record.threshold_mw:
            raise CascadeError(
                f"The case {self.record.name!r} blacks out with no outage at all, so it has no malignancies and "
                "no risk to state. Ingest the grid again with --secure or --scopf."
            )

    def note_layout(self) -> None:
        if self.record.synthetic_layout:
            notices.info(
                "Distances come from a synthetic layout, so correlated risk is only indicative. "
                "Give real positions with `cascadedb update --coordinates`."
            )


def check_seed(seed: int) -> None:
    if not 0 <= seed <= LARGEST_SEED:
        raise CascadeError(f"--seed is {seed}. Give a whole number from 0 to {LARGEST_SEED}.")
