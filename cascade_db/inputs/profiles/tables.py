"""A profile's table: wide, with a column for each series, or long, with a row for each time and series."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from cascade_db.arrays import Floats, Ints
from cascade_db.errors import CascadeError
from cascade_db.grid.model import Grid
from cascade_db.grid.names import folded
from cascade_db.inputs.problems import Problems
from cascade_db.inputs.profiles.checks import check_measure
from cascade_db.inputs.profiles.clock import TIME_KEYS, Clock, number_hours, read_clocks
from cascade_db.inputs.profiles.series import Series
from cascade_db.inputs.profiles.targets import Column, Titles
from cascade_db.inputs.tables.header import header_key
from cascade_db.inputs.tables.sheets import TableSource
from cascade_db.inputs.tables.table import Table, find_table, read_table
from cascade_db.wording import flag, quoted

WEIGHT = ("weight", "weights", "weighting", "probability", "hours", "duration", "durationhours")
REMARKS = ("note", "notes", "comment", "comments", "remark", "remarks", "weekday", "dayofweek", "season")
KIND_OF_KEY = {
    **dict.fromkeys(("name", "series", "variable", "element", "column", "item", "object", "id"), ""),
    **dict.fromkeys(("unit", "unitname", "gen", "genname", "genuid", "generator", "generatorname"), "gen "),
    **dict.fromkeys(("bus", "busid", "busnumber", "busname", "node"), "bus "),
    **dict.fromkeys(("area", "areaid", "region"), "area "),
    **dict.fromkeys(("branch", "branchid", "line"), "branch "),
    **dict.fromkeys(("dcline", "link"), "dcline "),
    "zone": "zone ",
}
"""The column of a long table that names each row's series, and what the names are of."""
_NOT_LOAD = re.compile("gen|output|avail|wind|solar|pv|mvar")
MOST_GAPS = 10_000
"""Gaps past this many are not counted."""
_GAP_REMEDY = "Fill each gap, or remove its hour."


def table_series(source: TableSource, grid: Grid, *, is_available: bool) -> Series:
    titles = Titles(grid, is_available=is_available)
    table = _find(source, titles)
    if len(set(table.header)) < len(table.header):
        twice = next(title for title in table.header if table.header.count(title) > 1)
        raise CascadeError(f"{table.name} has the column {quoted(twice)} twice. Remove or rename one.")
    weight = table.find(WEIGHT)
    others = {*TIME_KEYS, *REMARKS}
    data = [place for place, title in enumerate(table.header) if header_key(title) not in others and place != weight]
    if not data:
        raise CascadeError(f"{table.name} has no column of values. Add one such as load_mw, or a unit's name.")
    clocks = read_clocks(table)
    key = table.find(KIND_OF_KEY)
    if key is None:
        series_of_row = np.zeros(len(table), np.int64)
        columns = titles.columns([table.header[place] for place in data], [table.name] * len(data))
    else:
        data.remove(key)
        series_of_row, columns = _long_columns(table, key, data, titles)
        if "avail" in header_key(table.header[data[0]]) and not is_available:
            raise CascadeError(
                f"{table.name} holds available power, and not outputs. Give it with {flag('available')}."
            )

    problems = Problems()
    numeric = [*data, *([] if weight is None else [weight])]
    values = table.numbers(numeric, problems)
    problems.raise_any()
    for column, row in np.argwhere(np.isnan(values))[:MOST_GAPS].tolist():
        problems.add(table.place(row), f"{table.header[numeric[column]]} has no value", _GAP_REMEDY)
    problems.raise_any()
    weights = None if weight is None else values.pop()

    readings: list[Series] = []
    errors: list[CascadeError] = []
    for clock in clocks:
        try:
            readings.append(_series(table, clock, series_of_row, columns, values, weights))
        except CascadeError as error:  # a repeated hour may be daylight saving in only one order of day and month
            errors.append(error)
    if not readings:
        raise errors[0]
    series, *other = readings
    check_measure(series, columns, grid)
    return replace(series, other_reading=other[0] if other else None)


def _find(source: TableSource, titles: Titles) -> Table:
    table = find_table(source, lambda keys: len(keys - {""}) > 1 and bool(keys & (TIME_KEYS - {""})), in_comments=False)
    if table is not None and len(table):
        return table
    needs = "a time, load_mw, an area, a bus or a unit"
    return read_table(source, lambda keys: bool(keys & (TIME_KEYS - {""})) or titles.has_title(keys), needs)


def _long_columns(table: Table, key: int, data: Sequence[int], titles: Titles) -> tuple[Ints, list[Column]]:
    """Return each row's series, and what each series sets."""
    if len(data) != 1:
        raise CascadeError(
            f"{table.name} names a series in each row, under {quoted(table.header[key])}, so it needs one column of "
            f"values, and has {len(data)}. Keep the time, the name and the MW."
        )
    names, first_rows, series_of_row = np.unique(
        [folded(name) for name in table.texts(key)], return_index=True, return_inverse=True
    )
    kind, value_title = KIND_OF_KEY[header_key(table.header[key])], table.header[data[0]]
    if kind in ("bus ", "area ", "zone ") and _NOT_LOAD.search(header_key(value_title)):
        raise CascadeError(
            f"{table.name} gives {quoted(value_title)} by {kind.strip()}, where only load can be given. "
            "Name each row's unit instead, under the title unit."
        )
    columns = titles.columns(
        [titles.in_long_table(kind, str(name), value_title) for name in names], [table.place(row) for row in first_rows]
    )
    return series_of_row, columns


def _series(
    table: Table,
    clock: Clock,
    series_of_row: Ints,
    columns: Sequence[Column],
    values: Sequence[Floats],
    weights: Floats | None,
) -> Series:
    times, hour_of_row, notes = number_hours(table, clock, series_of_row)
    rows = np.full((series_of_row.max() + 1, len(times)), -1)
    rows[series_of_row, hour_of_row] = np.arange(len(table))
    first_rows = np.unique(hour_of_row, return_index=True)[1]
    problems = Problems()
    for series, hour in np.argwhere(rows < 0)[:MOST_GAPS].tolist():
        fault = f"{times[hour]} has no row for {quoted(columns[series].title)}"
        problems.add(table.place(first_rows[hour]), fault, _GAP_REMEDY)
    if weights is not None:
        problems.add_rows(weights < 0, table.place, lambda _: "the weight is negative", "Give 0 or more.")
        differs = weights != weights[first_rows][hour_of_row]
        problems.add_rows(differs, table.place, lambda _: "its time has another weight too", "Give each time one.")
    problems.raise_any()

    by_column = [numbers[rows[0]] for numbers in values] if len(rows) == 1 else list(values[0][rows])
    if clock.order:
        notes.append(f"{table.name}: dates are read with the {clock.order}, so it runs from {times[0]} to {times[-1]}.")
    return Series(
        table.name,
        times,
        np.array([table.rows[row][0] for row in first_rows.tolist()]),
        {column.target: column.factor * numbers for column, numbers in zip(columns, by_column, strict=True)},
        None if weights is None else weights[first_rows],
        notes=tuple(notes),
    )
