"""Reading and writing an open database, as Polars frames."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from typing import Any

import duckdb
import polars as pl

from cascade_db import schemas, sql

Batch = Mapping[str, pl.DataFrame]
"""Rows by table, to be stored together or not at all."""
OFF_THE_PATH = "SET search_path = 'temp.main'"


class Session:
    """Values are always bound as parameters, and a relation's name must be one of the package's own.

    A file is data. Only its tables are read: each view is spelt out from the package's own definition, and the file's
    macros are kept off the search path.
    """

    def __init__(self, connection: duckdb.DuckDBPyConnection) -> None:
        self.connection = connection
        [(self.catalog,)] = connection.execute("SELECT current_database()").fetchall()
        self.quoted_catalog = _quoted(self.catalog)
        connection.execute(OFF_THE_PATH)
        self.sources: dict[str, str] = {}
        """For an older file: the query that gives each table which it does not hold in the current form."""
        self._made: set[str] = set()

    def path_of(self, name: str, schema: str | None = None) -> str:
        return f"{self.quoted_catalog}.{schema or schemas.schema_of(name)}.{_quoted(name)}"

    def expanded(self, query: str) -> str:
        """Return the query with the definitions of the relations that it names, and make the macros that it calls."""
        views, macros, needed = sql.texts("views"), sql.texts("macros"), set(sql.uses(query))
        for texts in (views, macros):
            for name in reversed(texts):
                needed |= sql.uses(texts[name]) if name in needed else set()
        for name in (name for name in macros if name in needed - self._made):
            self.connection.execute(f"CREATE OR REPLACE TEMP MACRO {name}{sql.body(macros[name])}")
            self._made.add(name)
        steps = {name: f"FROM {self._current(name)}" for name in schemas.tables() if name in needed}
        return with_steps(steps | {name: sql.body(text) for name, text in views.items() if name in needed}, query)

    def _current(self, table: str) -> str:
        """An older file's table is brought up to date once, in memory, as views may name it hundreds of times."""
        if table not in self.sources:
            return self.path_of(table)
        if table not in self._made:
            self.connection.execute(f"CREATE TEMP TABLE upgraded_{table} AS {self.sources[table]}")
            self._made.add(table)
        return f"temp.main.upgraded_{table}"

    def read(self, relation: str, **equal: object) -> pl.DataFrame:
        """Return the rows of a table or view whose columns have the given values."""
        return self._frame(self.expanded(f"SELECT * FROM {_known(relation)} {_where(equal)}"), equal)

    def query(self, name: str, **parameters: object) -> pl.DataFrame:
        """Run a file of `sql/queries`."""
        text = sql.body(sql.texts("queries")[name])
        return self._frame(self.expanded(text), parameters | ({"catalog": self.catalog} if "$catalog" in text else {}))

    def delete(self, table: str, **equal: object) -> None:
        self.connection.execute(f"DELETE FROM {self._table(table)} {_where(equal)}", equal)

    def delete_scenarios(self, case_id: int, scenario_ids: list[int]) -> None:
        """Delete these scenarios of a case, with all their results."""
        for name, table in schemas.tables().items():
            if scenario_ids and "scenario_id" in table.key:
                statement = f"DELETE FROM {self._table(name)} WHERE case_id = ? AND list_contains(?, scenario_id)"
                self.connection.execute(statement, [case_id, scenario_ids])

    def keep_only(self, table: str, column: str, values: list[Any], **equal: object) -> None:
        """Among the matching rows, delete those whose column has none of these values."""
        statement = f'DELETE FROM {self._table(table)} {_where(equal)} AND NOT list_contains($kept, "{column}")'
        self.connection.execute(statement, {"kept": values, **equal})

    def update(self, table: str, values: Mapping[str, object], **equal: object) -> None:
        changes = ", ".join(f'"{name}" = ${name}' for name in values)
        self.connection.execute(f"UPDATE {self._table(table)} SET {changes} {_where(equal)}", {**values, **equal})

    def insert(self, table: str, rows: pl.DataFrame) -> None:
        """Add rows whose keys are known to be new."""
        if len(rows):
            with self._incoming(rows):
                self.connection.execute(f"INSERT INTO {self._table(table)} BY NAME SELECT * FROM incoming")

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
                f"SELECT {keys} FROM {self._table(table)} SEMI JOIN incoming USING ({keys}) "
                f'WHERE "{key[-1]}" BETWEEN ? AND ?',
                [rows[key[-1]].min(), rows[key[-1]].max()],
            )
        new = rows.join(stored.cast(rows.select(key).schema), on=key, how="anti", maintain_order="left")
        self.insert(table, new)
        return new

    def replace(self, table: str, rows: pl.DataFrame, **equal: object) -> None:
        self.delete(table, **equal)
        self.insert(table, rows)

    def _table(self, name: str) -> str:
        return self.path_of(_known(name))

    def _frame(self, statement: str, parameters: Any) -> pl.DataFrame:
        return pl.DataFrame(self.connection.sql(statement, params=parameters).to_arrow_table())

    @contextmanager
    def _incoming(self, rows: pl.DataFrame) -> Iterator[None]:
        self.connection.register("incoming", rows.to_arrow())
        yield
        self.connection.unregister("incoming")


@cache
def relations() -> list[str]:
    """Return the names of all tables, then all views."""
    return [*schemas.tables(), *sorted(sql.texts("views"))]


def public_relations() -> list[str]:
    return [name for names in schemas.public().values() for name in names]


def with_steps(steps: Mapping[str, str], query: str) -> str:
    """Make the names in a query stand for these queries."""
    named = ", ".join(f"{name} AS NOT MATERIALIZED (\n{step}\n)" for name, step in steps.items())
    return f"WITH {named} FROM (\n{query}\n)" if steps else query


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


def _quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def with_values(rows: pl.DataFrame, values: Mapping[str, object]) -> pl.DataFrame:
    """Give every row these values."""
    return rows.with_columns(pl.lit(value).alias(name) for name, value in values.items())
