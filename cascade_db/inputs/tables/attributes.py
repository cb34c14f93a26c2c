"""Attributes of elements, such as substation or owner, from a user's table."""

from collections.abc import Sequence

import numpy as np

from cascade_db.errors import CascadeError
from cascade_db.grid.case import Case
from cascade_db.grid.initiators import ElementFinder
from cascade_db.grid.names import folded
from cascade_db.inputs.problems import Problems
from cascade_db.inputs.tables.cells import is_blank, is_error
from cascade_db.inputs.tables.header import header_key
from cascade_db.inputs.tables.keys import BRANCH_KEYS, branch_of_rows, match_rows, names_branches
from cascade_db.inputs.tables.sheets import TableSource
from cascade_db.inputs.tables.table import read_table
from cascade_db.notices import notices
from cascade_db.wording import listed

Groups = tuple[tuple[int, ...], ...]
_NAMES = {"element": "", "unit": "gen ", "gen": "gen ", "genuid": "gen "}


def read_groups(source: TableSource, case: Case, columns: Sequence[str]) -> tuple[Groups, Groups]:
    """Number the values of these columns. Return them by column for the branches, and for any other elements."""
    wanted, grid = {header_key(column) for column in columns}, case.grid
    needs = f"{BRANCH_KEYS} or a unit or element column, and {listed(columns)}"
    table = read_table(
        source, lambda keys: wanted <= keys and bool(names_branches(keys) or keys & _NAMES.keys()), needs
    )
    problems, notes = Problems(), list[str]()
    keys = {header_key(title) for title in table.header}
    if case.elements and (key := next((key for key in _NAMES if key in keys - wanted), None)):
        finder, names = ElementFinder(grid, case.elements), table.texts(table.find([key]) or 0)
        elements = match_rows(
            table, lambda row: finder.index(_NAMES[key] + names[row]), lambda _: "the element", problems
        )
    elif names_branches(keys):
        elements = branch_of_rows(table, grid, problems, notes)
    else:
        raise CascadeError(
            f"{table.name} names units, and none can fail in this case. Ingest it with their outage rates."
        )
    numbers: dict[str, int] = {}
    groups = np.full((len(columns), len(case.can_fail)), -1)
    for row, name in zip(groups, columns, strict=True):
        column = table.find([header_key(name)])
        assert column is not None
        for position, text in enumerate(table.texts(column)):
            if is_error(text):
                problems.add(table.place(position), f"{name} is {text}", "Repair the formula, or clear the cell.")
            elif not is_blank(text):
                row[elements[position]] = numbers.setdefault(folded(text), len(numbers))
    problems.raise_any()
    for note in notes:
        notices.info(note)
    branches, others = np.split(groups, [len(grid.branches)], axis=1)
    return tuple(map(tuple, branches.tolist())), tuple(map(tuple, others.tolist())) if (others >= 0).any() else ()
