"""A table of the probability that an event takes out each branch or other element."""

import numpy as np

from cascade_db.arrays import Floats, Ints
from cascade_db.errors import CascadeError
from cascade_db.grid.case import Case
from cascade_db.grid.names import Finder, folded
from cascade_db.inputs.problems import Problems
from cascade_db.inputs.tables.keys import BRANCH_KEYS, MOST_FAULTS, branch_of_rows, names_branches
from cascade_db.inputs.tables.sheets import TableSource
from cascade_db.inputs.tables.table import Table, header_key, read_table
from cascade_db.wording import counted, listed, quoted

_PROBABILITY = [
    name + unit
    for name in ("probability", "outageprobability", "failureprobability", "prob", "p")
    for unit in ("", "%", "percent", "pct")
]


def read_probabilities(source: TableSource, case: Case, column: str | None) -> tuple[Floats, list[str]]:
    """Return the probability by element index, and notes. What the table leaves out cannot fail."""
    titles = _PROBABILITY if column is None else [header_key(column)]

    def fits(keys: set[str]) -> bool:
        return bool(keys & set(titles)) and ("element" in keys or names_branches(keys))

    table = read_table(source, fits, f"an element, {BRANCH_KEYS}, with {column or 'probability'}")
    problems, notes = Problems(), list[str]()
    if (named := table.find(["element"])) is None:
        elements = branch_of_rows(table, case.grid, problems, notes)
    else:
        elements = _element_of_rows(table, named, case, problems)
    given = table.fractions(table.find(titles) or 0, problems)
    problems.raise_any()
    problems.add_rows(
        ~((given >= 0) & (given <= 1)),
        table.place,
        lambda row: f"the probability is {'missing' if np.isnan(given[row]) else format(given[row], 'g')}",
        "Give a probability from 0 to 1, or mark percentages with %.",
    )
    problems.raise_any()
    probability = np.full(len(case.can_fail), np.nan)
    probability[elements] = given
    if left := int((case.can_fail & np.isnan(probability)).sum()):
        notes.append(f"{table.name} leaves out {counted(left, 'element')}, which cannot fail in this event.")
    return np.nan_to_num(probability), notes


def _element_of_rows(table: Table, column: int, case: Case, problems: Problems) -> Ints:
    """An element goes by its name, and a branch by any of its names, with or without "branch" before it."""
    finder, first_rows = Finder(case.grid), dict[int, int]()
    others = {folded(one.name): len(case.grid.branches) + number for number, one in enumerate(case.elements)}
    elements = np.full(len(table), -1, np.int64)
    for row, name in enumerate(map(folded, table.texts(column))):
        try:
            elements[row] = others[name] if name in others else finder.branch(name.removeprefix("branch "))
        except CascadeError:
            known = f", or one of {listed(quoted(one.name) for one in case.elements)}" * bool(others)
            problems.add(table.place(row), f"there is no element {quoted(name)}", f"Name one branch{known}.")
            if len(problems) >= MOST_FAULTS:
                break
            continue
        if (first := first_rows.setdefault(int(elements[row]), row)) != row:
            fault = f"{quoted(name)} is duplicated: it is also at {table.place(first)}"
            problems.add(table.place(row), fault, "Keep one row for each.")
    return elements
