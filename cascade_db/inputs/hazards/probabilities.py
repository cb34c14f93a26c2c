"""A table of the probability that an event takes out each branch or other element."""

import numpy as np

from cascade_db.arrays import Floats
from cascade_db.grid.case import Case
from cascade_db.grid.initiators import ElementFinder
from cascade_db.inputs.problems import Problems
from cascade_db.inputs.tables.header import header_key
from cascade_db.inputs.tables.keys import BRANCH_KEYS, branch_of_rows, match_rows, names_branches
from cascade_db.inputs.tables.sheets import TableSource
from cascade_db.inputs.tables.table import read_table
from cascade_db.wording import counted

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
        finder, names = ElementFinder(case.grid, case.elements), table.texts(named)
        elements = match_rows(table, lambda row: finder.index(names[row]), case.element_name, problems)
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
