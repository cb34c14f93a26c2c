import polars as pl

from cascade_db.store.adhoc import Connection, open_with_udfs, run_sql
from cascade_db.store.database import Database, Location


def connect(database: Location, *, read_only: bool = True) -> Connection:
    """Return a DuckDB connection with the UDFs registered. While it is open, no other process can write."""
    return open_with_udfs(Database(database), read_only=read_only)


def sql(database: Location, query: str | None = None, *, write: bool = False) -> pl.DataFrame:
    """Run SQL with the UDFs registered, and return its rows. With no query, list the tables and views."""
    opened = Database(database)
    if query is None:
        with opened.reading() as session:
            return session.query("relations")
    return run_sql(opened, query, read_only=not write)
