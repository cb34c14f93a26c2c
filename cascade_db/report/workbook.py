"""Frames as the sheets of one Excel workbook."""

import io
from collections.abc import Container, Iterable
from pathlib import Path
from tempfile import TemporaryDirectory

import polars as pl
import xlsxwriter

from cascade_db.cells import flattened

ROWS_PER_SHEET = 1_048_575
"""Excel's limit, less the header."""
_LONGEST_NAME, _LONGEST_TEXT = 31, 32_767
_WIDEST = 70
_TOO_LONG = 10**15
"""Excel keeps 15 digits, so longer ids are written as text."""

_OPTIONS = {
    "constant_memory": True,
    "strings_to_formulas": False,
    "strings_to_urls": False,
    "nan_inf_to_errors": True,
    "remove_timezone": True,
    "default_date_format": "yyyy-mm-dd hh:mm:ss",
}


def write_workbook(path: Path, frames: Iterable[tuple[str, pl.DataFrame]], for_people: Container[str] = ()) -> None:
    """Write a sheet for each named frame. A frame too long for one goes on in "name 2", and so on.

    The sheets named in `for_people` have columns as wide as their text, and numbers shown to a few digits.
    """
    packed = io.BytesIO()  # a zip file that fails on a full disk fails again when it is collected
    with TemporaryDirectory() as folder, xlsxwriter.Workbook(packed, _OPTIONS | {"tmpdir": folder}) as book:
        bold = book.add_format({"bold": True})
        for name, frame in frames:
            long_ids = [
                name for name, kind in frame.schema.items() if kind == pl.Int64 and (frame[name] >= _TOO_LONG).any()
            ]
            frame = flattened(frame.cast(dict.fromkeys(long_ids, pl.String)))
            frame = frame.with_columns(pl.col(pl.String).str.head(_LONGEST_TEXT))
            for part, start in enumerate(range(0, max(len(frame), 1), ROWS_PER_SHEET), 1):
                suffix = f" {part}" if part > 1 else ""
                sheet = book.add_worksheet(name[: _LONGEST_NAME - len(suffix)] + suffix)
                # Left to itself, the library reads text such as {=1+1} as an array formula.
                sheet.add_write_handler(str, lambda sheet, *cell: sheet.write_string(*cell))
                sheet.freeze_panes(1, 0)
                for position, column in enumerate(frame.columns):
                    width, style = max(11, len(column) + 2), None
                    if name in for_people:
                        width, style = _readable(book, frame[column], width)
                    sheet.set_column(position, position, width, style)
                sheet.write_row(0, 0, frame.columns, bold)
                for number, row in enumerate(frame.slice(start, ROWS_PER_SHEET).iter_rows(), 1):
                    sheet.write_row(number, 0, row)
    path.write_bytes(packed.getbuffer())


def _readable(book: xlsxwriter.Workbook, column: pl.Series, least_width: int) -> tuple[int, object]:
    style: dict[str, object] = {"valign": "top"}
    if column.dtype == pl.String:
        longest = max((len(text) + 2 for text in column.drop_nulls()), default=0)
        return min(max(least_width, longest), _WIDEST), book.add_format(style | {"text_wrap": True})
    if column.dtype.is_float():
        style["num_format"] = "[>=100]#,##0;[<0.001]General;0.000"
    return max(least_width, 14), book.add_format(style)
