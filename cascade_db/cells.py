"""Frames made fit for files that hold only flat cells."""

import json
from typing import Any

import polars as pl

from cascade_db.wording import CONTROLS, valid_text, without_controls


def flattened(frame: pl.DataFrame) -> pl.DataFrame:
    """Give each field of a struct its own column, put spaces between a list's items, and write the rest as JSON."""
    columns: dict[str, pl.Series] = {}
    for column in frame:
        for part in _flat_columns(column):
            name = part.name
            while name in columns or (name in frame.columns and name != column.name):
                name += "_"
            columns[name] = part
    return pl.DataFrame(columns)


def for_csv(frame: pl.DataFrame) -> pl.DataFrame:
    """Flatten a frame, so that no text can run as a spreadsheet's formula or as a terminal's code."""
    frame = flattened(frame)
    columns = [_inert(column) if column.dtype == pl.String else column for column in frame]
    titles = _inert(pl.Series(frame.columns, dtype=pl.String))
    return pl.DataFrame([column.alias(title) for column, title in zip(columns, titles, strict=True)])


def _inert(texts: pl.Series) -> pl.Series:
    if texts.str.contains(CONTROLS).any():
        texts = texts.map_elements(without_controls, pl.String)
    return texts.str.replace(r"^(\s*[=+\-@]|[\t\r])", "'${1}")


def _flat_columns(column: pl.Series) -> list[pl.Series]:
    kind = column.dtype
    if isinstance(kind, pl.Struct):
        fields = [field.alias(f"{column.name}_{field.name}") for field in column.struct.unnest()]
        return [part for field in fields for part in _flat_columns(field)]
    if isinstance(kind, pl.List | pl.Array) and (kind.inner.is_numeric() or kind.inner == pl.String):
        separator = "; " if kind.inner == pl.String else " "
        return [column.cast(pl.List(pl.String)).list.join(separator)]
    if kind.is_numeric() or kind in (pl.String, pl.Boolean, pl.Date, pl.Datetime, pl.Time):
        return [column]
    return [pl.Series(column.name, [_text(value) for value in column.to_list()], pl.String)]


def _text(value: Any) -> str | None:
    if isinstance(value, list | dict):
        return json.dumps(value, default=_text, ensure_ascii=False)
    if isinstance(value, bytes):
        return valid_text(value.decode(errors="surrogateescape"))
    return None if value is None else str(value)
