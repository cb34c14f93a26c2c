"""Copying a case, or its results, within a file or from another."""

import polars as pl

from cascade_db.store.session import Batch, Session

CASE_TABLES = ("case_changes", "case_edits", "buses", "branches", "units", "dc_lines", "scenarios", "upgrades")
CASCADE_TABLES = (
    *("runs", "known_sets", "trials", "pair_scans", "enumeration_parts", "curve_fits"),
    *("cascade_steps", "cascade_trips", "cascade_losses", "rechecks"),
)
TRIPLE_TABLES = ("triple_rounds", "triple_blocks", "triple_hits")
"""These and `CASCADE_TABLES` hold whatever the coordinates and outage rates are."""
STATE_TABLES = ("state_blocks", "state_hits")


def rows_for(session: Session, tables: tuple[str, ...], case_id: int, new_id: int) -> Batch:
    """Return one case's rows, relabelled as another's."""
    return {table: session.read(table, case_id=case_id).with_columns(case_id=pl.lit(new_id)) for table in tables}
