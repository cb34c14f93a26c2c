"""A user's table, found by its header wherever that stands and however it is spelled."""

import re
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain, islice

import numpy as np

from cascade_db.arrays import Floats
from cascade_db.errors import CascadeError
from cascade_db.inputs.problems import Problems
from cascade_db.inputs.tables.cells import Cell, Percent, Row, UnknownFormat, is_blank, is_error
from cascade_db.inputs.tables.header import header_key as header_key
from cascade_db.inputs.tables.header import with_units
from cascade_db.inputs.tables.numbers import parse_amounts, parse_columns
from cascade_db.inputs.tables.sheets import Sheet, TableSource, read_sheets, source_name
from cascade_db.notices import notices
from cascade_db.wording import counted, listed, quoted

Fits = Callable[[set[str]], bool]
"""Says whether a header with these keys is the one that is wanted."""

HEADER_WITHIN = 50
"""How many rows of title and notes may stand above the header."""


def as_text(cell: Cell) -> str:
    """Write a whole number without the decimals that a spreadsheet may give it."""
    return f"{cell:.15g}" if isinstance(cell, float) else re.sub(r"^(\d+)[.,]0{1,2}$", r"\1", cell)


@dataclass(frozen=True)
class Table:
    name: str
    header: list[str]
    rows: list[Row]
    _used: set[int] = field(default_factory=set, compare=False, repr=False)

    def __len__(self) -> int:
        return len(self.rows)

    def place(self, row: int) -> str:
        return f"{self.name}:{self.rows[row][0]}"

    def take(self, rows: Iterable[int]) -> "Table":
        return Table(self.name, self.header, [self.rows[row] for row in rows])

    @cached_property
    def keys(self) -> list[str]:
        return [header_key(title) for title in self.header]

    def find(self, keys: Iterable[str]) -> int | None:
        """Return the position of the column with the first of these keys that the table has."""
        known = self.keys
        for key in keys:
            if known.count(key) > 1:
                title = quoted(self.header[known.index(key)])
                raise CascadeError(f"{self.name} has the column {title} twice. Remove or rename one.")
            if key in known:
                return known.index(key)
        return None

    def cells(self, column: int) -> list[Cell]:
        self._used.add(column)
        return [cells[column] if column < len(cells) else "" for _, cells in self.rows]

    def texts(self, column: int) -> list[str]:
        return [as_text(cell) for cell in self.cells(column)]

    def numbers(self, columns: Sequence[int], problems: Problems, *, percent: bool = False) -> list[Floats]:
        """Read columns together, as they share one decimal mark. An empty cell is NaN."""
        cells: dict[str, list[Cell]] = {}
        for position, column in enumerate(columns):
            title = self.header[column]
            cells[f"{title} ({position + 1})" if title in cells else title] = self.cells(column)
        return parse_columns(cells, self.place, problems, percent=percent)

    def amounts(self, column: int, problems: Problems) -> Floats:
        """Read a column of money or counts, as in $1,200,000, 1.2M or 12,500."""
        return parse_amounts(self.header[column], self.cells(column), self.place, problems)

    def fractions(self, column: int, problems: Problems) -> Floats:
        """Read a column of shares. A percent sign counts once, whether in the title, the cell or the cell's format."""
        values = self.numbers([column], problems, percent=True)[0]
        if not self.keys[column].endswith(("%", "percent", "pct")):
            return values
        cells = self.cells(column)
        if any(isinstance(cell, UnknownFormat) and 0 < cell <= 1 for cell in cells):
            raise CascadeError(
                f"{self.name}: {quoted(self.header[column])} is ambiguous, as this kind of workbook does not tell "
                "0.2 from 20%. Save it as .xlsx or CSV."
            )
        is_divided = [isinstance(cell, Percent) or str(cell).endswith("%") for cell in cells]
        return np.where(is_divided, values, values / 100)

    def unused_notes(self) -> list[str]:
        """Name the columns that nothing has read so far."""
        unused = [quoted(title) for column, title in enumerate(self.header) if title and column not in self._used]
        return [f"{self.name} has {counted(len(unused), 'column')} of no use here: {listed(unused)}."] if unused else []


def find_table(source: TableSource, fits: Fits, *, in_comments: bool = True) -> Table | None:
    """Return the table whose header keys fit, or None if no row's do."""
    tables = [(sheet, header) for sheet in read_sheets(source) if (header := _header(sheet, fits, in_comments))]
    if len(tables) > 1 and tables[0][0].separator is None:
        raise CascadeError(
            f"Several sheets could be meant: {listed(sheet.name for sheet, _ in tables)}. Give one of these names."
        )
    if not tables:
        return None
    sheet, header = max(tables, key=lambda table: (table[0].separator != " ", len(table[1])))
    return _filled(sheet, header, fits)


