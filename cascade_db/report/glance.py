"""The first screen's pictures: recovery, energy by cause and by area, and what the plan buys."""

from collections.abc import Iterator
from functools import partial

import polars as pl

from cascade_db.report.answers import causes
from cascade_db.report.figures import assessed
from cascade_db.report.outlook import Outlook, is_dispatch
from cascade_db.report.outlook_tables import (
    plan_table,
)
from cascade_db.report.panels import Panel
from cascade_db.report.words import parts_of

MOST_BARS, LEAST_BAR = 6, 0.02
"""An area has a bar of its own from this share of the energy."""
RECOVERED = 0.02
"""The curve of recovery ends once this share of the worst shortfall is left."""
SMALL = (3.4, 2.3)
"""The size of a picture on the first screen, in inches."""


def glance(outlook: Outlook) -> Iterator[Panel]:
    unit = f"MWh {outlook.period}"
    if len(hours := _until_recovered(outlook)) > 1:
        drawing, note = partial(assessed.recovery, hours=hours), "The mean load not served, with its 95% band."
        yield Panel("hazard_timeline", "Failure and recovery", note, drawing, size_inches=SMALL)
    if len(parts := causes(outlook)):
        rows = parts.with_columns(label=pl.col("cause").str.replace(" ", "\n"))
        drawing = partial(assessed.bars, rows=rows, unit=unit)
        yield Panel("energy_by_cause", "Energy not served, by cause", "With 95% intervals.", drawing, size_inches=SMALL)
    if len(areas := outlook["area_energy"].rename({"energy_mwh": "value"})) > 1:
        drawing = partial(assessed.bars, rows=_by_area(areas, outlook), unit=unit)
        yield Panel("energy_by_area", "By area", "With 95% intervals.", drawing, size_inches=SMALL)
    if outlook.plans and not is_dispatch(outlook.plans[0]):
        yield from spending(outlook, outlook.plans[0], "spending", SMALL)


def spending(outlook: Outlook, steps: pl.DataFrame, name: str, size: tuple[float, float]) -> Iterator[Panel]:
    table, label = plan_table(steps), "Blackouts' risk (MW)"
    rows = table.rows.with_columns(before="before_mw", after="after_mw", low="change_low", high="change_high")
    if outlook.has_operators:
        rows = rows.with_columns(before="energy_before_mwh", after="energy_after_mwh")
        rows, label = rows.with_columns(low="energy_change_low", high="energy_change_high"), f"MWh {outlook.period}"
    if len(rows := rows.drop_nulls("after")):
        title = "What a dearer dispatch buys" if is_dispatch(steps) else "What the plan buys"
        drawing = partial(assessed.spending, steps=rows, label=label, is_dispatch=is_dispatch(steps))
        yield Panel(name, title, f"{table.title}. With the 95% interval of the change.", drawing, size_inches=size)


def _until_recovered(outlook: Outlook) -> pl.DataFrame:
    """Leave out the timeline's long tail. Files of format 2 have no shortfall in it."""
    hours = outlook["hazard_timeline"].drop_nulls("shortfall_mw")
    is_short = pl.col("shortfall_mw") > RECOVERED * pl.max("shortfall_mw")
    return hours.filter(pl.col("hour") <= pl.col("hour").filter(is_short).max() + 1)


def _by_area(areas: pl.DataFrame, outlook: Outlook) -> pl.DataFrame:
    """Keep the areas that lose most, and put the rest in one row."""
    rows = areas.select("value", "low", "high", label=pl.format("area {}", pl.col("area").cast(str).fill_null("none")))
    named = min(MOST_BARS - 1, int((areas["share"] >= LEAST_BAR).sum()))
    if len(rows) > named + 1:
        rest = rows.slice(named).select(pl.sum("value"), label=pl.format("{} others", pl.len()))
        rows = pl.concat([rows.head(named), rest], how="diagonal")
    total = outlook.total("energy_mwh") or {"value": rows["value"].sum(), "low": None, "high": None}
    return rows.with_columns(words=pl.Series(parts_of(total, rows["value"].to_list())))
