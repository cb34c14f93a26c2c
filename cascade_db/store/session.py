"""Reading and writing an open database, as Polars frames."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import duckdb
import polars as pl

from cascade_db import schemas, sql

Batch = Mapping[str, pl.DataFrame]
"""Rows by table, to be stored together or not at all."""


class Session:
    """Values are always bound as parameters, and a relation's name must be one of the package's own."""

    def __init__(self, connection: duckdb.DuckDBPyConnection) -> None:
        self.connection = connection
        self.before_query: Callable[[str], None] | None = None
        """Set where an older file is read, to make the relations that a statement names."""

    def read(self, relation: str, **equal: object) -> pl.DataFrame:
        """Return the rows of a table or view whose columns have the given values."""
        return self._frame(f"SELECT * FROM {_known(relation)} {_where(equal)}", equal)

    def query(self, name: str, **parameters: object) -> pl.DataFrame:
        """Run a file of `sql/queries`."""
        return self._frame(sql.texts("queries")[name], parameters)

    def delete(self, table: str, **equal: object) -> None:
        self.connection.execute(f"DELETE FROM {_known(table)} {_where(equal)}", equal)

    def delete_everywhere(self, **equal: object) -> None:
        """Delete the matching rows of every table whose key has these columns."""
        for name, table in schemas.tables().items():
            if equal.keys() <= set(table.key):
                self.delete(name, **equal)

    def keep_only(self, table: str, column: str, values: list[Any], **equal: object) -> None:
        """Among the matching rows, delete those whose column has none of these values."""
        statement = f'DELETE FROM {_known(table)} {_where(equal)} AND NOT list_contains($kept, "{column}")'
        self.connection.execute(statement, {"kept": values, **equal})

    def update(self, table: str, values: Mapping[str, object], **equal: object) -> None:
        changes = ", ".join(f'"{name}" = ${name}' for name in values)
        self.connection.execute(f"UPDATE {_known(table)} SET {changes} {_where(equal)}", {**values, **equal})

    def insert(self, table: str, rows: pl.DataFrame) -> None:
        """Add rows whose keys are known to be new."""
        if len(rows):
            with self._incoming(rows):
                self.connection.execute(f"INSERT INTO {_known(table)} BY NAME SELECT * FROM incoming")

    def append(self, table: str, rows: pl.DataFrame) -> pl.DataFrame:
        """Add the rows whose keys are new, and return them. So nothing is ever stored twice."""
        if rows.is_empty():
            return rows
        key = schemas.tables()[table].key
        rows = rows.unique(key, keep="first", maintain_order=True)
        keys = ", ".join(f'"{name}"' for name in key)
        # The range lets DuckDB skip most of a long table.
        with self._incoming(rows.select(key)):
            stored = self._frame(
                f'SELECT {keys} FROM {table} SEMI JOIN incoming USING ({keys}) WHERE "{key[-1]}" BETWEEN ? AND ?',
                [rows[key[-1]].min(), rows[key[-1]].max()],
            )
        new = rows.join(stored.cast(rows.select(key).schema), on=key, how="anti", maintain_order="left")
        self.insert(table, new)
        return new

    def replace(self, table: str, rows: pl.DataFrame, **equal: object) -> None:
        self.delete(table, **equal)
        self.insert(table, rows)

    def _frame(self, statement: str, parameters: Any) -> pl.DataFrame:
        if self.before_query:
            self.before_query(statement)
        return pl.DataFrame(self.connection.sql(statement, params=parameters).to_arrow_table())

    @contextmanager
    def _incoming(self, rows: pl.DataFrame) -> Iterator[None]:
        self.connection.register("incoming", rows.to_arrow())
        yield
        self.connection.unregister("incoming")


def relations() -> list[str]:
    """Return the names of all tables, then all views."""
    return [*schemas.tables(), *sorted(sql.texts("views"))]


def joined(batches: Iterable[Batch]) -> Batch:
    parts: dict[str, list[pl.DataFrame]] = {}
    for batch in batches:
        for table, rows in batch.items():
            if len(rows):
                parts.setdefault(table, []).append(rows)
    return {table: pl.concat(frames, how="diagonal_relaxed") for table, frames in parts.items()}


def _known(relation: str) -> str:
    if relation not in relations():
        raise KeyError(relation)
    return relation


def _where(equal: Mapping[str, object]) -> str:
    return "WHERE " + " AND ".join(f'"{name}" = ${name}' for name in equal) if equal else ""
