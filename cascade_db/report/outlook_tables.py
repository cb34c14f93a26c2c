"""The tables of one outlook that both the page and the workbook have."""

import polars as pl

from cascade_db.report.facts import TOP
from cascade_db.report.outlook import Outlook, is_dispatch
from cascade_db.report.tables import Column, Table, interval
from cascade_db.report.words import action_words, figure, percent, rough, signed, whole

QUANTITIES = {
    "blackouts_per_year": "Blackouts a year",
    "energy_mwh_per_year": "Energy not served (MWh a year)",
    "cost_per_year": "Cost a year",
    "blackout_probability": "Chance of a blackout {when}",
    "risk_mw": "Risk (MW)",
    "mean_lost_mw": "Mean load lost, with smaller losses (MW)",
    "cut_off_mw": "Mean load that the failures cut off (MW)",
    "cascading_mw": "Mean load that cascades add (MW)",
    "in_order_blackout_probability": "Chance of a blackout, with failures in time order",
    "in_order_risk_mw": "Risk, with failures in time order (MW)",
    "in_order_mean_lost_mw": "Mean load lost, with failures in time order (MW)",
}
SHOWN_SIZES = (0, 2, 5, 10, 20, 30, 45, 60, 75, 99)
"""Of the 100 steps from the threshold to the load."""


def figures_table(outlook: Outlook) -> Table:
    when = "in the event" if outlook.is_hazard else "at a random moment"
    rows = outlook["assessment"].with_columns(words=quantity_words(when))
    if not outlook.is_hazard:
        rows = rows.filter(pl.col("quantity") != "mean_lost_mw")
    columns = [Column("Figure", "words"), Column("Value", "value", rough), interval(rough)]
    note = f"Risk is the load that blackouts are expected to have cut off {when}, with any number of outages."
    for caveat in ("repaired correlations", "approximate correlations"):
        note += f" It rests on {caveat}." if rows["basis"].str.contains(caveat).any() else ""
    return Table("assessment", "The assessed figures", rows, columns, note)


def periods_table(outlook: Outlook) -> Table:
    rows = outlook["return_periods"].filter(pl.int_range(pl.len()).is_in(SHOWN_SIZES))
    columns = [Column("At least (MW)", "lost_mw", whole), Column("Once in (years)", "years", rough), interval(rough)]
    return Table("return_periods", "Return periods by size", rows, columns)


def leaders_table(outlook: Outlook) -> Table:
    columns = [Column("Element", "element"), Column("Branch", "branch_id"), Column("Share", "share", percent)]
    note = "The share of the risk that goes if the element never fails. Shares overlap, as most blackouts take two."
    rows = outlook.leaders.head(TOP)
    return Table("element_risk", "Elements that carry the risk", rows, [*columns, interval(percent)], note)


def sensitivities_table(outlook: Outlook) -> Table:
    columns = [
        Column("Assumption", "assumption"),
        Column("Change", "change"),
        Column("Times the risk", "ratio", rough),
        interval(rough),
        Column("Top ten kept", "top_ten_kept", whole),
        Column("Note", "note"),
    ]
    note = "One change at a time, on paired draws. Top ten kept: how many of the ten leading elements stay among them."
    return Table("sensitivities", "Each assumption in turn", outlook["sensitivities"], columns, note)


def plan_table(steps: pl.DataFrame) -> Table:
    last = steps.row(-1, named=True)
    if is_dispatch(steps):
        title, note = "A safer dispatch", "The margin is kept on the branches that carry cascades."
    else:
        kind = {"scale_limit": "Plan: higher limits", "scale_outage_rate": "Plan: hardening"}
        title = kind.get(last["plan_name"].partition(",")[0], f"Plan: {last['plan_name']}")
        note = "Each row includes those above it."
    columns = [
        Column("Step", "step"),
        Column("Action", "action"),
        Column("Spent", "spent", figure),
        *([Column("Dispatch cost an hour", "dispatch_cost", whole)] if is_dispatch(steps) else []),
        *_change_columns(steps),
        Column("Benefit a year", "benefit_per_year", rough),
        Column("Benefit over cost", "benefit_over_cost", rough),
    ]
    rows = _with_losses(steps).with_columns(action=pl.Series([action_words(step) for step in steps.to_dicts()]))
    return Table("plan", title, rows, columns, f"{note} {_change_note(steps)}")


def whatif_table(outlook: Outlook) -> Table:
    facts, drawn = outlook.facts, outlook["assessed_changes"]
    summed = outlook["comparisons"].head(0 if outlook.profile else len(facts["comparisons"]))
    rows = pl.concat([drawn, summed.join(drawn, on="case_id", how="anti")], how="diagonal_relaxed")
    rows = rows.join(facts["recommendations"], on="case_id", how="anti").join(facts["edits"], on="case_id", how="left")
    rows = rows.filter(~pl.col("name").str.contains(r"^upgrade-\d+$") | (pl.col("case_id") == facts.case["case_id"]))
    columns = [Column("What-if", "name"), Column("Edits", "edits"), *_change_columns(rows), Column("Note", "note")]
    return Table("whatif", "What-if cases", _with_losses(rows.sort("case_id")), columns, _change_note(rows))


def quantity_words(when: str) -> pl.Expr:
    return pl.col("quantity").replace({name: words.format(when=when) for name, words in QUANTITIES.items()})


def _change_columns(rows: pl.DataFrame) -> list[Column]:
    return [
        Column("Risk before (MW)", "before_mw", rough),
        Column("Risk after (MW)", "after_mw", rough),
        Column("Change", "best_change", signed),
        interval(signed, "change_low", "change_high"),
        Column("Only sets of up to", "summed_k", whole),
        *([Column("Cut off (MW)", "cut_off_mw", figure)] if "cut_off_mw" in rows.columns else []),
        Column("Shed by the dispatch (MW)", "shed_mw", figure),
    ]


def _with_losses(rows: pl.DataFrame) -> pl.DataFrame:
    """Take the risk over all orders where there is one, and else the sum over small sets. Blank the losses of 0."""
    if_drawn = pl.when(pl.col("assessed_after_mw").is_not_null())
    return rows.with_columns(
        pl.col("^(cut_off|shed)_mw$").replace(0, None),
        before_mw=if_drawn.then("assessed_before_mw").otherwise("risk_before_mw"),
        after_mw=if_drawn.then("assessed_after_mw").otherwise("risk_after_mw"),
        best_change=if_drawn.then("assessed_change").otherwise("change"),
        summed_k=if_drawn.then(None).otherwise("largest_k"),
    )


def _change_note(rows: pl.DataFrame) -> str:
    note = (
        "Before and after come from the same fresh draws, so the change is surer than either. "
        "The risk before differs from the assessed one only by sampling error."
    )
    shedding = " Load that a dispatch sheds is a certain loss, so a cut that rests on it is not shown as a change."
    return (note if rows["assessed_after_mw"].count() else "") + (shedding if rows["shed_mw"].sum() else "")
