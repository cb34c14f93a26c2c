"""Tables for people: headings in words, and each figure beside its interval."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import polars as pl

from cascade_db.report.words import span

HALF_WIDTH = 52
"""A table with more characters in a row takes the whole width of the page."""


@dataclass(frozen=True)
class Column:
    heading: str
    name: str
    write: Callable[[Any], str] = str
    high: str | None = None
    """Makes the column an interval, from `name` to this."""
    is_code: bool = False

    @property
    def is_number(self) -> bool:
        return self.write is not str

    def cell(self, row: dict[str, Any]) -> str:
        if row[self.name] is None:
            return "–"
        low = self.write(row[self.name])
        return low if self.high is None else span(low, self.write(row[self.high]))


def interval(write: Callable[[Any], str], low: str = "low", high: str = "high") -> Column:
    return Column("95% interval", low, write, high)


@dataclass(frozen=True)
class Table:
    """One with no rows is left out, or becomes one line if it has a command."""

    name: str
    title: str
    rows: pl.DataFrame
    columns: Sequence[Column]
    note: str = ""
    command: str = ""

    @property
    def has_data(self) -> bool:
        return len(self.rows) > 0

    @property
    def is_wide(self) -> bool:
        widths = [max(map(len, cells)) for cells in zip(*self.cells, strict=True)]
        return len(widths) > 5 or sum(widths) > HALF_WIDTH

    @property
    def shown(self) -> list[Column]:
        return [column for column in self.columns if self.rows[column.name].count()]

    @property
    def cells(self) -> list[list[str]]:
        return [[column.cell(row) for column in self.shown] for row in self.rows.iter_rows(named=True)]
