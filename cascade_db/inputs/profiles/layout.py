"""Which series a profile's table holds, and what each sets.

A wide table has a column for each series, and a long one a row for each time and series. Columns of text, prices and
forecasts are passed over. Every other series must name something in the case, unless the user picks those to use.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase

import numpy as np
import polars as pl

from cascade_db.arrays import Ints
from cascade_db.errors import CascadeError
from cascade_db.grid.names import folded, is_whole
from cascade_db.inputs.profiles.clock import is_counting, is_time_key
from cascade_db.inputs.profiles.targets import Column, Titles, measure_of
from cascade_db.inputs.tables.table import Table
from cascade_db.notices import notices
from cascade_db.wording import flag, listed, quoted

WEIGHT = ("weight", "weights", "weighting", "probability", "hours", "duration", "durationhours", "durationh")
REMARKS = ("note", "notes", "comment", "comments", "remark", "remarks", "weekday", "dayofweek", "season")
KIND_OF_KEY = {
    **dict.fromkeys(("name", "series", "variable", "element", "column", "item", "object", "id"), ""),
    **dict.fromkeys(("unit", "unitname", "gen", "genname", "genuid", "generator", "generatorname"), "gen "),
    **dict.fromkeys(("bus", "busid", "busnumber", "busname", "node"), "bus "),
    **dict.fromkeys(("area", "areaid", "region", "regionid"), "area "),
    **dict.fromkeys(("branch", "branchid", "line"), "branch "),
    **dict.fromkeys(("dcline", "link"), "dcline "),
    "zone": "zone ",
}
"""The column of a long table that names each row's series, and what the names are of."""
_NOT_LOAD = re.compile("gen|output|avail|wind|solar|pv|mvar")
_NOT_POWER = re.compile("forecast|price|^rrp$|^ptid$|temperature")


class Pick:
    """The columns, or the names in a long table, that the user asks for: TITLE, or TITLE=TARGET. * is any text."""

    def __init__(self, text: str) -> None:
        self.title, _, self.target = (part.strip() for part in text.partition("="))
        self.is_found = False

    def fits(self, names: Sequence[str]) -> bool:
        pattern = re.sub(r"[\[?]", r"[\g<0>]", folded(self.title))
        fits = any(fnmatchcase(folded(name), pattern) for name in names)
        self.is_found |= fits
        return fits


@dataclass(frozen=True)
class Layout:
    table: Table
    """Only the rows that are used."""
    times: list[int]
    weight: int | None
    values: list[int]
    """The columns of the series, or the one that they share in a long table."""
    series_of_row: Ints
    """All 0 in a wide table."""
    columns: list[Column]
    """What each series sets. Those that set the same add up."""


def find_layout(table: Table, titles: Titles, picks: Sequence[Pick]) -> Layout:
    header, keys = table.header, table.keys
    weight = table.find(
        key for key in WEIGHT if key != "hours" or key not in keys or not is_counting(table, keys.index(key))
    )
    times = [at for at, key in enumerate(keys) if at != weight and is_time_key(key) and not titles.is_name(header[at])]
    rest = sorted(set(range(len(keys))) - {*times, weight} - {at for at, key in enumerate(keys) if key in REMARKS})
    times = [at for at in times if any(pick.fits([header[at]]) for pick in picks if "*" not in pick.title)] or times
    unknown, sample = [at for at in rest if keys[at] in KIND_OF_KEY or not titles.kind_of(header[at])], table.sample()
    texts = [at for at in unknown if keys[at] in KIND_OF_KEY or not _has_numbers(sample.cells(at))]
    data = sorted(set(rest) - set(texts))
    key, series_of_row, names = _key(table, times, texts), np.zeros(len(table), np.int64), list[str]()

    by_name: dict[int, Pick] = {}
    if key is not None:
        names, first_rows, series_of_row = _series(table.texts(key))
        words = list(zip(*(table.take(first_rows).texts(at) for at in texts), strict=True))
        by_name = _picked(dict(enumerate(words)), picks)
    by_column = _picked({at: [header[at]] for at in data}, [pick for pick in picks if pick not in by_name.values()])
    data = list(by_column) or [at for at in data if not (at in unknown and _NOT_POWER.search(keys[at]))] or data
    if not data:
        raise CascadeError(f"{table.name} has no column of values. Add one such as load_mw, or a unit's name.")
    kind = "" if key is None else KIND_OF_KEY.get(keys[key], "")
    is_one_region = len(names) == 1 and kind in ("area ", "zone ") and not is_whole(names[0])
    if key is None or (is_one_region and not by_name and not titles.kind_of(kind + names[0])):
        own = {at: (header[at], header[at], header[at]) for at in data}
        columns = _columns(own, by_column, titles, dict.fromkeys(data, table.name))
    else:
        data = [_value_column(table, key, data, titles, is_picked=bool(by_name))]
        value = header[data[0]]
        if not by_name and by_column and by_column[data[0]].target:
            by_name = dict.fromkeys(range(len(names)), by_column[data[0]])
        chosen = list(by_name or range(len(names)))
        own = {at: (names[at], titles.in_long_table(kind, names[at], value), value) for at in chosen}
        columns = _columns(own, by_name, titles, {at: table.place(first_rows[at]) for at in chosen})
        rows = np.flatnonzero(np.isin(series_of_row, chosen))
        table, series_of_row = table.take(rows), np.searchsorted(chosen, series_of_row[rows])
    if unused := [quoted(header[at]) for at in rest if at not in data and at != key]:
        notices.info(f"{table.name}: read {listed(quoted(one.title) for one in columns)}; not {listed(unused, 5)}.")
    return Layout(table, times, weight, data, series_of_row, columns)


