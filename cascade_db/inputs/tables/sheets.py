"""The cells of a CSV, Excel or Parquet file, or of a frame, before any header is known."""

import csv
import io
import os
import re
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import Any

import polars as pl

from cascade_db.errors import CascadeError
from cascade_db.inputs.archives import ZIP, decompressed, unzipped
from cascade_db.inputs.files import decode, read_bytes, refusing
from cascade_db.inputs.tables.cells import Row, as_cell
from cascade_db.inputs.xml import check_xml

TableSource = str | os.PathLike[str] | pl.DataFrame
"""A file, with "#Sheet" after it to pick one of a workbook's sheets, or a frame."""

MAX_ROWS = 2_000_000
MAX_CELLS = 30_000_000
MAX_COLUMNS = 200_000
MAX_LINE = 4_000_000
SEPARATORS = (",", ";", "\t", "|", " ")
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_PARQUET = b"PAR1"
_END = "\0"
"""Put after a text's last line. It shows inside a cell if a quote is still open."""


@dataclass(frozen=True)
class Sheet:
    """One way to see a source as rows. A text file has one for each separator."""

    name: str
    rows: Iterator[Row]
    separator: str | None = None
    hides_percent: bool = False
    """Whether a cell that shows 20% is read as 0.2, with no sign of it."""


def source_name(source: TableSource) -> str:
    return Path(source).name if isinstance(source, str | os.PathLike) else "the given frame"


def read_sheets(source: TableSource) -> list[Sheet]:
    if not isinstance(source, str | os.PathLike):
        with refusing(source_name(source), "a table"):
            return [_of_frame(source_name(source), pl.DataFrame(_with_index(source)).lazy())]
    path, wanted = Path(source), None
    if not path.exists() and "#" in path.name:
        file, _, wanted = path.name.rpartition("#")
        path = path.with_name(file)
    name = path.name
    data = decompressed(read_bytes(path), name)
    if data.startswith(ZIP) and name.lower().endswith(".zip"):
        data = _end_to_end(unzipped(data, name), name)
    if data.startswith((ZIP, _OLD_EXCEL)):
        with refusing(name, "an Excel workbook"), warnings.catch_warnings(action="ignore"):  # of styles and charts
            return _of_workbook(name, data, wanted)
    if data.startswith(_PARQUET):
        with refusing(name, "a Parquet file"):
            return [_of_frame(name, pl.scan_parquet(data))]
    text = decode(data, name)
    if any(text.find("\n", at, at + MAX_LINE) < 0 for at in range(0, len(text) - MAX_LINE, MAX_LINE)):
        raise CascadeError(f"{name} is past the limit of {MAX_LINE:,} characters a line. Check the file.")
    return [Sheet(name, _split(text, separator, name), separator) for separator in SEPARATORS]


def check_shape(name: str, rows: int, columns: int) -> None:
    if rows > MAX_ROWS or columns > MAX_COLUMNS or rows * columns > MAX_CELLS:
        raise CascadeError(
            f"{name} is past the limit of {MAX_ROWS:,} rows, {MAX_COLUMNS:,} columns and {MAX_CELLS:,} cells. "
            "Save only what the study needs."
        )


def _end_to_end(files: dict[str, bytes], name: str) -> bytes:
    """Operators pack one table in a zip, or a file for each day."""
    if len({data.partition(b"\n")[0] for data in files.values()}) != 1:
        raise CascadeError(f"{name} must hold one table, or CSV files with the same header. Unpack the one to read.")
    return b"\n".join(files[path] for path in sorted(files))


