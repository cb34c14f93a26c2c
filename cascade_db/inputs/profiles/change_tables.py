"""MATPOWER's change tables, such as scenarios_ACTIVSg2000.m. Each label is an hour.

The file is read as data: it must hold one matrix of numbers and MATPOWER's constants, and do nothing else.
"""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from cascade_db.errors import CascadeError
from cascade_db.grid.model import Grid
from cascade_db.inputs.files import decode, read_bytes
from cascade_db.inputs.grids.matlab_scanner import Scanner
from cascade_db.inputs.grids.matpower_columns import BRANCH, BUS, BUS_TYPES, GEN
from cascade_db.inputs.problems import Problems
from cascade_db.inputs.profiles.series import MOST_CELLS, Series
from cascade_db.inputs.profiles.targets import LOAD_KINDS, Target, usual_mw
from cascade_db.wording import quoted

BUSES, UNITS, BRANCHES, BUS_LOADS, AREA_LOADS = 1, 2, 3, 7, 8
REPLACE, MULTIPLY, ADD = 1, 2, 3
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

_PREAMBLE = re.compile(r"function\b[^\n]*+|define_constants\b|\[[\w\s,.~]*+\]\s*+=\s*+idx_\w++")
_OPENING = re.compile(r"\w++\s*+=\s*+\[")
_BODY = re.compile(r"(?:[^\]%#]++|[%#][^\n]*+)*+")
_CLOSING = re.compile(r"(?:end|return)\b")
_SUPPORTED = "A profile may change loads, PD, a unit's GEN_STATUS or PMAX, and BR_STATUS. Remove the other rows."

Change = tuple[float, ...]
"""A label, its probability, a table, a row, a column, a kind of change and a value."""


def change_table_series(path: Path, grid: Grid) -> Series:
    changes = list(read_changes(decode(read_bytes(path), path.name), path.name))
    if not changes:
        raise CascadeError(f"{path.name} has an empty change table. Check that it was saved in full.")
    first = {change[0]: (line, change[1]) for line, change in reversed(changes)}
    hour_of = {label: hour for hour, label in enumerate(sorted(first))}
    areas = {f"{change[3]:g}" for _, change in changes if change[2] == AREA_LOADS}
    by_zone = not areas <= set(grid.buses.area) and areas <= set(grid.buses.zone)

    columns: dict[Target, np.ndarray] = {}
    targets: dict[Change, Target | None] = {}
    problems = Problems()
    for line, change in changes:
        label, _, _, _, _, how, value = change
        if (where := change[2:5]) not in targets:
            targets[where] = _target(grid, *where, by_zone=by_zone)
        target = targets[where]
        if target is None or how not in (REPLACE, MULTIPLY, ADD):
            fault = f"table {where[0]:g}, row {where[1]:g}, column {where[2]:g} is not in the case, or cannot change so"
            problems.add(f"{path.name}:{line}", fault, _SUPPORTED)
            continue
        if target not in columns:
            if (len(columns) + 1) * len(hour_of) > MOST_CELLS:
                raise CascadeError(f"{path.name} is past the limit of {MOST_CELLS:,} hours × series. Split it.")
            columns[target] = np.full(len(hour_of), _unchanged(grid, target))
        values, hour = columns[target], hour_of[label]
        now = usual_mw(grid, target) if np.isnan(values[hour]) else values[hour]
        values[hour] = value if how == REPLACE else now * value if how == MULTIPLY else now + value
    problems.raise_any()
    for target in [Target("online", one.key) for one in columns if one.kind == "available"]:
        columns.setdefault(target, np.full(len(hour_of), _unchanged(grid, target)))  # PMAX alone starts no unit
    if len({target.kind for target in columns if target.kind in LOAD_KINDS}) > 1:
        raise CascadeError(f"{path.name} changes loads by bus, by area or in all, and mixes these. Use one of them.")

    lines, probabilities = np.array([first[label] for label in hour_of]).T
    notes = [f"{path.name} changes areas that the case lacks but has as zones, so they are taken as its zones."]
    return Series(
        path.name,
        [f"{label:.15g}" for label in hour_of],
        lines.astype(np.int64),
        columns,
        probabilities if probabilities.any() else None,
        notes=tuple(notes if by_zone else []),
    )


def read_changes(text: str, name: str) -> Iterator[tuple[int, Change]]:
    """Yield each row of the matrix, with its line."""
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
    for line, content in enumerate(re.sub(r"[%#][^\n]*", "", body).replace(",", " ").split("\n"), first_line):
        for row in content.split(";"):
            if words := row.split():
                try:
                    change = tuple([CONSTANTS.get(word) or float(word) for word in words])
                except ValueError:
                    change = ()
                if len(change) != WIDTH or not np.isfinite(sum(change)) or change[1] < 0:
                    raise CascadeError(
                        f"{name}:{line}: {quoted(' '.join(words), 100)} is not a change.\nGive seven numbers or "
                        "constants: label, probability, table, row, column, kind of change and value."
                    )
                yield line, change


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
        return Target("available" if column == GEN["PMAX"] else "online", index)
    if (table, column) == (BRANCHES, BRANCH["BR_STATUS"]) and index < len(grid.branches):
        return Target("branch", index)
    return None


def _unchanged(grid: Grid, target: Target) -> float:
    if target.kind == "branch":
        return float(grid.branches.in_service[int(target.key)])
    if target.kind == "online":
        return float(grid.units.in_service[int(target.key)])
    return usual_mw(grid, target) if target.kind in LOAD_KINDS else np.nan
