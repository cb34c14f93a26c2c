from typing import Unpack

import polars as pl

from cascade_db.compute.deadlines import Duration, deadline_after
from cascade_db.errors import CascadeError
from cascade_db.notices import notices
from cascade_db.risk.scenario import PAPER_SCENARIOS
from cascade_db.signatures import spelled_out
from cascade_db.store.database import Location
from cascade_db.store.locks import lock
from cascade_db.study._enumerate import enumerate_up_to
from cascade_db.study._estimate_states import estimate_states, state_plan
from cascade_db.study._estimate_triples import estimate_triples
from cascade_db.study._goal import Goal
from cascade_db.study._options import StudyOptions
from cascade_db.study._scenarios import STRONGEST, choose_scenarios, fill_function_probabilities, of_scenarios
from cascade_db.study._study import Study, check_seed

DEFAULT_PRECISION, DEFAULT_TIME = 0.05, "1h"
PRECISION_BEFORE_STATES = 0.1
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
    if precision is not None and not 0 < precision < 1:
        raise CascadeError(f"--precision is {precision:g}. Give a share between 0 and 1: 0.05 is ±5%.")
    goal = Goal(precision or (0.0 if time else DEFAULT_PRECISION), deadline_after(time or DEFAULT_TIME))
    study = Study(database, **options)
    with (
        study.searching() as workers,
        lock(study.database.path, f"estimating {study.record.name}"),
    ):
        default = [PAPER_SCENARIOS[0], STRONGEST] if all_orders else None
        scenarios = choose_scenarios(study, default=default)
        plans = [state_plan(study, one, repair=repair_correlations) for one in scenarios if all_orders]
        with study.database.writing():
            pass  # takes in any results that wait on disk, from which the draws go on
        if enumerate_up_to(study, workers, 2, goal.deadline):
            first = Goal(max(goal.precision, PRECISION_BEFORE_STATES), goal.part(3).deadline) if all_orders else goal
            estimate_triples(study, workers, scenarios, seed, first)
            fill_function_probabilities(study, scenarios)
            for done, plan in enumerate(plans):
                estimate_states(study, workers, plan, seed, goal.part(len(plans) - done))
    rows = of_scenarios(study.read("estimates"), scenarios)
    aimed_at = ["all_orders_risk_mw"] if all_orders else ["n3_count", "n3_risk_mw"]
    if goal.precision and not goal.is_met(rows.filter(pl.col("quantity").is_in(aimed_at))):
        notices.warning(f"Time ran out before ±{goal.precision:.1%} was reached. Run the command again to add draws.")
    study.note_layout()
    return rows
