import os
from collections.abc import Sequence
from typing import Unpack

import polars as pl

from cascade_db.assessment.plan import Plan
from cascade_db.assessment.rounds import Searches
from cascade_db.compute.deadlines import Duration
from cascade_db.errors import CascadeError
from cascade_db.inputs.profiles.read import ProfileSource, read_profile
from cascade_db.notices import notices
from cascade_db.outages.scenario import Scenario
from cascade_db.prepare.recipe import check_positive
from cascade_db.search.likely import with_likely_sets
from cascade_db.signatures import spelled_out
from cascade_db.store.database import Location
from cascade_db.store.locks import lock
from cascade_db.store.opening import require_writable
from cascade_db.store.probabilities import scenario_id
from cascade_db.study._assess_notes import note_assumptions, note_findings
from cascade_db.study._estimate_states import estimate_states, note_precision, state_plans
from cascade_db.study._goal import Goal
from cascade_db.study._hazard_results import add_hazard_results
from cascade_db.study._hour_checks import with_checked_hours
from cascade_db.study._options import StudyOptions
from cascade_db.study._points import (
    Points,
    enumerate_if_cheap,
    sample_if_needed,
    search_hours,
    store_profile,
    stored_search,
)
from cascade_db.study._scenarios import choose_scenarios, fill_function_probabilities, of_scenarios, usual_scenarios
from cascade_db.study._sensitivity import add_sensitivities
from cascade_db.study._study import Study, check_seed
from cascade_db.wording import valid_text

QUANTITIES = ("blackout_probability", "risk_mw", "mean_lost_mw", "blackouts_per_year", "lost_mw_per_year")

Profiles = ProfileSource | Sequence[ProfileSource] | None


@spelled_out
def assess(
    database: Location,
    *,
    profile: Profiles = None,
    available: Profiles = None,
    dispatch: str | None = None,
    restoration_hours: float | None = None,
    value_of_lost_load: float | None = None,
    sensitivity: bool = False,
    precision: float | None = None,
    time: Duration = None,
    repair_correlations: bool = False,
    seed: int = 0,
    **options: Unpack[StudyOptions],
) -> pl.DataFrame:
    """State how often blackouts come, how large and how costly they are, and how sure that is. Returns `assessment`.

    It runs whatever search it needs, and adds to the stored draws until each 95% interval is within `precision` of
    its value, or `time` is up. With neither, it aims at 5%; with no `time`, it stops within an hour. The scenario is
    the calibrated one if there is one, and otherwise independence beside the paper's strongest correlation.
    """
    check_seed(seed)
    check_costing(restoration_hours, value_of_lost_load)
    goal, study = Goal.of(precision, time), Study(database, **options)
    require_writable(study.database.path)
    points = read_points(study, profile, available, dispatch)
    with lock(study.database.path, f"estimating {study.record.name}"):
        scenarios = choose_scenarios(study, default=usual_scenarios(study))
        plans = state_plans(points, scenarios, seed, repair=repair_correlations)
        _store_settings(points, scenarios, restoration_hours, value_of_lost_load)
        searches = search(points, plans[0], goal.part(3).deadline)
        checked_by = goal.part(3).deadline
        plans = [with_checked_hours(points, plan, checked_by) for plan in plans]
        fill_function_probabilities(study, scenarios)
        of_changes = dict(searches)
        for done, plan in enumerate(plans):
            own = goal.part(len(plans) - done)
            aimed = with_likely_sets(plan, searches, own.part(4).deadline)
            estimate_states(points, plan, aimed, own.part(1 + sensitivity), QUANTITIES)
            add_hazard_results(points, scenarios[done])
            if sensitivity:
                of_changes.update(aimed)
                add_sensitivities(points, plan, of_changes, own)
            plan.variants[0].outages.dependence.release()
    rows = points.of(of_scenarios(study.read("assessment"), scenarios))
    note_findings(points, scenarios, rows)
    note_precision(rows, goal)
    note_assumptions(points, scenarios, restoration_hours, value_of_lost_load)
    return rows


def check_costing(restoration_hours: float | None, value_of_lost_load: float | None) -> None:
    if restoration_hours is not None:
        check_positive("--restoration-hours", restoration_hours)
    if value_of_lost_load is not None and not 0 < value_of_lost_load < float("inf"):
        raise CascadeError(f"--value-of-lost-load is {value_of_lost_load:g}. Give the cost of one MWh, above 0.")


def read_points(study: Study, profile: Profiles, available: Profiles, dispatch: str | None) -> Points:
    sources = [
        (option, source)
        for option, given in (("--profile", profile), ("--available", available))
        for source in (given if isinstance(given, list | tuple) else [] if given is None else [given])
    ]
    if not sources:
        if dispatch is not None:
            raise CascadeError("--dispatch is for the hours of a profile. Give --profile too, or leave it out.")
        study.require_stable()
        return Points(study)
    words = [valid_text(word) for pair in sources for word in pair if isinstance(word, str | os.PathLike)]
    arguments = words + (["--dispatch", dispatch] if dispatch else []) if len(words) == 2 * len(sources) else None
    points = Points(study, read_profile(profile, available, study.case.grid), dispatch, arguments)
    assert points.profile
    for note in points.profile.notes:
        notices.warning(note)
    points.hours  # noqa: B018  (refuses an unknown rule before anything is stored)
    return points


def search(points: Points, plan: Plan, deadline: float) -> Searches:
    """Find malignancies to aim the draws at, going on from those that are stored."""
    if points.profile:
        searches = search_hours(points, plan, deadline)
        store_profile(points)
        return searches
    with points.study.searching() as workers:
        enumerate_if_cheap(points.study, workers, deadline)
    sample_if_needed(points.study, deadline)
    return stored_search(points.study)


def _store_settings(
    points: Points, scenarios: Sequence[Scenario], restoration_hours: float | None, value_of_lost_load: float | None
) -> None:
    study = points.study
    settings = {"restoration_hours": restoration_hours, "value_of_lost_load": value_of_lost_load}
    with study.database.writing() as session:  # this also takes in any draws that wait on disk
        for scenario in scenarios:
            key = {"case_id": study.case_id, "scenario_id": scenario_id(scenario), "profile_digest": points.digest}
            row = {**key, **settings, "inputs_digest": study.record.inputs_digest}
            session.replace("assessment_settings", pl.DataFrame([row]), **key)
