"""Matching the names in an outage log to a grid's branches."""

import difflib
from collections.abc import Iterable
from contextlib import suppress

from cascade_db.errors import CascadeError
from cascade_db.grid.model import Grid
from cascade_db.grid.names import Finder, branch_labels, folded
from cascade_db.inputs.logs.columns import NAME
from cascade_db.inputs.problems import Problems
from cascade_db.inputs.tables.keys import BRANCH, MOST_FAULTS
from cascade_db.inputs.tables.sheets import TableSource
from cascade_db.inputs.tables.table import read_table
from cascade_db.wording import quoted

NOT_IN_CASE = -1
"""Stands for a name that the user's table maps to no branch, on purpose."""
MOST_COMPARED = 300
"""How many unknown names get near matches, which are slow to find."""
_LOG_NAME = ("name", "logname", *(key for key in NAME if key not in BRANCH))


class LineNames:
    """The user's table of names, and behind it the names that the grid itself gives its branches."""

    def __init__(self, grid: Grid, table: TableSource | None) -> None:
        self._grid = grid
        self._finder = Finder(grid)
        self._mapped: dict[str, tuple[str, int]] = {}
        if table is not None:
            self._read(table)

    def branch(self, name: str) -> int | None:
        if folded(name) in self._mapped:
            return self._mapped[folded(name)][1]
        with suppress(CascadeError):
            return self._finder.branch(name)
        return None

    def near_matches(self, names: Iterable[str]) -> list[list[str]]:
        """Return up to three likely branches for each name, as "name (branch 7)"."""
        known = {key: f"{name} (branch {index + 1})" for key, (name, index) in self._mapped.items() if index >= 0}
        for index, label in enumerate(branch_labels(self._grid)):
            number, _, known_as = label.removesuffix(")").partition(" (")
            for key in filter(None, [number, *known_as.split(": ")]):
                known.setdefault(folded(key), f"{key} (branch {index + 1})")
        return [
            [known[key] for key in difflib.get_close_matches(folded(name[:120]), known)] if rank < MOST_COMPARED else []
            for rank, name in enumerate(names)
        ]

    def _read(self, source: TableSource) -> None:
        table = read_table(source, lambda keys: bool(keys & set(_LOG_NAME) and keys & set(BRANCH)), "name and branch")
        names, branches = (table.texts(table.find(keys) or 0) for keys in (_LOG_NAME, BRANCH))
        problems = Problems()
        for row, (name, branch) in enumerate(zip(names, branches, strict=True)):
            try:
                index = self._finder.branch(branch) if branch else NOT_IN_CASE
            except CascadeError as error:
                remedy = "Correct the branch, or leave its cell empty if the line is not in this case."
                problems.add(table.place(row), str(error).rstrip("."), remedy)
                if len(problems) >= MOST_FAULTS:
                    break
                continue
            if name and self._mapped.setdefault(folded(name), (name, index))[1] != index:
                remedy = "Give each name one branch. For a line that is several branches, choose one of them."
                problems.add(table.place(row), f"{quoted(name)} already stands for another branch", remedy)
        problems.raise_any()
