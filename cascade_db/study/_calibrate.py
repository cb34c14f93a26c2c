import os
from collections.abc import Sequence
from typing import Unpack

import numpy as np
import polars as pl

from cascade_db.arrays import Flags, Ints
from cascade_db.errors import CascadeError
from cascade_db.grid.change import Change
from cascade_db.grid.ends import element_ends
from cascade_db.grid.names import folded
from cascade_db.grid.rates import Rates
from cascade_db.inputs.logs.groups import covered_branches, rate_groups
from cascade_db.inputs.logs.period import Moment
from cascade_db.inputs.logs.read import OutageLog, read_log
from cascade_db.inputs.tables.sheets import TableSource, source_name
from cascade_db.notices import notices
from cascade_db.outages.calibration.correlation import fit_correlation
from cascade_db.outages.calibration.pairs import RELATIONS, Pooling
from cascade_db.outages.calibration.rates import FittedRates, fit_rates
from cascade_db.outages.calibration.selection import select
from cascade_db.outages.scenario import Scenario
from cascade_db.outages.sites import Sites
from cascade_db.store.cases import case_record, descendants
from cascade_db.store.database import Location
from cascade_db.store.opening import require_writable
from cascade_db.store.outages import load_outage_data, load_rates
from cascade_db.store.probabilities import add_scenarios, scenario_id
from cascade_db.store.results import store_batch
from cascade_db.store.session import Batch
from cascade_db.store.writer import Run
from cascade_db.study._calibration_notes import describe_fit, describe_log
from cascade_db.study._calibration_rows import correlation_rows, history_rows, rate_rows
from cascade_db.study._inputs import announce, replace_inputs
from cascade_db.study._options import CaseOptions, Names
from cascade_db.study._scenarios import STRONGEST
from cascade_db.study._study import Study, check_seed
from cascade_db.wording import listed, quoted

SCENARIO = "calibrated"
_DAY_FIRST = {None: None, "day-first": True, "month-first": False}


def calibrate(
    database: Location,
    log: TableSource | Sequence[TableSource],
    *,
    names: TableSource | None = None,
    since: Moment | None = None,
    until: Moment | None = None,
    dates: str | None = None,
    keep_momentary: bool = False,
    without_dependent: bool = False,
    without_cause: Names = None,
    seed: int = 0,
    **options: Unpack[CaseOptions],
) -> pl.DataFrame:
    """Fit the branches' outage rates and the scenario `calibrated` to an outage log. Return `calibration`.

    `names` maps the log's names to branches. `since` and `until` are the first and last day observed, and `dates` is
    "day-first" or "month-first". The rates replace those of the ingested case, and of every case made from it.
    """
    check_seed(seed)
    if dates not in _DAY_FIRST:
        raise CascadeError(f"--dates is {quoted(str(dates))}. Choose day-first or month-first.")
    sources = list(log) if isinstance(log, Sequence) and not isinstance(log, str | os.PathLike) else [log]
    if not sources:
        raise CascadeError("There is no log to read. Give at least one file.")
    study = Study(database, **options).ingested()
    require_writable(study.database.path)
    grid = study.case.grid
    logged = read_log(sources, grid, names=names, since=since, until=until, day_first=_DAY_FIRST[dates])

    in_service = grid.branches.in_service
    wanted = in_service[logged.outages.branch] & ~_has_cause(logged, without_cause)
    selection = select(logged.for_fit, wanted, keep_momentary=keep_momentary, without_dependent=without_dependent)
    outages = selection.outages
    branches = np.flatnonzero(covered_branches(grid, logged.named, len(outages)) & in_service)
    if not len(outages) or len(branches) < 2:
        raise CascadeError(
            "A fit needs two branches in service, and an automatic outage of one that lasts a minute or more. "
            "Give a longer log, or pass --keep-momentary."
        )
    rates = fit_rates(outages, branches, rate_groups(grid)[branches])
    pooling = _pooling(study, branches)
    paper = STRONGEST.kernels[0]
    fit = fit_correlation(outages, branches, rates, pooling, kernel=(paper.rho0, paper.length_km), seed=seed)

    changes = describe_log(listed(map(source_name, sources)), logged, selection, wanted, in_service, branches)
    rows = {
        "outage_history": history_rows(logged.outages),
        "unmatched_names": logged.unmatched,
        "calibrated_rates": rate_rows(outages, branches, rates),
        **correlation_rows(fit, in_km=pooling.extent_km is not None),
    }
    parameters = {
        "log": [source_name(source) for source in sources],
        "since": logged.period.since,
        "until": logged.period.until,
        "keep_momentary": keep_momentary,
        "without_dependent": without_dependent,
        "without_cause": without_cause,
        "seed": seed,
    }
    scenario = Scenario(SCENARIO, terms=fit.terms, sites=pooling.sites)
    _store(study, scenario, branches, rates, changes + describe_fit(fit, outages), rows, parameters)
    order = pl.col("relation").cast(pl.Enum(RELATIONS))
    return study.read("calibration").sort(order).drop("scenario_id", "inputs_digest", "run_id")


def _has_cause(logged: OutageLog, causes: Names) -> Flags:
    causes = [causes] if isinstance(causes, str) else causes or []
    own = np.array([folded(cause) for cause in logged.causes])
    for cause in causes:
        if folded(cause) not in own:
            known = listed((quoted(one) for one in sorted(set(logged.causes) - {""})), 40)
            advice = f"Choose from {known}." if known else "The log needs a column `cause`."
            raise CascadeError(f"No automatic outage has the cause {quoted(cause)}. {advice}")
    return np.isin(own, [folded(cause) for cause in causes])


def _pooling(study: Study, branches: Ints) -> Pooling:
    with study.database.reading() as session:
        segments_km = load_outage_data(session, study.case_id).segments_km
    extent_km = float(np.hypot(*np.ptp(segments_km[branches].reshape(-1, 2), axis=0)))
    sites = Sites.of(element_ends(study.case), len(study.case.grid.branches))
    return Pooling(sites, segments_km, extent_km if extent_km and not study.record.synthetic_layout else None)


def _store(
    study: Study,
    scenario: Scenario,
    branches: Ints,
    rates: FittedRates,
    changes: list[Change],
    rows: Batch,
    parameters: dict[str, object],
) -> None:
    case_id = study.case_id
    with study.database.writing() as session:
        drawn = len(session.read("state_blocks"))
        fitted = Rates.given(rates.probability.value, rates.hours.value)
        replace_inputs(session, case_id, changes, rates=load_rates(session, case_id).with_rows(branches, fitted))
        for member in [case_id, *(child.case_id for child in descendants(session, case_id))]:
            add_scenarios(session, member, [scenario])
        for table in rows:
            session.delete(table, case_id=case_id)
        rows = {
            table: frame.with_columns(scenario_id=pl.lit(scenario_id(scenario), pl.Int64))
            if table in ("calibration", "calibrated_terms")
            else frame
            for table, frame in rows.items()
        }
        run = Run(case_id, "calibrate", parameters, case_record(session, case_id).inputs_digest)
        store_batch(session, run.stamped(rows))
        lost_draws = len(session.read("state_blocks")) < drawn
    announce(changes)
    if lost_draws:
        notices.warning("The all-orders draws rested on the old outage rates. Run `cascadedb assess` again.")
    notices.info(f"Every scenario now has these rates. For the correlations too, pass --scenario {SCENARIO}.")
