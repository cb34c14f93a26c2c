"""Dates and times as people and spreadsheets write them.

Whether 03/04/2020 is in March or April is decided once for all the cells that are read together, never cell by cell.
"""

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from cascade_db.arrays import Flags, Floats, Ints
from cascade_db.errors import CascadeError
from cascade_db.inputs.files import refusing
from cascade_db.inputs.problems import Place, Problems
from cascade_db.inputs.tables.cells import blanks
from cascade_db.wording import quoted

Times = NDArray[np.datetime64]
"""To the second, with NaT for an empty cell."""

HOUR, DAY = np.timedelta64(3600, "s"), np.timedelta64(86_400, "s")
ISO_REMEDY = "Write dates as 2020-07-05 13:00."
SERIAL_DAYS = (10_000, 80_000)
"""The numbers that count as a spreadsheet's dates, which are days since 30 December 1899: the years 1927 to 2119."""
_SERIAL_OF_1970 = 25_569
_ROWS_AT_ONCE = 50_000

_ZONE_HOURS = {
    **{"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1, "cet": 1, "cest": 2, "eet": 2, "eest": 3},
    **{"est": -5, "edt": -4, "cst": -6, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7, "aest": 10, "aedt": 11},
}
_PREVAILING = {
    **{"cet": "Europe/Brussels", "eet": "Europe/Athens", "wet": "Europe/Lisbon"},
    **dict.fromkeys(("ept", "et"), "America/New_York"),
    **dict.fromkeys(("cpt", "ct"), "America/Chicago"),
    **dict.fromkeys(("mpt", "mt"), "America/Denver"),
    **dict.fromkeys(("ppt", "pt"), "America/Los_Angeles"),
}
"""Zones that follow daylight saving, where a title names them."""
_CONTINENTS = "africa|america|asia|australia|europe|pacific"
ZONE_KEY = rf"(?:utc|gmt)\d*|(?:{_CONTINENTS})\w+|local|" + "|".join(sorted({*_ZONE_HOURS, *_PREVAILING} - {"z"}))
"""Matches a zone within a header key."""

_DATE = (
    r"^'?(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? )?(?:(?<date>(?:19|20)\d{6}|\d\d?[a-z]{3}(?:\d{4}|\d\d)|"
    r"(?:\d{1,4}(?:st|nd|rd|th)?[-/., ]+|[a-z]{3,9}[-/., ]+){2}(?:\d{4}|\d\d?))|(?<serial>\d{5}(?:[.,]\d+)?))"
    r"(?:t|,? (?:at |- )?|[:_])?(?<clock>.*)$"
)
_CLOCK = (
    r"^(?:(?<hour>\d\d?)(?:[:.h]?(?<minute>[0-5]\d)(?:[:.]?(?<second>[0-6]\d(?:[.,]\d+)?))?)?)?"
    r"(?: ?(?<half>[ap])\.? ?m\.?)?(?: dst)?"
    r"(?: ?\(?(?<zone>[a-z]{1,4})?(?: ?(?<sign>[+-])(?<east>[01]?\d)(?::?(?<past>\d\d))?)?\)?)?$"
)
_EITHER_ORDER = ("%Y %m %d", "%Y%m%d", "%Y %b %d", "%d %b %y", "%d %b %Y", "%b %d %y", "%b %d %Y")
ORDERS = {"day first": ("%d %m %y", "%d %m %Y"), "month first": ("%m %d %y", "%m %d %Y")}


@dataclass(frozen=True)
class Stamps:
    """A column's times, as its clock showed them."""

    times: Times
    east_s: Floats
    """How far each is ahead of UTC, or NaN if its cell names no zone."""

    def in_utc(self, title: str, place: Place, is_again: Flags | None = None) -> tuple[Times, bool]:
        """Apply the zones of the cells, or else that of the title, and say whether there is any.

        `is_again` flags the times that are in the second pass of an hour which daylight saving repeats.
        """
        east_s, is_local = self.east_s, np.isnan(self.east_s) & ~np.isnat(self.times)
        if not (zone := title_zone(title)):
            if not np.isfinite(east_s).any():
                return self.times, False
            fault = f"has no time zone, but the time at {place(int(np.isfinite(east_s).argmax()))} has"
            remedy = "Give every time a zone, or none."
        else:
            passes = np.where(np.zeros(len(east_s), bool) if is_again is None else is_again, 1, 0)
            which = pl.Series(["earliest", "latest"]).gather(passes)
            with refusing(f"The title {quoted(title)}", "one with a time zone"):
                local = pl.Series(self.times.astype("datetime64[ms]"))
                utc = local.dt.replace_time_zone(zone[0], ambiguous=which, non_existent="null").to_numpy()
            east_s = np.where(is_local, (self.times - utc) / np.timedelta64(1, "s") + zone[1], east_s)
            fault = f"does not exist in the zone of {quoted(title)}, as the clocks went forward"
            remedy = "If the times keep one offset all year, put it in the title, as in (UTC+1)."
        for row in np.flatnonzero(is_local & np.isnan(east_s))[:1].tolist():
            raise CascadeError(f"{place(row)}: {time_text(self.times[row])} {fault}.\n{remedy}")
        return self.times - east_s.astype("timedelta64[s]"), True


def title_zone(title: str) -> tuple[str, float] | None:
    """Return the zone that a title names, and the seconds that its clock is ahead of that zone's."""
    if named := re.search(rf"(?i)({_CONTINENTS})/[\w/]+", title):
        return named[0].title(), 0
    if offset := re.search(r"(?i)(?:utc|gmt) ?([+-])(\d\d?)(?::?(\d\d))?", title):
        return "UTC", int(f"{offset[1]}1") * (3600 * int(offset[2]) + 60 * int(offset[3] or 0))
    words = [word.lower() for word in re.findall("UTC|GMT|[A-Z]+(?![a-z])|[A-Za-z][a-z]*", title)]
    words += re.findall("(?:utc|gmt)$", title.lower())
    if zones := [word for word in words if word in _ZONE_HOURS or word in _PREVAILING]:
        zone = zones[0][0] + "pt" if zones[-1] == zones[0][0] + "dt" != zones[0] else zones[0]  # as in EST/EDT
        if zones[:2] == ["gmt", "bst"]:
            return "Europe/London", 0
        return (_PREVAILING[zone], 0) if zone in _PREVAILING else ("UTC", 3600 * _ZONE_HOURS[zone])
    return None


def time_readings(
    columns: Mapping[str, pl.Series], place: Place, problems: Problems, *, day_first: bool | None = None
) -> dict[str, list[Stamps]]:
    """Return the columns in each order that fits, or under "" if both agree. A cell that is no time is NaT."""
    parsed = [_parsed(cells) for cells in columns.values()]

    def only(order: str, other: str) -> tuple[str, str] | None:
        for cells, one in zip(columns.values(), parsed, strict=True):
            for row in (one[order].is_not_null() & one[other].is_null()).arg_true()[:1]:
                return place(row), quoted(cells[row])
        return None

    by_day, by_month = only(*ORDERS), only(*reversed(ORDERS))
    if day_first is None and by_day and by_month:
        raise CascadeError(
            f"{by_day[0]}: {by_day[1]} has the day first, but {by_month[1]} at {by_month[0]} has the month first.\n"
            f"{ISO_REMEDY}"
        )
    if day_first is None and (by_day or by_month):
        day_first = bool(by_day)
    matters = any(one["day first"].ne_missing(one["month first"]).any() for one in parsed)
    orders = list(ORDERS)[: 1 + matters] if day_first is None else [list(ORDERS)[not day_first]]
    for (title, cells), one in zip(columns.items(), parsed, strict=True):
        is_bad = (one[orders[0]].is_null() & ~blanks(cells)).to_numpy()
        problems.add_rows(is_bad, place, lambda row: f"{title} is {quoted(cells[row])}, which is no date", ISO_REMEDY)  # noqa: B023
    return {
        order * matters: [
            Stamps(one[order].to_numpy().astype("datetime64[s]"), one["east"].to_numpy()) for one in parsed
        ]
        for order in orders
    }


def parse_stamps(
    columns: Mapping[str, pl.Series],
    place: Place,
    problems: Problems,
    *,
    day_first: bool | None = None,
    plausible: Callable[[list[Times]], bool] | None = None,
    remedy: str = ISO_REMEDY,
) -> list[Stamps]:
    """Read columns of times together. Dates that fit both orders are refused with `remedy`.

    `day_first` settles the order. So does `plausible`, if it accepts the columns in one order only.
    """
    readings = list(time_readings(columns, place, problems, day_first=day_first).values())
    if len(readings) > 1 and plausible:
        readings = [reading for reading in readings if plausible([one.times for one in reading])] or readings
    for cells, one, other in zip(columns.values(), readings[0], readings[-1], strict=True):
        for row in np.flatnonzero((one.times != other.times) & ~np.isnat(one.times))[:1].tolist():
            raise CascadeError(
                f"{place(row)}: {quoted(cells[row])} is ambiguous: it may be day first ({time_text(one.times[row])}) "
                f"or month first ({time_text(other.times[row])}), and no other date tells which.\n{remedy}"
            )
    return readings[0]


def parse_times(columns: Mapping[str, pl.Series], place: Place, problems: Problems, **options: Any) -> list[Times]:
    """Read as `parse_stamps` does. A time is in UTC if its cell or its column's title names a zone."""
    stamps = parse_stamps(columns, place, problems, **options)
    return [one.in_utc(cells.name, place)[0] for one, cells in zip(stamps, columns.values(), strict=True)]


def with_clock(dates: pl.Series, clocks: pl.Series) -> pl.Series:
    """Join a column of dates and one of times of day, which a spreadsheet may hold as fractions of a day."""
    share = clocks.str.extract(r"^(0([.,]\d+)?(e-\d+)?)$").str.replace(",", ".").cast(pl.Float64)
    shown = ((share * 86_400).round() * 1000).cast(pl.Int64).cast(pl.Datetime("ms")).dt.to_string("%T")
    times = shown.fill_null(clocks.str.replace("^(1899-12-3[01]|1970-01-01)[ T]", ""))
    joined = dates.str.replace(r"(?i)[\sT](0?0:00(:00)?|12:00(:00)?\sAM)$", "") + " " + times
    return dates.zip_with(blanks(dates) | blanks(clocks), joined).alias(f"{dates.name} {clocks.name}")


def as_times(cells: pl.Series) -> Times:
    """Read each cell in whichever order it fits, to tell what a column holds."""
    return _parsed(cells).select(pl.coalesce(list(ORDERS))).to_series().to_numpy().astype("datetime64[s]")


def clock_seconds(cells: pl.Series) -> Floats:
    """Return the seconds since midnight of times of day, or NaN."""
    return _clocks(_plain(cells))["seconds"].to_numpy()


def clocks_may_change(seconds: Ints) -> Flags:
    """Flag the times of night, in the months in which some country enters or leaves daylight saving."""
    month = seconds.astype("datetime64[s]").astype("datetime64[M]").astype(np.int64) % 12 + 1
    return np.isin(month, (2, 3, 4, 9, 10, 11)) & ((seconds // 3600 + 1) % 24 <= 4)


def time_text(time: np.datetime64) -> str:
    """Return "2020-07-05 13:00", with the seconds only where there are any."""
    return str(time.astype("datetime64[s]")).replace("T", " ").removesuffix(":00")


def _plain(cells: pl.Series) -> pl.Series:
    """Lower the case, and make every kind of space, such as the no-break one before PM, a plain one."""
    return cells.str.to_lowercase().str.replace_all(r"[\s\u200e\u200f]+", " ").str.strip_chars()


def _parsed(cells: pl.Series) -> pl.DataFrame:
    """Return each cell's time in both orders, and its seconds east of UTC."""
    if len(cells) > _ROWS_AT_ONCE:
        return pl.concat(_parsed(cells[at : at + _ROWS_AT_ONCE]) for at in range(0, len(cells), _ROWS_AT_ONCE))
    parts = _plain(cells).str.extract_groups(_DATE).struct.unnest()
    words = pl.col("date").str.extract_all(r"\d+|[a-z]{3,}").list.join(" ").str.replace("([a-z]{3})[a-z]+", "$1")
    dates = parts.select(pl.col("date").unique()).with_columns(words=words)

    def day(formats: tuple[str, ...]) -> pl.Expr:
        days = [pl.col("words").str.to_date(one, strict=False) for one in (*formats, *_EITHER_ORDER)]
        return pl.coalesce(pl.when(one.dt.year() >= 1000).then(one) for one in days).dt.epoch("s")

    dates = dates.select("date", **{order: day(formats) for order, formats in ORDERS.items()})
    serial = pl.col("serial").str.replace(",", ".").cast(pl.Float64)
    step = pl.when(pl.col("serial").str.len_bytes().is_between(9, 11)).then(60).otherwise(1)  # too short for seconds
    counted = pl.when(serial.is_between(*SERIAL_DAYS)).then(((serial - _SERIAL_OF_1970) * 86_400 / step).round() * step)
    rows = parts.join(dates, "date", how="left", maintain_order="left").hstack(_clocks(parts["clock"]))
    seconds = {order: pl.coalesce(order, counted) + pl.col("seconds") for order in ORDERS}
    return rows.select(
        "east", **{order: (1000 * one).cast(pl.Int64).cast(pl.Datetime("ms")) for order, one in seconds.items()}
    )


def _clocks(cells: pl.Series) -> pl.DataFrame:
    """Return the seconds since midnight, or null, and those east of UTC. 24:00 ends the day."""
    hour, minute, second, east, past = (
        pl.col(name).str.replace(",", ".").cast(pl.Float64, strict=False)
        for name in ("hour", "minute", "second", "east", "past")
    )
    half, zone = pl.col("half"), pl.col("zone").replace_strict(_ZONE_HOURS, default=None, return_dtype=pl.Float64)
    hour = pl.when(half.is_null()).then(hour).when(hour <= 12).then(hour % 12 + 12 * (half == "p"))
    seconds = (3600 * hour + 60 * minute.fill_null(0) + second.fill_null(0)).round()
    offset = (3600 * east + 60 * past.fill_null(0)) * pl.when(pl.col("sign") == "-").then(-1).otherwise(1)
    is_sound = (seconds <= 86_400) & (pl.col("zone").is_null() | zone.is_not_null())
    return (
        cells.str.extract_groups(_CLOCK)
        .struct.unnest()
        .select(
            seconds=pl.when(cells == "").then(0).when(is_sound).then(seconds), east=pl.coalesce(offset, 3600 * zone)
        )
    )


def require_like_zones(has_zone: Iterable[tuple[str, bool]], title: str) -> None:
    """Refuse files, by name, of which only some give a time zone. `title` is the usual one of their column of times."""
    if len(names := {is_zoned: name for name, is_zoned in has_zone}) > 1:
        raise CascadeError(
            f"The times of {names[True]} have a zone, and those of {names[False]} do not.\nGive a time zone in all or "
            f"none. One in the title will do, as in {title} (UTC), {title} (EPT) or {title} (Europe/Berlin)."
        )
