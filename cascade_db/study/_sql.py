from functools import partial

import polars as pl

from cascade_db.store.adhoc import Connection, open_with_udfs, run_sql
from cascade_db.store.database import Database, Location
from cascade_db.store.udfs import Losses


def connect(database: Location, *, read_only: bool = True) -> Connection:
    """Return a DuckDB connection with the UDFs registered. While it is open, no other process can write."""
    opened = Database(database)
    return open_with_udfs(opened, partial(_simulating, opened, read_only), read_only=read_only)


def sql(database: Location, query: str | None = None, *, write: bool = False) -> pl.DataFrame:
    """Run SQL with the UDFs registered, and return its rows. With no query, list the tables and views."""
    opened = Database(database)
    if query is None:
        with opened.reading() as session:
            return session.query("relations")
    return run_sql(opened, query, partial(_simulating, opened, not write), read_only=not write)


def _simulating(database: Database, read_only: bool) -> Losses:
    from cascade_db.study._cascade_loss import CascadeLoss  # loads Numba, which most queries do without

    return CascadeLoss(database, read_only=read_only)