def _has_numbers(cells: pl.Series) -> bool:
    return cells.str.contains(r"^[+-]?[.,]?\d[\d.,\s]*(?:[eE][+-]?\d+)?[a-zA-Z%]{0,3}$").any()


def _key(table: Table, times: list[int], texts: list[int]) -> int | None:
    """Return the column that names each row's series: the one that best tells apart the rows of one time."""
    titled = table.find(KIND_OF_KEY)
    if not times or not texts:
        return titled
    moments = pl.DataFrame({str(at): table.cells(at) for at in times}).hash_rows()
    if 4 * moments.n_unique() > 3 * len(table):
        return titled
    return max(texts, key=lambda at: (pl.DataFrame([moments, table.cells(at).alias("name")]).n_unique(), at == titled))


def _series(names: list[str]) -> tuple[list[str], Ints, Ints]:
    """Return the names that differ in more than letter case, the first row of each, and each row's."""
    plain = {name: folded(name) for name in set(names)}
    _, first_rows, series_of_row = np.unique([plain[name] for name in names], return_index=True, return_inverse=True)
    return [names[row] for row in first_rows], first_rows, series_of_row


def _picked(names: dict[int, Sequence[str]], picks: Sequence[Pick]) -> dict[int, Pick]:
    return {at: fitting[0] for at, own in names.items() if (fitting := [pick for pick in picks if pick.fits(own)])}


def _value_column(table: Table, key: int, data: list[int], titles: Titles, *, is_picked: bool) -> int:
    plain = [at for at in data if table.keys[at] in ("mw", "value") or titles.kind_of(table.header[at]) == "total"]
    if len(data) > 1 and not (is_picked and len(plain) == 1):
        raise CascadeError(
            f"{table.name} names a series in each row, under {quoted(table.header[key])}, so it needs one column of "
            f"values. It has {listed(quoted(table.header[at]) for at in data)}.\nPick one with {flag('column')} TITLE, "
            f"or pick a series, as in {flag('column')} {quoted(table.cells(key)[0])}."
        )
    column = data[0] if len(data) == 1 else plain[0]
    kind = KIND_OF_KEY.get(table.keys[key], "").strip()
    if kind in ("bus", "area", "zone") and not is_picked and _NOT_LOAD.search(table.keys[column]):
        raise CascadeError(
            f"{table.name} gives {quoted(table.header[column])} by {kind}, where only load can be given. "
            "Name each row's unit instead, under the title unit."
        )
    if "avail" in table.keys[column] and not titles.is_available:
        raise CascadeError(f"{table.name} holds available power, and not outputs. Give it with {flag('available')}.")
    return column


def _columns(
    series: dict[int, tuple[str, str, str]], picked: dict[int, Pick], titles: Titles, places: dict[int, str]
) -> list[Column]:
    """`series` has the name of each, its title in a wide table, and the title over its values.

    A pick with no target sets what its series name, or else the total load.
    """
    strange = {pick for at, pick in picked.items() if not titles.kind_of(series[at][1])}
    targets = {}
    for at, (_, title, value) in series.items():
        pick = picked.get(at)
        is_load = pick in strange and not _NOT_LOAD.search(value.lower())
        target = (pick and pick.target) or ("load" if is_load else "")
        targets[at] = (
            title if not target else target if measure_of(target) else f"{target} ({measure_of(value) or 'mw'})"
        )
    distinct = {title: places[at] for at, title in targets.items()}
    found = dict(zip(distinct, titles.columns(list(distinct), list(distinct.values())), strict=True))
    return [replace(found[title], title=series[at][0 if at in picked else 1]) for at, title in targets.items()]
