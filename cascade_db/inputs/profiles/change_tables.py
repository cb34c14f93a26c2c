"""MATPOWER's change tables, such as scenarios_ACTIVSg2000.m. Each label is an hour.

The file is read as data: it must hold one matrix of numbers and MATPOWER's constants, and do nothing else.
"""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import polars as pl

from cascade_db.arrays import Floats, Ints
from cascade_db.errors import CascadeError
from cascade_db.grid.model import Grid
from cascade_db.inputs.files import decode, read_bytes
from cascade_db.inputs.grids.matpower.columns import BRANCH, BUS, BUS_TYPES, GEN
from cascade_db.inputs.grids.matpower.scanner import Scanner
from cascade_db.inputs.problems import Problems
from cascade_db.inputs.profiles.series import MOST_CELLS, Series
from cascade_db.inputs.profiles.targets import LOAD_KINDS, Target, buses_of, usual_mw
from cascade_db.wording import quoted

BUSES, UNITS, BRANCHES, BUS_LOADS, AREA_LOADS = 1, 2, 3, 7, 8
REPLACE, MULTIPLY, ADD = 1, 2, 3
ALL_LOADS = (1, 4)
FIXED_LOADS = (1, 2, 4, 5)
"""The kinds of load change that are not for dispatchable loads alone."""
CONSTANTS = {
    name: number
    for names in (
        "TBUS TGEN TBRCH TAREABUS TAREAGEN TAREABRCH TLOAD TAREALOAD TGENCOST TAREAGENCOST",
        "REP REL ADD",
        "LOAD_ALL_PQ LOAD_FIX_PQ LOAD_DIS_PQ LOAD_ALL_P LOAD_FIX_P LOAD_DIS_P",
    )
    for number, name in enumerate((f"CT_{name}" for name in names.split()), 1)
} | {**BUS_TYPES, **BUS, **BRANCH, **GEN}
WIDTH = 7
CHARACTERS_AT_ONCE = 1_000_000

_PREAMBLE = re.compile(r"function\b[^\n]*+|define_constants\b|\[[\w\s,.~]*+\]\s*+=\s*+idx_\w++")
_OPENING = re.compile(r"\w++\s*+=\s*+\[")
_BODY = re.compile(r"(?:[^\]%#]++|[%#][^\n]*+)*+")
_CLOSING = re.compile(r"(?:end|return)\b")
_SUPPORTED = "A profile may change loads, PD, a unit's GEN_STATUS or PMAX, and BR_STATUS. Remove the other rows."

Change = tuple[float, ...]
"""A label, its probability, a table, a row, a column, a kind of change and a value."""


def change_table_series(path: Path, grid: Grid) -> Series:
    lines, changes = _matrix(decode(read_bytes(path), path.name), path.name)
    if not len(changes):
        raise CascadeError(f"{path.name} has an empty change table. Check that it was saved in full.")
    label, probability, table, row, column, how, value = changes.T
    labels, first, hour = np.unique(label, return_index=True, return_inverse=True)
    places = pl.DataFrame({"table": table, "row": row, "column": column}).with_row_index("entry")
    groups = places.group_by("table", "row", "column", maintain_order=True).agg("entry")
    areas = {f"{area:g}" for area in groups.filter(table=AREA_LOADS)["row"]}
    by_zone = not areas <= set(grid.buses.area) and areas <= set(grid.buses.zone)

    entries: dict[Target | None, list[Ints]] = {}
    for table_id, row_id, column_id, own in zip(*groups, strict=True):
        every = {BUSES: len(grid.buses), UNITS: len(grid.units), BRANCHES: len(grid.branches)}.get(table_id, 0)
        for one in range(1, every + 1) if row_id == 0 and every else [row_id]:
            entries.setdefault(_target(grid, table_id, one, column_id, by_zone=by_zone), []).append(own.to_numpy())
    is_unread = ~np.isin(how, (REPLACE, MULTIPLY, ADD))
    for own in entries.get(None, []):
        is_unread[own] = True
    problems = Problems()
    problems.add_rows(
        is_unread,
        lambda at: f"{path.name}:{lines[at]}",
        lambda at: (
            f"table {table[at]:g}, row {row[at]:g}, column {column[at]:g} is not in the case, or cannot change so"
        ),
        _SUPPORTED,
    )
    problems.raise_any()
    if len(entries) * len(labels) > MOST_CELLS:
        raise CascadeError(f"{path.name} is past the limit of {MOST_CELLS:,} hours × series. Split it.")

    columns: dict[Target, Floats] = {}
    units = grid.units
    dispatchable = units.bus_index[units.in_service & (units.min_mw < 0) & (units.max_mw == 0)]
    for target in filter(None, entries):
        own, shunt_mw = np.sort(np.concatenate(entries[target])), 0.0
        if target.kind in LOAD_KINDS:
            inside = buses_of(grid, target)
            shunt_mw = grid.buses.shunt_mw[inside].sum()
            touching = own[(table[own] != BUSES) & ((how[own] != MULTIPLY) | np.isin(column[own], ALL_LOADS))]
            if len(touching) and inside[dispatchable].any():
                raise CascadeError(
                    f"{path.name}:{lines[touching[0]]}: the change reaches a dispatchable load, which a profile cannot "
                    "scale. Change PD, or scale the fixed loads with CT_LOAD_FIX_P and CT_REL."
                )
        values = np.full(len(labels), _unchanged(grid, target) - shunt_mw)
        is_replaced = np.bincount(hour[own]).max() == 1 and (how[own] == REPLACE).all()
        values[hour[own]] = value[own] if is_replaced else np.nan_to_num(values[hour[own]], nan=usual_mw(grid, target))
        for at in [] if is_replaced else own.tolist():
            now = values[hour[at]]
            values[hour[at]] = {REPLACE: value[at], MULTIPLY: now * value[at], ADD: now + value[at]}[how[at]]
        columns[target] = values + shunt_mw
    for target in [Target("online", one.key) for one in columns if one.kind == "maximum"]:
        columns.setdefault(target, np.full(len(labels), _unchanged(grid, target)))  # PMAX alone starts no unit
    if len({target.kind for target in columns if target.kind in LOAD_KINDS}) > 1:
        raise CascadeError(f"{path.name} changes loads by bus, by area or in all, and mixes these. Use one of them.")

    notes = [f"{path.name} changes areas that the case lacks but has as zones, so they are taken as its zones."]
    return Series(
        path.name,
        [f"{label:.15g}" for label in labels.tolist()],
        lines[first],
        columns,
        probability[first] if probability[first].any() else None,
        seconds=np.full(len(labels), 3600.0),
        notes=tuple(notes if by_zone else []),
    )


