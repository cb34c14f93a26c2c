"""The period that a log observed. It is not the span of the dates, as old outages carry over into it."""

from dataclasses import dataclass
from datetime import date, datetime

import numpy as np
import polars as pl

from cascade_db.errors import CascadeError
from cascade_db.inputs.logs.records import HOUR
from cascade_db.inputs.problems import Problems
from cascade_db.inputs.tables.times import Times, parse_times, time_text
from cascade_db.notices import notices
from cascade_db.wording import flag, quoted

Moment = str | date | datetime
DAY = np.timedelta64(86_400, "s")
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
    is_inferred: bool

    @property
    def hours(self) -> float:
        return float((self.until - self.since) / HOUR)

    def __str__(self) -> str:
        last = self.until - DAY if self.until == _floor(self.until, "D") else self.until
        return " to ".join(time_text(time).removesuffix(" 00:00") for time in (self.since, last))


def find_period(records: pl.DataFrame, since: Moment | None, until: Moment | None, day_first: bool | None) -> Period:
    """Take the given ends, and infer the others. An `until` with no time of day includes that day.

    A log lists the outages that reach into its period, so the period began before the first of them ended. Each end
    moves out to a whole year or month, if the log could well be silent for that long.
    """
    records = records.sort("start")
    start = records["start"].to_numpy().astype("datetime64[s]")
    seconds = (records["hours"].fill_null(np.inf).to_numpy() * 3600).clip(0, 1e11).astype("timedelta64[s]")
    first_end = min((start + seconds).min(), start[-1])
    later = np.unique(start[start >= first_end])
    gaps = np.sort(np.diff(later) / DAY)
    gap_days = gaps[: len(gaps) - len(gaps) // 20].mean() if len(gaps) else 0  # without silences that are no chance
    slack = DAY * (1 + USUAL_GAPS * gap_days)
    first = start[start >= first_end - slack][0]

    given_since, given_until = _moment(flag("since"), since, day_first), _moment(flag("until"), until, day_first)
    if given_until is not None and not (isinstance(until, datetime) or ":" in str(until)):
        given_until += DAY
    openings = [_floor(first_end, unit) for unit in "YM" if first_end - _floor(first_end, unit) <= slack]
    closings = [_floor(start[-1], unit, 1) for unit in "YM" if _floor(start[-1], unit, 1) - start[-1] <= slack]
    period = Period(
        [*openings, _floor(first, "D")][0] if given_since is None else given_since,
        [*closings, _floor(start[-1], "D", 1)][0] if given_until is None else given_until,
        since is None or until is None,
    )
    inside = (start >= period.since) & (start < period.until)
    if not inside.any():
        raise CascadeError(
            f"No outage starts in the period {period}: the log's run from {time_text(start[0])} to "
            f"{time_text(start[-1])}. Correct {flag('since')} or {flag('until')}."
        )
    if period.hours > LONGEST_YEARS * 8766:
        raise CascadeError(
            f"The period {period} is past the limit of {LONGEST_YEARS} years. Check the dates at "
            f"{records['place'][0]} and {records['place'][-1]}, or pass {flag('since')} and {flag('until')}."
        )
    _check_silence(period, start[inside], records["place"].filter(inside), max(SILENT_GAPS * gap_days, SILENT_DAYS))
    return period


def _check_silence(period: Period, start: Times, places: pl.Series, most_days: float) -> None:
    times = np.r_[period.since, start, period.until]
    days = np.diff(times) / DAY
    at = int(days.argmax())
    if days[at] <= most_days or days[at] < 0.1 * days.sum():
        return
    place = places[min(at, len(places) - 1) if at > len(places) / 2 else max(at - 1, 0)]
    silence = f"{place}: the log has no record from {time_text(times[at])} to {time_text(times[at + 1])}"
    if period.is_inferred and days[at] > 330:  # a shorter one may be a quiet season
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
    remedy = f"Write {option} as 2020-07-05."
    time = parse_times({option: [str(given)]}, lambda _: option, Problems(), day_first=day_first, remedy=remedy)[0][0]
    if np.isnat(time):
        raise CascadeError(f"{option} is {quoted(str(given))}, which is no date. {remedy}")
    return time
