"""Each bus's customers, their value of lost load, and whether its load is critical, from a user's table."""

import re

import numpy as np
import polars as pl

from cascade_db.arrays import Floats
from cascade_db.grid.change import Change
from cascade_db.grid.model import Grid
from cascade_db.inputs.problems import Problems
from cascade_db.inputs.tables.cells import is_blank
from cascade_db.inputs.tables.keys import BUS, bus_of_rows
from cascade_db.inputs.tables.sheets import TableSource
from cascade_db.inputs.tables.table import Table, read_table
from cascade_db.wording import counted, quoted

_COUNT = ("customers", "customercount", "numberofcustomers", "noofcustomers", "customersserved", "numcustomers")
_CRITICAL = ("critical", "iscritical", "criticalload")
_VALUE = re.compile(r"(?:valueoflostload|voll)(?:usd|eur|gbp|aud|cad|nzd|chf)?(?:(?:per)?([km])wh)?")
_ANSWERS = dict.fromkeys(("yes", "y", "true", "1", "x", "critical"), True) | dict.fromkeys(
    ("no", "n", "false", "0"), False
)


def read_customers(source: TableSource, grid: Grid) -> tuple[pl.DataFrame, list[Change]]:
    """Return rows of `bus_customers`, without their case. What is not given is null."""
    table = read_table(source, _fits, "a bus column, with any of customers, value_of_lost_load and critical")
    problems = Problems()
    buses, counts = bus_of_rows(table, grid, problems), _amounts(table, table.find(_COUNT), problems)
    value = next(filter(None, map(_VALUE.fullmatch, table.keys)), None)
    values = _amounts(table, table.find([value[0]] if value else []), problems)
    rows = pl.DataFrame(
        {
            "bus_id": grid.buses.bus_id[buses],
            "customers": counts,
            "value_of_lost_load": values * (1000 if value and value[1] == "k" else 1),
            "is_critical": _answers(table, table.find(_CRITICAL), problems),
        },
        nan_to_null=True,
    )
    problems.raise_any()
    notes = [f"Customers of {counted(len(rows), 'bus')} are from {table.name}.", *table.unused_notes()]
    changes = [Change("customers", len(rows), note) for note in notes]
    uncounted = np.setdiff1d(np.flatnonzero(grid.buses.load_mw > 0), buses[np.isfinite(counts)])
    if len(uncounted) and np.isfinite(counts).any():
        note = f"Customer hours omit {counted(len(uncounted), 'bus')} with load, which {table.name} gives no count."
        changes.append(Change("customers", len(uncounted), note, warning=True))
    return rows, changes


def _fits(keys: set[str]) -> bool:
    return bool(keys & set(BUS)) and any(key in _COUNT + _CRITICAL or _VALUE.fullmatch(key) for key in keys)


def _amounts(table: Table, column: int | None, problems: Problems) -> Floats:
    if column is None:
        return np.full(len(table), np.nan)
    values, title = table.amounts(column, problems), table.header[column]
    problems.add_rows(values < 0, table.place, lambda row: f"{title} is {values[row]:g}", "Give 0 or more.")
    return values


def _answers(table: Table, column: int | None, problems: Problems) -> pl.Series:
    if column is None:
        return pl.Series([None] * len(table), dtype=pl.Boolean)
    texts = ["no" if is_blank(text) else text for text in table.texts(column)]
    answers = pl.Series([_ANSWERS.get(text.casefold()) for text in texts], dtype=pl.Boolean)
    problems.add_rows(
        answers.is_null().to_numpy(), table.place, lambda row: f"critical is {quoted(texts[row])}", "Give yes or no."
    )
    return answers
