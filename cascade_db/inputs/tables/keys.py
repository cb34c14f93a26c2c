"""Matching a table's rows to a grid's buses or branches."""

from collections import Counter
from collections.abc import Callable

import numpy as np

from cascade_db.arrays import Ints
from cascade_db.errors import CascadeError
from cascade_db.grid.model import Grid
from cascade_db.grid.names import Finder
from cascade_db.inputs.problems import Problems
from cascade_db.inputs.tables.table import Table

BUS = ("bus", "busid", "busnumber", "busnum", "busno", "busi", "node", "number", "id", "busname", "name")
BRANCH = ("branch", "branchid", "branchnumber", "branchno")
FROM = ("from", "frombus", "fbus", "busfrom", "frombusid", "frombusnumber", "fromnumber", "bus0", "i")
TO = ("to", "tobus", "tbus", "busto", "tobusid", "tobusnumber", "tonumber", "bus1", "j")
CIRCUIT = ("circuit", "circuitid", "ckt", "cktid")
OTHER_ID = ("uid", "sourceid", "line", "lineid", "id", "name")
BRANCH_KEYS = "a branch column, or from, to and circuit"
MOST_FAULTS = 1000
"""Past this many unknown names, the table is of another grid, and looking for candidates is a waste."""


def names_branches(keys: set[str]) -> bool:
    return bool(keys & {*BRANCH, *OTHER_ID} or (keys & set(FROM) and keys & set(TO)))


def bus_of_rows(table: Table, grid: Grid, problems: Problems) -> Ints:
    """Return each row's bus index, or -1 with a problem recorded."""
    column, finder = table.find(BUS), Finder(grid)
    assert column is not None
    names = table.texts(column)
    return match_rows(table, lambda row: finder.bus(names[row]), lambda bus: f"bus {grid.buses.bus_id[bus]}", problems)


def branch_of_rows(table: Table, grid: Grid, problems: Problems, notes: list[str]) -> Ints:
    """Return each row's branch index, or -1 with a problem recorded."""
    finder = Finder(grid)
    ids, starts, ends, circuits, others = (
        None if (column := table.find(keys)) is None else table.texts(column)
        for keys in (BRANCH, FROM, TO, CIRCUIT, OTHER_ID)
    )
    if not (starts and ends):
        names = ids or others or []
        return match_rows(table, lambda row: finder.branch(names[row]), _branch, problems)

    corridors = [tuple(finder.corridor(start, end)) for start, end in zip(starts, ends, strict=True)]
    rows_of, taken = Counter(corridors), Counter[tuple[int, ...]]()

    def find(row: int) -> int:
        corridor = corridors[row]
        if ids:
            if (index := finder.branch(ids[row])) not in corridor:
                raise CascadeError(f"Branch {index + 1} does not join buses {starts[row]} and {ends[row]}.")
            return index
        if not (circuits and circuits[row]) and 1 < len(corridor) == rows_of[corridor]:
            taken[corridor] += 1
            return corridor[taken[corridor] - 1]
        return finder.between(starts[row], ends[row], circuits[row] if circuits else None)

    indices = match_rows(table, find, _branch, problems)
    if taken:
        notes.append(f"{table.name} names no circuits, so {taken.total()} parallel branches were matched in order.")
    return indices


def _branch(index: int) -> str:
    return f"branch {index + 1}"


def match_rows(table: Table, find: Callable[[int], int], describe: Callable[[int], str], problems: Problems) -> Ints:
    indices, first_rows = np.full(len(table), -1, np.int64), dict[int, int]()
    for row in range(len(table)):
        try:
            index = find(row)
        except CascadeError as error:
            problems.add(table.place(row), str(error).rstrip("."), "Correct or remove each unknown row.")
            if len(problems) >= MOST_FAULTS:
                problems.raise_any()
            continue
        if index in first_rows:
            fault = f"{describe(index)} is duplicated: it is also at {table.place(first_rows[index])}"
            problems.add(table.place(row), fault, "Keep one row for each.")
        else:
            indices[row], first_rows[index] = index, row
    return indices
