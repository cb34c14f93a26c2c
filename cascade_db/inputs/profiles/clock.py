"""The time of each row of a profile's table.

A column tells the time if its title is made of the words for that. Its cells say whether it holds whole times, dates,
times of day, or counts of hours or periods.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from cascade_db.arrays import Flags, Floats, Ints
from cascade_db.grid.names import is_whole
from cascade_db.inputs.problems import Problems
from cascade_db.inputs.profiles.series import NO_TIME
from cascade_db.inputs.profiles.spans import DAY_S, HOUR_S, Spans, lasting
from cascade_db.inputs.tables.cells import blanks
from cascade_db.inputs.tables.table import Table
from cascade_db.inputs.tables.times import (
    ZONE_KEY,
    Stamps,
    Times,
    as_times,
    clock_seconds,
    clocks_may_change,
    time_readings,
    title_zone,
    with_clock,
)
from cascade_db.wording import quoted

_NOUNS = "date|time|stamp|day|dt|hours?|hr|^he|period|interval|mtu|snapshot|^sp$|^utc$|start|begin|end|^from|^to"
_WORDS = "ning|ing|step|at|of|and|settlement|oper(?:ating)?|opr|delivery|trading|market|mkt|data|number|no|zone|from|to"
_TIME_KEY = re.compile(rf"(?=.*(?:{_NOUNS}))(?:{_NOUNS}|{_WORDS}|{ZONE_KEY}|[dmyhs]{{4,}}+)+")
_ENDING = re.compile("^(?!.*(?:start|begin))(?:.*end|he|to|settlementdate$|intervaldatetime$)")
"""The last two are AEMO's, whose times end their intervals."""
CALENDAR = ("year", "month", "day")
LABEL = ("scenario", "label", "index", "unnamed0", "t", "")
_PERIODS_S = (3600, 1800, 900, 600, 300)
_NOT_AN_HOUR = "The other rows are numbered. Remove any row that is not an hour, such as a total."


@dataclass(frozen=True)
class Clock:
    """One reading of a table's times, by row."""

    labels: list[str]
    """Empty where the times are dates, which have `spans`."""
    seconds: Floats | None
    """How long each row lasts, where that is known."""
    spans: Spans | None = None
    order: str = ""


def is_time_key(key: str) -> bool:
    return key in (*CALENDAR, "minute", *LABEL) or (len(key) < 50 and _TIME_KEY.fullmatch(key) is not None)


def read_clocks(table: Table, columns: Sequence[int], series_of_row: Ints) -> list[Clock]:
    """Return the one or two readings of the times in these columns, the more closely spaced first."""
    kinds = _by_kind(table, [at for at in columns if table.keys[at] not in ("year", "month", "minute")])
    calendar = [at for key in CALENDAR for at in columns if table.keys[at] == key]
    kinds["count"] = [at for at in kinds["count"] if at not in calendar]
    if not (kinds["stamp"] or kinds["date"] or len(calendar) == len(CALENDAR)):
        return [_labels(table, [*{*calendar, *kinds["clock"], *kinds["other"], *kinds["count"]}], columns)]
    finest, problems = next((kind for kind in ("stamp", "clock", "count") if kinds[kind]), "date"), Problems()
    used = kinds[finest][: 2 if finest == "count" else 1]
    used = used if finest == "stamp" else list(dict.fromkeys([*(kinds["date"][:1] or calendar), *used]))
    is_empty = np.max([blanks(table.cells(at)) for at in used], axis=0)
    problems.add_rows(is_empty, table.place, lambda _: "the time is empty", "Give each row a time, or remove it.")
    problems.raise_any()

    starts, ends = _intervals(_joined(table, calendar, "-") if used[0] in calendar else table.cells(used[0]))
    is_ending = finest in ("stamp", "clock") and bool(_ENDING.match(table.keys[used[-1]]))
    if finest == "clock":
        clocks, ends = _intervals(table.cells(used[-1]))
        starts = with_clock(starts, clocks)
        is_ending |= clocks.str.starts_with("24:00").any() and not clocks.str.contains("^0?0:00").any()
    if ends is None and not is_ending and finest != "count":
        ends = next((table.cells(at) for at in kinds[finest][1:] if _is_end(table, at, used[-1])), None)
    if kinds["zone"] and finest in ("stamp", "clock") and not title_zone(table.header[used[0]]):
        starts = starts + " " + table.cells(kinds["zone"][0])
    has_dated_ends = ends is not None and not np.isnat(as_times(ends.head(10))).all()
    cells = {"the time": starts} | ({"the end": ends} if ends is not None and has_dated_ends else {})
    minute = None if finest == "stamp" else table.find(["minute"])
    minutes = 0 if minute is None else np.nan_to_num(table.numbers([minute], problems)[0])
    readings = time_readings(cells, table.place, problems)
    problems.raise_any()

    title, found = " ".join(table.header[at] for at in used), []
    is_day = finest == "date" and (starts.n_unique() > 1 or ":" not in starts[0])
    for order, (first, *last) in readings.items():
        offset_s = 60 * minutes + (_counted(table, kinds["count"], first.times) if finest == "count" else 0)
        local = (first.times.astype(np.int64) + offset_s).astype(np.int64)
        if last:
            stated_s = (last[0].times - first.times) / np.timedelta64(1, "s") + DAY_S * (finest == "date")
        elif ends is not None:
            stated_s = (clock_seconds(ends) - local - 1) % DAY_S + 1
        else:
            stated_s = np.full(len(table), DAY_S if is_day else np.nan)
            local -= is_ending * lasting(np.nan_to_num(first.east_s).astype(np.int64) - local).astype(np.int64)
        spans = _spans(table, title, Stamps(local.astype("datetime64[s]"), first.east_s), stated_s, series_of_row)
        found.append(Clock([], spans.seconds, spans, order))
    return sorted(found, key=lambda one: np.ptp(one.spans.start) if one.spans else 0)


