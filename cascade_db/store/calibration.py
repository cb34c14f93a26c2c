"""A calibration as rows of its tables."""

import numpy as np
import polars as pl

from cascade_db.arrays import Floats, Ints
from cascade_db.grid.change import Change
from cascade_db.grid.rates import Rates
from cascade_db.outages.calibration.correlation import FittedCorrelation
from cascade_db.outages.calibration.outages import History
from cascade_db.outages.calibration.pairs import RELATIONS
from cascade_db.outages.calibration.rates import Estimate, FittedRates
from cascade_db.outages.calibration.selection import is_momentary
from cascade_db.outages.scenario import Scenario
from cascade_db.outages.terms import NAMES
from cascade_db.store.cases import descendants
from cascade_db.store.inputs import replace_inputs
from cascade_db.store.outages import load_rates
from cascade_db.store.probabilities import add_scenarios, inputs_digests
from cascade_db.store.results import store_batch
from cascade_db.store.session import Batch
from cascade_db.store.study import Study
from cascade_db.store.writer import Run


def history_rows(logged: History) -> pl.DataFrame:
    rows = pl.DataFrame({"branch_id": logged.branch + 1, "momentary": is_momentary(logged), "hours": logged.hours})
    return rows.group_by("branch_id").agg(pl.col("momentary", "hours").sum(), outages=pl.len()).sort("branch_id")


def rate_rows(outages: History, branches: Ints, rates: FittedRates) -> pl.DataFrame:
    return pl.DataFrame(
        {
            "branch_id": branches + 1,
            "outages": np.bincount(outages.branch, minlength=branches[-1] + 1)[branches],
            **_with_interval("outages_per_year", rates.per_year),
            **_with_interval("outage_hours", rates.hours),
            **_with_interval("outage_probability", rates.probability),
        }
    )


def correlation_rows(fit: FittedCorrelation, *, in_km: bool) -> dict[str, pl.DataFrame]:
    by_relation = {
        "relation": RELATIONS,
        "pairs": fit.pairs.astype(np.int64),
        "coincidences": fit.observed.value.round().astype(np.int64),
        **_with_interval("observed", fit.observed),
        "expected": fit.expected,
        "expected_if_independent": fit.expected_if_independent,
        "expected_by_paper": fit.expected_by_kernel,
        "rho": fit.rho.value,
        "low": fit.rho.low,
        "high": fit.rho.high,
    }
    terms = {
        "term": [*NAMES, "length_km" if in_km else "length_hops"],
        "value": np.r_[fit.terms.weights, fit.terms.length_km or fit.terms.length_hops or np.nan],
        "low": fit.parameters.low,
        "high": fit.parameters.high,
    }
    return {
        "calibration": pl.DataFrame(by_relation).filter(pl.col("pairs") > 0),
        "calibrated_terms": pl.DataFrame(terms, nan_to_null=True),
    }


def _with_interval(name: str, estimate: Estimate) -> dict[str, Floats]:
    return {name: estimate.value, f"{name}_low": estimate.low, f"{name}_high": estimate.high}


def store_calibration(
    study: Study,
    scenario: Scenario,
    branches: Ints,
    rates: FittedRates,
    changes: list[Change],
    rows: Batch,
    parameters: dict[str, object],
) -> None:
    case_id, fitted = study.case_id, Rates.given(rates.probability.value, rates.hours.value)
    with study.database.writing() as session:
        replace_inputs(session, case_id, changes, rates=load_rates(session, case_id).with_rows(branches, fitted))
        for member in [case_id, *(child.case_id for child in descendants(session, case_id))]:
            add_scenarios(session, member, [scenario])
        for table in rows:
            session.delete(table, case_id=case_id)
        key = {
            "scenario_id": scenario.scenario_id,
            "inputs_digest": inputs_digests(session, case_id)[scenario.scenario_id],
        }
        store_batch(session, Run(case_id, "calibrate", parameters, **key).stamped(rows))
