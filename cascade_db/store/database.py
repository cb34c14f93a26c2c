"""A cascadedb file. It is held only for the length of one read or one transaction."""

import glob
import os
import shutil
import signal
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import duckdb
import polars as pl

from cascade_db import schemas
from cascade_db.errors import CascadeError
from cascade_db.journal import journal
from cascade_db.notices import notices
from cascade_db.store.cases import case_records
from cascade_db.store.copying import share_results
from cascade_db.store.layout import OLDEST_ENGINE, changed_tables, create_layout, layout_digest, upgrade
from cascade_db.store.opening import PATIENCE_S, Busy, explained, open_file, require_usable_name, require_writable
from cascade_db.store.pending import Pending
from cascade_db.store.results import store_batch
from cascade_db.store.session import Session

Location = str | os.PathLike[str]


class Database:
    def __init__(self, path: Location) -> None:
        """Check the file read-only, so that one that is refused is left untouched."""
        self.path = Path(path).expanduser()
        with explained(self.path), open_file(self.path, read_only=True) as connection:
            session = Session(connection)
            _require_plain_tables(session, self.path)
            self.identity = _format_of(session, self.path)["database_id"]
        self.pending = Pending(self.path, self.identity)

    def open(self, *, read_only: bool, patience_s: float = PATIENCE_S) -> Session:
        """Open the file in the current layout, for the caller to close. Only a writer changes an older file."""
        with explained(self.path), ExitStack() as on_failure:
            connection = on_failure.enter_context(open_file(self.path, read_only=read_only, patience_s=patience_s))
            session = Session(connection)
            stored = _format_of(session, self.path)
            if (stored["format_version"], stored.get("layout_digest")) != (schemas.FORMAT_VERSION, layout_digest()):
                if read_only:
                    session.sources = changed_tables(session, stored["format_version"])
                    session.sources.pop("store_format", None)
                else:
                    self._migrate(session, stored["format_version"])
            on_failure.pop_all()
        return session

    @contextmanager
    def reading(self) -> Iterator[Session]:
        """Opening the file takes far longer than most reads. Reads inside this block find it open already."""
        with explained(self.path), (session := self.open(read_only=True)).connection:
            yield session

    @contextmanager
    def writing(self, patience_s: float = PATIENCE_S) -> Iterator[Session]:
        """Run one transaction, which first takes in any results that wait on disk."""
        session = self.open(read_only=False, patience_s=patience_s)
        with explained(self.path), session.connection as connection:
            waiting = self.pending.folders()
            connection.begin()
            for folder in waiting:
                store_batch(session, self.pending.load(folder))
            yield session
            with uninterrupted():
                connection.commit()
                self.pending.discard(waiting)
        journal().has_written = True
        self.warn_of_log()

    def warn_of_log(self) -> None:
        """DuckDB moves its log into the file on closing, and says nothing if there is no room."""
        if (log := _log_of(self.path.resolve())).exists():
            try:
                with open_file(self.path, read_only=True, patience_s=0):  # so no other writer has the log open
                    is_left = log.exists()
            except Busy:
                return
            if is_left:
                notices.warning(
                    f"The latest results are only in {log}, as the disk may be full. Keep that file beside the "
                    "database, and copy both. Free some space, and the next command that writes will take it in."
                )

    def _migrate(self, session: Session, version: int) -> None:
        session.connection.begin()
        upgrade(session, version, self.identity)
        for record in case_records(session):
            share_results(session, record.case_id)
        session.connection.commit()
        if version < schemas.FORMAT_VERSION:
            notices.info(f"Migrated {self.path} to format {schemas.FORMAT_VERSION}, which earlier releases refuse.")


@contextmanager
def creating(path: Location) -> Iterator[Session]:
    """Fill a new file in one transaction. It appears whole or not at all. The caller holds the file's `lock`."""
    path = Path(path).expanduser()
    require_usable_name(path)
    if not path.resolve().parent.is_dir():
        raise CascadeError(f"The folder of {path} does not exist. Check the path, or make the folder.")
    require_writable(path.resolve().parent)
    scratch = path.with_name(f".{path.name}.{os.getpid()}.new")
    try:
        config: dict = {"storage_compatibility_version": OLDEST_ENGINE}
        with explained(path), duckdb.connect(f"duckdb:{scratch.resolve()}", config=config) as connection:
            connection.begin()
            session = Session(connection)
            create_layout(session)
            yield session
            connection.commit()
            connection.execute(f"CHECKPOINT {session.quoted_catalog}")
        _log_of(path).unlink(missing_ok=True)  # left by a deleted file of the same name
        scratch.replace(path)
        journal().has_written = True
    finally:
        for left in path.parent.glob(f".{glob.escape(path.name)}.[0-9]*.new*"):  # those of a killed command too
            shutil.rmtree(left, ignore_errors=True) if left.is_dir() else left.unlink(missing_ok=True)


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Hold Ctrl-C back until the block ends."""
    usual = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not callable(usual):
        yield
        return
    heard = []
    signal.signal(signal.SIGINT, lambda number, frame: heard.append(number))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, usual)
    if heard:
        usual(signal.SIGINT, None)


def _log_of(path: Path) -> Path:
    return path.with_name(f"{path.name}.wal")


def _format_of(session: Session, path: Path) -> dict[str, Any]:
    try:
        stored = session.read("store_format").row(0, named=True)
        version, _ = stored["format_version"], stored["database_id"]
    except (duckdb.CatalogException, IndexError, KeyError):
        raise CascadeError(f"{path} is a DuckDB file, but not a cascadedb database. Check the path.") from None
    if version not in range(1, schemas.FORMAT_VERSION + 1):
        raise CascadeError(
            f"{path} has format {version}, newer than the format {schemas.FORMAT_VERSION} that this "
            "cascadedb reads. Install the newer cascadedb that wrote it."
        )
    return stored


def _require_plain_tables(session: Session, path: Path) -> None:
    """Refuse a file with code in the place of a table, or one that is cut short.

    DuckDB notices a cut only on reading the lost part, and a short file may lack only unused blocks.
    """
    stored = session.query("stored_relations").filter(pl.col("name").is_in(list(schemas.tables())))
    for schema, name in stored.filter(is_plain=False)["schema_name", "name"].iter_rows():
        if schema == schemas.schema_of(name):
            raise CascadeError(f"In {path}, the table {name} has been replaced by code, which cascadedb never runs.")
    if path.stat().st_size < session.query("size_bytes").item():
        for schema, name in stored.filter("is_plain")["schema_name", "name"].iter_rows():
            session.connection.execute(f"SELECT max(hash(COLUMNS(*))) FROM {session.path_of(name, schema)}").fetchall()
