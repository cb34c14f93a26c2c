"""Results, on stdout."""

from __future__ import annotations

import json
import math
import re
import sys
from collections.abc import Mapping, Sequence
from enum import StrEnum
from typing import TYPE_CHECKING, Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from cascade_db.cli.terminal import display, plain, say

if TYPE_CHECKING:
    import polars as pl

MOST_ROWS = 5000
"""In a table for the eye. CSV and JSON have every row."""
PIPED_WIDTH = 400
_SHARES = re.compile(r"(\w+_)?(share|change)(_low|_high|_found)?|worst_loading|chance")


class Format(StrEnum):
    table = "table"
    csv = "csv"
    json = "json"


def show(rows: pl.DataFrame, form: Format, columns: Sequence[str] | None = None) -> None:
    """Print every column as CSV or JSON. A table has only `columns`, less those that are empty."""
    display.clear()
    if form == Format.csv:
        from cascade_db.cells import for_csv

        sys.stdout.write(for_csv(rows).write_csv() if rows.width else "")
    elif form == Format.json:
        print(_json(rows.to_dicts()))
    elif rows.width:
        if columns:
            rows = rows.select(name for name in columns if rows.is_empty() or rows[name].is_not_null().any())
        _stdout().print(_table(rows.head(MOST_ROWS)))
        if len(rows) > MOST_ROWS:
            say(f"These are the first {MOST_ROWS:,} of {len(rows):,} rows. For all, pass --format csv.", "yellow")


def show_report(tables: Mapping[str, pl.DataFrame], form: Format) -> None:
    """Print all tables, or as CSV only the risk table."""
    display.clear()
    if form == Format.csv:
        show(tables["risk"], form)
    elif form == Format.json:
        print(_json({name: rows.to_dicts() for name, rows in tables.items()}))
    else:
        out = _stdout()
        for name, rows in tables.items():
            if len(rows):
                out.print(plain(f"\n{name.replace('_', ' ').capitalize()}", "bold underline"))
                if "text" not in rows.columns:
                    show(rows, form, rows.columns)
                    continue
                for row in rows.iter_rows(named=True):
                    out.print(_sentence(row), soft_wrap=True)


def _sentence(row: dict[str, Any]) -> Text:
    aside = row.get("basis") or row.get("interval")
    value = f"{row['value']}{f' ({aside})' if aside else ''}. " if row.get("value") else ""
    command = f" Run: {row['command']}" if row.get("command") else ""
    return Text.assemble(plain(f"{row['topic']}: ", "bold"), plain((value + row["text"] + command).rstrip()))


def _stdout() -> Console:
    return Console(highlight=False, width=None if sys.stdout.isatty() else PIPED_WIDTH)


def _table(rows: pl.DataFrame) -> Table:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 0, 0, 1))
    for name, kind in rows.schema.items():
        table.add_column(plain(name), justify="right" if kind.is_numeric() else "left", overflow="fold")
    for row in rows.iter_rows(named=True):
        table.add_row(*(plain(_written(name, value)) for name, value in row.items()))
    return table


def _written(name: str, value: Any) -> str:
    if isinstance(value, float):
        if _SHARES.fullmatch(name):
            return f"{value:.1%}"
        return f"{value:,.3f}".rstrip("0").rstrip(".") if 100 <= abs(value) < 1e15 else f"{value:.6g}"
    if isinstance(value, list):
        return (" + " if name == "elements" else " ").join(_written(name, item) for item in value)
    return "" if value is None else str(value)


def _json(value: Any) -> str:
    def finite(item: Any) -> Any:
        if isinstance(item, dict):
            return {key: finite(inner) for key, inner in item.items()}
        if isinstance(item, list):
            return [finite(inner) for inner in item]
        return None if isinstance(item, float) and not math.isfinite(item) else item

    return json.dumps(finite(value), default=lambda item: float(item) if hasattr(item, "__float__") else str(item))
