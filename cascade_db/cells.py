"""Frames made fit for files that hold only flat cells."""

import polars as pl


def flattened(frame: pl.DataFrame) -> pl.DataFrame:
    """Turn each list into space-separated text, and each struct into one column per field."""
    columns = []
    for name, dtype in frame.schema.items():
        if isinstance(dtype, pl.Struct):
            columns.append(pl.col(name).struct.unnest().name.prefix(f"{name}_"))
        elif isinstance(dtype, pl.List):
            columns.append(pl.col(name).cast(pl.List(pl.String)).list.join(" "))
        else:
            columns.append(pl.col(name))
    return frame.select(columns)


def for_csv(frame: pl.DataFrame) -> pl.DataFrame:
    """Flatten a frame, and put an apostrophe before text that a spreadsheet would run as a formula."""
    return flattened(frame).with_columns(pl.col(pl.String).str.replace(r"^(\s*[=+\-@]|[\t\r])", "'${1}"))
