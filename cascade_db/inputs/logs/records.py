"""The rows of one file of an outage log: what each names, when it began, how long it lasted, and of what type it is."""

import re
from collections import defaultdict

import numpy as np
import polars as pl

from cascade_db.arrays import Flags, Floats
from cascade_db.errors import CascadeError
from cascade_db.inputs.logs import columns
from cascade_db.inputs.problems import Problems
from cascade_db.inputs.tables.cells import Cell, is_blank
from cascade_db.inputs.tables.header import header_key
from cascade_db.inputs.tables.keys import CIRCUIT, FROM, TO
from cascade_db.inputs.tables.numbers import parse_columns
from cascade_db.inputs.tables.sheets import TableSource
from cascade_db.inputs.tables.table import Table, read_table
from cascade_db.inputs.tables.times import Times, is_time, parse_times, time_text, with_clock
from cascade_db.notices import notices
from cascade_db.wording import counted, flag, listed, quoted

HOUR = np.timedelta64(3600, "s")
ROUNDING_HOURS = 2 / 60
"""How far a duration may be from the time between a start and an end that are written to the minute."""
_STILL_OUT = re.compile(r"(still ?(out|open)|open|ongoing|active|out|not restored|in progress|tbd)\W*", re.IGNORECASE)
_ELAPSED = re.compile(r"(?:(\d{1,5}) days?,? )?(\d{1,7}):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?", re.ASCII)
_PLANNED_CAUSE = re.compile(r"(planned|scheduled|maintenance)\b", re.IGNORECASE)


def read_records(source: TableSource, day_first: bool | None) -> pl.DataFrame:
    """Return a row for each of the file's. `hours` is null for an outage that is still open."""
    table, problems = read_table(source, columns.is_log_header, columns.NEEDS), Problems()
    names, causes = _names(table), _texts(table, columns.CAUSE)
    starts = _time_cells(table, is_end=False)
    assert starts is not None
    automatic = _automatic(table, causes, np.array([not is_blank(cell) for cell in starts]), problems)
    start, hours = _times(table, starts, automatic, day_first, problems)
    problems.add_rows(
        automatic & (np.array(names) == ""), table.place, lambda _: "it names no line", "Name it, or remove the row."
    )
    problems.raise_any()
    if undated := [table.place(row) for row in np.flatnonzero(np.isnat(start)).tolist()]:
        notices.info(f"Skipped, with no start and no automatic type: {listed(undated)}.")
    records = {
        "place": [table.place(row) for row in range(len(table))],
        "name": names,
        "outage_id": _texts(table, columns.OUTAGE_ID),
        "is_part": [header_key(text) in columns.PART_TYPES for text in _texts(table, columns.LINE_TYPE)],
        "automatic": automatic,
        "cause": causes,
        "start": start.astype("datetime64[ms]"),
        "hours": pl.Series(hours).fill_nan(None),
    }
    return pl.DataFrame(records).drop_nulls("start")


def _texts(table: Table, keys: tuple[str, ...]) -> list[str]:
    column = table.find(keys)
    return [""] * len(table) if column is None else [" ".join(text.split()) for text in table.texts(column)]


def _names(table: Table) -> list[str]:
    if table.find(columns.NAME) is not None:
        return _texts(table, columns.NAME)
    if table.find(FROM) is not None and table.find(TO) is not None:
        parts = (_texts(table, keys) for keys in (FROM, TO, CIRCUIT))
        return ["-".join(filter(None, one)) for one in zip(*parts, strict=True)]
    if table.find(columns.LAST_RESORT_NAME[:-1]) is None:
        notices.warning(f"{table.name} has no column of names, so its column `id` is taken to name the branches.")
    return _texts(table, columns.LAST_RESORT_NAME)


def _automatic(table: Table, causes: list[str], has_start: Flags, problems: Problems) -> Flags:
    """A row with neither start nor type, such as a total, is no outage."""
    for keys, meaning, expected, remedy in (
        (columns.TYPE, columns.is_automatic, True, "Write each type as automatic or planned."),
        (columns.AUTOMATIC_FLAG, columns.is_yes, True, "Write yes or no."),
        (columns.PLANNED_FLAG, columns.is_yes, False, "Write yes or no."),
    ):
        if (column := table.find(keys)) is not None:
            words = _texts(table, keys)
            meanings = {word: meaning(word) for word in dict.fromkeys(words)}
            if meaning is columns.is_yes and False not in meanings.values():
                meanings[""] = False  # only the rows that are so have a mark
            unknown = defaultdict(list)
            for row in np.flatnonzero(has_start).tolist():
                if meanings[words[row]] is None:
                    unknown[words[row]].append(row)
            for word, rows in unknown.items():
                more = f", here and in {counted(len(rows) - 1, 'more row')}" if len(rows) > 1 else ""
                problems.add(table.place(rows[0]), f"{table.header[column]} is {quoted(word)}{more}", remedy)
            return np.array([meanings[word] == expected for word in words])
    planned = np.array([_PLANNED_CAUSE.match(cause) is not None for cause in causes])
    exception = f", except {counted(planned.sum(), 'row')} whose cause is planned work" if planned.any() else ""
    notices.warning(f"{table.name} has no column `type`, so every outage is taken to be automatic{exception}.")
    return ~planned


