"""One cascade's events, as a table."""

import numpy as np
import polars as pl

from cascade_db.arrays import Ints
from cascade_db.grid.model import Grid
from cascade_db.grid.names import branch_labels, labels_of
from cascade_db.record import CAUSES, COLLAPSE, IMBALANCE, LOW_VOLTAGE, TRIP_CAUSE, Cascade
from cascade_db.report.words import percent
from cascade_db.response.outcomes import SHORT_MW
from cascade_db.response.race import Operators
from cascade_db.response.walkthrough import Walkthrough
from cascade_db.wording import counted, listed

Members = tuple[Ints, Ints]
"""The indices of some branches, and of some units."""


def event_rows(cascade: Cascade, outages: Members, grid: Grid) -> pl.DataFrame:
    first = _named(outages, grid) or [(None, None)]
    ids, labels = zip(*first, *_named((cascade.tripped, cascade.tripped[:0]), grid), strict=True)
    step = np.r_[np.zeros(len(first), int), cascade.tripped_step]
    is_last = np.diff(step, append=len(cascade.time_s)) > 0
    openings = pl.DataFrame(
        {
            "step": step,
            "event": np.where(step == 0, "outage", "trip"),
            "branch_id": pl.Series(ids, dtype=pl.Int64),
            "label": pl.Series(labels, dtype=pl.String),
            "generation_tripped_mw": cascade.generation_tripped_mw[step] * is_last,
            "load_shed_mw": cascade.shed_by(IMBALANCE)[step] * is_last,
            "cause": pl.Series([TRIP_CAUSE if number else None for number in step], dtype=pl.String),
        }
    )
    buses = labels_of(grid, "buses")
    places = [
        (step, COLLAPSE, f"around {buses[bus]}")
        for step, bus in zip(cascade.collapse_step, cascade.collapse_bus, strict=True)
    ]
    for step in np.flatnonzero(cascade.shed_by(LOW_VOLTAGE)):
        is_low = (cascade.shed_step == step) & (cascade.shed_cause == LOW_VOLTAGE)
        low = dict.fromkeys(cascade.shed_bus[is_low][np.argsort(-cascade.shed_mw[is_low], kind="stable")])
        places.append((step, LOW_VOLTAGE, f"at {listed((buses[bus] for bus in low), 1)}"))
    sheddings = pl.DataFrame(
        [
            (step, "shed", None, place, 0.0, cascade.shed_by(cause)[step], CAUSES[cause])
            for step, cause, place in places
        ],
        openings.schema,
        orient="row",
    )
    rows = pl.concat([openings, sheddings]).sort("step", maintain_order=True)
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


def _named(members: Members, grid: Grid) -> list[tuple[int | None, str | None]]:
    """Return each one's branch id, if it has one, and its name."""
    branches, units = branch_labels(grid), labels_of(grid, "units")
    return [(one + 1, branches[one]) for one in members[0].tolist()] + [(None, units[one]) for one in members[1]]


def operated_rows(walk: Walkthrough, standing: Members, sudden: Members) -> pl.DataFrame:
    """Return the standing outages and the dispatch, then the cascade's events, and last the relief.

    Each outcome's rows have its chance.
    """
    grid, order = walk.case.grid, np.argsort(-np.abs(walk.moved_mw), kind="stable")
    moved = order[np.abs(walk.moved_mw[order]) > SHORT_MW]
    before: list[dict[str, object]] = [
        {"event": "standing", "branch_id": one, "label": label} for one, label in _named(standing, grid)
    ]
    before += [
        {"event": "dispatch", "label": label, "moved_mw": moved_mw}
        for (_, label), moved_mw in zip(_named((moved[:0], moved), grid), walk.moved_mw[moved], strict=True)
    ]
    before += [{"event": "shortfall", "load_shed_mw": walk.shortfall_mw}] * (walk.shortfall_mw > SHORT_MW)
    events = event_rows(walk.cascade, sudden, grid)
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
