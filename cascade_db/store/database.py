"""A cascadedb file. It is held only for the length of one read or one transaction."""

import os
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import duckdb

from cascade_db import schemas
from cascade_db.errors import CascadeError
from cascade_db.store.layout import OLDEST_ENGINE, create_layout
from cascade_db.store.opening import PATIENCE_S, explained, open_file, require_writable
from cascade_db.store.pending import Pending
from cascade_db.store.results import store_batch
from cascade_db.store.session import Session

Location = str | os.PathLike[str]


class Database:
    def __init__(self, path: Location) -> None:
        """Check the file read-only, so that one that is refused is left untouched."""
        self.path = Path(path).expanduser()
        with self.reading() as session:
            self.identity = _identity(session, self.path)
            _require_whole(session, self.path)
        self.pending = Pending(self.path, self.identity)

    @contextmanager
    def reading(self) -> Iterator[Session]:
        with explained(self.path), open_file(self.path, read_only=True) as connection:
            yield Session(connection)

    @contextmanager
    def writing(self, patience_s: float = PATIENCE_S) -> Iterator[Session]:
        """Run one transaction, which first takes in any results that wait on disk."""
        with explained(self.path), open_file(self.path, read_only=False, patience_s=patience_s) as connection:
            session, waiting = Session(connection), self.pending.folders()
            connection.begin()
            for folder in waiting:
                store_batch(session, self.pending.load(folder))
            yield session
            with uninterrupted():
                connection.commit()
                self.pending.discard(waiting)


@contextmanager
def creating(path: Location) -> Iterator[Session]:
    """Fill a new file in one transaction. It appears whole or not at all."""
    path = Path(path).expanduser()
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
            connection.execute("CHECKPOINT")
        _log_of(path).unlink(missing_ok=True)  # left by a deleted file of the same name
        scratch.replace(path)
    finally:
        scratch.unlink(missing_ok=True)
        _log_of(scratch).unlink(missing_ok=True)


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


def _identity(session: Session, path: Path) -> str:
    try:
        stored = session.read("store_format").row(0, named=True)
        version, identity = stored["format_version"], stored.get("database_id")
    except (duckdb.CatalogException, IndexError, KeyError):
        raise CascadeError(f"{path} is a DuckDB file, but not a cascadedb database. Check the path.") from None
    if version != schemas.FORMAT_VERSION:
        raise CascadeError(
            f"{path} has format {version}, newer than the format {schemas.FORMAT_VERSION} that this "
            "cascadedb reads. Install the newer cascadedb that wrote it."
        )
    return str(identity)


def _require_whole(session: Session, path: Path) -> None:
    """DuckDB notices a cut only on reading the lost part. A short file may lack only unused blocks."""
    if path.stat().st_size < session.query("size_bytes").item():
        for table in schemas.tables():
            session.connection.execute(f"SELECT max(hash(COLUMNS(*))) FROM {table}").fetchall()
