import polars as pl

from cascade_db.notices import notices
from cascade_db.store.database import Location
from cascade_db.study._scenarios import Names, Numbers, choose_scenarios, of_scenarios
from cascade_db.study._stored import Stored
from cascade_db.study._threats import Threats
from cascade_db.wording import listed, quoted


def risk(
    database: Location,
    *,
    case: str | None = None,
    rho0: Numbers = None,
    length_km: Numbers = None,
    scenario: Names = None,
    threats: Threats | None = None,
) -> pl.DataFrame:
    """Return the `risk` view for the chosen scenarios, storing any that are new.

    Where `estimate` has run, the rows of k = 3 also have its unbiased value and 95% interval.
    """
    stored = Stored(database, case)
    stored.require_stable()
    scenarios = choose_scenarios(stored, rho0=rho0, length_km=length_km, scenario=scenario, threats=threats)
    rows = of_scenarios(stored.read("risk"), scenarios)
    estimates = stored.read("triple_estimates").select(
        "scenario_id", k=3, unbiased_mw="value", unbiased_low_mw="low", unbiased_high_mw="high"
    )
    _advise(stored, rows)
    return rows.join(estimates, on=["scenario_id", "k"], how="left", maintain_order="left")


def _advise(stored: Stored, rows: pl.DataFrame) -> None:
    stored.note_layout()
    if unsearched := rows.filter(basis="known sets only")["k"].unique().sort().to_list():
        notices.warning(
            f"No trial has found a set of k = {listed(unsearched)}, so risk there counts only the known sets. "
            "Run `cascadedb sample` or `cascadedb enumerate`."
        )
    if rows["bounds_crossed"].any():
        notices.warning("RCP is below Chao, so the N-3 bounds cross. Sample more, or run `cascadedb estimate`.")
    elif len(rows.filter(k=3, basis="heuristic bound")) and stored.read("triple_rounds").is_empty():
        notices.info("The N-3 bounds are heuristics, and both can be too low. Run `cascadedb estimate` to check them.")
    priced = rows.filter(pl.col("known_risk_mw").is_not_null(), basis="heuristic bound")
    if priced["risk_high_mw"].has_nulls():
        notices.warning("The high N-3 risk needs the leading pair's scan. Run `cascadedb scan`.")
    if unpriced := rows.filter(pl.col("known_risk_mw").is_null())["scenario"].unique(maintain_order=True).to_list():
        notices.warning(
            f"Some sets have no probability under {listed(map(quoted, unpriced))}. Either it rests on a Python "
            "function, which must be passed again, or its correlations are not positive definite for a set."
        )
