"""Branch attributes, such as substation or owner, from a user's table."""

from collections.abc import Sequence

import numpy as np

from cascade_db.grid.model import Grid
from cascade_db.grid.names import folded
from cascade_db.inputs.problems import Problems
from cascade_db.inputs.tables.cells import is_blank, is_error
from cascade_db.inputs.tables.header import header_key
from cascade_db.inputs.tables.keys import BRANCH_KEYS, branch_of_rows, names_branches
from cascade_db.inputs.tables.sheets import TableSource
from cascade_db.inputs.tables.table import read_table
from cascade_db.notices import notices
from cascade_db.wording import listed


def read_groups(source: TableSource, grid: Grid, columns: Sequence[str]) -> tuple[tuple[int, ...], ...]:
    """Number the values of these columns, and return them by column and branch; -1 where there is none."""
    wanted = {header_key(column) for column in columns}
    table = read_table(
        source, lambda keys: wanted <= keys and names_branches(keys), f"{BRANCH_KEYS}, and {listed(columns)}"
    )
    problems = Problems()
    notes: list[str] = []
    branches = branch_of_rows(table, grid, problems, notes)
    numbers: dict[str, int] = {}
    groups = np.full((len(columns), len(grid.branches)), -1)
    for row, name in zip(groups, columns, strict=True):
        column = table.find([header_key(name)])
        assert column is not None
        for position, text in enumerate(table.texts(column)):
            if is_error(text):
                problems.add(table.place(position), f"{name} is {text}", "Repair the formula, or clear the cell.")
            elif not is_blank(text):
                row[branches[position]] = numbers.setdefault(folded(text), len(numbers))
    problems.raise_any()
    for note in notes:
        notices.info(note)
    return tuple(map(tuple, groups.tolist()))
