"""One cascade's events, as a table."""

import numpy as np
import polars as pl

from cascade_db.arrays import Ints
from cascade_db.grid.names import branch_labels, unit_labels
from cascade_db.record import CAUSES, COLLAPSE, IMBALANCE, LOW_VOLTAGE, TRIP_CAUSE, Cascade
from cascade_db.report.words import percent
from cascade_db.response.outcomes import SHORT_MW
from cascade_db.response.race import Operators
from cascade_db.response.walkthrough import Walkthrough
from cascade_db.wording import counted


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


def operated_rows(walk: Walkthrough, standing: Ints, sudden: Ints) -> pl.DataFrame:
    """Return the standing outages and the dispatch, then the cascade's events, and last the relief.

    `standing` and `sudden` are the branches that open. Each outcome's rows have its chance.
    """
    labels, units = branch_labels(walk.case.grid), unit_labels(walk.case.grid)
    moved = [unit for unit in np.argsort(-np.abs(walk.moved_mw), kind="stable") if abs(walk.moved_mw[unit]) > SHORT_MW]
    before = [{"event": "standing", "branch_id": one + 1, "label": labels[one]} for one in standing.tolist()]
    before += [{"event": "dispatch", "label": f"gen {units[one]}", "moved_mw": walk.moved_mw[one]} for one in moved]
    before += [{"event": "shortfall", "load_shed_mw": walk.shortfall_mw}] * (walk.shortfall_mw > SHORT_MW)
    events = event_rows(walk.cascade, sudden, labels)
    events = events.with_columns(
        moved_mw=pl.lit(None, pl.Float64), chance=pl.when(pl.col("time_s") > pl.min("time_s")).then(walk.unchecked)
    )
    relief = {"event": "relief", "load_shed_mw": walk.relieved_mw - walk.cut_off_mw, "lost_mw": walk.relieved_mw}
    after = [relief | {"chance": 1 - walk.unchecked}] * (walk.worst_loading > 1)
    return pl.concat([pl.DataFrame(before, events.schema), events, pl.DataFrame(after, events.schema)])


def operated_words(walk: Walkthrough, operators: Operators) -> list[str]:
    """Tell the dispatch, the race and both outcomes."""

    def loses(lost_mw: float) -> str:
        return f"{lost_mw:,.1f} MW is lost{', a blackout' if lost_mw >= walk.case.threshold_mw else ''}"

    moved = counted(int((np.abs(walk.moved_mw) > SHORT_MW).sum()), "unit")
    short = f"{walk.shortfall_mw:,.1f} MW cannot be served" if walk.shortfall_mw > SHORT_MW else "all load is served"
    dispatch = f"The dispatch moves {moved}, by {np.abs(walk.moved_mw).sum():,.1f} MW in all, and {short}."
    if walk.worst_loading <= 1:
        return [dispatch, f"The sudden outage overloads nothing, and {loses(walk.cascade.lost_mw)}."]
    minutes = operators.overload_minutes / (walk.worst_loading - 1)
    return [
        dispatch,
        f"The sudden outage cuts off {walk.cut_off_mw:,.1f} MW, and puts a branch at {walk.worst_loading:.0%} of its "
        f"limit. That lasts {minutes:.3g} min, and operators take about {operators.operator_minutes:g}.",
        f"With a chance of {percent(walk.unchecked)} they are too late: after "
        f"{counted(len(walk.cascade.tripped), 'trip')}, {loses(walk.cascade.lost_mw)}.",
        f"Otherwise they relieve it, and {loses(walk.relieved_mw)}.",
    ]
