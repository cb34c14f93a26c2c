"""From the files of an outage log to the automatic outages of a grid's branches, with an account of every row."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from cascade_db.arrays import Flags, Floats, Ints
from cascade_db.errors import CascadeError
from cascade_db.grid.model import Grid
from cascade_db.grid.names import folded
from cascade_db.inputs.logs.coverage import Coverage, territories
from cascade_db.inputs.logs.names import NOT_IN_CASE, LineNames
from cascade_db.inputs.logs.period import Moment, Period, find_period, observed
from cascade_db.inputs.logs.records import read_records
from cascade_db.inputs.tables.sheets import TableSource
from cascade_db.inputs.tables.times import HOUR, Times, require_like_zones
from cascade_db.notices import notices
from cascade_db.outages.calibration.outages import History
from cascade_db.wording import counted, flag, listed, quoted

SHOWN = 20
_PART = r"(?i)\b(tap|section)\b"


@dataclass(frozen=True)
class OutageLog:
    outages: History
    """The automatic ones that start in the period. One with no end is given a length."""
    causes: pl.Series
    """By outage, as is the next."""
    is_overload: Flags
    period: Period
    coverage: Coverage
    described: str
    """The files, and the time that they observed."""
    left_out: dict[str, int]
    """How many of the other rows there are, by reason."""
    unmatched: pl.DataFrame
    """One row for each name that fits no branch."""

    @property
    def unmatched_lines(self) -> int:
        """How many whole lines have automatic outages under a name that fits no branch."""
        return len(self.unmatched.filter(pl.col("outages") > 0, ~pl.col("name").str.contains(_PART)))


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
    parts, files, zones = zip(*(read_records(source, day_first) for source in sources), strict=True)
    require_like_zones(zip(files, zones, strict=True), "start")
    records = pl.concat(part.with_columns(file=pl.lit(number, pl.Int32)) for number, part in enumerate(parts))
    if not records["automatic"].any():
        raise CascadeError("The log has no automatic outage, so there is nothing to fit. Check its column of types.")
    branches = {name: lines.branch(name) for name in records["name"].unique()}
    records = records.with_columns(branch=pl.col("name").replace_strict(branches, return_dtype=pl.Int32))
    period = find_period(records.filter("automatic"), since, until, day_first)
    coverage, described = _coverage(records, period, files, len(grid.branches))
    records = records.with_columns(from_start=pl.Series((records["start"].to_numpy() - period.since) / HOUR))
    reasons: dict[str, pl.Expr | pl.Series] = {
        "repeated, or a tap or section of a line that is out too": _repeats(records),
        "planned": ~pl.col("automatic"),
        "begun outside the period": ~pl.col("from_start").is_between(0, period.hours, closed="left"),
        "of unknown lines": pl.col("branch").is_null(),
        "of lines mapped to no branch": pl.col("branch") == NOT_IN_CASE,
    }
    tests = (pl.when(test).then(pl.lit(why, pl.Enum(list(reasons)))) for why, test in reasons.items())
    records = records.with_columns(reason=pl.coalesce(tests))
    unmatched = _unmatched(records.filter(pl.col("reason") != next(iter(reasons))), files, lines)
    kept = records.filter(pl.col("reason").is_null())
    _report(unmatched, kept, period)
    if len(elsewhere := records.filter(pl.col("branch") == NOT_IN_CASE)["name"].unique(maintain_order=True)):
        notices.info(f"{flag('names')} gives no branch for {listed(map(quoted, elsewhere))}.")
    return OutageLog(
        History(
            kept["branch"].to_numpy().astype(np.int64),
            kept["from_start"].to_numpy(),
            _hours(kept, files, period),
            period.hours,
        ),
        kept["cause"],
        kept["is_overload"].to_numpy(),
        period,
        coverage,
        described,
        {why: count for why in reasons if (count := int((records["reason"] == why).sum()))},
        unmatched,
    )


def _coverage(records: pl.DataFrame, period: Period, files: Sequence[str], branch_count: int) -> tuple[Coverage, str]:
    rows = np.zeros((2, len(files), branch_count), np.int64)
    counts = records.filter(pl.col("branch") >= 0).group_by(pl.col("automatic").cast(pl.Int8), "file", "branch").len()
    rows[tuple(counts.to_numpy().T[:3])] = counts["len"]
    timed = records.filter("automatic").select("file", "row", "start", "hours")
    used = np.flatnonzero(rows[1].any(axis=1)) if rows[1].any() else np.arange(len(files))
    territory = territories(rows[1, used])
    members = [used[territory == number] for number in range(territory.max() + 1)]
    kept = [observed(timed.filter(pl.col("file").is_in(own)), period, files) for own in members]
    edges = np.unique(
        [period.since, period.until, *(end for own in kept for one in own for end in (one.since, one.until))]
    )
    is_kept = [[any(one.since <= edge < one.until for one in own) for edge in edges[:-1]] for own in kept]
    is_named = np.array([rows[:, own].any(axis=(0, 1)) for own in members])
    described = "; ".join(
        f"{listed(files[at] for at in own)}, from {listed(parts)}"
        for own, parts in zip(members, kept, strict=True)
        if parts
    )
    return Coverage((edges - period.since) / HOUR, np.array(is_kept), is_named), described


def _places(files: Sequence[str]) -> pl.Expr:
    return pl.format("{}:{}", pl.lit(pl.Series(files)).gather(pl.col("file")), "row")


def _hours(kept: pl.DataFrame, files: Sequence[str], period: Period) -> Floats:
    """Give a length to each outage with no end. It is not still open if its line failed again."""
    is_last = pl.col("from_start") == pl.col("from_start").max().over("branch")
    hours, until_end = pl.col("hours"), period.hours - pl.col("from_start")
    lasting = hours.filter(hours > 0)
    guess = pl.when(is_last).then(lasting.max()).otherwise(lasting.median())
    if len(unended := kept.filter(hours.is_null())):
        notices.warning(
            f"{listed(unended.select(_places(files)).to_series())}: the outage has no end. If its line failed again, "
            "it gets the log's median length. Otherwise it lasts until the period ends, but no longer than any other."
        )
    return kept.select(hours.fill_null(pl.min_horizontal(guess, until_end))).to_series().to_numpy()


def _repeats(records: pl.DataFrame) -> pl.Series:
    """Flag the rows that tell again of an outage: in another file, under the same id, or as a tap or section."""
    parts = [name for name in records["name"].unique() if re.search(_PART, name)]
    rows = records.with_row_index().with_columns(
        is_part=pl.col("is_part") | pl.col("name").is_in(parts),
        line=pl.col("branch").replace(NOT_IN_CASE, None).fill_null(-1 - pl.col("name").to_physical().cast(pl.Int32)),
    )
    is_loose = pl.col("is_part") & pl.col("branch").is_null()
    loose, whole = rows.filter(is_loose), rows.lazy().filter(~is_loose)
    with_id = loose.lazy().join(whole, "outage_id", how="semi").collect()["index"]
    beside = loose.lazy().join(whole.select("start", other="name"), "start").select("index", "name", "other").collect()
    in_name = [index for index, name, other in beside.iter_rows() if folded(other) in folded(name)]

    outage = ("line", "start", "automatic")
    rows = rows.filter(pl.Series(_is_shared(rows["line"].to_numpy(), rows["start"].to_numpy())))
    rows = rows.sort("is_part", pl.col("hours").is_null(), -pl.col("hours"), "index")  # the best account comes first
    again = rows.filter(
        (pl.col("file") != pl.col("file").first().over(outage))
        | (pl.col("name") != pl.col("name").first().over(outage))
        | (pl.col("outage_id").is_not_null() & ~pl.struct(*outage, "outage_id").is_first_distinct())
    )
    return pl.Series(np.isin(np.arange(len(records)), np.r_[again["index"], with_id, in_name]))


def _is_shared(line: Ints, start: Times) -> Flags:
    order, is_shared = np.lexsort((start, line)), np.zeros(len(line), bool)
    same = np.flatnonzero((np.diff(line[order]) == 0) & (start[order][1:] == start[order][:-1]))
    is_shared[order[np.r_[same, same + 1]]] = True
    return is_shared


def _unmatched(records: pl.DataFrame, files: Sequence[str], lines: LineNames) -> pl.DataFrame:
    names = (
        records.filter(pl.col("branch").is_null() & (pl.col("name") != ""))
        .group_by("name", maintain_order=True)
        .agg(pl.first("file", "row"), outages=(pl.col("reason") == "of unknown lines").sum().cast(pl.Int64))
        .select(pl.col("name").cast(pl.String), "outages", place=_places(files))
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
