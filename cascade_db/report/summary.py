"""The tables that `report` returns, and the terminal shows."""

from dataclasses import asdict

import polars as pl

from cascade_db.report.answers import answers
from cascade_db.report.assumptions import assumptions, warnings
from cascade_db.report.facts import Facts
from cascade_db.report.findings import findings
from cascade_db.report.outlook import Outlook, distinct_totals, outlooks

_ASSESSED = ("assessed_before_mw", "assessed_after_mw", "assessed_change", "change_low", "change_high")


def first_screen(outlook: Outlook) -> pl.DataFrame:
    rows = [("Scenario", outlook.title, "", "", "")]
    rows += [(one.topic, one.value, one.interval, one.text, one.command) for one in answers(outlook)]
    rows += [("Warning", "", "", text, "") for text in warnings(outlook)]
    return pl.DataFrame(rows, ["topic", "value", "interval", "text", "command"], orient="row")


def summary_tables(facts: Facts) -> dict[str, pl.DataFrame]:
    """Return the tables by name. Those of analyses that have not run are empty."""
    fits = facts["accumulation_fit"].select("k", fit="asymptote", fit_verdict="verdict")
    totals = distinct_totals(facts)
    shown = pl.col("scenario_id").is_in(totals["scenario_id"].implode()).fill_null(True)
    return {
        "summary": first_screen(outlooks(facts)[0]),
        "assessment": facts["assessment"],
        "findings": pl.DataFrame([asdict(finding) for finding in findings(facts)]),
        "sampling": facts["sampling"].select("scheme", "seed", "trials", "aborted", "simulations"),
        "set_sizes": facts["set_sizes"]
        .filter(pl.col("k") <= 5)
        .join(fits, on="k", how="left", maintain_order="left")
        .select("k", "known", "found", "n1", "n2", "chao", "rcp", "fit", "fit_verdict", "exact"),
        "leading_pair": facts["leading_pair"].drop("case_id"),
        "risk": totals.select(
            "scenario", "known_risk_mw", "risk_low_mw", "risk_high_mw", "multiple", "n3_share_low", "basis"
        ),
        "estimates": facts["estimates"]
        .filter(shown, pl.col("basis") != "exact", pl.col("quantity") != "n3_risk_mw")
        .select("quantity", "scenario", "value", "low", "high", "basis"),
        "worst_sets": facts.top("set_risk").select("branch_ids", "elements", "lost_mw", "probability", "risk_mw"),
        "worst_branches": facts.top("branch_risk").select("branch_id", "label", "sets", "risk_mw", "share"),
        "comparisons": facts["comparisons"]
        .filter(scenario=facts.total["scenario"])
        .join(facts["recommendations"], on="case_id", how="anti", maintain_order="left")
        .join(facts["edits"], on="case_id", how="left", maintain_order="left")
        .select(
            "name",
            "edits",
            "largest_k",
            "risk_before_mw",
            "risk_after_mw",
            "change",
            "basis",
            *_ASSESSED,
            "cut_off_mw",
            "shed_mw",
        ),
        "recommendations": facts["recommendations"].select(
            *("scenario", "step", "edit", "branch_id", "label", "amount", "largest_k", "risk_after_mw", "change"),
            *("basis", "plan_name", "spent", "risk_before_mw", *_ASSESSED),
            *("energy_before_mwh", "energy_after_mwh", "benefit_per_year", "plan_net_present_value"),
        ),
        "assumptions": pl.DataFrame(assumptions(facts), ["topic", "text"], orient="row"),
    }
