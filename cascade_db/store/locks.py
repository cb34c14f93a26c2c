"""Making two commands that would do the same work take turns."""

import hashlib
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from cascade_db.notices import notices


@contextmanager
def lock(database: Path, work: str) -> Iterator[None]:
    """Wait until no other command of this user and machine does this work. The lock dies with its process.

    Locks save time, but results do not rest on them: a key that is stored already is never stored again.
    """
    digest = hashlib.sha256(f"{Path.home()} {database.resolve()} {work}".encode(errors="replace")).hexdigest()[:20]
    held = FileLock(Path(tempfile.gettempdir()) / f"cascadedb-{digest}.lock")
    try:
        held.acquire(timeout=2)
    except Timeout:
        notices.warning(f"Another command is {work} in {database}. This one goes on when it ends.")
        held.acquire()
    try:
        yield
    finally:
        held.release()
