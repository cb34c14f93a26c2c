"""The tables of one outlook that both the page and the workbook have."""

import polars as pl

from cascade_db.report.facts import TOP, first
from cascade_db.report.outlook import Outlook, is_dispatch
from cascade_db.report.ranking import ranked
from cascade_db.report.tables import Column, Table, interval
from cascade_db.report.words import action_words, amount, figure, percent, rough, signed, span, whole, with_interval

TOTALS = {
    "energy_mwh": "Energy not served {period} (MWh)",
    "blackout_mwh": "… of it in blackouts",
    "interruption_mwh": "… in smaller interruptions",
    "shortfall_mwh": "… in shortfalls (EENS)",
    "shortfall_hours": "Hours with a shortfall {period} (LOLE)",
    "cost": "Cost {period}",
    "blackouts": "Blackouts {period}",
    "customer_hours": "Customer hours without power {period}",
    "critical_mwh": "Critical load not served {period} (MWh)",
}
QUANTITIES = {
    "blackout_probability": "Chance of a blackout {when}",
    "risk_mw": "Blackouts' risk (MW)",
    "mean_lost_mw": "Mean load lost suddenly, with smaller losses (MW)",
    "cut_off_mw": "Mean load that the failures cut off (MW)",
    "cascading_mw": "Mean load that cascades add (MW)",
    "worst_shortfall_mw": "Load not served in the worst hour (MW)",
    "hours_until_50_percent_back": "Hours from then until half is back",
    "hours_until_90_percent_back": "… until 90% is back",
    "hours_until_99_percent_back": "… until 99% is back",
    "in_order_blackout_probability": "Chance of a blackout, with failures in time order",
    "in_order_risk_mw": "Risk, with failures in time order (MW)",
    "in_order_mean_lost_mw": "Mean load lost, with failures in time order (MW)",
}
CHANGE_NOTE = "Before and after come from the same draws, so the change is surer than either."
SHOWN_SIZES = (0, 2, 5, 10, 20, 30, 45, 60, 75, 99)
"""Of the 100 steps from the threshold to the load."""


def figures_table(outlook: Outlook) -> Table:
    rows = in_words(outlook, "assessment")
    columns = [Column("Figure", "words"), Column("Value", "value", amount), interval(amount)]
    note = "The blackouts' risk is their size times their chance, summed over any number of outages."
    for caveat in ("repaired correlations", "approximate correlations"):
        note += f" It rests on {caveat}." if rows["basis"].str.contains(caveat).any() else ""
    return Table("assessment", "The assessed figures", rows, columns, note)


def in_words(outlook: Outlook, relation: str) -> pl.DataFrame:
    """Name each quantity of a relation, and put those of the outlook's own period first."""
    periods = {"": outlook.period if outlook.is_hazard else "over the profile", "_per_year": "a year"}
    when = outlook.period if outlook.is_hazard else "in an hour" if outlook.has_operators else "at a random moment"
    words = {
        name + ending: text.format(period=periods[ending])
        for ending in sorted(periods, reverse=not outlook.is_hazard)
        for name, text in TOTALS.items()
    } | {name: text.format(when=when) for name, text in QUANTITIES.items()}
    order = pl.col("quantity").replace_strict({name: place for place, name in enumerate(words)}, default=None)
    return outlook[relation].with_columns(words=pl.col("quantity").replace(words)).sort(order, nulls_last=True)


def periods_table(outlook: Outlook) -> Table:
    rows = outlook["return_periods"].filter(pl.int_range(pl.len()).is_in(SHOWN_SIZES))
    columns = [Column("At least (MW)", "lost_mw", whole), Column("Once in (years)", "years", rough), interval(rough)]
    return Table("return_periods", "Return periods by size", rows, columns)


def leaders_table(outlook: Outlook) -> Table:
    columns = [Column("Element", "element"), Column("Branch", "branch_id"), Column("Share", "share", percent)]
    columns += [interval(percent), Column("Share of the blackouts' risk", "blackout_share", percent)]
    note = (
        f"The share of {outlook.shared} that goes if the element never fails. Shares overlap, as most losses take two."
    )
    return Table("element_risk", "Elements that carry the risk", outlook.leaders.head(TOP), columns, note)


def sensitivities_table(outlook: Outlook) -> Table:
    rows = ranked(outlook["sensitivities"])
    columns = [
        Column("Assumption", "assumption"),
        Column("Change", "change"),
        Column(f"Times the {first(rows).get('figure')}", "ratio", rough),
        interval(rough),
        Column("Top ten kept", "top_ten_kept", whole),
        Column("Note", "note"),
    ]
    note = "One change at a time, on paired draws. Top ten kept: how many of the ten leading elements stay among them."
    if alone := first(outlook["sensitivities"].filter(assumption="operators").drop_nulls("ratio")):
        ratio = with_interval(alone["ratio"], alone["low"], alone["high"], unit="times")
        note += f" In the paper's model, with no operators, the blackouts' risk is {ratio} as high."
    return Table("sensitivities", "Each assumption in turn", rows, columns, note)


