from contextlib import AbstractContextManager

import polars as pl

from cascade_db.store.adhoc import Connection, connect_with_udfs, run_sql
from cascade_db.store.database import Database, Location
from cascade_db.store.layout import listed_relations
from cascade_db.store.session import Session
from cascade_db.study import settings
from cascade_db.study._verb import verb


def connect(database: Location, *, read_only: bool = True) -> Connection:
    """Return a DuckDB connection with the UDFs registered. While it is open, no other process can write."""
    return connect_with_udfs(Database(database), read_only=read_only)


def reading(database: Location) -> AbstractContextManager[Session]:
    """For the command line, which prints many views, and would spend most of that time in opening the file."""
    return Database(database).reading()


@verb(settings.Sql)
def sql(database: Location, asked: settings.Sql) -> pl.DataFrame:
    """Run SQL with the UDFs registered, and return its rows. With no query, list the tables and views by question."""
    if asked.query is not None:
        return run_sql(Database(database), asked.query, read_only=not asked.write)
    with Database(database).reading() as session:
        return listed_relations(session)