def _split(text: str, separator: str, name: str) -> Iterator[Row]:
    lines: Iterator[str] = chain((line[0] for line in re.finditer(".*\n|.+", text)), [_END])
    if separator == " ":
        lines = (line.replace("\t", " ").lstrip(" ") for line in lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    first_line = 1
    try:
        for cells in reader:
            if cells and cells[-1].endswith(_END):
                if reader.line_num > first_line:
                    raise csv.Error("the row runs to the end of the file")
                return
            if reader.line_num > first_line:
                yield first_line, [cell if "\n" in cell and separator in cell else cell.strip() for cell in cells]
            else:
                yield first_line, list(map(str.strip, cells))
            first_line = reader.line_num + 1
    except csv.Error as error:
        raise CascadeError(f"{name}:{first_line}: {error}. Look for a quote that is never closed.") from error


def _with_index(frame: Any) -> Any:
    """A pandas frame may keep its names or times in its index."""
    if not hasattr(frame, "reset_index") or set(frame.index.names) & set(frame.columns):
        return frame
    if any(frame.index.names):
        return frame.reset_index()
    return frame.reset_index(names="time") if frame.index.dtype.kind == "M" and "time" not in frame else frame


def _numbered(rows: Iterable[Iterable[Any]], first: int) -> Iterator[Row]:
    return ((number, list(map(as_cell, row))) for number, row in enumerate(rows, first))


def _of_frame(name: str, frame: pl.LazyFrame) -> Sheet:
    header = frame.collect_schema().names()
    check_shape(name, frame.select(pl.len()).collect().item(), len(header))
    return Sheet(name, _numbered(chain([header], frame.collect().iter_rows()), 0))


def _of_workbook(name: str, data: bytes, wanted: str | None) -> list[Sheet]:
    """Calamine reads .xls, .xlsb and .ods. It tells no percent formats or failed formulas, which openpyxl does."""
    import openpyxl
    from python_calamine import CalamineWorkbook

    def chosen(titles: list[str]) -> list[str]:
        if found := [title for title in titles if wanted is None or title.casefold() == wanted.casefold()]:
            return found
        raise CascadeError(f"{name} has no sheet {wanted!r}. Choose from {', '.join(titles)}.")

    files = unzipped(data, name) if data.startswith(ZIP) else {}
    if "xl/workbook.xml" in files:
        for path in (path for path in files if path.endswith((".xml", ".rels"))):
            check_xml(files[path], f"{name}, {path}")
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        titles = chosen([sheet.title for sheet in book.worksheets])
        return [Sheet(f"{name}#{title}", _xlsx_rows(book[title], files, name)) for title in titles]
    other, sheets = CalamineWorkbook.from_filelike(io.BytesIO(data)), []
    for title in chosen(other.sheet_names):
        sheet = other.get_sheet_by_name(title)
        check_shape(name, sheet.total_height, sheet.total_width)
        sheets.append(Sheet(f"{name}#{title}", _numbered(sheet.to_python(skip_empty_area=False), 1), None, True))
    return sheets


def _xlsx_rows(sheet: Any, files: dict[str, bytes], name: str) -> Iterator[Row]:
    """Yield the rows that hold anything. Cells that are merged down a column each get the value."""
    from openpyxl.utils import range_boundaries

    def shown(cell: Any) -> Any:
        is_percent = cell.data_type == "n" and cell.value and "%" in re.sub(r'".*?"|\\.', "", cell.number_format)
        return f"{100 * cell.value:.15g}%" if is_percent else cell.value

    with refusing(name, "an Excel workbook"):
        merged: dict[int, Any] = {}
        for span in re.findall(rb'mergeCell ref="([A-Z0-9:]+)"', files[sheet._worksheet_path]):  # not read in a stream
            left, top, _, bottom = range_boundaries(span.decode())
            merged.setdefault(top or 0, []).append(((left or 1) - 1, bottom))
        sheet.reset_dimensions()
        above: dict[int, tuple[int, str]] = {}
        for number, cells in _numbered((map(shown, row) for row in sheet.iter_rows()), 1):
            check_shape(name, number, 1)
            if any(cells):
                above |= {at: (bottom, cells[at]) for at, bottom in merged.get(number, ()) if at < len(cells)}
                for at, (bottom, value) in above.items():
                    if number <= bottom:
                        cells[at : at + 1] = [*[""] * (at - len(cells)), value]
                yield number, cells
