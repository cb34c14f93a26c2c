"""Named groups that fail as one, and the substations that buses belong to, from a user's files."""

import os
from dataclasses import replace

import numpy as np

from cascade_db.errors import CascadeError
from cascade_db.grid.elements import Element
from cascade_db.grid.model import Grid
from cascade_db.grid.names import Finder, folded, is_whole
from cascade_db.inputs.contingencies.lists import parse_contingency, read_contingencies
from cascade_db.inputs.contingencies.model import Contingency
from cascade_db.inputs.contingencies.rows import split_words
from cascade_db.inputs.contingencies.staging import needs_staging
from cascade_db.inputs.problems import Problems
from cascade_db.inputs.tables.keys import BUS, MOST_FAULTS, bus_of_rows
from cascade_db.inputs.tables.sheets import TableSource
from cascade_db.inputs.tables.table import Table, find_table, read_table
from cascade_db.wording import quoted

MOST_ELEMENTS = 200_000
_NAME, _MEMBERS = ("name", "element", "group", "contingency"), ("members", "member")
_SUBSTATION = ("substation", "substationname", "subname", "station", "substationid", "subid", "sub")


def read_groups(source: TableSource, grid: Grid, taken: set[str]) -> tuple[list[Element], Table | None]:
    """Read a table of names and members, which is returned for its rates, or any list of contingencies.

    `taken` has the folded names of the case's other elements.
    """
    is_con = isinstance(source, str | os.PathLike) and os.fspath(source).lower().endswith(".con")
    table = None if is_con else find_table(source, lambda keys: bool(keys & set(_NAME) and keys & set(_MEMBERS)))
    listed = read_contingencies(source, grid) if table is None else _of_table(table, grid)
    if len(listed) > MOST_ELEMENTS:
        raise CascadeError(f"{listed[MOST_ELEMENTS].place}: a case takes up to {MOST_ELEMENTS:,} groups. List fewer.")
    problems, taken = Problems(), set(taken)
    for one in listed:
        if folded(one.name) in taken or is_whole(one.name):
            problems.add(one.place, f"the name {quoted(one.name)} is taken", "Give each element a name of its own.")
        if one.then or needs_staging(grid, one):
            problems.add(one.place, f"{quoted(one.name)} is more than an outage", "List only what goes out together.")
        taken.add(folded(one.name))
    problems.raise_any()
    return [Element.group(one.name, one.branches, one.units, one.buses) for one in listed], table


def _of_table(table: Table, grid: Grid) -> list[Contingency]:
    name, members = table.find(_NAME), table.find(_MEMBERS)
    assert name is not None and members is not None
    finder, problems, found = Finder(grid), Problems(), []
    for row, (title, text) in enumerate(zip(table.texts(name), table.texts(members), strict=True)):
        try:
            found.append(parse_contingency(split_words(text), grid, finder, title, table.place(row)))
        except CascadeError as error:
            problems.add(table.place(row), str(error).rstrip("."), "List members as in 1 12, bus 3 or gen 101-1.")
        if len(problems) >= MOST_FAULTS:
            break
    problems.raise_any()
    if not found:
        raise CascadeError(f"{table.name} has a header but no rows. Check that it was saved in full.")
    return found


def names_substations(source: TableSource) -> bool:
    return find_table(source, _fits_substations) is not None


def with_substations(source: TableSource, grid: Grid) -> Grid:
    """Return the grid with the table's substations. A bus that it leaves out keeps the one that it has."""
    table, problems = read_table(source, _fits_substations, "a bus column and a substation column"), Problems()
    buses, column = bus_of_rows(table, grid, problems), table.find(_SUBSTATION)
    problems.raise_any()
    assert column is not None
    names, given = grid.buses.substation.copy(), np.array(table.texts(column), object)
    names[buses] = np.where(given != "", given, names[buses])
    return replace(grid, buses=replace(grid.buses, substation=names))


def _fits_substations(keys: set[str]) -> bool:
    return bool(keys & set(BUS) and keys & set(_SUBSTATION))