def read_changes(text: str, name: str) -> Iterator[tuple[int, Change]]:
    """Yield each row of the matrix, with its line."""
    lines, changes = _matrix(text, name)
    return zip(lines.tolist(), map(tuple, changes.tolist()), strict=True)


def _matrix(text: str, name: str) -> tuple[Ints, Floats]:
    """Return each change's line, and the changes."""
    scanner = Scanner(text, name)
    scanner.skip_separators()
    while scanner.take(_PREAMBLE):
        scanner.skip_separators()
    if not scanner.take(_OPENING):
        scanner.fail("this is no change table, which is one matrix of seven columns", "Write it with savechgtab.")
    first_line, body = scanner.line, scanner.take(_BODY)
    scanner.expect("]")
    scanner.skip_separators()
    while scanner.take(_CLOSING):
        scanner.skip_separators()
    if scanner.peek():
        scanner.fail("the file goes on after its change table", "It is read as data. Write it with savechgtab.")
    numbers, changes = zip(*(_changes(some, name) for some in _slices(body, first_line)), strict=True)
    return np.concatenate(numbers), np.concatenate(changes)


def _slices(body: str, line: int) -> Iterator[pl.DataFrame]:
    """Yield the text's numbered lines, as many at a time as stay in the processor's cache."""
    start = 0
    while start <= len(body):
        end = body.find("\n", start + CHARACTERS_AT_ONCE)
        end = len(body) if end < 0 else end
        rows = body[start:end].split("\n")
        yield pl.DataFrame({"row": rows}).with_row_index("line", line)
        start, line = end + 1, line + len(rows)


def _changes(lines: pl.DataFrame, name: str) -> tuple[Ints, Floats]:
    rows = (
        lines.with_columns(pl.col("row").str.replace("[%#].*", "").str.split(";"))
        .explode("row")
        .with_columns(words=pl.col("row").str.extract_all(r"[^\s,]+"))
        .filter(pl.col("words").list.len() > 0)
    )
    is_bad = (rows["words"].list.len() != WIDTH).to_numpy()
    changes = np.zeros((len(rows), WIDTH))
    if len(rows) and not is_bad.any():
        words = rows["words"].explode()
        numbers = words.cast(pl.Float64, strict=False)
        numbers = numbers.fill_null(words.replace_strict(CONSTANTS, default=np.nan, return_dtype=pl.Float64))
        changes = numbers.to_numpy().reshape(-1, WIDTH)
        is_bad = ~np.isfinite(changes).all(axis=1) | (changes[:, 1] < 0)
    if is_bad.any():
        bad = rows.row(int(is_bad.argmax()), named=True)
        raise CascadeError(
            f"{name}:{bad['line']}: {quoted(' '.join(bad['words']), 100)} is not a change.\nGive seven numbers or "
            "constants: label, probability, table, row, column, kind of change and value."
        )
    return rows["line"].to_numpy().astype(np.int64), changes


def _target(grid: Grid, table: float, row: float, column: float, *, by_zone: bool) -> Target | None:
    index = int(row) - 1
    if table == AREA_LOADS and column in FIXED_LOADS:
        names = grid.buses.zone if by_zone else grid.buses.area
        return Target("zone" if by_zone else "area", f"{row:g}") if f"{row:g}" in names else None
    if table == BUS_LOADS and column in FIXED_LOADS and row == 0:
        return Target("total")
    if row != int(row) or index < 0:
        return None
    if (table == BUS_LOADS and column in FIXED_LOADS) or (table, column) == (BUSES, BUS["PD"]):
        return Target("bus", index) if index < len(grid.buses) else None
    if table == UNITS and column in (GEN["GEN_STATUS"], GEN["PMAX"]) and index < len(grid.units):
        return Target("maximum" if column == GEN["PMAX"] else "online", index)
    if (table, column) == (BRANCHES, BRANCH["BR_STATUS"]) and index < len(grid.branches):
        return Target("branch", index)
    return None


def _unchanged(grid: Grid, target: Target) -> float:
    if target.kind == "branch":
        return float(grid.branches.in_service[int(target.key)])
    if target.kind == "online":
        return float(grid.units.in_service[int(target.key)])
    return usual_mw(grid, target) if target.kind in LOAD_KINDS else np.nan
