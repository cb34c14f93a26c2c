"""Users' own SQL."""

import re
from contextlib import ExitStack
from functools import partial

import duckdb
import polars as pl

from cascade_db import schemas
from cascade_db.errors import CascadeError
from cascade_db.store import udfs
from cascade_db.store.database import Database
from cascade_db.store.opening import explained
from cascade_db.store.session import public_relations
from cascade_db.wording import flag, listed, valid_text

Connection = duckdb.DuckDBPyConnection
_FROM_UDF = re.compile(r"CascadeError: (.*)")


def connect_with_udfs(database: Database, *, read_only: bool, query: str | None = None) -> duckdb.DuckDBPyConnection:
    """Open the file for a user's SQL. The package's own views hide the file's: all, or those that a query names."""
    session = database.open(read_only=read_only)
    with ExitStack() as on_failure:
        connection = on_failure.enter_context(session.connection)
        if overriding := session.query("overriding_macros")["function_name"].to_list():
            raise CascadeError(
                f"{database.path} redefines {listed(overriding)}, and cascadedb runs none of a file's code."
            )
        words = None if query is None else set(re.findall(r"\w+", query.lower()))
        for name in public_relations():
            if (name in session.sources or name not in schemas.tables()) and (words is None or name in words):
                connection.execute(f"CREATE TEMP VIEW {name} AS {session.expanded(f'FROM {name}')}")
        connection.execute(f"USE {session.quoted_catalog}")
        udfs.register(connection, partial(_simulating, database, read_only))
        on_failure.pop_all()
    return connection


def _simulating(database: Database, read_only: bool) -> udfs.Losses:
    from cascade_db.store.cascade_loss import CascadeLoss  # loads Numba, which most queries do without

    return CascadeLoss(database, read_only=read_only)


def run_sql(database: Database, query: str, *, read_only: bool) -> pl.DataFrame:
    """Return the last statement's rows. Statements that write are one transaction."""
    try:
        with explained(database.path), connect_with_udfs(database, read_only=read_only, query=query) as connection:
            connection.begin()
            rows = _frame(connection, valid_text(query))
            connection.commit()
    except duckdb.Error as error:
        message = match[1] if (match := _FROM_UDF.search(str(error))) else str(error)
        advice = f"\nPass {flag('write')} to change the file." if "read-only mode" in message else ""
        if "base table" in message:
            advice = f"\nThat is a view. A stored case changes only by `cascadedb update`, even with {flag('write')}."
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
