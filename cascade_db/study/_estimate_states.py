"""Drawing and storing outage states, for `assess` and `estimate --all-orders`."""

import math
import time
from collections.abc import Sequence

import numpy as np
import polars as pl

from cascade_db.assessment.plan import SMALL_GRID, Plan, Variant
from cascade_db.assessment.rounds import Rounds, RoundsAhead, Searches, start_workers, with_searches
from cascade_db.compute.deadlines import is_past
from cascade_db.errors import CascadeError
from cascade_db.notices import notices
from cascade_db.outages.model import OutageModel
from cascade_db.outages.scenario import Scenario
from cascade_db.store.probabilities import scenario_id
from cascade_db.store.writer import LAST_PATIENCE_S
from cascade_db.study._goal import Goal, shown, widest
from cascade_db.study._points import Points
from cascade_db.study._state_rows import ESTIMATOR, block_rows
from cascade_db.wording import counted, quoted

FIRSTS_WITH_NO_BLACKOUT = 6
"""With no blackout in this many times the first round's draws, an upper bound is all that more would give."""


def state_plans(points: Points, scenarios: Sequence[Scenario], seed: int, *, repair: bool) -> list[Plan]:
    """Return a plan for each scenario, having checked that it defines outage states at all."""
    study, plans = points.study, []
    data = study.outage_data()
    for scenario in scenarios:
        can_fail = data.can_fail
        if points.profile:  # an hour may put in service what the case has out
            can_fail = can_fail | ~np.isnan(data.segments_km).any(axis=1) | (not scenario.is_correlated)
        model = OutageModel.of(scenario, data, can_fail=can_fail, repair=repair)
        if not model.mean_probability.any():
            raise CascadeError(
                f"Under {quoted(scenario.name)} nothing can fail, so the risk is 0. Check where the hazard lies."
                if scenario.hazard
                else "Every outage rate is 0, so the risk is 0. Give rates with `cascadedb update`."
            )
        field = model.dependence.field
        if field.repair_change:
            notices.warning(
                f"To be positive definite, correlations of '{scenario.name}' moved by up to {field.repair_change:.3g}."
            )
        if field.approximation_error:
            notices.info(
                f"The grid is too large for one matrix, so correlations of '{scenario.name}' are exact within "
                f"{counted(len(field.blocks), 'region')}. Between regions, the largest error found is "
                f"{field.approximation_error:.2g}."
            )
        if len(scenarios) > 2:
            model.dependence.release()
        plans.append(Plan((Variant(points.hours, model),), study.simulator, (seed, scenario_id(scenario))))
    return plans


def estimate_states(points: Points, plan: Plan, searches: Searches, goal: Goal, quantities: Sequence[str]) -> None:
    """Add rounds of draws until these quantities of `state_figures` meet the goal, as checked between rounds."""
    study, scenario = points.study, plan.variants[0].outages.dependence.scenario
    key = {"scenario_id": plan.seed[1], "profile_digest": points.digest, "estimator": ESTIMATOR, "seed": plan.seed[0]}
    plan = with_searches(plan, searches)
    with study.database.reading():
        stored = study.read("state_blocks", inputs_digest=study.record.inputs_digest, **key)
        samplings = points.of(study.read("samplings", scenario_id=plan.seed[1]))
    visits = {block: (hour, np.array([mw])) for block, hour, mw in stored["block", "hour", "known_risk_mw"].iter_rows()}
    is_quick = (
        len(plan.hours) == 1 and plan.is_fast and plan.size > SMALL_GRID and not plan.variants[0].outages.is_hazard
    )
    rounds, width, started = (RoundsAhead if is_quick else Rounds)(plan, searches, visits), math.inf, time.monotonic()
    # Draws of format 1 are set aside by the first new one, so they stay if they are enough.
    next_check = 0.0 if (samplings["estimator"] < ESTIMATOR).any() else 1.0
    parameters = {"all_orders": True, "profile": points.name, **key}
    with start_workers(study.compute, plan) as workers, study.writer("estimate", parameters) as writer:
        for blocks in rounds:
            if next_check <= blocks.start == len(visits):
                writer.flush(LAST_PATIENCE_S)
                width = _width(points, plan, quantities, blocks.start)
                spent_s, new_blocks = time.monotonic() - started, len(visits) - len(stored)
                if width <= goal.precision or goal.is_out_of_reach(width, spent_s, new_blocks, len(visits)):
                    break
                # An interval narrows no faster than 1 / draws, so some rounds need no check.
                next_check = blocks.start * (min(0.9 * width / goal.precision, 3) if goal.precision else 2)
            if is_past(goal.deadline):
                break
            for done in rounds.run(workers, blocks, goal.deadline):
                writer.add(block_rows(plan, done, key, study.record.revision))
                workers.report(f"Drawing states, {scenario.name}", len(visits), blocks.stop, shown(width))
        rounds.close()


def note_precision(rows: pl.DataFrame, goal: Goal) -> None:
    """Say which scenarios' figures fall short of the goal, and why."""
    if rows.is_empty():
        notices.warning("Time ran out before any outage state was drawn. Run the command again to go on.")
    for own in rows.partition_by("scenario"):
        name = quoted(own["scenario"][0])
        if not own.filter(pl.col("quantity").str.ends_with("risk_mw"))["value"].sum():
            notices.warning(
                f"Under {name}, none of {own['draws'][0]:,} drawn states caused a blackout, so only an upper bound "
                "is given. `cascadedb sample` or `enumerate` may find rare malignancies to aim the draws at."
            )
        elif goal.precision and not goal.is_met(own.filter(pl.col("value") > 0)):
            notices.warning(
                f"Under {name}, ±{goal.precision:.1%} was not reached in the time allowed. "
                "Run the command again with --time to add draws."
            )


def _width(points: Points, plan: Plan, quantities: Sequence[str], blocks: int) -> float:
    """Return the widest interval that more draws would narrow, after this many blocks of the plan's seed."""
    with points.study.database.reading() as session:
        key = {"case_id": points.study.case_id, "scenario_id": plan.seed[1]}
        figures = points.of(session.read("state_figures", **key)).filter(pl.col("quantity").is_in(quantities))
    if not blocks:
        return widest(figures) if len(figures) == len(quantities) else math.inf
    if blocks < FIRSTS_WITH_NO_BLACKOUT * min(plan.first_blocks, 64):
        return widest(figures)
    seen = figures.filter(pl.col("value") > 0)
    return widest(seen) if len(seen) else 0.0
