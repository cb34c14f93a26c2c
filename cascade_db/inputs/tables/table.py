"""A user's table, found by its header wherever that stands and however it is spelled."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import islice

from cascade_db.arrays import Floats
from cascade_db.errors import CascadeError
from cascade_db.inputs.problems import Problems
from cascade_db.inputs.tables.numbers import parse_columns
from cascade_db.inputs.tables.sheets import Cell, Row, Sheet, TableSource, read_sheets, source_name
from cascade_db.wording import listed, quoted

HEADER_WITHIN = 50
"""How many rows of title and notes may stand above the header."""


def header_key(cell: Cell) -> str:
    """Keep only letters, digits and the percent sign, so that "Bus ID" is "busid"."""
    return re.sub(r"[^\w%]|_", "", str(cell).casefold())


def as_text(cell: Cell) -> str:
    """Write a whole number without the decimals that a spreadsheet may give it."""
    return f"{cell:.15g}" if isinstance(cell, float) else re.sub(r"^(\d+)[.,]0{1,2}$", r"\1", cell)


@dataclass(frozen=True)
class Table:
    name: str
    header: list[str]
    rows: list[Row]

    def __len__(self) -> int:
        return len(self.rows)

    def place(self, row: int) -> str:
        return f"{self.name}:{self.rows[row][0]}"

    def find(self, keys: Iterable[str]) -> int | None:
        """Return the position of the column with the first of these keys that the table has."""
        known = [header_key(title) for title in self.header]
        for key in keys:
            if known.count(key) > 1:
                title = quoted(self.header[known.index(key)])
                raise CascadeError(f"{self.name} has the column {title} twice. Remove or rename one.")
            if key in known:
                return known.index(key)
        return None

    def cells(self, column: int) -> list[Cell]:
        return [cells[column] if column < len(cells) else "" for _, cells in self.rows]

    def texts(self, column: int) -> list[str]:
        return [as_text(cell) for cell in self.cells(column)]

    def numbers(self, columns: Sequence[int], problems: Problems, *, percent: bool = False) -> list[Floats]:
        """Read columns together, as they share one decimal mark. An empty cell is NaN."""
        cells = {self.header[column]: self.cells(column) for column in columns}
        return parse_columns(cells, self.place, problems, percent=percent)


def find_table(source: TableSource, fits: Callable[[set[str]], bool], *, in_comments: bool = True) -> Table | None:
    """Return the table whose header keys fit, or None if no row's do."""
    tables = []
    for sheet in read_sheets(source):
        for _, cells in islice(sheet.rows, HEADER_WITHIN):
            if fits({header_key(cell) for cell in cells}) and (in_comments or not str(cells[0]).startswith("#")):
                tables.append((sheet, [str(cell).lstrip("#% ") for cell in cells]))
                break
    if len(tables) > 1 and tables[0][0].separator is None:
        raise CascadeError(
            f"Several sheets could be meant: {listed(sheet.name for sheet, _ in tables)}. Give one of these names."
        )
    if not tables:
        return None
    return _filled(*max(tables, key=lambda table: (table[0].separator != " ", len(table[1]))))


def read_table(source: TableSource, fits: Callable[[set[str]], bool], needs: str) -> Table:
    table = find_table(source, fits)
    if table is None:
        raise CascadeError(
            f"{source_name(source)}: none of the first {HEADER_WITHIN} rows is a header that names {needs}. "
            "Add the header, or rename its columns."
        )
    if not len(table):
        raise CascadeError(f"{table.name} has a header but no rows. Check that it was saved in full.")
    return table


def _filled(sheet: Sheet, header: list[str]) -> Table:
    while not header[-1]:
        header.pop()
    rows, problems = [], Problems()
    for line, cells in sheet.rows:
        if all(cell == "" for cell in cells) or cells[: len(header)] == header:
            continue
        if sheet.separator and str(cells[0]).startswith("#") and not str(cells[0]).endswith(("!", "N/A", "?")):
            continue  # a comment, and not one of a spreadsheet's error values
        if sheet.separator and any(cell != "" for cell in cells[len(header) :]):
            problems.add(
                f"{sheet.name}:{line}",
                f"the row has {len(cells)} cells, and the header {len(header)}",
                "Quote any cell that holds the separator. With decimal commas, separate cells with semicolons.",
            )
        rows.append((line, cells))
    problems.raise_any()
    return Table(sheet.name, header, rows)
