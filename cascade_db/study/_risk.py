import polars as pl

from cascade_db.notices import notices
from cascade_db.report.notes import note_layout, note_truncation
from cascade_db.store.database import Location
from cascade_db.store.scenarios import of_scenarios, paper_scenarios
from cascade_db.store.study import Study
from cascade_db.study import settings
from cascade_db.study._verb import verb
from cascade_db.wording import flag, listed, quoted


@verb(settings.Risk)
def risk(database: Location, asked: settings.Risk) -> pl.DataFrame:
    """Return the `risk` view for the chosen scenarios, storing any that are new.

    Where `estimate` has run, the rows of k = 3 also have its unbiased value and 95% interval.
    """
    study = asked.open(database)
    study.require_stable()
    scenarios = paper_scenarios(study, asked)
    rows = of_scenarios(study.read("risk"), scenarios)
    estimates = study.read("triple_estimates").select(
        "scenario_id", k=3, unbiased_mw="value", unbiased_low_mw="low", unbiased_high_mw="high"
    )
    note_layout(study, scenarios)
    if added := [
        quoted(one.name) for one in scenarios if one.hazard and one.hazard.other_count > len(study.case.elements)
    ]:
        notices.warning(
            f"Under {listed(added)} substations fail whole, and these sums leave that out. "
            f"Run `cascadedb assess`, or ingest with {flag('initiators')} substations."
        )
    _advise(study, rows)
    return rows.join(estimates, on=["scenario_id", "k"], how="left", maintain_order="left")


def _advise(study: Study, rows: pl.DataFrame) -> None:
    note_truncation(study, rows["scenario_id"])
    rows = rows.join(study.read("truncation").drop_nulls("caution"), on="scenario_id", how="anti")
    if (
        unsearched := rows.filter(pl.col("basis").is_in(["known sets only", "not searched"]))["k"]
        .unique()
        .sort()
        .to_list()
    ):
        notices.warning(
            f"No trial has found a set of k = {listed(unsearched)}, so risk there counts only the known sets. "
            "Run `cascadedb sample` or `cascadedb enumerate`."
        )
    if rows["bounds_crossed"].any():
        notices.warning("RCP is below Chao, so the N-3 bounds cross. Sample more, or run `cascadedb estimate`.")
    elif len(rows.filter(k=3, basis="heuristic bound")) and study.read("triple_rounds").is_empty():
        notices.info("The N-3 bounds are heuristics, and both can be too low. Run `cascadedb estimate` to check them.")
    bounded = rows.filter(pl.col("known_risk_mw").is_not_null(), basis="heuristic bound")
    if bounded["risk_high_mw"].has_nulls():
        notices.warning("The high N-3 risk needs the leading pair's scan. Run `cascadedb scan`.")
    if (
        missing := rows.filter(pl.col("known_risk_mw").is_null(), pl.col("basis") != "not searched")["scenario"]
        .unique(maintain_order=True)
        .to_list()
    ):
        notices.warning(
            f"Some sets have no probability under {listed(map(quoted, missing))}. Either it rests on a Python "
            "function, which must be passed again, or its correlations are not positive definite for a set."
        )
