"""The cells of a table are text, whatever kind of file they come from."""

from datetime import datetime, timedelta
from typing import Any

import polars as pl

Row = tuple[int, list[str]]
"""A line or row number, and its cells."""

_PLACEHOLDERS = {"", "na", "n/a", "n/e", "n.a.", "#n/a", "<na>", "nan", "null", "none", "-", "--", "\u2013", "\u2014"}
_ERRORS = {"#div/0!", "#name?", "#null!", "#num!", "#ref!", "#value!", "#spill!", "#calc!"}


def as_cell(value: Any) -> str:
    if isinstance(value, datetime) and (value.year, value.month) == (1900, 1):  # how a workbook holds 24:00 or 30:00
        value -= datetime(1899, 12, 31, tzinfo=value.tzinfo)
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    if isinstance(value, datetime):
        return str(value).removesuffix(" 00:00:00")
    if isinstance(value, float):
        return str(value).removesuffix(".0") if value == value else ""
    if isinstance(value, list):
        return " ".join(map(str, value))
    return "" if value is None else str(value).strip()


def is_blank(cell: str) -> bool:
    """Whether the cell is empty, or stands for an empty one, as N/A does."""
    return cell.lower() in _PLACEHOLDERS


def blanks(cells: pl.Series) -> pl.Series:
    return cells.str.contains(f"(?i)^({'|'.join(map(pl.escape_regex, _PLACEHOLDERS))})$")


def is_error(cell: str) -> bool:
    """Whether the cell is what a spreadsheet shows for a formula that failed."""
    return cell.lower() in _ERRORS
