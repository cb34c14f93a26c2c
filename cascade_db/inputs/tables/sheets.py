"""The cells of a CSV, Excel or Parquet file, or of a frame, before any header is known."""

import csv
import io
import os
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

import polars as pl

from cascade_db.errors import CascadeError
from cascade_db.inputs.files import check_archive, decode, read_bytes, refusing

TableSource = str | os.PathLike[str] | pl.DataFrame
"""A file, with "#Sheet" after it to pick one of a workbook's sheets, or a frame."""
Cell = str | float
Row = tuple[int, list[Cell]]
"""A line or row number, and its cells."""

MAX_TABLE_MB = 64
MAX_ROWS = 2_000_000
MAX_CELLS = 20_000_000
SEPARATORS = (",", ";", "\t", "|", " ")
_ZIP, _OLD_EXCEL, _PARQUET = b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"PAR1"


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
            return [_of_frame(name, pl.DataFrame(source))]
    path, wanted = Path(source), None
    if not path.exists() and "#" in path.name:
        file, _, wanted = path.name.rpartition("#")
        path = path.with_name(file)
    data = read_bytes(path, MAX_TABLE_MB)
    if data.startswith((_ZIP, _OLD_EXCEL)):
        return _of_workbook(path.name, data, wanted)
    if data.startswith(_PARQUET):
        with refusing(name, "a Parquet file"):
            scan = pl.scan_parquet(data)
            _check_shape(name, scan.select(pl.len()).collect().item(), len(scan.collect_schema()))
            return [_of_frame(name, scan.collect())]
    text = decode(data, name)
    _check_shape(name, text.count("\n"), 1)
    return [Sheet(name, _split(text, separator, name), separator) for separator in SEPARATORS]


def _check_shape(name: str, rows: int, columns: int) -> None:
    if rows > MAX_ROWS or rows * columns > MAX_CELLS:
        raise CascadeError(
            f"{name} is past the limit of {MAX_ROWS:,} rows and {MAX_CELLS:,} cells. Save only what the study needs."
        )


def _split(text: str, separator: str, name: str) -> Iterator[Row]:
    if separator == " ":
        text = re.sub(r"(?m)^[ \t]+", "", text).replace("\t", " ")
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    try:
        for cells in reader:
            yield reader.line_num, [cell.strip() for cell in cells]
    except csv.Error as error:
        raise CascadeError(f"{name}:{reader.line_num}: {error}. Look for a quote that is never closed.") from error


def _of_frame(name: str, frame: pl.DataFrame) -> Sheet:
    rows = ((number, list(map(_cell, row))) for number, row in enumerate(frame.iter_rows(), 1))
    return Sheet(name, iter([(0, list[Cell](frame.columns)), *islice(rows, MAX_ROWS)]))


def _of_workbook(name: str, data: bytes, wanted: str | None) -> list[Sheet]:
    from python_calamine import CalamineWorkbook

    sheets = []
    with refusing(name, "an Excel workbook"):
        if data.startswith(_ZIP):
            check_archive(name, data)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        if wanted is not None and wanted not in book.sheet_names:
            raise CascadeError(f"{name} has no sheet {wanted!r}. Choose from {', '.join(book.sheet_names)}.")
        for title in book.sheet_names if wanted is None else [wanted]:
            sheet = book.get_sheet_by_name(title)
            _check_shape(name, sheet.total_height, sheet.total_width)
            cells = sheet.to_python(skip_empty_area=False)
            rows = ((number, list(map(_cell, row))) for number, row in enumerate(cells, 1))
            sheets.append(Sheet(f"{name}#{title}", rows))
    return sheets


def _cell(value: Any) -> Cell:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value) if value == value else ""
    if isinstance(value, list):
        return " ".join(map(str, value))
    return "" if value is None else str(value).strip()
