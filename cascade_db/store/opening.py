"""Opening a DuckDB file that other processes share, and saying what is wrong when that fails."""

import os
import random
import re
import stat
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import duckdb

from cascade_db.errors import OUT_OF_MEMORY, CascadeError
from cascade_db.memory import ran_out_of_memory
from cascade_db.notices import notices
from cascade_db.wording import valid_text

PATIENCE_S = 60.0
QUIET_S = 3.0
"""Shorter waits are the usual turn-taking, and go unmentioned."""
_HELD = re.compile(r"(?:lock is held|already open) in\s+(.*?\(PID \d+\))", re.DOTALL)
_LOCKED = ("Could not set lock", "being used by another process", "already open")
_SAME_PROCESS = ("different configuration", "Unique file handle conflict")


class Busy(CascadeError):
    """Another program holds the file."""

    def __init__(self, path: Path, holder: str) -> None:
        super().__init__(f"{path} is held by {holder}. Close it there, and try again.")
        self.holder = holder


def open_file(path: Path, *, read_only: bool, patience_s: float = PATIENCE_S) -> duckdb.DuckDBPyConnection:
    """Wait for the file's lock. A writer excludes every other process, and a reader excludes writers."""
    require_usable_name(path)
    if not path.is_file():
        raise CascadeError(f"There is no database {path}. Check the path, or make one with `cascadedb ingest`.")
    if not read_only:
        require_writable(path)
    start, has_told = time.monotonic(), False
    while True:
        try:
            # The prefix stops DuckDB from treating a CSV or SQLite file as a database.
            connection = duckdb.connect(f"duckdb:{path.resolve()}", read_only=read_only)
            with suppress(duckdb.InvalidInputException):  # a notebook without ipywidgets has no bar to turn off
                connection.execute("SET enable_progress_bar = false")  # it would print among the results
            return connection
        except duckdb.Error as error:
            holder, waited_s = _holder(str(error)), time.monotonic() - start
            if holder is None:
                raise _unusable(path, error) from error
            if waited_s >= patience_s:
                raise Busy(path, holder) from error
            if waited_s > QUIET_S and not has_told:
                notices.warning(f"Waiting up to {patience_s:.0f} s for {path}, which is held by {holder}.")
                has_told = True
        time.sleep(random.uniform(0.01, 0.04))


def require_usable_name(path: Path) -> None:
    if (whole := str(path.resolve())) != valid_text(whole):
        raise CascadeError(f"DuckDB opens only paths that are UTF-8, and {valid_text(whole)} is not. Rename it.")
    if path.resolve().name.partition(".")[0].lower() == "internal":
        raise CascadeError(f"DuckDB would take {path} for the schema internal that it holds. Rename it.")


def require_writable(path: Path) -> None:
    for place in (path, path.resolve().parent):  # DuckDB keeps its log beside the file
        if not (os.access(place, os.W_OK) and place.stat().st_mode & (stat.S_IWUSR | stat.S_IWGRP | stat.S_IWOTH)):
            raise CascadeError(
                f"{place} is read-only, and this command stores results. Make it writable, or work on a copy."
            )


@contextmanager
def explained(path: Path) -> Iterator[None]:
    """Turn the failures of a disk or a file into errors for the user, and an interrupted query into Ctrl-C."""
    try:
        yield
    except (
        duckdb.IOException,
        duckdb.FatalException,
        duckdb.SerializationException,
        duckdb.TransactionException,
        duckdb.OutOfMemoryException,
    ) as error:
        raise _unusable(path, error) from error
    except (duckdb.InterruptException, RuntimeError) as error:
        if "interrupted" in str(error).lower():
            raise KeyboardInterrupt from error
        raise


def _holder(message: str) -> str | None:
    if any(words in message for words in _SAME_PROCESS):
        return "another connection of this Python process"
    if any(words in message for words in _LOCKED):
        return match[1] if (match := _HELD.search(message)) else "another program"
    return None


def _unusable(path: Path, error: Exception) -> CascadeError:
    message = str(error).splitlines()[0]
    if any(words in message for words in ("No space left", "quota exceeded", "File too large", "not enough space")):
        return CascadeError(
            f"The disk that holds {path} is full. All that was stored before is safe: "
            "free some space, and run the command again."
        )
    if isinstance(error, duckdb.OutOfMemoryException) or ran_out_of_memory(error):
        return CascadeError(f"{OUT_OF_MEMORY} {path} is as it was.")
    if "not a valid DuckDB" in message:
        return CascadeError(f"{path} is not a cascadedb database. The database comes first in every command.")
    if "Permission denied" in message or "Read-only file system" in message:
        return CascadeError(f"Cannot open {path}: permission denied. Check its owner and mode.")
    if "version" in message.lower():
        return CascadeError(f"{path} needs a newer DuckDB ({message}). Run `pip install -U duckdb`.")
    return CascadeError(f"{path} is truncated or damaged ({message}). Restore it from a copy.")
