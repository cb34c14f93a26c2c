"""From the files of an outage log to the automatic outages of a grid's branches, with an account of every row."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from cascade_db.arrays import Ints
from cascade_db.errors import CascadeError
from cascade_db.grid.model import Grid
from cascade_db.grid.names import folded
from cascade_db.inputs.logs.names import NOT_IN_CASE, LineNames
from cascade_db.inputs.logs.period import Moment, Period, find_period
from cascade_db.inputs.logs.records import HOUR, read_records
from cascade_db.inputs.tables.sheets import TableSource
from cascade_db.notices import notices
from cascade_db.outages.calibration.outages import History
from cascade_db.wording import counted, flag, listed, quoted

SHOWN = 20
WEEK_HOURS = 168.0
_PART = r"(?i)\b(tap|section)\b"


@dataclass(frozen=True)
class OutageLog:
    outages: History
    """The automatic ones that start in the period, as logged. One still open lasts to the period's end."""
    for_fit: History
    """The same, but none that is still open outlasts the longest that ended, or a week: its end may just be missing."""
    causes: list[str]
    """By outage."""
    period: Period
    named: Ints
    """The branches that any row names."""
    left_out: dict[str, int]
    """How many of the other rows there are, by reason."""
    unmatched: pl.DataFrame
    """One row for each name that fits no branch."""


def read_log(
    sources: Sequence[TableSource],
    grid: Grid,
    *,
    names: TableSource | None = None,
    since: Moment | None = None,
    until: Moment | None = None,
    day_first: bool | None = None,
) -> OutageLog:
    lines = LineNames(grid, names)
    records = pl.concat(
        read_records(source, day_first).with_columns(file=pl.lit(number)) for number, source in enumerate(sources)
    )
    if not records["automatic"].any():
        raise CascadeError("The log has no automatic outage, so there is nothing to fit. Check its column of types.")
    period = find_period(records, since, until, day_first)
    branches = {name: lines.branch(name) for name in records["name"].unique()}
    records = records.with_columns(
        branch=pl.col("name").replace_strict(branches, return_dtype=pl.Int64),
        from_start=pl.Series((records["start"].to_numpy() - period.since) / HOUR),
    )
    reasons: dict[str, pl.Expr | pl.Series] = {
        "repeated, or a tap or section of a line that is out too": _repeats(records),
        "planned": ~pl.col("automatic"),
        "begun outside the period": ~pl.col("from_start").is_between(0, period.hours, closed="left"),
        "of unknown lines": pl.col("branch").is_null(),
        "of lines mapped to no branch": pl.col("branch") == NOT_IN_CASE,
    }
    records = records.with_columns(reason=pl.coalesce(pl.when(test).then(pl.lit(why)) for why, test in reasons.items()))
    unmatched = _unmatched(records.filter(pl.col("reason") != next(iter(reasons))), lines)
    kept = records.filter(pl.col("reason").is_null())
    _report(unmatched, kept, period)
    if len(elsewhere := records.filter(pl.col("branch") == NOT_IN_CASE)["name"].unique(maintain_order=True)):
        notices.info(f"{flag('names')} gives no branch for {listed(map(quoted, elsewhere))}.")
    longest = float(kept["hours"].fill_null(0).to_numpy().max(initial=WEEK_HOURS))
    if len(still_open := kept.filter(pl.col("hours").is_null())):
        notices.warning(
            f"{listed(still_open['place'])}: the outage is still open. It counts until the period ends, but in the fit "
            f"for at most {longest:,.0f} hours. If its end is known, give it."
        )
    start = kept["from_start"].to_numpy()
    hours = kept["hours"].fill_null(period.hours - kept["from_start"]).to_numpy()
    return OutageLog(
        History(kept["branch"].to_numpy(), start, hours, period.hours),
        History(kept["branch"].to_numpy(), start, np.minimum(hours, longest), period.hours),
        kept["cause"].to_list(),
        period,
        np.unique(records["branch"].filter(records["branch"] >= 0).to_numpy()),
        {why: count for why in reasons if (count := int((records["reason"] == why).sum()))},
        unmatched,
    )


def _repeats(records: pl.DataFrame) -> pl.Series:
    """Flag the rows that tell again of an outage: in another file, under the same id, or as a tap or section."""
    is_part = pl.col("is_part") | pl.col("name").str.contains(_PART)
    line = pl.coalesce(pl.col("branch").replace(NOT_IN_CASE, None).cast(pl.String), pl.lit("named ") + pl.col("name"))
    rows = records.with_row_index().with_columns(is_part=is_part, line=line)
    rows = rows.sort("is_part", pl.col("hours").is_null(), -pl.col("hours"), "index")  # the best account comes first
    outage = ("line", "start", "automatic")
    rows = rows.with_columns(
        repeats=(pl.col("file") != pl.col("file").first().over(outage))
        | (pl.col("name") != pl.col("name").first().over(outage))
        | ((pl.col("outage_id") != "") & ~pl.struct(*outage, "outage_id").is_first_distinct())
    ).sort("index")
    whole = rows.filter(~pl.col("is_part") | pl.col("branch").is_not_null())
    ids, starting = set(whole["outage_id"]) - {""}, defaultdict(list)
    for start, name in whole.select("start", "name").iter_rows():
        starting[start].append(folded(name))
    loose = rows.filter(pl.col("is_part") & pl.col("branch").is_null())
    of_a_line = [
        index
        for index, outage_id, start, name in loose.select("index", "outage_id", "start", "name").iter_rows()
        if outage_id in ids or any(one in folded(name) for one in starting.get(start, ()))
    ]
    return rows["repeats"] | rows["index"].is_in(of_a_line)


def _unmatched(records: pl.DataFrame, lines: LineNames) -> pl.DataFrame:
    names = (
        records.filter(pl.col("branch").is_null() & (pl.col("name") != ""))
        .group_by("name", maintain_order=True)
        .agg(outages=(pl.col("reason") == "of unknown lines").sum().cast(pl.Int64), place=pl.col("place").first())
        .sort("outages", descending=True, maintain_order=True)
    )
    return names.with_columns(near_matches=pl.Series(lines.near_matches(names["name"]), dtype=pl.List(pl.String)))


def _report(unmatched: pl.DataFrame, kept: pl.DataFrame, period: Period) -> None:
    lines = [
        f"{place}: {quoted(name, 100)}, with {counted(outages, 'automatic outage')}. "
        + (f"Near: {listed(quoted(one, 120) for one in near)}." if near else "No name is near it.")
        for name, outages, place, near in unmatched.head(SHOWN).iter_rows()
    ]
    lines += [f"... and {len(unmatched) - SHOWN:,} more."] if len(unmatched) > SHOWN else []
    remedy = f"Map them with {flag('names')} FILE, which has the columns name and branch."
    if not len(kept):
        if unmatched["outages"].sum():
            raise CascadeError(
                "\n".join(["No automatic outage in the log names a branch of this case.", *lines, remedy])
            )
        raise CascadeError(f"No automatic outage of this case's branches starts from {period}. Check the period.")
    if len(unmatched) and not unmatched["outages"].sum():
        idle = listed((quoted(name, 100) for name in unmatched["name"]), 3)
        notices.info(f"Matched to no branch, but with no automatic outage in the period: {idle}.")
    elif len(unmatched):
        heading = (
            f"{counted(len(unmatched), 'name')} in the log matched no branch, which leaves out "
            f"{counted(int(unmatched['outages'].sum()), 'automatic outage')}:"
        )
        notices.warning("\n".join([heading, *lines, f"{remedy} The table unmatched_names lists them all."]))
