"""The report's tables, which the terminal and the page both show."""

from dataclasses import asdict

import polars as pl

from cascade_db.report.facts import Facts
from cascade_db.report.findings import assumptions, findings


def distinct_totals(facts: Facts) -> pl.DataFrame:
    """Keep one of the scenarios that all mean independent outages, beside those that differ."""
    repeats = ((pl.col("rho0") == 0) != (pl.col("length_km") == 0)).fill_null(False)
    return facts["total_risk"].filter(~repeats | (pl.col("scenario_id") == facts.scenario_id))


def summary_tables(facts: Facts) -> dict[str, pl.DataFrame]:
    """Return the tables by name. Those of analyses that have not run are empty."""
    fits = facts["accumulation_fit"].select("k", fit="asymptote", fit_verdict="verdict")
    totals = distinct_totals(facts)
    shown = pl.col("scenario_id").is_in(totals["scenario_id"].implode()).fill_null(True)
    edits = facts["edits"].group_by("case_id").agg(edits=pl.col("detail").str.join(" "))
    return {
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
        "worst_sets": facts.top("set_risk").select("branch_ids", "lost_mw", "probability", "risk_mw"),
        "worst_branches": facts.top("branch_risk").select("branch_id", "label", "sets", "risk_mw", "share"),
        "comparisons": facts["comparisons"]
        .filter(scenario=facts.total["scenario"])
        .join(facts["recommendations"], on="case_id", how="anti", maintain_order="left")
        .join(edits, on="case_id", how="left", maintain_order="left")
        .select("name", "edits", "largest_k", "risk_before_mw", "risk_after_mw", "change", "basis"),
        "recommendations": facts["recommendations"].select(
            "scenario", "step", "edit", "branch_id", "label", "amount", "largest_k", "risk_after_mw", "change", "basis"
        ),
        "assumptions": pl.DataFrame(assumptions(facts), ["topic", "text"], orient="row"),
    }
