"""What the readers of other tools' networks share: quiet libraries, and frames whose columns may be absent or empty."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

Record = dict[str, Any]


@contextmanager
def quietly() -> Iterator[None]:
    """Hide the libraries' advice to their own programmers."""
    loggers = [logging.getLogger(name) for name in ("pandapower", "pypsa")]
    levels = [logger.level for logger in loggers]
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        for logger in loggers:
            logger.setLevel(logging.ERROR)
        try:
            yield
        finally:
            for logger, level in zip(loggers, levels, strict=True):
                logger.setLevel(level)


def records(frame: Any) -> Iterator[tuple[Any, Record]]:
    return zip(frame.index.tolist(), frame.to_dict("records"), strict=True)


def number(row: Record, column: str, default: float) -> float:
    value = row.get(column)
    return float(value) if isinstance(value, int | float | np.number) and value == value else default


def flag(row: Record, column: str, default: bool) -> bool:
    value = row.get(column)
    return bool(value if isinstance(value, np.bool_) else number(row, column, default))


def text(row: Record, column: str) -> str:
    value = row.get(column)
    if isinstance(value, float):
        return f"{value:.15g}" if value == value else ""
    return str(value) if isinstance(value, str | int) else ""


def id_and_name(own_id: str, name: str) -> str:
    """Return "line 3: Coast", which goes by either part."""
    return f"{own_id}: {name}" if name and name != own_id else own_id
