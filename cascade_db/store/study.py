"""A study: one case of one database, and the workers that simulate it."""

import json
from collections.abc import Mapping
from contextlib import AbstractContextManager
from functools import cached_property

import numpy as np
import polars as pl

from cascade_db.arrays import Ints
from cascade_db.cascade.plugins import BUILT_IN, SimulatorSpec, has_ability, require_simulator, simulator_version
from cascade_db.cascade.protocol import Batches
from cascade_db.compute.workers import Compute, Workers
from cascade_db.errors import CascadeError
from cascade_db.grid.case import Case
from cascade_db.outages.data import OutageData
from cascade_db.prepare.recipe import Recipe
from cascade_db.search.space import Setup
from cascade_db.store.cases import CaseRecord, find_case, lineage
from cascade_db.store.database import Database, Location
from cascade_db.store.grids import load_case
from cascade_db.store.opening import require_writable
from cascade_db.store.outages import load_outage_data
from cascade_db.store.probabilities import index_sets
from cascade_db.store.writer import Run, Writer
from cascade_db.wording import flag


class Study:
    def __init__(
        self,
        database: Location | Database,
        case: str | None = None,
        simulator: SimulatorSpec = None,
        compute: Compute | None = None,
    ) -> None:
        self.compute, self._given_simulator = compute or Compute(), simulator
        self.database = database if isinstance(database, Database) else Database(database)
        with self.database.reading() as session:
            self.record = find_case(session, case)
        self.case_id = self.record.case_id

    def of_case(self, name: str | None) -> "Study":
        """Return the study of another case in the file, with the same simulator and workers."""
        return Study(self.database, name, self._given_simulator, self.compute)

    def ingested(self) -> "Study":
        """Return the study of the ingested case that this one is, or was made from."""
        with self.database.reading() as session:
            name = lineage(session, self.case_id)[0].name
        return self if name == self.record.name else self.of_case(name)

    @cached_property
    def simulator(self) -> SimulatorSpec:
        """The one that the case's results come from. Only a built-in one is used without being passed."""
        given = self._given_simulator
        spec = self.record.simulator if given is None and self.record.simulator in BUILT_IN else given
        require_simulator(self.record.simulator, spec)
        require_same_version(self.record, spec)
        return spec

    def can(self, ability: type) -> bool:
        """Tell whether the case's simulator has one of the abilities of `cascade/protocol.py`."""
        return self.record.simulator in BUILT_IN and has_ability(self.record.simulator, ability)

    def require(self, ability: type, advice: str) -> None:
        if not self.can(ability):
            raise CascadeError(f"This case uses the simulator {self.record.simulator!r}. {advice}")

    @cached_property
    def case(self) -> Case:
        with self.database.reading() as session:
            return load_case(session, self.case_id)

    @property
    def recipe(self) -> Recipe:
        return Recipe(**json.loads(self.record.recipe))

    @property
    def branch_count(self) -> int:
        return len(self.case.limit_mw)

    def outage_data(self) -> OutageData:
        with self.database.reading() as session:
            return load_outage_data(session, self.case_id)

    def read(self, relation: str, **equal: object) -> pl.DataFrame:
        with self.database.reading() as session:
            return session.read(relation, case_id=self.case_id, **equal)

    def query(self, name: str, **parameters: object) -> pl.DataFrame:
        with self.database.reading() as session:
            return session.query(name, case_id=self.case_id, **parameters)

    def pending(self, table: str, **equal: object) -> list[pl.DataFrame]:
        """Return the matching rows that wait on disk."""
        return [rows.filter(case_id=self.case_id, **equal) for rows in self.database.pending.rows(table)]

    def read_with_pending(self, table: str, **equal: object) -> list[pl.DataFrame]:
        return [*self.pending(table, **equal), self.read(table, **equal)]

    def known_sets(self, k: int) -> Ints:
        """Return the malignancies of one order, as rows of element indices."""
        frames = self.read_with_pending("known_sets", k=k)
        sets = [index_sets(rows, self.branch_count).reshape(-1, k) for rows in frames]
        return np.unique(np.concatenate(sets), axis=0)

    def is_enumerated(self, k: int) -> bool:
        return bool((self.read("enumerations", k=k)["share_done"] == 1).any())

    @cached_property
    def pool(self) -> Ints:
        """The elements in service whose outage alone causes no blackout."""
        with self.database.reading():
            return np.setdiff1d(np.flatnonzero(self.case.can_fail), self.known_sets(1))

    def working(self, setup: Setup | None = None) -> AbstractContextManager[Workers]:
        """Start workers on this case, or on another setup."""
        setup = setup or Setup(self.case, self.pool, self.simulator)
        return self.compute.start(setup, threads=has_ability(setup.simulator, Batches))

    def searching(self) -> AbstractContextManager[Workers]:
        """Start workers for a search whose results will be stored."""
        require_writable(self.database.path)
        self.require_stable()
        return self.working()

    def writer(self, command: str, parameters: Mapping[str, object]) -> Writer:
        return Writer(self.database, Run(self.case_id, command, parameters))

    @property
    def is_stable(self) -> bool:
        return self.record.base_lost_mw < self.record.threshold_mw

    def require_stable(self) -> None:
        if not self.is_stable:
            raise CascadeError(
                f"The case {self.record.name!r} blacks out with no outage at all, so it has no malignancies and "
                f"no risk to state. Ingest the grid again with {flag('secure')} or {flag('scopf')}."
            )


def require_same_version(record: CaseRecord, spec: SimulatorSpec) -> None:
    if (stored := record.simulator_version) not in (None, simulator_version(spec)):
        own = f" If its answers are the same, give it the attribute simulator_version = {stored!r}."
        raise CascadeError(
            f"The simulator {record.simulator!r} has changed since this case was stored, and results of two "
            f"versions must not mix. Ingest the grid again.{'' if record.simulator in BUILT_IN else own}"
        )
