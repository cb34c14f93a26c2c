"""A profile's table, as series of MW by hour."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from cascade_db.arrays import Flags, Floats, Ints
from cascade_db.errors import CascadeError
from cascade_db.grid.model import Grid
from cascade_db.grid.names import is_whole
from cascade_db.inputs.problems import Place, Problems
from cascade_db.inputs.profiles.checks import check_measure
from cascade_db.inputs.profiles.clock import Clock, is_time_key, read_clocks
from cascade_db.inputs.profiles.layout import Layout, Pick, find_layout
from cascade_db.inputs.profiles.series import Series
from cascade_db.inputs.profiles.spans import DAY_S, HOUR_S, Spans
from cascade_db.inputs.profiles.targets import Target, Titles
from cascade_db.inputs.tables.sheets import TableSource
from cascade_db.inputs.tables.table import Table, find_table, read_table
from cascade_db.wording import counted, flag, quoted

MOST_MISSING = 0.05
"""The share of a table's rows that may lack a value, and be left out."""


def table_series(source: TableSource, grid: Grid, picks: Sequence[Pick], *, is_available: bool) -> Series:
    titles = Titles(grid, is_available=is_available)
    table = _find(source, titles)
    if len(set(named := list(filter(None, table.header)))) < len(named):
        twice = next(title for title in named if named.count(title) > 1)
        raise CascadeError(f"{table.name} has the column {quoted(twice)} twice. Remove or rename one.")
    layout, problems = find_layout(table, titles, picks), Problems()
    table, numeric = layout.table, [*layout.values, *([] if layout.weight is None else [layout.weight])]
    values = np.array(table.numbers(numeric, problems, percent=True, grouped=table.separator == ","))
    problems.raise_any()
    is_empty = np.isnan(values)
    to_come = np.logical_and.accumulate(np.min(is_empty, axis=0)[::-1]).sum()
    rows, notes = _without_gaps(
        layout,
        np.max(is_empty, axis=0),
        to_come,
        table.place,
        lambda row: f"{table.header[numeric[is_empty[:, row].argmax()]]} has no value",
    )
    if notes:
        layout = replace(layout, table=table.take(rows), series_of_row=layout.series_of_row[rows])

    readings: list[Series] = []
    errors: list[CascadeError] = []
    for clock in read_clocks(layout.table, layout.times, layout.series_of_row):
        try:
            readings.append(_series(layout, clock, values[:, rows], notes))
        except CascadeError as error:  # a repeated hour may be daylight saving in only one order of day and month
            errors.append(error)
    if not readings:
        raise errors[0]
    series, *other = readings
    check_measure(series, layout.columns, grid)
    return replace(series, other_reading=other[0] if other else None)


def _find(source: TableSource, titles: Titles) -> Table:
    def has_time(keys: set[str]) -> bool:
        return any(map(is_time_key, keys - {""}))

    table = find_table(source, lambda keys: len(keys - {""}) > 1 and has_time(keys), in_comments=False)
    if table is not None and len(table):
        return table
    needs = "a time, load_mw, an area, a bus or a unit"
    return read_table(source, lambda keys: has_time(keys) or titles.has_title(keys), needs)


def _without_gaps(
    layout: Layout, is_gap: Flags, to_come: int, place: Place, fault: Callable[[int], str]
) -> tuple[Ints, list[str]]:
    """Return the rows to keep, and a note. Metered series lack a few values, but a schedule of outages lacks none.

    `to_come` counts the empty rows at the end, of a period that is not over.
    """
    kept, is_schedule = np.flatnonzero(~is_gap), any(one.target.kind == "branch" for one in layout.columns)
    if not is_gap.any():
        return kept, []
    unexcused = is_gap.sum() - (to_come if to_come > 1 and len(kept) else 0)
    is_few = unexcused <= MOST_MISSING * len(kept)
    if is_schedule or not is_few or not layout.times or layout.weight is not None:
        problems = Problems()
        problems.add_rows(is_gap, place, fault, "Fill each gap, or remove its hour.")
        problems.raise_any()
    first = int(is_gap.argmax())
    return kept, [f"{place(first)}: {fault(first)}. Such rows are left out: {is_gap.sum():,} of {len(is_gap):,}."]


