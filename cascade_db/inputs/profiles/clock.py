"""The time of each row of a profile's table: one column, a date and an hour, or Year, Month, Day and Period."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from cascade_db.arrays import Floats, Ints
from cascade_db.grid.names import is_whole
from cascade_db.inputs.problems import Problems
from cascade_db.inputs.profiles.series import NO_TIME
from cascade_db.inputs.tables.cells import Cell, is_blank
from cascade_db.inputs.tables.header import header_key
from cascade_db.inputs.tables.table import Table, as_text
from cascade_db.inputs.tables.times import DAY_SECONDS, Times, is_time, time_readings, time_text, with_clock
from cascade_db.wording import counted, quoted

STAMP = (
    *("datetimeutc", "timeutc", "timestamputc", "utctime", "utctimestamp", "utc"),
    *("datetime", "timestamp", "dateandtime", "datetimelocal", "localtime", "snapshot", "timestep", "intervalstart"),
)
DATE = ("date", "operatingdate", "deliverydate")
HOUR_ENDING = ("hourending", "he")
COUNTED_FROM_ONE = ("period", *HOUR_ENDING, "settlementperiod", "interval")
CLOCK = ("time", "hour", "hr", "hourbeginning", *COUNTED_FROM_ONE)
CALENDAR = ("year", "month", "day")
LABEL = ("scenario", "label", "index", "unnamed0", "t", "")
TIME_KEYS = {*STAMP, *DATE, *CLOCK, *CALENDAR, "minute", *LABEL}
REPEATED = " (again)"
"""Ends the label of the second of two hours that daylight saving gives the same time."""
_NOT_AN_HOUR = "The other rows are numbered. Remove any row that is not an hour, such as a total."
_HOUR_SECONDS = 3600
_PERIOD_SECONDS = (3600, 1800, 900, 600, 300)
_CLOCKS_GO_BACK = (2, 3, 4, 9, 10, 11)
"""The months in which some country leaves daylight saving."""


@dataclass(frozen=True)
class Clock:
    """One reading of a table's times, by row."""

    labels: list[str]
    times: Times | None = None
    """None where the labels are not dates."""
    order: str = ""


