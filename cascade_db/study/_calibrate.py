from collections.abc import Sequence

import numpy as np
import polars as pl

from cascade_db.arrays import Flags, Ints
from cascade_db.errors import CascadeError
from cascade_db.grid.change import announce
from cascade_db.grid.ends import element_ends
from cascade_db.grid.names import folded
from cascade_db.inputs.logs.coverage import covered_branches, rate_groups
from cascade_db.inputs.logs.read import OutageLog, read_log
from cascade_db.inputs.tables.sheets import source_name
from cascade_db.notices import notices
from cascade_db.outages.calibration.correlation import fit_correlation
from cascade_db.outages.calibration.pairs import RELATIONS, Pooling
from cascade_db.outages.calibration.rates import fit_rates
from cascade_db.outages.calibration.selection import select
from cascade_db.outages.scenario import Scenario
from cascade_db.outages.sites import Sites
from cascade_db.report.calibration_notes import describe_fit, describe_log
from cascade_db.store.calibration import correlation_rows, history_rows, rate_rows, store_calibration
from cascade_db.store.database import Location
from cascade_db.store.opening import require_writable
from cascade_db.store.outages import load_outage_data
from cascade_db.store.scenarios import STRONGEST
from cascade_db.store.study import Study
from cascade_db.study import settings
from cascade_db.study._verb import verb
from cascade_db.wording import as_list, listed, quoted

SCENARIO = "calibrated"
_DAY_FIRST = {None: None, "day-first": True, "month-first": False}


@verb(settings.Calibrate)
def calibrate(database: Location, asked: settings.Calibrate) -> pl.DataFrame:
    """Fit the branches' outage rates and the scenario `calibrated` to an outage log. Return `calibration`.

    The rates replace those of the ingested case, and of every case made from it.
    """
    if asked.dates not in _DAY_FIRST:
        raise CascadeError(f"--dates is {quoted(str(asked.dates))}. Choose day-first or month-first.")
    sources = as_list(asked.log)
    if not sources:
        raise CascadeError("There is no log to read. Give at least one file.")
    study = asked.open(database).ingested()
    require_writable(study.database.path)
    grid = study.case.grid
    logged = read_log(
        sources, grid, names=asked.names, since=asked.since, until=asked.until, day_first=_DAY_FIRST[asked.dates]
    )

    in_service = grid.branches.in_service
    wanted = in_service[logged.outages.branch] & ~_has_cause(logged, asked.without_cause)
    wanted &= asked.keep_overloads | ~logged.is_overload
    selection = select(
        logged.outages, wanted, keep_momentary=asked.keep_momentary, without_dependent=asked.without_dependent
    )
    coverage, is_named = logged.coverage, np.max(logged.coverage.is_named, axis=0)
    outages = selection.outages.during(coverage.edges, np.max(coverage.is_kept, axis=0))
    branches = np.flatnonzero(covered_branches(grid, is_named, len(outages)))
    if not len(outages) or len(branches) < 2:
        raise CascadeError(
            "A fit needs two branches in service, and an automatic outage of one that lasts a minute or more. "
            "Give a longer log, or pass --keep-momentary."
        )
    is_silent, groups = ~is_named[branches], rate_groups(grid)[branches]
    unseen = np.where(is_silent, min(logged.unmatched_lines / max(is_silent.sum(), 1), 1.0), 0.0)
    rates = fit_rates(outages, branches, groups, coverage.hours()[branches], unseen)

    together = selection.outages.during(coverage.edges, np.min(coverage.is_kept, axis=0))
    if not len(together):
        raise CascadeError(
            f"The files are of different lines and share no period, so no correlation can be fitted: "
            f"{logged.described}. Add the files that cover one period for all lines."
        )
    seen = unseen < 1 if (unseen < 1).sum() > 1 else np.ones(len(branches), bool)
    pooling, paper = _pooling(study, branches), STRONGEST.kernels[0]
    alike = fit_rates(together, branches[seen], groups[seen])
    fit = fit_correlation(
        together, branches[seen], alike, pooling, kernel=(paper.rho0, paper.length_km), seed=asked.seed
    )

    changes = describe_log(logged.described, logged, selection, wanted, in_service, branches)
    rows = {
        "outage_history": history_rows(logged.outages),
        "unmatched_names": logged.unmatched,
        "calibrated_rates": rate_rows(outages, branches, rates),
        **correlation_rows(fit, in_km=pooling.extent_km is not None),
    }
    parameters = vars(asked) | {
        "log": list(map(source_name, sources)),
        "since": logged.period.since,
        "until": logged.period.until,
    }
    scenario = Scenario(SCENARIO, terms=fit.terms, sites=pooling.sites)
    changes += describe_fit(fit, outages)
    store_calibration(study, scenario, branches, rates, changes, rows, parameters | {"names": None})
    announce(changes)
    notices.info(f"Every scenario now has these rates, and `{SCENARIO}` is the one that verbs take if none is named.")
    order = pl.col("relation").cast(pl.Enum(RELATIONS))
    return study.read("calibration").sort(order).drop("scenario_id", "inputs_digest", "run_id")


def _has_cause(logged: OutageLog, causes: str | Sequence[str] | None) -> Flags:
    named, known = [folded(cause) for cause in as_list(causes)], sorted(set(logged.causes.unique()) - {""})
    for cause in as_list(causes):
        if folded(cause) not in map(folded, known):
            advice = f"Choose from {listed(map(quoted, known), 40)}." if known else "The log needs a column `cause`."
            raise CascadeError(f"No automatic outage has the cause {quoted(cause)}. {advice}")
    return logged.causes.is_in([cause for cause in known if folded(cause) in named]).to_numpy()


def _pooling(study: Study, branches: Ints) -> Pooling:
    with study.database.reading() as session:
        segments_km = load_outage_data(session, study.case_id).segments_km
    extent_km = float(np.hypot(*np.ptp(segments_km[branches].reshape(-1, 2), axis=0)))
    sites = Sites.of(element_ends(study.case), len(study.case.grid.branches))
    return Pooling(sites, segments_km, extent_km if extent_km and not study.record.synthetic_layout else None)