def is_counting(table: Table, column: int) -> bool:
    """Whether a column numbers the hours or gives their times, rather than says how many each row stands for."""
    cells = table.words(column)
    steps = cells.cast(pl.Int64, strict=False).rle().struct.field("value").diff().drop_nulls()
    return cells.str.contains(r"\d ?[:-] ?\d").any() or (len(steps) > 1 and 2 * (steps == 1).sum() > len(steps))


def _by_kind(table: Table, columns: Sequence[int]) -> dict[str, list[int]]:
    """Sort the columns by what they hold. Of each kind, those in a zone come first, and starts before ends."""
    kinds: dict[str, list[int]] = {kind: [] for kind in ("stamp", "date", "clock", "count", "zone", "other")}
    sample = table.sample()

    def rank(at: int) -> tuple[bool, ...]:
        zone, key = title_zone(table.header[at]), table.keys[at]
        return key in LABEL, zone != ("UTC", 0), zone is None, bool(_ENDING.match(key))

    for at in sorted(columns, key=rank):
        cells, key = _intervals(sample.words(at))[0], table.keys[at]
        cells = cells.filter(~blanks(cells))
        times = as_times(cells)
        is_count = cells.str.contains(r"(?i)^(he? ?)?\d{1,3} ?[x*]?$").to_numpy()
        is_day_time = bool(re.search("time(?!step)", key)) and not cells.str.contains(r"^(\d|1\d|2[0-5])$").all()
        if "zone" in key:
            kind = "zone"
        elif not len(cells):
            continue
        elif (~np.isnat(times)).mean() >= 0.5 and not (is_count[0] and is_whole(cells[len(cells) // 2])):
            is_date = (times[~np.isnat(times)].astype(np.int64) % DAY_S == 0).all()
            has_clock = cells.str.contains(":" if re.search("start|begin|from|end|^to", key) else "24:00").any()
            kind = "date" if is_date and not has_clock else "stamp"
        elif key in LABEL:
            continue
        elif is_count.mean() >= 0.5 and not is_day_time:
            kind = "count"
        else:
            is_clock = ~np.isnan(clock_seconds(cells)) | cells.str.contains(r"^0[.,]\d").to_numpy()
            kind = "clock" if is_clock.mean() >= 0.5 else "other"
        kinds[kind].append(at)
    return kinds


def _is_end(table: Table, column: int, start: int) -> bool:
    zones = title_zone(table.header[column]), title_zone(table.header[start])
    return bool(_ENDING.match(table.keys[column])) and zones[0] == zones[1]


def _joined(table: Table, columns: Sequence[int], mark: str) -> pl.Series:
    return pl.select(pl.concat_str([table.words(at) for at in columns], separator=mark)).to_series()


def _labels(table: Table, columns: list[int], timed: Sequence[int]) -> Clock:
    """Take times that have no date as plain labels."""
    if not (columns := sorted(columns) or [at for key in LABEL for at in timed if table.keys[at] == key][:1]):
        return Clock([f"{NO_TIME} {row + 1}" for row in range(len(table))], None)
    cells, problems = _joined(table, columns, " "), Problems()
    labels, is_numbered = cells.to_list(), is_whole(cells[len(cells) // 2])
    is_odd = np.array([not label.strip() or (is_numbered and not is_whole(label)) for label in labels])
    remedy = _NOT_AN_HOUR if is_numbered else "Give each row a time, or remove it."
    problems.add_rows(is_odd, table.place, lambda row: f"the time is {quoted(labels[row])}", remedy)
    problems.raise_any()
    if is_numbered:
        is_hourly = not re.search("period|interval|step|sp", table.keys[columns[0]])
        return Clock(labels, np.full(len(table), HOUR_S, float) if is_hourly else None)
    of_day = clock_seconds(_intervals(cells)[0])
    return Clock(labels, None if np.isnan(of_day).any() else lasting(of_day.astype(np.int64)))


def _intervals(cells: pl.Series) -> tuple[pl.Series, pl.Series | None]:
    """Split times that are written with their ends. In 13:00-14:00, the end might be an offset from UTC instead."""
    cells = cells.str.replace(r"^(\d\d)\s?-\s?(\d\d)$", "$1:00 - $2:00").str.replace(r"^(0?\d:00) ?\*$", "$1")
    start, end = cells.str.extract_groups(r"(\d\d?:\d\d)-(\d\d?:\d\d)$").struct.unnest().drop_nulls()
    if end.n_unique() > 3 or (end.n_unique() == start.n_unique() and end.is_in(start.implode()).any()):
        cells = cells.str.replace(r"-(\d\d?:\d\d)$", " - $1")
    start, end = cells.str.extract_groups(r"^(.*?\d:\d\d[^-]*?)\s?(?:-\s|\u2013\s?|to\s|/)(\d.*)$").struct.unnest()
    return (cells, None) if end.is_null().all() else (start.fill_null(cells), end.fill_null(""))


def _counted(table: Table, columns: list[int], dates: Times) -> Floats:
    """Return the time of day at which each numbered hour or period begins. A second count may divide the hour."""
    columns = sorted(columns, key=lambda at: not re.search("hour|hr|^he", table.keys[at]))
    number, *within = (table.cells(at).str.extract(r"^\D*(\d+)").cast(pl.Float64).to_numpy() for at in columns)
    key, title = table.keys[columns[0]], table.header[columns[0]]
    if within and np.nanmax(within[0]) > 12 and np.nanmax(within[0]) > np.nanmax(number) + 1:
        number, key, title, within = within[0], table.keys[columns[1]], table.header[columns[1]], []
    most = np.nanmax(number)
    step = next((step for step in _PERIODS_S if most * step <= DAY_S + HOUR_S), HOUR_S)
    step = HOUR_S if re.search("hour|hr|^he", key) else min(step, 1800) if re.search("settlement|^sp", key) else step
    from_one = bool(_ENDING.match(key)) or (np.nanmin(number) > 0 and (most > 23 or not re.search("hour|hr|time", key)))
    days, problems = pl.Series(dates.astype("datetime64[ms]")), Problems()
    rows = pl.DataFrame({"date": days, "at": (number - from_one) * step})
    at, before = pl.col("at"), pl.col("at").shift().over("date")
    rows = rows.with_columns(  # the hour that ends at 0 may close its day, and hour 25 may be the second 2
        at=pl.when((at < 0) & (before == DAY_S - 2 * step))
        .then(at + DAY_S)
        .when((at == DAY_S) & (before == HOUR_S))
        .then(before)
        .otherwise(at)
    )
    seconds, day_s = rows["at"].to_numpy(), rows.select(at.max().over("date") + step).to_series().to_numpy()
    problems.add_rows(
        ~(seconds < DAY_S + HOUR_S),
        table.place,
        lambda row: f"{title} is {quoted(table.cells(columns[0])[row])}, which is no period of a day",
        "Count the periods within each day.",
    )
    problems.raise_any()
    # Counts run on through a change of the clocks. It comes at 1:00 in Britain and in America's autumn, else at 2:00.
    change_s = np.where((step == 1800) | (days.dt.month() == 11).to_numpy(), HOUR_S, 2 * HOUR_S)
    is_spring = ((days.dt.weekday() == 7) & days.dt.month().is_in([3, 4, 9, 10])).to_numpy()
    is_short = (day_s == DAY_S - HOUR_S) & (seconds >= change_s) & is_spring
    seconds = seconds + HOUR_S * is_short - HOUR_S * ((day_s == DAY_S + HOUR_S) & (seconds >= change_s + HOUR_S))
    if within and 0 < (parts := np.nanmax(within[0])) <= 12:
        seconds += (within[0] - 1) * max(step for step in _PERIODS_S if parts * step <= HOUR_S)
    return np.nan_to_num(seconds)


def _spans(table: Table, title: str, stamps: Stamps, stated_s: Floats, series_of_row: Ints) -> Spans:
    rows = pl.DataFrame({"time": stamps.times.astype(np.int64), "east": stamps.east_s, "series": series_of_row})
    is_again = ~rows.select(pl.struct(pl.all()).is_first_distinct()).to_series().to_numpy()
    times, is_utc = stamps.in_utc(title, table.place, is_again)
    start = times.astype(np.int64)
    distinct, row = np.unique(start, return_inverse=True)
    usual_s, stated_s = lasting(start), np.minimum(stated_s, np.diff(distinct, append=np.inf)[row])
    is_stated = (stated_s > 0) & ~((stated_s == usual_s + HOUR_S) & clocks_may_change(start))
    return Spans(
        start, is_again & (not is_utc) & _may_repeat(start, is_again), np.where(is_stated, stated_s, usual_s), is_utc
    )


def _may_repeat(start: Ints, is_again: Flags) -> Flags:
    """Clocks go back by an hour, at night, once a year."""
    hours = start // HOUR_S
    repeated = np.unique(hours[is_again])
    alone = repeated[np.diff(repeated, prepend=-np.inf) > 300 * 24]
    return np.isin(hours, alone) & clocks_may_change(start)