def _times(
    table: Table, starts: list[Cell], automatic: Flags, day_first: bool | None, problems: Problems
) -> tuple[Times, Floats]:
    """Return the starts and the hours. Only automatic outages must have sound ones."""
    ends = _time_cells(table, is_end=True)
    stated, slack = _durations(table, problems, has_ends=ends is not None)

    def disagrees(start: Times, end: Times) -> Flags:
        return np.abs((end - start) / HOUR - stated) > 1 + slack  # the clocks may have changed by an hour

    start, end = parse_times(
        {"the start": starts, "the end": _open_as_blank(ends or [""] * len(table))},
        table.place,
        problems,
        day_first=day_first,
        plausible=lambda times: not disagrees(*times).any(),
        remedy=f"Pass {flag('dates')} day-first or {flag('dates')} month-first.",
    )
    elapsed = (end - start) / HOUR
    clocks_changed = (np.abs(np.abs(elapsed - stated) - 1) <= slack) & (slack < 0.5)
    hours = np.where(np.isnan(elapsed) | clocks_changed, stated, elapsed)
    backwards = (hours < 0) | (stated < 0)
    problems.add_rows(
        automatic & np.array([is_blank(cell) for cell in starts]),
        table.place,
        lambda _: "the outage has no start",
        "Give its start, or remove the row.",
    )
    problems.add_rows(
        automatic & backwards,
        table.place,
        lambda row: (
            f"the outage ends at {time_text(end[row])}, before it starts at {time_text(start[row])}"
            if elapsed[row] < 0
            else "the duration is negative"
        ),
        "Correct the row, or remove it. If the clocks went back meanwhile, add a column duration_minutes.",
    )
    problems.add_rows(
        automatic & ~backwards & ~clocks_changed & (np.abs(elapsed - stated) > slack),
        table.place,
        lambda row: f"its times are {elapsed[row]:,.2f} hours apart, but its duration is {stated[row]:,.2f} hours",
        "Correct the row, or the unit in the duration's title, or remove that column.",
    )
    if len(start) > 1 and (start == start.astype("datetime64[D]")).all():
        notices.warning(f"{table.name} has dates but no times of day, so all of a day's outages seem to coincide.")
    return start, np.maximum(hours, 0)


def _open_as_blank(cells: list[Cell]) -> list[Cell]:
    return ["" if _STILL_OUT.fullmatch(str(cell)) or str(cell).startswith("9999-") else cell for cell in cells]


def _time_cells(table: Table, *, is_end: bool) -> list[Cell] | None:
    whole, dates, clocks = (
        None if column is None else table.cells(column) for column in columns.time_columns(table, is_end=is_end)
    )
    if clocks and not any(map(is_time, clocks[:100])):
        if is_end and not (dates or whole) and (column := columns.time_columns(table, is_end=False)[1]) is not None:
            dates = [day if not is_blank(clock) else "" for day, clock in zip(table.cells(column), clocks, strict=True)]
        if days := dates or whole:
            return with_clock(_open_as_blank(days), _open_as_blank(clocks))
    return whole or clocks or dates


def _durations(table: Table, problems: Problems, *, has_ends: bool) -> tuple[Floats, float]:
    """Return the stated hours, or NaN, and how much of a difference rounding can explain."""
    column, unit_hours = columns.duration_column(table)
    if column is None:
        return np.full(len(table), np.nan), ROUNDING_HOURS
    title, cells = table.header[column], _open_as_blank(table.cells(column))
    clocks = {row: match for row, cell in enumerate(cells) if (match := _ELAPSED.fullmatch(str(cell)))}
    if unit_hours is None and has_ends:
        return np.full(len(table), np.nan), ROUNDING_HOURS
    others = ["" if row in clocks else cell for row, cell in enumerate(cells)]
    numbers = parse_columns({title: others}, table.place, problems, percent=False)[0]
    if (unit_hours is None and np.isfinite(numbers).any()) or (clocks and (unit_hours or 1) != 1):
        row = next(iter(clocks)) if unit_hours else int(np.flatnonzero(np.isfinite(numbers))[0])
        raise CascadeError(
            f"{table.place(row)}: {title} is {quoted(str(cells[row]))}, whose unit is ambiguous. "
            "Give plain numbers, in a column named duration_minutes or duration_hours."
        )
    hours = numbers * (unit_hours or 1)
    for row, match in clocks.items():
        hours[row] = np.array([float(part or 0) for part in match.groups()]) @ [24, 1, 1 / 60, 1 / 3600]
    given = numbers[np.isfinite(numbers)]
    step = next((10.0**-digits for digits in range(4) if np.allclose(given, given.round(digits), 0, 1e-9)), 0)
    return hours, ROUNDING_HOURS + step * (unit_hours or 0) * bool(len(given))
