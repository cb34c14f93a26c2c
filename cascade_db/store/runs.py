"""The record of the commands that made a study."""

import json
import os
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import polars as pl

from cascade_db.store.cases import find_case
from cascade_db.store.database import Database
from cascade_db.store.opening import Busy, explained, open_file
from cascade_db.store.session import Batch, Session

PATIENCE_S = 2.0


@dataclass(frozen=True)
class Command:
    """A recorded command. Its paths are from the database's folder."""

    run_id: int
    case_id: int
    command: str
    package_version: str
    draws: int
    finished_at: datetime
    step: str | None
    settings: dict[str, Any]
    files: dict[str, str]
    """The SHA-256 of each input, by its path."""
    stops: dict[str, int]
    samplings: list[list[int]]
    """The case and the id of each that it drew."""

    def made(self, run_id: int) -> bool:
        """Tell whether a result with this id is its own."""
        return self.run_id <= run_id <= _microseconds(self.finished_at)


def path_from(folder: Path, path: str | os.PathLike[str]) -> str:
    whole = Path(path).expanduser().absolute()
    whole = whole.resolve() if whole.is_dir() else whole.parent.resolve() / whole.name
    return Path(os.path.relpath(whole, folder.resolve()) if whole.drive == folder.resolve().drive else whole).as_posix()


def store_command(path: Path, case: str | None, row: dict[str, Any], details: dict[str, Any]) -> None:
    """Add a command's rows of `runs` and `run_details`. If the file is held, they wait on disk with its results."""

    def rows(session: Session) -> Batch:
        key = {"case_id": find_case(session, case).case_id, "run_id": _microseconds(row["started_at"])}
        return {"runs": pl.DataFrame([key | row]), "run_details": pl.DataFrame([key | details])}

    try:  # the command has just checked the file and written to it, so a bare connection will do
        with explained(path), open_file(path, read_only=False, patience_s=PATIENCE_S) as connection:
            session = Session(connection)
            connection.begin()
            for table, own in rows(session).items():
                session.insert(table, own)
            connection.commit()
    except Busy:
        database = Database(path)
        with database.reading() as session:
            database.pending.save(rows(session))


def _microseconds(moment: datetime) -> int:
    return round(moment.replace(tzinfo=UTC).timestamp() * 1e6)


def command_rows(session: Session) -> pl.DataFrame:
    """Return the row of `runs` of each whole command, in order. None holds a path."""
    rows = session.read("runs").filter(pl.col("finished_at").is_not_null())
    return rows.sort("run_id", "case_id").unique("run_id", keep="first", maintain_order=True)


def commands(session: Session) -> list[Command]:
    rows = command_rows(session).join(session.read("run_details"), on=("case_id", "run_id"), maintain_order="left")
    return [
        Command(**row | {name: json.loads(row[name]) for name in ("settings", "files", "stops", "samplings")})
        for row in rows.select(*Command.__annotations__).iter_rows(named=True)
    ]
