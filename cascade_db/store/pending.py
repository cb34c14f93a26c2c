"""Batches that wait in a folder beside the database, while another program holds it."""

import os
import shutil
import uuid
from contextlib import suppress
from pathlib import Path

import polars as pl

from cascade_db import schemas
from cascade_db.errors import CascadeError
from cascade_db.store.session import Batch


class Pending:
    """Each batch is a folder of Parquet files, renamed into place once all of it is on disk."""

    def __init__(self, database: Path, identity: str) -> None:
        self.folder = database.resolve().with_name(f"{database.resolve().name}.pending")
        self._prefix = f"{identity}-"

    def folders(self) -> list[Path]:
        try:
            return sorted(path for path in self.folder.iterdir() if path.name.startswith(self._prefix))
        except FileNotFoundError:
            return []

    def save(self, batch: Batch) -> None:
        name = self._prefix + uuid.uuid4().hex
        scratch = self.folder / f"unfinished-{name}"
        try:
            scratch.mkdir(parents=True)
            for table, rows in batch.items():
                with (scratch / f"{table}.parquet").open("wb") as file:
                    rows.write_parquet(file)
                    file.flush()
                    os.fsync(file.fileno())
            scratch.rename(self.folder / name)
        except (OSError, pl.exceptions.PolarsError) as error:
            shutil.rmtree(scratch, ignore_errors=True)
            raise CascadeError(
                f"Cannot keep results in {self.folder} ({error}). Free some space, and run the command again."
            ) from error

    def load(self, folder: Path) -> Batch:
        files = {table: folder / f"{table}.parquet" for table in schemas.tables()}
        return {table: pl.read_parquet(file.read_bytes()) for table, file in files.items() if file.exists()}

    def rows(self, table: str) -> list[pl.DataFrame]:
        return [batch[table] for batch in map(self.load, self.folders()) if table in batch]

    def discard(self, folders: list[Path]) -> None:
        """Drop stored batches. If that is cut short, storing what is left of them again changes nothing."""
        for folder in folders:
            shutil.rmtree(folder, ignore_errors=True)
        with suppress(OSError):
            self.folder.rmdir()
