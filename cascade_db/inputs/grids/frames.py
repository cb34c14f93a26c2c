"""Reading the rows of other tools' pandas frames, where a column may be absent or empty."""

from collections.abc import Iterator
from typing import Any


def records(frame: Any) -> Iterator[tuple[Any, dict[str, Any]]]:
    return zip(frame.index.tolist(), frame.to_dict("records"), strict=True)


def number(row: dict[str, Any], column: str, default: float) -> float:
    value = row.get(column)
    return float(value) if isinstance(value, int | float) and value == value else default


def text(row: dict[str, Any], column: str) -> str:
    value = row.get(column)
    return str(value) if isinstance(value, str | int) else ""
