"""Dates and times as people and spreadsheets write them.

Whether 03/04/2020 is in March or April is decided once for all the cells that are read together, never cell by cell.
"""

import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import date

import numpy as np
from numpy.typing import NDArray

from cascade_db.errors import CascadeError
from cascade_db.inputs.problems import Place, Problems
from cascade_db.inputs.tables.cells import Cell, is_blank
from cascade_db.wording import quoted

Times = NDArray[np.datetime64]
"""To the second, with NaT for an empty cell. A time that names its zone is in UTC."""

DAY_SECONDS = 86_400
SERIAL_DAYS = (10_000, 80_000)
"""The numbers that count as a spreadsheet's dates, which are days since 30 December 1899: the years 1927 to 2119."""
ISO_REMEDY = "Write dates as 2020-07-05 13:00."
_SERIAL_OF_1970 = 25_569
_ORDINAL_OF_1970 = date(1970, 1, 1).toordinal()
_LONGEST = 80
_NOT_A_TIME = np.iinfo(np.int64).min

_MONTHS = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)
_ZONE_HOURS = {
    **{"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "cet": 1, "cest": 2, "eet": 2, "eest": 3},
    **{"est": -5, "edt": -4, "cst": -6, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7},
}
_ISO = re.compile(r"\d{4}-\d\d-\d\d[ T]\d\d:\d\d(:\d\d)?", re.ASCII)
"""The commonest spelling, which NumPy reads many times faster."""
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_DATES = [
    re.compile(pattern, re.ASCII)
    for pattern in (
        r"(?P<year>\d{4})(?P<mark>[-/.])(?P<month>\d\d?|[a-z]{3,9})(?P=mark)(?P<day>\d\d?)(?!\d)",
        r"(?P<first>\d\d?)(?P<mark>[-/.]) ?(?P<second>\d\d?)(?P=mark) ?(?P<year>\d{4}|\d\d)(?!\d)",
        r"(?P<day>\d\d?)(?:st|nd|rd|th|\.)?[-/ ]?(?P<month>[a-z]{3,9})\.?,?[-/ ]?(?P<year>\d{4}|\d\d)(?!\d)",
        r"(?P<month>[a-z]{3,9})\.?[-/ ](?P<day>\d\d?)(?:st|nd|rd|th)?,?[-/ ](?P<year>\d{4}|\d\d)(?![\d:])",
        r"(?P<year>(?:19|20)\d\d)(?P<month>\d\d)(?P<day>\d\d)",
    )
]
_CLOCK = re.compile(
    r"(?:t|,? (?:at |- )?|[:_])?(?P<hour>\d\d?)(?:[:.h]?(?P<minute>\d\d)(?:[:.]?(?P<second>\d\d(?:[.,]\d+)?))?)?"
    r"(?: ?(?P<half>[ap])\.? ?m\.?)?(?: dst)?"
    r"(?: ?(?P<zone>[a-z]{1,4}))?(?: ?(?P<sign>[+-])(?P<zone_hour>\d\d?)(?::?(?P<zone_minute>\d\d))?)?",
    re.ASCII,
)
_SERIAL = re.compile(r"(\d{5}(?:[.,]\d+)?)( .+)?", re.ASCII)


@dataclass(frozen=True)
class Reading:
    """One way to read the columns."""

    order: str
    """Either "day first" or "month first". It is empty where no cell's meaning depends on it."""
    columns: list[Times]
    is_utc: bool


@dataclass(frozen=True)
class _Moment:
    """A cell's seconds since 1970 in each order, or None where that order gives no date."""

    day_first: int | None
    month_first: int | None
    has_zone: bool = False


def parse_times(
    columns: Mapping[str, Sequence[Cell]],
    place: Place,
    problems: Problems,
    *,
    day_first: bool | None = None,
    plausible: Callable[[list[Times]], bool] | None = None,
    remedy: str = ISO_REMEDY,
) -> list[Times]:
    """Read columns of times together. Dates that fit both orders are refused with `remedy`.

    `day_first` settles the order. So does `plausible`, if it accepts the columns in one order only.
    """
    readings = time_readings(columns, place, problems, day_first=day_first)
    if len(readings) > 1 and plausible:
        readings = [reading for reading in readings if plausible(reading.columns)] or readings
    if len(readings) == 1:
        return readings[0].columns
    for cells, one, other in zip(columns.values(), readings[0].columns, readings[1].columns, strict=True):
        if len(rows := np.flatnonzero((one != other) & ~np.isnat(one))):
            row = int(rows[0])
            raise CascadeError(
                f"{place(row)}: {quoted(str(cells[row]))} is ambiguous: it may be day first ({time_text(one[row])}) "
                f"or month first ({time_text(other[row])}), and no other date tells which.\n{remedy}"
            )
    raise AssertionError("two readings always differ")


def time_readings(
    columns: Mapping[str, Sequence[Cell]], place: Place, problems: Problems, *, day_first: bool | None = None
) -> list[Reading]:
    """Return the one or two ways to read the columns. A cell that is no time is NaT, with a problem recorded."""
    with suppress(ValueError):
        if all(_ISO.fullmatch(str(cell)) for cells in columns.values() for cell in cells):
            return [Reading("", [np.array(cells, "datetime64[s]") for cells in columns.values()], False)]
    moments = {cell: _moment(cell) for cells in columns.values() for cell in dict.fromkeys(cells) if not is_blank(cell)}
    known = {cell: moment for cell, moment in moments.items() if moment}

    def first(test: Callable[[_Moment], bool]) -> tuple[str, str] | None:
        wanted = next((cell for cell, moment in known.items() if test(moment)), None)
        rows = (list(cells).index(wanted) for cells in columns.values() if wanted is not None and wanted in cells)
        return next(((place(row), quoted(str(wanted))) for row in rows), None)

    if (zoned := first(lambda one: one.has_zone)) and (local := first(lambda one: not one.has_zone)):
        raise CascadeError(
            f"{local[0]}: {local[1]} has no time zone, but {zoned[1]} at {zoned[0]} has.\n"
            "Give every time a zone, or none."
        )
    by_day, by_month = first(lambda one: one.month_first is None), first(lambda one: one.day_first is None)
    if day_first is None and by_day and by_month:
        raise CascadeError(
            f"{by_day[0]}: {by_day[1]} has the day first, but {by_month[1]} at {by_month[0]} has the month first.\n"
            f"{ISO_REMEDY}"
        )
    if day_first is None and (by_day or by_month):
        day_first = bool(by_day)
    matters = any(one.day_first != one.month_first for one in known.values())
    readings = []
    for order in [True, False][: 1 + matters] if day_first is None else [day_first]:
        either = {cell: one.day_first if order else one.month_first for cell, one in known.items()}
        seconds = {cell: value for cell, value in either.items() if value is not None}
        times = [np.array([seconds.get(cell, _NOT_A_TIME) for cell in cells], np.int64) for cells in columns.values()]
        name = ("day first" if order else "month first") if matters else ""
        readings.append(Reading(name, [one.view("datetime64[s]") for one in times], bool(zoned)))
    for (title, cells), read in zip(columns.items(), readings[0].columns, strict=True):
        for row in np.flatnonzero(np.isnat(read)).tolist():
            if not is_blank(cells[row]):
                problems.add(place(row), f"{title} is {quoted(str(cells[row]))}, which is no date", ISO_REMEDY)
    return readings


def with_clock(dates: Sequence[Cell], clocks: Sequence[Cell]) -> list[Cell]:
    """Join a column of dates and one of times of day, which a spreadsheet may hold as fractions of a day."""

    def joined(day: Cell, clock: Cell) -> Cell:
        if is_blank(day) or is_blank(clock):
            return day
        if re.fullmatch(r"0([.,]\d+)?(e-\d+)?", str(clock), re.ASCII):
            minutes, second = divmod(round(float(str(clock).replace(",", ".")) * DAY_SECONDS), 60)
            clock = f"{minutes // 60}:{minutes % 60:02}:{second:02}"
        clock = re.sub(r"^(1899-12-3[01]|1900-01-01|1970-01-01)[ T]|\.0$", "", str(clock))
        return f"{re.sub(r'[ T]00:00(:00)?$', '', _plain(day).upper())} {clock}"

    return [joined(day, clock) for day, clock in zip(dates, clocks, strict=True)]


def is_time(cell: Cell) -> bool:
    return _moment(cell) is not None


def time_text(time: np.datetime64) -> str:
    """Return "2020-07-05 13:00", with the seconds only where there are any."""
    return str(time.astype("datetime64[s]")).replace("T", " ").removesuffix(":00")


def _plain(cell: Cell) -> str:
    """Lower the case, and make every kind of space, such as the no-break one before PM, a plain one."""
    text = f"{cell:.15g}" if isinstance(cell, float) else cell[: _LONGEST + 1]
    return " ".join(re.sub("[\u200e\u200f]", "", text).casefold().split()).lstrip("'")


def _moment(cell: Cell) -> _Moment | None:
    text = _WEEKDAY.sub("", _plain(cell))
    if serial := _SERIAL.fullmatch(text):
        days, clock = float(serial[1].replace(",", ".")), _clock(serial[2] or "")
        if clock is None or not SERIAL_DAYS[0] <= days < SERIAL_DAYS[1]:
            return None
        exact = (days - _SERIAL_OF_1970) * DAY_SECONDS
        digits = len(serial[1]) - 6
        step = 60 if 3 <= digits <= 5 else 1  # so few decimals do not hold the seconds
        seconds = step * round(exact / step) + clock[0]
        return _Moment(seconds, seconds, clock[1])
    match = next(filter(None, (pattern.match(text) for pattern in _DATES)), None)
    if match is None or len(text) > _LONGEST or (clock := _clock(text[match.end() :])) is None:
        return None
    parts = match.groupdict()
    day, month = (parts["first"], parts["second"]) if "first" in parts else (parts["day"], parts["month"])
    day_first = _seconds(parts["year"], month, day, clock[0])
    month_first = _seconds(parts["year"], day, month, clock[0]) if "first" in parts else day_first
    return None if day_first is None and month_first is None else _Moment(day_first, month_first, clock[1])


def _seconds(year: str, month: str, day: str, clock_seconds: int) -> int | None:
    """Two-digit years run from 1969 to 2068, as in POSIX."""
    century = 0 if len(year) == 4 else 1900 if int(year) >= 69 else 2000
    named = (number for number, name in enumerate(_MONTHS, 1) if name.startswith(month))
    try:
        ordinal = date(century + int(year), int(month) if month.isdigit() else next(named, 0), int(day)).toordinal()
    except ValueError:
        return None
    return (ordinal - _ORDINAL_OF_1970) * DAY_SECONDS + clock_seconds


def _clock(text: str) -> tuple[int, bool] | None:
    """Return the seconds since midnight, less the zone's offset, and whether there is a zone. 24:00 ends the day."""
    if not text:
        return 0, False
    if not (match := _CLOCK.fullmatch(text)) or (match["zone"] and match["zone"] not in _ZONE_HOURS):
        return None
    hour, minute = int(match["hour"]), int(match["minute"] or 0)
    second = float((match["second"] or "0").replace(",", "."))
    if match["half"]:
        if hour > 12:
            return None
        hour = hour % 12 + 12 * (match["half"] == "p")
    seconds = round(3600 * hour + 60 * minute + second)
    if minute > 59 or second >= 61 or seconds > DAY_SECONDS:
        return None
    offset = 3600 * int(match["zone_hour"] or 0) + 60 * int(match["zone_minute"] or 0)
    offset = 3600 * _ZONE_HOURS.get(match["zone"], 0) + (-offset if match["sign"] == "-" else offset)
    return seconds - offset, bool(match["zone"] or match["sign"])
