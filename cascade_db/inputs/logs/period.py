"""The time that a log observed. It is not the span of the dates: old outages carry over, and planned ones lie ahead."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime

import numpy as np
import polars as pl

from cascade_db.errors import CascadeError
from cascade_db.inputs.problems import Problems
from cascade_db.inputs.tables.times import DAY, HOUR, Times, parse_times, time_text
from cascade_db.notices import notices
from cascade_db.wording import flag, quoted

Moment = str | date | datetime
USUAL_GAPS = 5
"""A log may be silent at either end for this many times the mean gap between its records."""
SILENT_GAPS = 30
SILENT_DAYS = 120
"""A silence longer than both of these suggests that records are missing, or that a date is wrong."""
LONGEST_YEARS = 100


@dataclass(frozen=True)
class Period:
    since: np.datetime64
    until: np.datetime64
    """The first moment after it."""
    is_inferred: bool = False

    @property
    def hours(self) -> float:
        return float((self.until - self.since) / HOUR)

    def __str__(self) -> str:
        last = self.until - DAY if self.until == _floor(self.until, "D") else self.until
        return " to ".join(time_text(time).removesuffix(" 00:00") for time in (self.since, last))


def find_period(records: pl.DataFrame, since: Moment | None, until: Moment | None, day_first: bool | None) -> Period:
    """Take the given ends, and infer the others. An `until` with no time of day includes that day."""
    inferred, start = _inferred(records)[0], _starts(records)
    first, last = _moment(flag("since"), since, day_first), _moment(flag("until"), until, day_first)
    if last is not None and not (isinstance(until, datetime) or ":" in str(until)):
        last += DAY
    ends = inferred.since if first is None else first, inferred.until if last is None else last
    period = Period(*ends, is_inferred=first is None or last is None)
    if not ((start >= period.since) & (start < period.until)).any():
        raise CascadeError(
            f"No outage starts in the period {period}: the log's run from {time_text(start.min())} to "
            f"{time_text(start.max())}. Correct {flag('since')} or {flag('until')}."
        )
    if period.hours > LONGEST_YEARS * 8766:
        raise CascadeError(
            f"The period {period} is past the limit of {LONGEST_YEARS} years. Check the first and last dates, "
            f"or pass {flag('since')} and {flag('until')}."
        )
    return period


def observed(records: pl.DataFrame, period: Period, files: Sequence[str]) -> list[Period]:
    """Return the parts of the period in which these files were kept. They are of one set of lines."""
    gap_days = _inferred(records)[1]
    own = [_inferred(rows)[0] for rows in records.partition_by("file")] if len(files) > 1 else [period]
    longest, parts = DAY * max(2 * USUAL_GAPS * gap_days, 7), [Period(period.since, period.since)]
    for one in [*sorted(own, key=lambda one: int(one.since.astype(np.int64))), Period(period.until, period.until)]:
        since, until = np.clip([one.since, one.until], period.since, period.until)
        if since - parts[-1].until > longest:
            parts.append(Period(since, until))
        else:
            parts[-1] = Period(parts[-1].since, max(parts[-1].until, until))
    parts = [part for part in parts if part.hours > 0]
    for part in parts:
        _check_silence(part, records, files, max(SILENT_GAPS * gap_days, SILENT_DAYS), is_inferred=period.is_inferred)
    return parts


def _starts(records: pl.DataFrame) -> Times:
    return records["start"].to_numpy().astype("datetime64[s]")


def _inferred(records: pl.DataFrame) -> tuple[Period, float]:
    """Return the period of these records, and the mean days between them.

    A log lists the outages that reach into its period, so the period began before the first of them ended. Each end
    moves out to a whole year or month, if the log could well be silent for that long.
    """
    start = _starts(records)
    seconds = (records["hours"].fill_null(np.inf).to_numpy() * 3600).clip(0, 1e11).astype("timedelta64[s]")
    last = start.max()
    first_end = min((start + seconds).min(), last)
    gaps = np.sort(np.diff(np.unique(start[start >= first_end])) / DAY)
    gap_days = gaps[: len(gaps) - len(gaps) // 20].mean() if len(gaps) else 0  # without silences that are no chance
    slack = DAY * (1 + USUAL_GAPS * gap_days)
    openings = [_floor(first_end, unit) for unit in "YM" if first_end - _floor(first_end, unit) <= slack]
    closings = [_floor(last, unit, 1) for unit in "YM" if _floor(last, unit, 1) - last <= slack]
    first = start[start >= first_end - slack].min()
    return Period([*openings, _floor(first, "D")][0], [*closings, _floor(last, "D", 1)][0]), gap_days


def _check_silence(
    period: Period, records: pl.DataFrame, files: Sequence[str], most_days: float, *, is_inferred: bool
) -> None:
    start = _starts(records)
    rows = np.flatnonzero((start >= period.since) & (start < period.until))
    rows = rows[np.argsort(start[rows], kind="stable")]
    times = np.r_[period.since, start[rows], period.until]
    days = np.diff(times) / DAY
    at = int(days.argmax())
    if days[at] <= most_days or days[at] < 0.1 * days.sum() or not len(rows):
        return
    row = int(rows[min(at, len(rows) - 1) if at > len(rows) / 2 else max(at - 1, 0)])
    place = f"{files[records['file'][row]]}:{records['row'][row]}"
    silence = f"{place}: the log has no record from {time_text(times[at])} to {time_text(times[at + 1])}"
    if is_inferred and days[at] > 330:  # a shorter one may be a quiet season
        raise CascadeError(
            f"{silence}, so the period observed is not clear. Correct the date, add the missing records, "
            f"or pass both {flag('since')} and {flag('until')}."
        )
    notices.warning(
        f"{silence}. If it was not kept then, the rates are too low: correct {flag('since')} or {flag('until')}."
    )


def _floor(time: np.datetime64, unit: str, steps: int = 0) -> np.datetime64:
    """Return the start of the year, month or day that holds the time, or of one so many steps later."""
    return (time.astype(f"datetime64[{unit}]") + steps).astype("datetime64[s]")


def _moment(option: str, given: Moment | None, day_first: bool | None) -> np.datetime64 | None:
    if given is None:
        return None
    cells, remedy = {option: pl.Series([str(given)])}, f"Write {option} as 2020-07-05."
    time = parse_times(cells, lambda _: option, Problems(), day_first=day_first, remedy=remedy)[0][0]
    if np.isnat(time):
        raise CascadeError(f"{option} is {quoted(str(given))}, which is no date. {remedy}")
    return time
