"""The N-1 check of a profile's hours.

A few hours in which one outage is enough can carry nearly all the risk, and their load does not give them away. Draws
that met none would give a narrow interval round a figure far too low. Checking an hour costs much less than drawing it.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import polars as pl

from cascade_db.arrays import Ints
from cascade_db.assessment.blocks import Worker
from cascade_db.assessment.plan import Plan
from cascade_db.assessment.rounds import start_workers
from cascade_db.compute.tasks import Job
from cascade_db.numbering import element_ids, element_indices
from cascade_db.search.known import Known
from cascade_db.study._points import Points

MOST_HOURS, MOST_WORK = 10_000, 1.2e11
"""Past either, a random sample of the hours is checked. An hour's work is the square of the number of elements."""
_COLUMNS = pl.Schema(
    {"hour": pl.Int64(), "element_ids": pl.List(pl.Int64), "lost_mw": pl.Float64(), "left_out": pl.String()}
)


def with_checked_hours(points: Points, plan: Plan, deadline: float) -> Plan:
    """Return the plan, aimed at the hours that are not N-1 secure. SCOPF leaves no such hours to find."""
    [base], study = plan.variants, points.study
    if not plan.is_fast or base.outages.is_hazard or points.rule == "scopf" or len(plan.hours) <= plan.first_blocks:
        return plan
    _check(points, plan, deadline)
    rows = study.read("hour_checks", profile_digest=points.digest).drop_nulls("lost_mw").explode("element_ids")
    probability = base.outages.mean_probability[element_indices(rows["element_ids"].to_numpy(), study.branch_count)]
    risk_mw = np.bincount(rows["hour"].to_numpy(), probability * rows["lost_mw"].to_numpy(), len(plan.hours)).astype(
        float
    )
    return replace(plan, variants=(replace(base, hours=replace(base.hours, single_risk_mw=risk_mw)),))


def _check(points: Points, plan: Plan, deadline: float) -> None:
    study = points.study
    hours = np.random.default_rng(0).permutation(np.flatnonzero(plan.hours.weights > 0))
    hours = hours[: min(MOST_HOURS, int(MOST_WORK / plan.size**2))]
    wanted = hours[~np.isin(hours, study.read("hour_checks", profile_digest=points.digest)["hour"].to_numpy())].tolist()
    if not wanted:
        return
    done = len(hours) - len(wanted)
    with start_workers(study.compute, plan) as workers, study.writer("assess", {"profile": points.name}) as writer:
        for numbers, found in workers.map(Job(_start_checks), wanted, deadline):
            rows = [_row(hour, one, study.branch_count) for hour, one in zip(numbers, found, strict=True)]
            writer.add({"hour_checks": pl.DataFrame(rows, _COLUMNS).with_columns(profile_digest=pl.lit(points.digest))})
            workers.report("Checking hours for single outages", done := done + len(numbers), len(hours))


def _row(hour: int, found: Known | str, branch_count: int) -> dict[str, object]:
    if isinstance(found, str):
        return {"hour": int(hour), "element_ids": [], "left_out": found}
    ids = element_ids(found.sets[:, 0], branch_count).tolist()
    return {"hour": int(hour), "element_ids": ids, "lost_mw": found.lost_mw.mean() if ids else None}


def _start_checks(worker: Worker) -> Callable[[Ints], list[Known | str]]:
    return lambda hours: [worker.check(hour) for hour in hours.tolist()]