def read_clocks(table: Table) -> list[Clock]:
    """Return the one or two readings of the table's times, the more evenly spaced first."""
    problems = Problems()
    cells, offsets = _cells(table, problems)
    if cells is None:
        return [Clock([f"{NO_TIME} {row + 1}" for row in range(len(table))])]
    blank = np.array([is_blank(cell) for cell in cells])
    problems.add_rows(blank, table.place, lambda _: "the time is empty", "Give each row a time, or remove it.")
    problems.raise_any()
    typical = as_text(cells[len(cells) // 2])
    if offsets is None and not is_time(cells[0]) and (is_whole(typical) or not is_time(typical)):
        labels = [as_text(cell) for cell in cells]
        is_odd = np.array([is_whole(typical) and not is_whole(label) for label in labels])
        problems.add_rows(is_odd, table.place, lambda row: f"the time is {quoted(labels[row])}", _NOT_AN_HOUR)
        problems.raise_any()
        return [Clock(labels)]
    if offsets is None and table.find(STAMP) is None and table.find(HOUR_ENDING) is not None:
        offsets = np.full(len(table), -_HOUR_SECONDS)
    readings = time_readings({"the time": cells}, table.place, problems)
    problems.raise_any()
    clocks = []
    for reading in readings:
        times = reading.columns[0] + (0 if offsets is None else offsets.astype("timedelta64[s]"))
        distinct, of_row = np.unique(times, return_inverse=True)
        labels = [time_text(time) + " UTC" * reading.is_utc for time in distinct]
        clocks.append(Clock([labels[index] for index in of_row.tolist()], times, reading.order))
    spans = [np.ptp(clock.times.astype(np.int64)) for clock in clocks if clock.times is not None]
    return [clocks[index] for index in np.argsort(spans, kind="stable")]


def number_hours(table: Table, clock: Clock, series_of_row: Ints) -> tuple[list[str], Ints, list[str]]:
    """Return the hours' labels in order of time, each row's hour, and notes. A series has an hour once."""
    seen: dict[tuple[str, int], int] = {}
    labels = list(clock.labels)
    repeats: dict[str, int] = {}
    problems = Problems()
    for row, series in enumerate(series_of_row.tolist()):
        first = seen.setdefault((labels[row], series), row)
        if first == row:
            continue
        if _may_repeat(clock, row, repeats) and seen.setdefault((labels[row] + REPEATED, series), row) == row:
            repeats.setdefault(labels[row], row)
            labels[row] += REPEATED
        else:
            fault = f"the time {labels[row]} is repeated from {table.place(first)}"
            problems.add(table.place(row), fault, "Keep one row for each time, or give the times their UTC offsets.")
    problems.raise_any()

    hours = list(dict.fromkeys(labels)) if clock.times is None else sorted(set(labels))
    hour_of = {label: hour for hour, label in enumerate(hours)}
    notes = _gaps(table, clock)
    if repeats:
        label, row = next(iter(repeats.items()))
        notes.append(f"{table.place(row)}: {label} is repeated, as when daylight saving ends. Both hours count.")
    return hours, np.array([hour_of[label] for label in labels]), notes


def _may_repeat(clock: Clock, row: int, repeats: dict[str, int]) -> bool:
    """Clocks go back by an hour, at night, once a year."""
    if clock.times is None:
        return False
    moment = clock.times[row].item()
    apart = (abs(clock.times[row] - clock.times[other]).item().total_seconds() for other in repeats.values())
    is_alone = not any(_HOUR_SECONDS <= seconds < 300 * DAY_SECONDS for seconds in apart)
    is_local = not clock.labels[row].endswith("UTC")
    return is_local and moment.month in _CLOCKS_GO_BACK and moment.hour in (23, 0, 1, 2, 3) and is_alone


def _gaps(table: Table, clock: Clock) -> list[str]:
    if clock.times is None and not is_whole(clock.labels[len(table) // 2]):
        return []
    numbers = np.array(clock.labels if clock.times is None else clock.times).astype(np.int64)
    times, rows = np.unique(numbers, return_index=True)
    steps = np.diff(times)
    if len(set(steps.tolist())) < 2:
        return []
    usual = min(Counter(steps.tolist()).items(), key=lambda step: (-step[1], step[0]))[0]
    uneven = np.flatnonzero(steps != usual)
    before, after = rows[uneven[0] : uneven[0] + 2]
    what = "a gap" if steps[uneven[0]] > usual else "a shorter step"
    more = f", and {counted(len(uneven) - 1, 'more uneven step')}" if len(uneven) > 1 else ""
    return [
        f"{table.place(after)}: the times have {what} from {clock.labels[before]} to {clock.labels[after]}"
        f"{more}. Nothing is filled in: add any missing rows, or a weight column, if the rows given are not typical."
    ]


def _cells(table: Table, problems: Problems) -> tuple[list[Cell] | None, Ints | None]:
    """Return each row's time as written, and the seconds to add to it where another column counts hours."""
    stamp, date, clock = (table.find(keys) for keys in (STAMP, DATE, CLOCK))
    calendar = [column for key in CALENDAR if (column := table.find([key])) is not None]
    if stamp is not None:
        return table.cells(stamp), None
    if date is not None:
        days = table.cells(date)
    elif len(calendar) == len(CALENDAR):
        days = ["-".join(parts) for parts in zip(*map(table.texts, calendar), strict=True)]
    elif calendar and not (clock is not None and is_time(table.cells(clock)[0])):
        columns = [*calendar, *([] if clock is None else [clock])]
        return [" ".join(parts) for parts in zip(*map(table.texts, columns), strict=True)], None
    else:
        only = table.find(LABEL) if clock is None else clock
        return None if only is None else table.cells(only), None
    if clock is None:
        return days, None
    if is_time(table.cells(clock)[0]):
        return table.cells(clock), None
    hours = table.texts(clock)
    if not all(text.isdecimal() and len(text) < 4 for text in hours) or header_key(table.header[clock]) == "time":
        return with_clock(days, table.cells(clock)), None
    return days, _offsets(table, clock, np.array(hours, float), problems)


def _offsets(table: Table, column: int, numbers: Floats, problems: Problems) -> Ints:
    """Period 1 starts at midnight. Periods are as long as fit in a day, which has 25 hours when clocks go back."""
    counts_from_one = numbers.min() > 0 and (header_key(table.header[column]) in COUNTED_FROM_ONE or numbers.max() > 23)
    fitting = (step for step in _PERIOD_SECONDS if numbers.max() * step <= DAY_SECONDS + _HOUR_SECONDS)
    step = next(fitting, _HOUR_SECONDS)
    seconds = (numbers - counts_from_one) * step
    problems.add_rows(
        seconds >= DAY_SECONDS + _HOUR_SECONDS,
        table.place,
        lambda row: f"{table.header[column]} is {numbers[row]:g}, which is past the end of the day",
        "Count the periods within each day.",
    )
    seconds[seconds >= DAY_SECONDS] -= _HOUR_SECONDS
    if (minute := table.find(["minute"])) is not None:
        seconds += 60 * np.nan_to_num(table.numbers([minute], problems)[0])
    return seconds.astype(np.int64)
