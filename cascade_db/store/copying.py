"""Copying results between cases, within a file or from another."""

from collections.abc import Iterable

import polars as pl

from cascade_db import schemas
from cascade_db.store.cases import sharing_cascades
from cascade_db.store.results import store_batch
from cascade_db.store.session import Batch, Session


def rows_of(session: Session, tables: Iterable[str], case_id: int) -> Batch:
    return {table: session.read(table, case_id=case_id) for table in tables}


def relabelled(batch: Batch, **values: object) -> Batch:
    """Set these columns in each table that has them."""
    return {
        table: rows.with_columns(**{name: pl.lit(values[name]) for name in values.keys() & set(rows.columns)})
        for table, rows in batch.items()
    }


def without_begun_draws(session: Session, batch: Batch, case_id: int) -> Batch:
    """Leave out the groups of draws that the case has begun itself. Parts of two such groups do not add up."""
    kept = dict(batch)
    for table, rows in batch.items():
        if (whole := schemas.tables()[table].whole) and len(rows):
            begun = session.read(whole["table"], case_id=case_id).select(whole["by"]).unique()
            kept[table] = rows.join(begun, on=whole["by"], how="anti", nulls_equal=True)
    return kept


def share_results(session: Session, case_id: int) -> None:
    """Bring a case level with the first one that has its cascades, both ways. `store_batch` then keeps them so."""
    if (first := sharing_cascades(session, case_id)[0]) != case_id:
        for source, target in ((case_id, first), (first, case_id)):
            batch = relabelled(rows_of(session, schemas.resting_on("cascades"), source), case_id=target)
            store_batch(session, without_begun_draws(session, batch, target))
        fits = relabelled(rows_of(session, ["curve_fits"], first), case_id=case_id)
        session.append("curve_fits", fits["curve_fits"])