def read_table(source: TableSource, fits: Fits, needs: str) -> Table:
    table = find_table(source, fits)
    if table is None:
        raise CascadeError(
            f"{source_name(source)}: none of the first {HEADER_WITHIN} rows is a header that names {needs}. "
            "Add the header, or rename its columns."
        )
    if not len(table):
        raise CascadeError(f"{table.name} has a header but no rows. Check that it was saved in full.")
    return table


def _header(sheet: Sheet, fits: Fits, in_comments: bool) -> list[str]:
    """Read a sheet up to its header. There is none if the result is empty."""
    with suppress(CascadeError):  # with the wrong separator, quotes need not pair up
        for _, cells in islice(sheet.rows, HEADER_WITHIN):
            is_allowed = any(cells) and (in_comments or not str(cells[0]).startswith("#"))
            if is_allowed and fits(set(map(header_key, set(cells)))):
                header = [str(cells[0]).lstrip("#% "), *map(str, cells[1:])]
                while header and not header[-1]:
                    header.pop()
                return header
    return []


def _filled(sheet: Sheet, header: list[str], fits: Fits) -> Table:
    filled = (row for row in sheet.rows if any(cell != "" for cell in row[1]))
    first = list(islice(filled, 1))
    repeats: list[object] = [header]
    if first and (titles := with_units(header, first[0][1])):
        line, units = first.pop()
        if not fits(set(map(header_key, titles))):
            raise CascadeError(
                f"{sheet.name}:{line}: with this row of units, the columns are {listed(map(quoted, titles))}, "
                "which cannot be read. Convert the values to a unit that can, or correct the row."
            )
        repeats.append(units[: len(header)])
        header = titles
    rows = [row for row in chain(first, filled) if row[1][: len(header)] not in repeats]
    rows = _without_comments(sheet, header, rows, fits)
    if sheet.separator:
        _check_widths(sheet, header, rows)
    return Table(sheet.name, header, rows)


def _without_comments(sheet: Sheet, header: list[str], rows: list[Row], fits: Fits) -> list[Row]:
    """A row that begins with # is a comment, unless that begins a tag such as #12 in a column of labels."""
    is_label = fits(set(map(header_key, header[1:])))
    has_bare_numbers = is_label and any(str(cells[0]).isdigit() for _, cells in rows)
    kept = []
    switched_off = []
    for line, cells in rows:
        first = str(cells[0])
        if not first.startswith("#") or is_error(first) or is_blank(first):
            kept.append((line, cells))
            continue
        is_spaced = re.match(r"#(\s|#|$)", first) is not None
        is_full = any(cell != "" for cell in cells[1:])
        if first == "#" and is_label and sheet.separator not in (None, " ") and is_full:
            is_spaced = False
        if is_spaced or (sheet.separator and not (is_label and is_full)):
            if len(cells) == len(header) and re.search(r"\d", str(cells[-1])):
                switched_off.append(line)
        elif not sheet.separator or (re.match(r"#\d+(?![\d/:.-])", first) and not has_bare_numbers):
            kept.append((line, cells))
        else:
            raise CascadeError(
                f"{sheet.name}:{line}: {quoted(first)} is ambiguous: it may begin a comment or a row of data. "
                "Put a space after the # of a comment, or take the # off a row."
            )
    if switched_off:
        notices.info(f"{sheet.name}: skipped as comments, though they look like rows: line {listed(switched_off)}.")
    return kept


def _check_widths(sheet: Sheet, header: list[str], rows: list[Row]) -> None:
    """Refuse the rows of a text file whose cells may have slipped into other columns, or into one another."""
    assert sheet.separator
    problems = Problems()
    needs_every_cell = sheet.separator == " " and len({title.rstrip("0123456789") for title in header}) > 1
    for line, cells in rows:
        fault = f"the row has {len(cells)} cells, and the header {len(header)}"
        if any(cells[len(header) :]):
            remedy = "Quote any cell that holds the separator. With decimal commas, separate cells with semicolons."
        elif needs_every_cell and len(cells) < len(header):
            remedy = "Between spaces an empty cell cannot be seen. Write NA for it."
        elif any("\n" in cell and cell.count(sheet.separator) >= len(header) - 1 > 0 for cell in map(str, cells)):
            fault = "a quoted cell holds what looks like further rows"
            remedy = "Remove the stray quotes, or the line breaks within the cell."
        else:
            continue
        problems.add(f"{sheet.name}:{line}", fault, remedy)
    problems.raise_any()
