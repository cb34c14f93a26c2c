"""The one writer of a long job: it gathers results, and stores them a batch at a time."""

import json
import time
from collections.abc import Callable, Mapping, Sequence
from datetime import UTC, datetime
from importlib.metadata import version
from types import TracebackType
from typing import Any, TypeVar

import polars as pl

from cascade_db import schemas
from cascade_db.notices import notices
from cascade_db.store.database import Database, uninterrupted
from cascade_db.store.opening import Busy
from cascade_db.store.results import store_batch
from cascade_db.store.session import Batch, joined

FIRST_INTERVAL_S, LONGEST_INTERVAL_S = 1.0, 8.0
"""The time between batches doubles: a short job shows results soon, and a long one spends little on writing."""
MOST_ROWS = 200_000
BATCH_PATIENCE_S, LAST_PATIENCE_S = 0.2, 10.0
Item = TypeVar("Item")


class Run:
    """One command's work on one case, with which its rows are stamped."""

    def __init__(self, case_id: int, command: str, parameters: Mapping[str, object], **shared: object) -> None:
        self.run_id = time.time_ns() // 1000
        self._ids = {
            "case_id": pl.lit(case_id, pl.Int32),
            "run_id": pl.lit(self.run_id, pl.Int64),
            **{name: pl.lit(value) for name, value in shared.items()},
        }
        self._row = {
            "command": [command],
            "parameters": [json.dumps(parameters, default=str)],
            "package_version": [version("cascadedb")],
            "started_at": [datetime.now(UTC).replace(tzinfo=None)],
        }

    def stamped(self, batch: Batch) -> Batch:
        """Add the run's own row, and its ids to every row that takes them."""
        ids = self._ids
        return {
            table: rows.with_columns(
                **{name: ids[name] for name in (ids.keys() & schemas.tables()[table].columns) - {*rows.columns}}
            )
            for table, rows in {"runs": pl.DataFrame(self._row), **batch}.items()
            if len(rows)
        }


class Writer:
    """Leaving its `with` block stores what it still holds, whatever the reason for leaving."""

    def __init__(self, database: Database, run: Run) -> None:
        self._database, self.run = database, run
        self._held: list[Batch] = []
        self._later: dict[Callable[[Sequence[Any]], Batch], list[Any]] = {}
        self._rows, self._interval_s = 0, FIRST_INTERVAL_S
        self._due = time.monotonic() + FIRST_INTERVAL_S
        self._blocked_flushes = 0

    def __enter__(self) -> "Writer":
        return self

    def __exit__(self, kind: type[BaseException] | None, error: object, trace: TracebackType | None) -> None:
        self.flush(BATCH_PATIENCE_S if kind else LAST_PATIENCE_S)

    def add(self, batch: Batch) -> None:
        self._held.append(batch)
        self._rows += sum(map(len, batch.values()))
        if time.monotonic() >= self._due or self._rows >= MOST_ROWS:
            self.flush(BATCH_PATIENCE_S)

    def add_later(self, to_rows: Callable[[Sequence[Item]], Batch], item: Item) -> None:
        """Hold a result that is quicker to turn into rows together with others."""
        self._later.setdefault(to_rows, []).append(item)
        if time.monotonic() >= self._due:
            self.flush(BATCH_PATIENCE_S)

    def flush(self, patience_s: float) -> None:
        """Store what is held, or keep it on disk if the file stays busy."""
        with uninterrupted():
            self._held += [to_rows(items) for to_rows, items in self._later.items()]
            self._later = {}
        if not self._held and not self._database.pending.folders():
            return
        self._store(patience_s)
        self._interval_s = min(2 * self._interval_s, LONGEST_INTERVAL_S)
        self._due = time.monotonic() + self._interval_s

    def _store(self, patience_s: float) -> None:
        batch, give_up = self.run.stamped(joined(self._held)), time.monotonic() + patience_s
        while True:
            try:
                with uninterrupted():
                    with self._database.writing(0) as session:
                        store_batch(session, batch)
                    self._held, self._rows, self._blocked_flushes = [], 0, 0
                return
            except Busy as busy:
                if self._held:
                    with uninterrupted():
                        self._database.pending.save(batch)
                        self._held, self._rows, batch = [], 0, {}
                if time.monotonic() >= give_up:
                    self._tell(busy)
                    return
                time.sleep(0.03)

    def _tell(self, busy: Busy) -> None:
        self._blocked_flushes += 1
        if self._blocked_flushes == 1:
            notices.warning(
                f"{self._database.path} is held by {busy.holder}. Results are safe in "
                f"{self._database.pending.folder}, and go in with the first write after it lets go."
            )
