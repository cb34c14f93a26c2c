"""A user's table, found by its header wherever that stands and however it is spelled."""

import re
from array import array
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import nullcontext, suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain, islice

import numpy as np
import polars as pl

from cascade_db.arrays import Floats, Ints
from cascade_db.errors import CascadeError
from cascade_db.inputs.problems import Problems
from cascade_db.inputs.tables.cells import Row, is_blank, is_error
from cascade_db.inputs.tables.header import header_key as header_key
from cascade_db.inputs.tables.header import with_units
from cascade_db.inputs.tables.numbers import parse_amounts, parse_numbers
from cascade_db.inputs.tables.sheets import Sheet, TableSource, check_shape, read_sheets, source_name
from cascade_db.notices import notices
from cascade_db.wording import counted, listed, quoted

Fits = Callable[[set[str]], bool]
"""Says whether a header with these keys is the one that is wanted."""

HEADER_WITHIN = 50
"""How many rows of title and notes may stand above the header."""
_CELLS_AT_ONCE = 100_000
_WHOLE = r"^(\d+)[.,]0{1,2}$"


def as_text(cell: str | float) -> str:
    """Write a whole number without the decimals that a spreadsheet may give it."""
    return re.sub(_WHOLE, r"\1", str(cell))


@dataclass(frozen=True, eq=False)
class Table:
    name: str
    header: list[str]
    lines: Ints
    """Each row's number in its source."""
    _cells: pl.Series
    """Row after row, in chunks of whole rows. To gather from them all at once would copy them all."""
    separator: str | None = None
    hides_percent: bool = False
    _used: set[int] = field(default_factory=set, repr=False)

    def __len__(self) -> int:
        return len(self.lines)

    def place(self, row: int) -> str:
        return f"{self.name}:{self.lines[row]}"

    def take(self, rows: Sequence[int] | Ints) -> "Table":
        at = np.array(rows, np.int64)[:, None] * len(self.header) + np.arange(len(self.header))
        return replace(self, lines=self.lines[rows], _cells=self._cells.gather(at.ravel()))

    def sample(self) -> "Table":
        """Return enough rows to tell what a column holds."""
        rows = np.unique(np.r_[: min(len(self), 50), np.linspace(0, len(self) - 1, 150).astype(int)])
        cells = pl.concat(self._cells.slice(row * len(self.header), len(self.header)) for row in rows.tolist())
        return replace(self, lines=self.lines[rows], _cells=cells.rechunk(), _used=set())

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

    def cells(self, column: int) -> pl.Series:
        self._used.add(column)
        return pl.concat(part.gather_every(len(self.header), column) for part in self._cells.get_chunks()).alias(
            self.header[column]
        )

    def words(self, column: int) -> pl.Series:
        """Return the cells as `as_text` writes them."""
        cells = self.cells(column)
        return cells.str.replace(_WHOLE, "$1") if cells.str.contains(_WHOLE).any() else cells

    def texts(self, column: int) -> list[str]:
        return self.words(column).str.replace_all("[\u00a0\u202f]", " ").to_list()

    def numbers(
        self, columns: Sequence[int], problems: Problems, *, percent: bool = False, grouped: bool = False
    ) -> list[Floats]:
        """Read columns together, as they share one decimal mark. An empty cell is NaN.

        With `percent`, a cell may be 20%. That is 0.2, or 20 under a title that says percent.
        """
        self._used.update(columns)
        count = len(self)
        cells = self._cells.gather((np.array(columns, np.int64)[:, None] + len(self.header) * np.arange(count)).ravel())
        if percent and any(is_percent := [self._is_percent(column) for column in columns]):
            cells = cells.str.replace(" ?%$", "").zip_with(pl.Series(np.repeat(is_percent, count)), cells)
        where, title = lambda at: self.place(at % count), lambda at: self.header[columns[at // count]]
        grouped |= self.separator == "," and cells.str.contains(r"\.\d").any()  # then no comma is a decimal mark
        values = parse_numbers(cells, where, title, problems, percent=percent, grouped=grouped)
        return list(values.reshape(len(columns), count))

    def amounts(self, column: int, problems: Problems) -> Floats:
        """Read a column of money or counts, as in $1,200,000, 1.2M or 12,500."""
        return parse_amounts(self.cells(column), self.place, self.header[column], problems)

    def fractions(self, column: int, problems: Problems) -> Floats:
        """Read a column of shares. A percent sign counts once, whether in the title, the cell or the cell's format."""
        values = self.numbers([column], problems, percent=True)[0]
        if not self._is_percent(column):
            return values
        if self.hides_percent and ((values > 0) & (values <= 1)).any():
            raise CascadeError(
                f"{self.name}: {quoted(self.header[column])} is ambiguous, as this kind of workbook does not tell "
                "0.2 from 20%. Save it as .xlsx or CSV."
            )
        return values / 100

    def _is_percent(self, column: int) -> bool:
        return self.keys[column].endswith(("%", "percent", "pct"))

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
    with (
        suppress(CascadeError) if sheet.separator else nullcontext()
    ):  # with the wrong separator, quotes need not pair up
        for _, cells in islice(sheet.rows, HEADER_WITHIN):
            is_allowed = any(cells) and (in_comments or not cells[0].startswith("#"))
            is_allowed &= sheet.separator != " " or not re.search("[,;|]", " ".join(cells))
            if is_allowed and fits(set(map(header_key, set(cells)))):
                header = [cells[0].lstrip("#% "), *cells[1:]]
                while header and not header[-1]:
                    header.pop()
                return header
    return []


def _filled(sheet: Sheet, header: list[str], fits: Fits) -> Table:
    filled, width = (row for row in sheet.rows if any(row[1])), len(header)
    first, repeats = list(islice(filled, 1)), [header]
    if first and (titles := with_units(header, first[0][1])):
        line, units = first.pop()
        if not fits(set(map(header_key, titles))):
            raise CascadeError(
                f"{sheet.name}:{line}: with this row of units, the columns are {listed(map(quoted, titles))}, "
                "which cannot be read. Convert the values to a unit that can, or correct the row."
            )
        repeats.append(units[:width])
        header = titles
    rows = _without_comments(
        sheet, header, (row for row in chain(first, filled) if row[1][:width] not in repeats), fits
    )
    lines, parts, problems = array("q"), [pl.Series([], dtype=pl.String)], Problems()
    while some := list(islice(rows, _CELLS_AT_ONCE // width + 1)):
        for line, cells in some:
            if sheet.separator and (fault := _slipped(sheet.separator, header, cells)):
                problems.add(f"{sheet.name}:{line}", *fault)
            lines.append(line)
            cells[width:] = [""] * (width - len(cells))
        check_shape(sheet.name, len(lines), width)
        parts.append(pl.Series([cell for _, cells in some for cell in cells], dtype=pl.String))
    problems.raise_any()
    return Table(
        sheet.name, header, np.array(lines), pl.concat(parts, rechunk=False), sheet.separator, sheet.hides_percent
    )


def _without_comments(sheet: Sheet, header: list[str], rows: Iterable[Row], fits: Fits) -> Iterator[Row]:
    """A row that begins with # is a comment, unless that begins a tag such as #12 in a column of labels."""
    is_label, has_bare_numbers = fits(set(map(header_key, header[1:]))), False
    tags, switched_off = [], []
    for line, cells in rows:
        first = cells[0]
        if not first.startswith("#") or is_error(first) or is_blank(first):
            has_bare_numbers |= first.isdigit()
            yield line, cells
            continue
        is_spaced, is_full = re.match(r"#(\s|#|$)", first) is not None, any(cells[1:])
        if first == "#" and is_label and sheet.separator not in (None, " ") and is_full:
            is_spaced = False
        if not is_spaced and (not sheet.separator or (is_label and is_full)):
            tags.append((line, first))
            yield line, cells
        elif len(cells) == len(header) and re.search(r"\d", cells[-1]):
            switched_off.append(line)
    for line, tag in tags:
        if sheet.separator and (has_bare_numbers or not re.match(r"#\d+(?![\d/:.-])", tag)):
            raise CascadeError(
                f"{sheet.name}:{line}: {quoted(tag)} is ambiguous: it may begin a comment or a row of data. "
                "Put a space after the # of a comment, or take the # off a row."
            )
    if switched_off:
        notices.info(f"{sheet.name}: skipped as comments, though they look like rows: line {listed(switched_off)}.")


def _slipped(separator: str, header: list[str], cells: list[str]) -> tuple[str, str] | None:
    """Return the fault and the remedy, if a text file's cells may have slipped into other columns, or one another."""
    if any(cells[len(header) :]):
        remedy = "Quote any cell that holds the separator. With decimal commas, separate cells with semicolons."
    elif separator == " " and len(cells) < len(header) and len({title.rstrip("0123456789") for title in header}) > 1:
        remedy = "Between spaces an empty cell cannot be seen. Write NA for it."
    elif "\n" in "".join(cells) and any("\n" in one and one.count(separator) >= len(header) - 1 > 0 for one in cells):
        return "a quoted cell holds what looks like further rows", "Remove the stray quotes, or the cell's line breaks."
    else:
        return None
    return f"the row has {len(cells)} cells, and the header {len(header)}", remedy
