"""One cascade's events, as a table."""

import numpy as np
import polars as pl

from cascade_db.arrays import Ints
from cascade_db.record import CAUSES, COLLAPSE, IMBALANCE, LOW_VOLTAGE, TRIP_CAUSE, Cascade


def event_rows(cascade: Cascade, opened: Ints, labels: list[str]) -> pl.DataFrame:
    branches: list[int | None] = [*(opened.tolist() or [None]), *cascade.tripped.tolist()]
    step = np.r_[np.zeros(max(len(opened), 1), int), cascade.tripped_step]
    is_last = np.diff(step, append=len(cascade.time_s)) > 0
    openings = pl.DataFrame(
        {
            "step": step,
            "event": np.where(step == 0, "outage", "trip"),
            "branch_id": pl.Series([None if index is None else index + 1 for index in branches], dtype=pl.Int64),
            "label": pl.Series([None if index is None else labels[index] for index in branches], dtype=pl.String),
            "generation_tripped_mw": cascade.generation_tripped_mw[step] * is_last,
            "load_shed_mw": cascade.shed_by(IMBALANCE)[step] * is_last,
            "cause": pl.Series([TRIP_CAUSE if number else None for number in step], dtype=pl.String),
        }
    )
    sheddings = [
        pl.DataFrame({"load_shed_mw": cascade.shed_by(cause)})
        .with_row_index("step")
        .filter(pl.col("load_shed_mw") != 0)
        .with_columns(event=pl.lit("shed"), generation_tripped_mw=0.0, cause=pl.lit(CAUSES[cause]))
        for cause in (COLLAPSE, LOW_VOLTAGE)
    ]
    rows = pl.concat([openings, *sheddings], how="diagonal_relaxed").sort("step", maintain_order=True)
    return rows.select(
        pl.Series("time_s", cascade.time_s[rows["step"]]),
        "event",
        "branch_id",
        "label",
        pl.Series("islands", cascade.islands[rows["step"]]),
        "generation_tripped_mw",
        "load_shed_mw",
        pl.col("load_shed_mw").cum_sum().alias("lost_mw"),
        "cause",
    )
