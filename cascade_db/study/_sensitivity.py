"""The sensitivities of an assessment."""

from dataclasses import replace

import polars as pl

from cascade_db.assessment.paired import draw_paired, ratios_within
from cascade_db.assessment.plan import Plan
from cascade_db.assessment.rounds import Searches
from cascade_db.assessment.sensitivity import changes_of, sensitivity
from cascade_db.store.results import store_batch
from cascade_db.store.writer import Run
from cascade_db.study._goal import Goal
from cascade_db.study._points import Points


def add_sensitivities(points: Points, plan: Plan, searches: Searches, goal: Goal) -> None:
    """Draw every change on the same random numbers, and store the ratios. `searches` gains those of the changes."""
    study, base = points.study, plan.variants[0]
    changes = changes_of(base, study.case, points.at_load if points.profile else None)
    plan = replace(plan, variants=(base, *(change.variant for change in changes)), seed=(*plan.seed, 1))
    before, *samples = draw_paired(
        plan,
        study.compute,
        is_precise=ratios_within(2 * goal.precision),
        deadline=goal.deadline,
        searches=searches,
        task=f"Changing assumptions, {base.outages.dependence.scenario.name}",
    )
    rows = []
    for position, (change, sample) in enumerate(zip(changes, samples, strict=True), 1):
        found = sensitivity(sample, before)
        rows.append(
            {
                "position": position,
                "assumption": change.assumption,
                "change": change.words,
                "factor": change.factor,
                "ratio": found.ratio.value,
                "low": found.ratio.low,
                "high": found.ratio.high,
                "top_ten_kept": found.top_ten_kept,
                "note": found.note,
                "draws": sample.groups * plan.per_group,
            }
        )
    key = {"scenario_id": plan.seed[1], "profile_digest": points.digest}
    table = pl.DataFrame([row | key for row in rows]).fill_nan(None)
    run = Run(study.case_id, "assess", {"sensitivity": True, "seed": plan.seed[0], **key}, study.record.inputs_digest)
    with study.database.writing() as session:
        session.delete("sensitivity_ratios", case_id=study.case_id, **key)
        store_batch(session, run.stamped({"sensitivity_ratios": table}))
