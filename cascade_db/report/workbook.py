"""Frames as the sheets of one Excel workbook."""

import io
from collections.abc import Container, Iterable
from pathlib import Path
from typing import Any

import polars as pl
from rustpy_xlsxwriter import Format, write_worksheets

from cascade_db.cells import flattened

ROWS_PER_SHEET = 1_048_575
"""Excel's limit, less the header."""
_LONGEST_NAME, _LONGEST_TEXT = 31, 32_767
_WIDEST = 70
_TOO_LONG = 10**15
"""Excel keeps 15 digits, so longer ids are written as text."""


def write_workbook(path: Path, frames: Iterable[tuple[str, pl.DataFrame]], for_people: Container[str] = ()) -> None:
    """Write a sheet for each named frame. A frame too long for one goes on in "name 2", and so on.

    The sheets named in `for_people` have columns as wide as their text, and numbers shown to a few digits.
    """
    sheets, widths, styles = list[Any](), dict[str, Any](), dict[str, Any]()
    for name, frame in frames:
        frame = _as_cells(frame)
        for part, start in enumerate(range(0, max(len(frame), 1), ROWS_PER_SHEET), 1):
            suffix = f" {part}" if part > 1 else ""
            title = name[: _LONGEST_NAME - len(suffix)] + suffix
            sheets.append((title, frame.slice(start, ROWS_PER_SHEET)))
            widths[title] = {column.name: _width(column, name in for_people) for column in frame}
            styles[title] = {
                column.name: _style(column) for column in frame if name in for_people and not column.dtype.is_temporal()
            }
    packed = io.BytesIO()
    try:
        write_worksheets(
            sheets,
            packed,
            freeze_panes={"general": {"row": 1}},
            datetime_format="yyyy-mm-dd hh:mm:ss",
            bold_headers=True,
            column_widths=widths,
            column_formats=styles,
            inf_value="inf",
        )
    except BaseException as error:  # rows wait in temporary files, and the writer panics if it cannot write to them
        if not isinstance(error, RuntimeError) and type(error).__name__ != "PanicException":
            raise
        raise OSError(f"its temporary files failed ({error})") from None
    path.write_bytes(packed.getbuffer())


def _as_cells(frame: pl.DataFrame) -> pl.DataFrame:
    long_ids = [name for name, kind in frame.schema.items() if kind == pl.Int64 and (frame[name] >= _TOO_LONG).any()]
    dates = frame.select(pl.selectors.datetime() | pl.selectors.date())
    too_old = [column.name for column in dates if (column.dt.year() <= 1900).any()]  # for Excel's calendar
    frame = flattened(frame.cast(dict.fromkeys(long_ids + too_old, pl.String)))
    wide_numbers = pl.selectors.by_dtype(pl.Decimal, pl.Int128)
    return frame.with_columns(pl.col(pl.String).str.head(_LONGEST_TEXT), wide_numbers.cast(pl.Float64))


def _width(column: pl.Series, is_for_people: bool) -> float:
    longest = max(map(len, column.drop_nulls()), default=0) if is_for_people and column.dtype == pl.String else 0
    return min(max(12, len(column.name), longest) + 2, _WIDEST)


def _style(column: pl.Series) -> Format:
    style = Format().set_align("top")
    if column.dtype.is_float():
        return style.set_num_format("[>=100]#,##0;[<0.001]General;0.000")
    return style.set_text_wrap() if column.dtype == pl.String else style