def _series(layout: Layout, clock: Clock, values: Floats, notes: list[str]) -> Series:
    table, columns, problems = layout.table, layout.columns, Problems()
    spans = clock.spans
    ranks = spans.ranks() if spans else np.array(clock.labels)
    _, first_rows, hour_of_row = np.unique(ranks, return_index=True, return_inverse=True)
    if not spans:  # labels keep the file's order
        first_rows, hour_of_row = np.unique(first_rows[hour_of_row], return_inverse=True)
    times = spans.take(first_rows).labels() if spans else [clock.labels[row] for row in first_rows]
    is_long = len(columns) > len(layout.values)
    rows = np.full((len(columns) if is_long else 1, len(times)), len(table))
    np.minimum.at(rows, (layout.series_of_row, hour_of_row), np.arange(len(table)))
    rows[rows == len(table)] = -1
    earlier = rows[layout.series_of_row, hour_of_row]
    problems.add_rows(
        earlier != np.arange(len(table)),
        table.place,
        lambda row: f"the time {times[hour_of_row[row]]} is repeated from {table.place(earlier[row])}",
        "Keep one row for each time. If the clocks went back, give the times their offsets, or the title a zone that "
        "follows daylight saving, as in (EPT) or (Europe/London).",
    )
    weights = None if layout.weight is None else values[-1]
    if weights is not None:
        problems.add_rows(weights < 0, table.place, lambda _: "the weight is negative", "Give 0 or more.")
        differs = weights != weights[first_rows][hour_of_row]
        problems.add_rows(differs, table.place, lambda _: "its time has another weight too", "Give each time one.")
    problems.raise_any()
    kept, missing = _without_gaps(
        layout,
        rows.min(axis=0) < 0,
        0,
        lambda hour: table.place(first_rows[hour]),
        lambda hour: f"{times[hour]} has no row for {quoted(columns[rows[:, hour].argmin()].title)}",
    )

    seconds = None if clock.seconds is None else clock.seconds[first_rows]
    by_series = values[0][rows] if is_long else values[: len(columns), rows[0]]
    if weights is not None and re.match("hours|duration", table.keys[layout.weight or 0]) and not spans:
        seconds = weights[first_rows] * HOUR_S
    spans = spans and spans.take(first_rows)
    is_sparse = spans and len(times) > 2 and (np.diff(spans.start) > spans.seconds[:-1]).all()
    by_target = _by_target(layout, by_series, None if is_sparse else seconds)
    notes = [*notes, *(missing or (_gaps(table, first_rows, times, spans) if not notes and weights is None else []))]
    if spans and weights is not None and (spans.start % DAY_S).any():  # each stands for other times, not for the next
        spans = replace(spans, seconds=np.minimum(spans.seconds, HOUR_S))
    if spans and len(again := np.flatnonzero(spans.is_again)):
        place = table.place(first_rows[again[0]])
        notes.append(f"{place}: the time is repeated, as when daylight saving ends. Both hours count.")
    if clock.order and all(time[8:10] <= "12" for time in times):
        notes.append(f"{table.name}: dates are read with the {clock.order}, so it runs from {times[0]} to {times[-1]}.")
    weights = None if weights is None else weights[first_rows]
    series = Series(table.name, times, table.lines[first_rows], by_target, weights, spans, seconds, notes=tuple(notes))
    return series.only(kept) if missing else series


def _by_target(layout: Layout, by_series: Floats, seconds: Floats | None) -> dict[Target, Floats]:
    """Turn each series into MW, and add up those that set the same."""
    parts: dict[Target, dict[str, Floats]] = {}
    for column, numbers in zip(layout.columns, by_series, strict=True):
        if column.measure.endswith("h"):
            if seconds is None or not seconds.all():
                raise CascadeError(
                    f"{layout.table.name}: {quoted(column.title)} is energy, as in MWh, and nothing says how long a "
                    "row lasts. Give each row its start and end, or give MW."
                )
            numbers = numbers * (HOUR_S / seconds)
        parts.setdefault(column.target, {})[column.title] = column.factor * numbers
    totals = {target: np.sum(list(own.values()), axis=0) for target, own in parts.items()}
    for target, own in parts.items():
        for title, mw in own.items():
            if len(own) > 2 and mw.any() and np.allclose(2 * mw, totals[target], rtol=0.01):
                raise CascadeError(
                    f"{layout.table.name}: {quoted(title)} is the sum of the other series picked, so they would count "
                    f"twice. Pass {flag('column')} {quoted(title)}."
                )
    return totals


def _gaps(table: Table, rows: Ints, times: list[str], spans: Spans | None) -> list[str]:
    if spans:
        order = np.flatnonzero(~spans.is_again)
        missing_s = np.diff(spans.start[order]) - spans.seconds[order][:-1]
        since_sunday_s = (spans.start[order][1:] - 3 * DAY_S) % (7 * DAY_S)  # 1970 began on a Thursday
        is_spring = (missing_s == HOUR_S) & np.isin(since_sunday_s, (2 * HOUR_S, 3 * HOUR_S))
        gaps = np.flatnonzero((missing_s > 0) & ~(is_spring & (not spans.is_utc)))
    elif all(map(is_whole, times)) and len(times) > 2:
        order = np.argsort(numbers := np.array(times, float))
        gaps = np.flatnonzero(np.diff(numbers[order]) > np.diff(numbers[order]).min())
    else:
        return []
    return [
        f"{table.place(rows[after])}: the times have a gap from {times[before]} to {times[after]}, of "
        f"{counted(len(gaps), 'gap')} in all. Nothing is filled in: add any missing rows, or a weight column, if the "
        "rows given are not typical."
        for before, after in zip(order[gaps[:1]], order[gaps[:1] + 1], strict=True)
    ]
