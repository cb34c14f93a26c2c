"""The workbook's first sheets, which are for people."""

from collections.abc import Callable, Iterator, Sequence

import polars as pl

from cascade_db.report.assumptions import assumptions
from cascade_db.report.facts import Facts
from cascade_db.report.outlook import Outlook, outlooks
from cascade_db.report.outlook_tables import (
    figures_table,
    leaders_table,
    periods_table,
    plan_table,
    sensitivities_table,
    whatif_table,
    worth_table,
)
from cascade_db.report.summary import first_screen
from cascade_db.report.tables import Table

SHEETS: dict[str, Callable[[Outlook], list[Table]]] = {
    "Assessed figures": lambda outlook: [figures_table(outlook)],
    "Return periods": lambda outlook: [periods_table(outlook)],
    "Riskiest elements": lambda outlook: [leaders_table(outlook)],
    "What moves the risk": lambda outlook: [sensitivities_table(outlook)],
    "Plans": lambda outlook: [plan_table(steps) for steps in outlook.plans],
    "What plans are worth": lambda outlook: [worth_table(steps) for steps in outlook.plans],
    "What-if cases": lambda outlook: [whatif_table(outlook)],
}
"""Excel takes names that differ only in letter case for the same, so none is a relation's."""


def sheets_for_people(cases: Sequence[Facts]) -> Iterator[tuple[str, pl.DataFrame]]:
    """Yield a summary of each case, then each sheet that has rows."""
    every = [outlooks(facts) for facts in cases]
    summaries = [_of_case(first_screen(own[0]), own[0].facts) for own in every]
    yield (
        "Summary",
        pl.concat(summaries).rename(lambda name: "95% interval" if name == "interval" else name.capitalize()),
    )
    for name, tables in SHEETS.items():
        parts = [_numbers(table, one) for own in every for one in own for table in tables(one) if table.has_data]
        if parts:
            rows = pl.concat(parts, how="diagonal_relaxed")
            yield name, rows.select(column for column in rows if column.count())
    lists = [_of_case(pl.DataFrame(assumptions(facts), ["Topic", "Text"], orient="row"), facts) for facts in cases]
    yield "What it rests on", pl.concat(lists)


def _of_case(rows: pl.DataFrame, facts: Facts) -> pl.DataFrame:
    return rows.select(pl.lit(facts.case["name"]).alias("Case"), pl.all())


def _numbers(table: Table, outlook: Outlook) -> pl.DataFrame:
    """Keep a table's numbers whole, with each end of an interval in a column of its own."""
    columns = [
        pl.lit(outlook.title).alias("Scenario"),
        *([pl.lit(table.title).alias("Plan")] if table.name in ("plan", "worth") else []),
    ]
    for column in table.columns:
        if column.high is None:
            columns.append(pl.col(column.name).alias(column.heading))
        else:
            columns += [pl.col(column.name).alias("95% low"), pl.col(column.high).alias("95% high")]
    return _of_case(table.rows.select(columns), outlook.facts)
