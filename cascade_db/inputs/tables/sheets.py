"""The cells of a CSV, Excel or Parquet file, or of a frame, before any header is known."""

import csv
import io
import os
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import Any

import polars as pl

from cascade_db.errors import CascadeError
from cascade_db.inputs.archives import ZIP, unzipped
from cascade_db.inputs.files import decode, read_bytes, refusing
from cascade_db.inputs.tables.cells import Cell as Cell
from cascade_db.inputs.tables.cells import Row as Row
from cascade_db.inputs.tables.cells import UnknownFormat, as_cell
from cascade_db.inputs.tables.xlsx import WORKBOOK, Workbook

TableSource = str | os.PathLike[str] | pl.DataFrame
"""A file, with "#Sheet" after it to pick one of a workbook's sheets, or a frame."""

MAX_TABLE_MB = 64
MAX_ROWS = 2_000_000
MAX_CELLS = 20_000_000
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


def source_name(source: TableSource) -> str:
    return Path(source).name if isinstance(source, str | os.PathLike) else "the given frame"


def read_sheets(source: TableSource) -> list[Sheet]:
    name = source_name(source)
    if not isinstance(source, str | os.PathLike):
        with refusing(name, "a table"):
            return [_of_frame(name, pl.DataFrame(_with_index(source)))]
    path, wanted = Path(source), None
    if not path.exists() and "#" in path.name:
        file, _, wanted = path.name.rpartition("#")
        path = path.with_name(file)
    data = read_bytes(path, MAX_TABLE_MB)
    if data.startswith((ZIP, _OLD_EXCEL)):
        return _of_workbook(path.name, data, wanted)
    if data.startswith(_PARQUET):
        with refusing(name, "a Parquet file"):
            scan = pl.scan_parquet(data)
            _check_shape(name, scan.select(pl.len()).collect().item(), len(scan.collect_schema()))
            return [_of_frame(name, scan.collect())]
    text = decode(data, name)
    _check_text(name, text)
    return [Sheet(name, _split(text, separator, name), separator) for separator in SEPARATORS]


def _check_shape(name: str, rows: int, columns: int) -> None:
    if rows > MAX_ROWS or columns > MAX_COLUMNS or rows * columns > MAX_CELLS:
        raise CascadeError(
            f"{name} is past the limit of {MAX_ROWS:,} rows, {MAX_COLUMNS:,} columns and {MAX_CELLS:,} cells. "
            "Save only what the study needs."
        )


def _check_text(name: str, text: str) -> None:
    """Apply the limits by counting, before any line is split into cells."""
    rows = text.count("\n") + 1
    _check_shape(name, rows - 1, max(text.count(mark) for mark in SEPARATORS if mark != " ") // rows)
    for number, line in enumerate(text.split("\n"), 1):
        if len(line) > MAX_LINE:
            raise CascadeError(f"{name}:{number} is past the limit of {MAX_LINE:,} characters a line. Check the file.")
        if len(line) > MAX_COLUMNS:
            _check_shape(f"{name}:{number}", 1, max(len(line.split()), *map(line.count, SEPARATORS[:-1])))


def _split(text: str, separator: str, name: str) -> Iterator[Row]:
    lines: Iterator[str] = chain(io.StringIO(text), [_END])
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
            yield first_line, [cell if "\n" in cell and separator in cell else cell.strip() for cell in cells]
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


def _of_frame(name: str, frame: pl.DataFrame) -> Sheet:
    _check_shape(name, *frame.shape)
    rows = ((number, list(map(as_cell, row))) for number, row in enumerate(frame.iter_rows(), 1))
    return Sheet(name, chain([(0, list[Cell](frame.columns))], rows))


def _of_workbook(name: str, data: bytes, wanted: str | None) -> list[Sheet]:
    with refusing(name, "an Excel workbook"):
        files = unzipped(data, name) if data.startswith(ZIP) else {}
        if WORKBOOK not in files:
            return _of_other_workbook(name, data, wanted)
        book = Workbook(files, name)
        titles = _chosen(name, list(book.sheets), wanted)
        return [Sheet(f"{name}#{title}", iter(book.rows(title, MAX_CELLS))) for title in titles]


def _of_other_workbook(name: str, data: bytes, wanted: str | None) -> list[Sheet]:
    """Read .xls, .xlsb or .ods."""
    from python_calamine import CalamineWorkbook

    book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    sheets = []
    for title in _chosen(name, book.sheet_names, wanted):
        sheet = book.get_sheet_by_name(title)
        _check_shape(name, sheet.total_height, sheet.total_width)
        cells = sheet.to_python(skip_empty_area=False)
        rows = ((number, [as_cell(value, UnknownFormat) for value in row]) for number, row in enumerate(cells, 1))
        sheets.append(Sheet(f"{name}#{title}", rows))
    return sheets


def _chosen(name: str, titles: list[str], wanted: str | None) -> list[str]:
    chosen = [title for title in titles if wanted is None or title.casefold() == wanted.casefold()]
    if not chosen:
        raise CascadeError(f"{name} has no sheet {wanted!r}. Choose from {', '.join(titles)}.")
    return chosen
