"""The rows of one file of an outage log: what each names, when it began, how long it lasted, and of what type it is."""

import numpy as np
import polars as pl

from cascade_db.arrays import Flags, Floats
from cascade_db.errors import CascadeError
from cascade_db.inputs.logs import columns
from cascade_db.inputs.problems import Problems
from cascade_db.inputs.tables.cells import blanks
from cascade_db.inputs.tables.keys import CIRCUIT, FROM, TO
from cascade_db.inputs.tables.numbers import parse_numbers
from cascade_db.inputs.tables.sheets import TableSource
from cascade_db.inputs.tables.table import Table, read_table
from cascade_db.inputs.tables.times import (
    DAY,
    HOUR,
    Times,
    as_times,
    clocks_may_change,
    parse_stamps,
    time_text,
    title_zone,
    with_clock,
)
from cascade_db.notices import notices
from cascade_db.wording import counted, flag, listed, quoted

ROUNDING_HOURS = 2 / 60
"""How far a duration may be from the time between a start and an end that are written to the minute."""
_STILL_OUT = r"(?i)^((still ?(out|open)|open|ongoing|active|out|not restored|in progress|tbd)\W*|9999-.*)$"
_ELAPSED = r"^(?:(\d{1,5}) days?,? )?(\d{1,7}):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?$"
_PLANNED_CAUSE = r"(?i)^(planned|scheduled|maintenance)\b"
_OVERLOAD = r"(?i)over[ -]?load|cascad"


def read_records(source: TableSource, day_first: bool | None) -> tuple[pl.DataFrame, str, bool]:
    """Return a row for each of the file's, its name, and whether its times are in UTC. Unknown `hours` are null."""
    table, problems = read_table(source, columns.is_log_header, columns.NEEDS), Problems()
    has_ends = any(at is not None for at in columns.time_columns(table, is_end=True))
    name, (stated, slack) = table.name, _durations(table, problems, has_ends=has_ends)
    starts = _time_cells(table, is_end=False)
    rows, ends = _described(table, ~blanks(starts).to_numpy(), problems), _time_cells(table, is_end=True)
    del table  # it may be large, and parsing times takes memory too
    start, hours, is_utc = _times(name, rows, starts, ends, stated, slack, day_first, problems)
    del starts, ends, stated
    problems.raise_any()
    if len(undated := rows["row"].filter(np.isnat(start))):
        notices.info(f"{name}: skipped, with no start and no automatic type: line {listed(undated)}.")
    rows = rows.with_columns(start=start.astype("datetime64[ms]"), hours=pl.Series(hours, nan_to_null=True))
    return rows.drop_nulls("start") if len(undated) else rows, name, is_utc


def _described(table: Table, has_start: Flags, problems: Problems) -> pl.DataFrame:
    causes, parts, ids = columns.cause_columns(table), table.find(columns.LINE_TYPE), table.find(columns.OUTAGE_ID)
    names, cause = _names(table).cast(pl.Categorical), _texts(table, [*causes, None][0]).cast(pl.Categorical)
    automatic = _automatic(table, cause, has_start, problems)
    for is_bad, fault, remedy in (
        (~has_start, "the outage has no start", "Give its start, or remove the row."),
        ((names == "").to_numpy(), "it names no line", "Name it, or remove the row."),
    ):
        problems.add_rows(automatic & is_bad, table.place, lambda _: fault, remedy)  # noqa: B023
    return pl.DataFrame(
        {"row": table.lines.astype(np.int32), "name": names, "automatic": automatic, "cause": cause}
    ).with_columns(
        outage_id=pl.lit(None, pl.UInt64)
        if ids is None
        else table.words(ids).hash().replace(pl.Series([""]).hash()[0], None),
        is_part=False if parts is None else table.cells(parts).str.contains(columns.PART_TYPES),
        is_overload=pl.any_horizontal(False, *(table.cells(at).str.contains(_OVERLOAD) for at in causes)),
    )


def _texts(table: Table, column: int | None) -> pl.Series:
    if column is None:
        return pl.repeat("", len(table), eager=True)
    return table.words(column)


