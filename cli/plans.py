"""What recommend prints."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from cascade_db.cli.results import Given, rounded
from cascade_db.cli.tables import Format, show, show_report

if TYPE_CHECKING:
    import polars as pl

WORDS = {
    "scale_outage_rate": "harden",
    "scale_repair": "speed_repair",
    "scale_limit": "uprate",
    "add_parallel": "parallel",
}
WORTH = ("net_present_value", "net_present_value_low", "net_present_value_high", "benefit_cost_ratio", "payback_years")


def plan(rows: pl.DataFrame, form: Format, given: Given) -> None:
    import polars as pl

    if form != Format.table:
        return show(rows, form)
    if len(rows):
        tables = {"steps": _steps(rows), "present_values": _worth(rows.unique("step", maintain_order=True))}
        is_shown = pl.all().is_not_null().any()
        shown = {
            name: table.select(one.name for one in table.select(is_shown) if one[0]) for name, table in tables.items()
        }
        show_report(shown, form)


def _steps(rows: pl.DataFrame) -> pl.DataFrame:
    """Each scenario starts from step 0, the case as it is."""
    import polars as pl

    change = "change" if rows["minimised"][0] == "blackouts" else "energy_change"
    figures = {
        "energy_mwh": ("energy_before_mwh", "energy_after_mwh"),
        "customer_hours": ("customer_hours_before", "customer_hours_after"),
        "critical_mwh": ("critical_before_mwh", "critical_after_mwh"),
    }
    if change == "change" or rows["operators"][0] == "none":
        figures["risk_mw"] = ("assessed_before_mw", "assessed_after_mw")
    before, after = ({name: pl.col(pair[side]).round_sig_figs(3) for name, pair in figures.items()} for side in (0, 1))
    steps = rows.select(
        "scenario",
        "step",
        pl.Series("action", [_action(row) for row in rows.iter_rows(named=True)]),
        *("label", "cost", "spent"),
        pl.when(pl.col("edit") == "tighten_dispatch").then("dispatch_cost"),
        pl.when(pl.sum("shed_mw") > 0).then("shed_mw"),
        **after,
        change="assessed_change" if change == "change" else change,
        change_low=f"{change}_low",
        change_high=f"{change}_high",
    )
    start = rows.filter(step=1).select("scenario", step=pl.lit(0, pl.Int32), action=pl.lit("as it is"), **before)
    steps = pl.concat([steps, start], how="diagonal").sort("scenario", "step")
    return steps.drop(["scenario"] * (rows["scenario"].n_unique() == 1))


def _action(row: dict[str, Any]) -> str:
    """Use the words of a table of options."""
    word, amount = WORDS.get(row["edit"], row["edit"]), row["amount"]
    if word in ("build", "add_unit"):
        return f"{word} {amount:,g} MW"
    if word in ("harden", "speed_repair", "uprate"):
        return f"{word} by {amount if word == 'uprate' else 1 / amount:g}"
    return f"margin {amount:.0%}" if word == "tighten_dispatch" else word


def _worth(rows: pl.DataFrame) -> pl.DataFrame:
    """Give each step's own figures, and then the whole plan's."""
    import polars as pl

    own = rows.select(pl.col("step").cast(str), *WORTH, "break_even_value", benefit_per_year="step_benefit_per_year")
    whole = rows.tail(1).select("benefit_per_year", step=pl.lit("plan"), **{name: f"plan_{name}" for name in WORTH})
    table = rounded(pl.concat([own, whole], how="diagonal"), WORTH[:3]).rename({WORTH[1]: "low", WORTH[2]: "high"})
    table = table.select("step", "benefit_per_year", pl.exclude("step", "benefit_per_year"))
    table = table.with_columns(pl.col("benefit_per_year", "break_even_value", *WORTH[3:]).round_sig_figs(3))
    return table.filter(pl.any_horizontal(pl.exclude("step").is_not_null()))