def plan_table(steps: pl.DataFrame) -> Table:
    """Each step starts where the one before ends. A safer dispatch has alternatives, which all start from the case."""
    rows = _with_losses(steps).with_columns(action=pl.Series([action_words(step) for step in steps.to_dicts()]))
    if is_dispatch(steps):
        title, note = "A safer dispatch", "The margin is kept on the branches that carry cascades."
        costs = [Column("Dispatch cost an hour", "dispatch_cost", whole)]
    else:
        title, note = f"Plan: {_plan_words(steps)}", "The change is that of all steps so far."
        costs = [Column("Cost", "cost", amount), Column("Spent", "spent", amount)]
        rows = rows.with_columns(
            pl.coalesce(pl.col(after).shift(), before).alias(before)
            for before, after in (("energy_before_mwh", "energy_after_mwh"), ("before_mw", "after_mw"))
        )
    columns = [Column("Step", "step"), Column("Action", "action"), *costs, *_change_columns(rows)]
    return Table("plan", title, rows, columns, f"{note} {CHANGE_NOTE}")


def worth_table(steps: pl.DataFrame) -> Table:
    """Give each step's own worth, and then the whole plan's."""
    last, names = steps.row(-1, named=True), ("net_present_value", "benefit_cost_ratio", "payback_years")
    own = steps.with_columns(pl.col("step").cast(str), saving="step_benefit_per_year")
    total = steps.tail(1).select(
        *(pl.col(f"plan_{name}").alias(name) for name in (*names, "net_present_value_low", "net_present_value_high")),
        step=pl.lit("All"),
        cost="spent",
        saving_mwh=steps["saving_mwh"].sum(),
        saving="benefit_per_year",
    )
    rows = pl.concat([own, total.head(len(steps) > 1)], how="diagonal_relaxed")
    columns = [
        Column("Step", "step"),
        Column("Cost", "cost", amount),
        Column("Saves (MWh)", "saving_mwh", amount),
        Column("Saves a year", "saving", amount),
        Column("Net present value", "net_present_value", amount),
        interval(amount, "net_present_value_low", "net_present_value_high"),
        Column("Benefit over cost", "benefit_cost_ratio", amount),
        Column("Payback (years)", "payback_years", amount),
        Column("Breaks even at (a MWh)", "break_even_value", amount),
    ]
    note = "Each step is weighed after those above it."
    if last["net_present_value"] is not None:
        lives = span(*(f"{years:g}" for years in steps["life_years"].sort().gather([0, -1])))
        note += f" Present values are at a discount rate of {percent(last['discount_rate'])}, over {lives} years."
    note += " Only blackouts count." * (last["minimised"] == "blackouts")
    note += f" Savings are summed over {last['scenario_count']} scenarios." * ((last["scenario_count"] or 1) > 1)
    is_known = steps["saving_mwh"].count() and not is_dispatch(steps)
    return Table(
        "worth", f"What each step is worth: {_plan_words(steps)}", rows if is_known else rows.clear(), columns, note
    )


def whatif_table(outlook: Outlook) -> Table:
    """Only assessed changes: a sum over small sets can be far from the truth, most of all under a hazard."""
    facts, rows = outlook.facts, outlook["assessed_changes"]
    rows = rows.join(facts["recommendations"], on="case_id", how="anti").join(facts["edits"], on="case_id", how="left")
    rows = rows.filter(~pl.col("name").str.contains(r"^upgrade-\d+$") | (pl.col("case_id") == facts.case["case_id"]))
    rows = _with_losses(rows.sort("case_id"))
    columns = [Column("What-if", "name"), Column("Edits", "edits"), *_change_columns(rows)]
    columns += [Column("Cut off (MW)", "cut_off_mw", figure), Column("Note", "note")]
    return Table("whatif", "What-if cases", rows, columns, CHANGE_NOTE)


def _plan_words(steps: pl.DataFrame) -> str:
    name = steps["plan_name"][0]
    return {"scale_limit": "higher limits", "scale_outage_rate": "hardening"}.get(name.partition(",")[0], name)


def _change_columns(rows: pl.DataFrame) -> list[Column]:
    """Go by the whole energy. The paper's model, which counts only blackouts, goes by their risk."""
    shed = Column("Shed by the dispatch (MW)", "shed_mw", figure)
    if "none" in rows["operators"]:
        sizes = [Column("Risk before (MW)", "before_mw", rough), Column("Risk after (MW)", "after_mw", rough)]
        change = [Column("Change", "best_change", signed), interval(signed, "change_low", "change_high")]
        return [*sizes, *change, Column("Only sets of up to", "summed_k", whole), shed]
    return [
        Column("Not served before (MWh)", "energy_before_mwh", amount),
        Column("After (MWh)", "energy_after_mwh", amount),
        Column("Change", "energy_change", signed),
        interval(signed, "energy_change_low", "energy_change_high"),
        Column("In the blackouts' risk", "assessed_change", signed),
        Column("Customer hours after", "customer_hours_after", amount),
        Column("Critical load after (MWh)", "critical_after_mwh", amount),
        shed,
    ]


def _with_losses(rows: pl.DataFrame) -> pl.DataFrame:
    """Take the risk over all orders where there is one, and else a plan's sum over small sets. Blank losses of 0."""
    if_drawn = pl.when(pl.col("assessed_after_mw").is_not_null())
    summed = {
        name: name if name in rows.columns else None
        for name in ("risk_before_mw", "risk_after_mw", "change", "largest_k")
    }
    return rows.with_columns(
        pl.col("^(cut_off|shed)_mw$").replace(0, None),
        before_mw=if_drawn.then("assessed_before_mw").otherwise(summed["risk_before_mw"]),
        after_mw=if_drawn.then("assessed_after_mw").otherwise(summed["risk_after_mw"]),
        best_change=if_drawn.then("assessed_change").otherwise(summed["change"]),
        summed_k=if_drawn.then(None).otherwise(summed["largest_k"]),
    )