def _names(table: Table) -> pl.Series:
    if (column := table.find(columns.NAME)) is not None:
        return _texts(table, column)
    if table.find(FROM) is not None and table.find(TO) is not None:
        start, end, circuit = (_texts(table, table.find(keys)) for keys in (FROM, TO, CIRCUIT))
        return (start + "-" + end + "-" + circuit).str.strip_chars("-")
    if table.find(columns.LAST_RESORT_NAME[:-1]) is None:
        notices.warning(f"{table.name} has no column of names, so its column `id` is taken to name the branches.")
    return _texts(table, table.find(columns.LAST_RESORT_NAME))


def _automatic(table: Table, causes: pl.Series, has_start: Flags, problems: Problems) -> Flags:
    """A row with neither start nor type, such as a total, is no outage."""
    for column, meaning, expected, remedy in (
        (columns.type_column(table), columns.is_automatic, True, "Write each type as automatic or planned."),
        (table.find(columns.AUTOMATIC_FLAG), columns.is_yes, True, "Write yes or no."),
        (table.find(columns.PLANNED_FLAG), columns.is_yes, False, "Write yes or no."),
    ):
        if column is not None:
            words = table.words(column)
            meanings = {word: meaning(word) for word in words.unique()}
            if meaning is columns.is_yes and False not in meanings.values():
                meanings[""] = False  # only the rows that are so have a mark
            is_unknown = words.is_in([word for word in meanings if meanings[word] is None]).to_numpy() & has_start
            problems.add_rows(is_unknown, table.place, lambda row: f"{words.name} is {quoted(words[row])}", remedy)  # noqa: B023
            return words.is_in([word for word in meanings if meanings[word] == expected]).to_numpy()
    planned = causes.cast(pl.String).str.contains(_PLANNED_CAUSE).to_numpy()
    exception = f", except {counted(planned.sum(), 'row')} whose cause is planned work" if planned.any() else ""
    notices.warning(f"{table.name} has no column `type`, so every outage is taken to be automatic{exception}.")
    return ~planned


def _times(
    name: str,
    rows: pl.DataFrame,
    starts: pl.Series,
    ends: pl.Series,
    stated: Floats,
    slack: float,
    day_first: bool | None,
    problems: Problems,
) -> tuple[Times, Floats, bool]:
    """Return the starts, the hours, and whether the starts are in UTC. Only automatic outages need sound ones."""
    place, automatic = lambda row: f"{name}:{rows['row'][row]}", rows["automatic"].to_numpy()
    opened, closed = parse_stamps(
        {"the start": starts, "the end": ends},
        place,
        problems,
        day_first=day_first,
        plausible=lambda times: not (np.abs((times[1] - times[0]) / HOUR - stated) > 1 + slack).any(),
        remedy=f"Pass {flag('dates')} day-first or {flag('dates')} month-first.",
    )
    titles = sorted((starts.name, ends.name), key=lambda title: title_zone(title) is None)
    start, is_utc = opened.in_utc(starts.name if title_zone(starts.name) else titles[0], place)
    end, has_zone = closed.in_utc(ends.name if title_zone(ends.name) else titles[0], place, closed.times < opened.times)
    if has_zone != is_utc and not np.isnat(end).all():
        raise CascadeError(f"{name}: only its starts or its ends have a time zone. Give both one, or neither.")
    is_dated = [((one.times.view(np.int64) % 86_400 == 0) | np.isnat(one.times)).all() for one in (opened, closed)]
    elapsed = (end - start) / HOUR
    gap = np.abs(elapsed - stated)
    clocks_changed = (gap >= 1 - slack) & (gap <= 1 + slack) & (slack < 0.5)
    clocks_changed[clocks_changed] = _may_span_a_change(opened.times[clocks_changed], closed.times[clocks_changed])
    hours = np.where(np.isnan(elapsed) | clocks_changed, stated, elapsed)
    backwards = (hours < 0) | (stated < 0)
    problems.add_rows(
        automatic & backwards,
        place,
        lambda row: (
            f"the outage ends at {time_text(end[row])}, before it starts at {time_text(start[row])}"
            if elapsed[row] < 0
            else "the duration is negative"
        ),
        "Correct the row, or remove it. If the clocks went back meanwhile, add a column duration_minutes.",
    )
    if len(start) > 1 and is_dated[0]:
        notices.warning(f"{name} has dates but no times of day, so all of a day's outages seem to coincide.")
        if is_dated[1]:
            hours, slack = np.where(np.isnan(stated), hours, stated), 24
            problems.add_rows(
                automatic & np.isnan(stated) & (elapsed == 0),
                place,
                lambda _: "the outage begins and ends on one date, so its length is not known",
                "Give the times of day, or add a column duration_minutes.",
            )
    problems.add_rows(
        automatic & ~backwards & ~clocks_changed & (gap > slack),
        place,
        lambda row: f"its times are {elapsed[row]:,.2f} hours apart, but its duration is {stated[row]:,.2f} hours",
        "Correct the row, or the unit in the duration's title, or remove that column.",
    )
    return start, np.maximum(hours, 0, out=hours), is_utc


