"""What recommend prints."""

from __future__ import annotations

from typing import TYPE_CHECKING

from cascade_db.cli.results import ASSESSED, ENERGIES, Given, compared
from cascade_db.cli.tables import Format, show

if TYPE_CHECKING:
    import polars as pl


def plan(rows: pl.DataFrame, form: Format, given: Given) -> None:
    steps = ["step", "edit", "branch_id", "label", "amount", "cost", "spent", "dispatch_cost"]
    shedding = ["shed_mw"] if rows["shed_mw"].sum() else []
    figures = ENERGIES if rows["operators"].first() != "none" else ASSESSED
    rows = compared(rows) if form == Format.table else rows
    show(rows, form, [*steps, *shedding, *figures, "benefit_per_year", "benefit_over_cost"])
