"""What one cell of a table can hold."""

from typing import Any

Cell = str | float
Row = tuple[int, list[Cell]]
"""A line or row number, and its cells."""

_PLACEHOLDERS = {"", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "null", "none", "-", "--", "\u2013", "\u2014"}
_ERRORS = {"#div/0!", "#name?", "#null!", "#num!", "#ref!", "#value!", "#spill!", "#calc!"}


class Percent(float):
    """A fraction that its workbook shows as a percentage: 0.002 for 0.2%."""


class UnknownFormat(float):
    """A number from a workbook whose formats cannot be read, so that it may be a `Percent`."""


def as_cell(value: Any, number: type[float] = float) -> Cell:
    if isinstance(value, int) and not isinstance(value, bool) and abs(value) >= 10**15:
        return str(value)  # an id, which a float would round
    if isinstance(value, int | float) and not isinstance(value, bool):
        return number(value) if value == value else ""
    if isinstance(value, list):
        return " ".join(map(str, value))
    return "" if value is None else str(value).strip()


def is_blank(cell: Cell) -> bool:
    """Whether the cell is empty, or stands for an empty one, as N/A does."""
    return isinstance(cell, str) and cell.casefold() in _PLACEHOLDERS


def is_error(cell: Cell) -> bool:
    """Whether the cell is what a spreadsheet shows for a formula that failed."""
    return isinstance(cell, str) and cell.casefold() in _ERRORS