def _may_span_a_change(start: Times, end: Times) -> Flags:
    """Clocks change in the night before a Sunday of spring or autumn."""
    sundays = np.arange(np.datetime64("1900-01-07", "s"), np.datetime64("2200-01-01", "s"), 7 * DAY)
    sundays = sundays[clocks_may_change(sundays.astype(np.int64))]
    first, last = np.minimum(start, end) - 4 * HOUR, np.maximum(start, end) + HOUR
    return np.searchsorted(sundays, last, "right") > np.searchsorted(sundays, first)


def _cells(table: Table, column: int | None) -> pl.Series:
    cells = _texts(table, column)
    return cells.set(is_open, "") if (is_open := cells.str.contains(_STILL_OUT)).any() else cells


def _time_cells(table: Table, *, is_end: bool) -> pl.Series:
    whole, date, clock = columns.time_columns(table, is_end=is_end)
    if clock is not None and np.isnat(as_times(table.sample().cells(clock))).all():
        clocks = _cells(table, clock)
        if (day := whole if date is None else date) is not None:
            return with_clock(_cells(table, day), clocks)
        if is_end and (day := columns.time_columns(table, is_end=False)[1]) is not None:
            return with_clock(_cells(table, day).set(blanks(clocks), ""), clocks)
    return _cells(table, next((at for at in (whole, clock, date) if at is not None), None))


def _durations(table: Table, problems: Problems, *, has_ends: bool) -> tuple[Floats, float]:
    """Return the stated hours, or NaN, and how much of a difference rounding can explain."""
    column, unit_hours = columns.duration_column(table)
    if column is None or (unit_hours is None and has_ends):
        return np.full(len(table), np.nan), ROUNDING_HOURS
    cells = _cells(table, column)
    is_clock = cells.str.contains(_ELAPSED)
    numbers = parse_numbers(
        cells.set(is_clock, "") if is_clock.any() else cells,
        table.place,
        lambda _: cells.name,
        problems,
        grouped=table.separator == "," and (unit_hours or 1) < 1,
    )
    if (unit_hours is None and np.isfinite(numbers).any()) or (is_clock.any() and (unit_hours or 1) != 1):
        row = is_clock.arg_true()[0] if unit_hours else int(np.isfinite(numbers).argmax())
        raise CascadeError(
            f"{table.place(row)}: {cells.name} is {quoted(cells[row])}, whose unit is ambiguous. "
            "Give plain numbers, in a column named duration_minutes or duration_hours."
        )
    hours = numbers * (unit_hours or 1)
    parts = cells.filter(is_clock).str.extract_groups(_ELAPSED).struct.unnest().cast(pl.Float64, strict=False)
    hours[is_clock.to_numpy()] = parts.fill_null(0).to_numpy() @ np.array([24, 1, 1 / 60, 1 / 3600])
    given = pl.Series(numbers, nan_to_null=True).unique().drop_nulls().to_numpy()
    step = next((10.0**-digits for digits in range(4) if np.allclose(given, given.round(digits), 0, 1e-9)), 0)
    return hours, ROUNDING_HOURS + step * (unit_hours or 0) * bool(len(given))
