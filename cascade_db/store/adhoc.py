"""Users' own SQL."""

import re
from collections.abc import Callable

import duckdb
import polars as pl

from cascade_db import sql
from cascade_db.errors import CascadeError
from cascade_db.store import udfs
from cascade_db.store.database import Database
from cascade_db.store.opening import explained
from cascade_db.store.session import relations
from cascade_db.wording import valid_text

Connection = duckdb.DuckDBPyConnection
_FROM_UDF = re.compile(r"CascadeError: (.*)")


def open_with_udfs(
    database: Database, simulating: Callable[[], udfs.Losses], *, read_only: bool
) -> duckdb.DuckDBPyConnection:
    session = database.open(read_only=read_only)
    if session.before_query:
        session.before_query(" ".join([*relations(), *sql.texts("macros")]))
    udfs.register(session.connection, simulating)
    return session.connection


def run_sql(database: Database, query: str, simulating: Callable[[], udfs.Losses], *, read_only: bool) -> pl.DataFrame:
    """Return the last statement's rows. Statements that write are one transaction."""
    try:
        with explained(database.path), open_with_udfs(database, simulating, read_only=read_only) as connection:
            connection.begin()
            rows = _frame(connection, valid_text(query))
            connection.commit()
    except duckdb.Error as error:
        message = match[1] if (match := _FROM_UDF.search(str(error))) else str(error)
        advice = "\nPass --write to change the file." if "read-only mode" in message else ""
        if "base table" in message:
            advice = "\nThat is a view. A stored case changes only by `cascadedb update`, even with --write."
        raise CascadeError(message + advice) from error
    if not read_only:
        database.warn_of_log()
    return rows


def _frame(connection: duckdb.DuckDBPyConnection, query: str) -> pl.DataFrame:
    try:
        result = connection.sql(query)
        if result is None:
            return pl.DataFrame()
        if not any(str(kind) == "INTERVAL" for kind in result.types):
            return result.pl()
        columns = [  # Polars has no type for these
            duckdb.SQLExpression(f"#{place}{'::VARCHAR' if str(kind) == 'INTERVAL' else ''}").alias(name)
            for place, (name, kind) in enumerate(zip(result.columns, result.types, strict=True), 1)
        ]
        return result.select(*columns).pl()
    except duckdb.IOException as error:
        if "block" in str(error).lower() or "enough bytes" in str(error):
            raise
        raise CascadeError(str(error)) from error  # about a file that the query names
