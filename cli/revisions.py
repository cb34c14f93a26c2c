"""What whatif prints of a revised grid."""

from __future__ import annotations

from typing import TYPE_CHECKING

from cascade_db import study
from cascade_db.cli import results
from cascade_db.cli.tables import Format, show_report
from cascade_db.cli.terminal import say

if TYPE_CHECKING:
    import polars as pl

SHOWN_DIFFERENCES, SHOWN_ELEMENTS = 30, 10
LEAST_CHANGE = 0.0005
"""A smaller change in a share would be printed as 0."""


def printed(rows: pl.DataFrame, form: Format, given: results.Given) -> None:
    """Print the differences, with those of outputs last; then the figures; then the shares that surely moved."""
    import polars as pl

    if form != Format.table or given["grid"] is None:
        return results.change(rows, form, given)
    differences, shares = (
        study.sql(given["database"], f"FROM {name} WHERE case_id = {rows['case_id'][0]:d}")
        for name in ("grid_changes", "share_changes")
    )
    differences = differences.sort(pl.col("field") == "output_mw", "position").select(
        "element", "field", "before", "after"
    )
    show_report({"differences": differences.head(SHOWN_DIFFERENCES)}, form)
    if len(differences) > SHOWN_DIFFERENCES:
        say(f"The table grid_changes has all {len(differences):,}.")
    print()
    results.change(rows, form, given)
    shares = shares.join(
        rows, on=("scenario_id", "profile", "operators"), how="semi", nulls_equal=True, maintain_order="left"
    )
    shares = shares.filter(pl.col("change_low") * pl.col("change_high") > 0, pl.col("change").abs() > LEAST_CHANGE)
    columns = ("scenario", "element", "before_share", "after_share", "change", "change_low", "change_high")
    leading = shares.filter(pl.int_range(pl.len()).over("scenario") < SHOWN_ELEMENTS)
    show_report({"elements_whose_share_moved_most": leading.select(columns)}, form)
