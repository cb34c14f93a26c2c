from typing import Unpack

import polars as pl

from cascade_db.compute.deadlines import Duration
from cascade_db.notices import notices
from cascade_db.outages.scenario import PAPER_SCENARIOS
from cascade_db.search.likely import with_likely_sets
from cascade_db.signatures import spelled_out
from cascade_db.store.database import Location
from cascade_db.store.locks import lock
from cascade_db.study._enumerate import enumerate_up_to
from cascade_db.study._estimate_states import estimate_states, note_precision, state_plans
from cascade_db.study._estimate_triples import estimate_triples
from cascade_db.study._goal import Goal
from cascade_db.study._options import StudyOptions
from cascade_db.study._points import Points, enumerate_if_cheap, sample_if_needed, stored_search
from cascade_db.study._scenarios import STRONGEST, choose_scenarios, fill_function_probabilities, of_scenarios
from cascade_db.study._study import Study, check_seed

TRIPLE_ROUNDS_BEFORE_STATES = 1
"""All-orders draws aim at the known triples, and stand beside their risk, so a rough N-3 estimate comes first."""


@spelled_out
def estimate(
    database: Location,
    *,
    precision: float | None = None,
    time: Duration = None,
    all_orders: bool = False,
    repair_correlations: bool = False,
    seed: int = 0,
    **options: Unpack[StudyOptions],
) -> pl.DataFrame:
    """Estimate the N-3 count and risk without bias, or with `all_orders` the risk with no truncation.

    It adds to the stored draws until each 95% interval is within `precision` of its value, or `time`
    is up. With neither, it aims at 5%; with no `time`, it stops after an hour. Returns `estimates`.
    """
    check_seed(seed)
    goal, study = Goal.of(precision, time), Study(database, **options)
    with lock(study.database.path, f"estimating {study.record.name}"):
        if all_orders:
            rows = _estimate_all_orders(study, goal, seed, repair=repair_correlations)
        else:
            rows = _estimate_triples(study, goal, seed)
    study.note_layout()
    return rows


def _estimate_triples(study: Study, goal: Goal, seed: int) -> pl.DataFrame:
    with study.searching() as workers:
        scenarios = choose_scenarios(study)
        with study.database.writing():
            pass  # takes in any results that wait on disk, from which the draws go on
        if enumerate_up_to(study, workers, 2, goal.deadline):
            estimate_triples(study, workers, scenarios, seed, goal)
            fill_function_probabilities(study, scenarios)
    rows = of_scenarios(study.read("estimates"), scenarios)
    if goal.precision and not goal.is_met(rows.filter(pl.col("quantity").is_in(["n3_count", "n3_risk_mw"]))):
        notices.warning(f"Time ran out before ±{goal.precision:.1%} was reached. Run the command again to add draws.")
    return rows


def _estimate_all_orders(study: Study, goal: Goal, seed: int, *, repair: bool) -> pl.DataFrame:
    points, search = Points(study), goal.part(2)
    with study.searching() as workers:
        scenarios = choose_scenarios(study, default=[PAPER_SCENARIOS[0], STRONGEST])
        plans = state_plans(points, scenarios, seed, repair=repair)
        with study.database.writing():
            pass  # as above
        if enumerate_if_cheap(study, workers, search.deadline):
            estimate_triples(study, workers, scenarios, seed, search, TRIPLE_ROUNDS_BEFORE_STATES)
    sample_if_needed(study, search.deadline)
    fill_function_probabilities(study, scenarios)
    searches = stored_search(study)
    for done, plan in enumerate(plans):
        own = goal.part(len(plans) - done)
        estimate_states(points, plan, with_likely_sets(plan, searches, own.part(4).deadline), own, ["risk_mw"])
        plan.variants[0].outages.dependence.release()
    rows = of_scenarios(study.read("estimates"), scenarios)
    note_precision(rows.filter(quantity="all_orders_risk_mw"), goal)
    return rows
