"""The one ranking of a study's assumptions, for the terminal, the first screen and the chart."""

import polars as pl

RULE = (
    "Each assumption ranks by the most that one of its changes multiplies or divides the figure. "
    "Changes that sampling error could explain come last."
)


def ranked(sensitivities: pl.DataFrame) -> pl.DataFrame:
    """Sort one assessment's rows of `sensitivities` by the RULE, and add `is_sure` and the `figure` in words.

    `ratio`, `low` and `high` become those of the whole energy where there are operators. The paper's model counts
    other energy, so the row for no operators has no place among them.
    """
    rows = sensitivities.filter(pl.col("assumption") != "operators").with_columns(figure=pl.lit("blackouts' risk"))
    if rows["energy_ratio"].count() and "none" not in rows["operators"]:
        rows = rows.with_columns(
            ratio="energy_ratio", low="energy_low", high="energy_high", figure=pl.lit("energy not served")
        )
    rows = rows.drop_nulls("ratio").with_columns(is_sure=((pl.col("low") > 1) | (pl.col("high") < 1)).fill_null(False))
    rows = rows.sort("is_sure", pl.col("ratio").log().abs(), descending=True, maintain_order=True)
    return rows.with_row_index("place").sort(pl.min("place").over("assumption"), "place").drop("place")
