"""The risk that a planned outage adds while it lasts, over a whole profile and in each of its weeks."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from cascade_db.arrays import Floats, Ints, Texts
from cascade_db.assessment.blocks import Block, Worker
from cascade_db.assessment.figures import Interval, Sample, difference
from cascade_db.assessment.hours import Hours
from cascade_db.assessment.plan import SMALL_GRID, Plan
from cascade_db.assessment.rounds import Searches, search_points, start_workers, with_searches
from cascade_db.compute.tasks import Job
from cascade_db.compute.workers import Compute
from cascade_db.dispatch.balance import balance
from cascade_db.dispatch.hours import Unservable
from cascade_db.dispatch.islands import supplied_part
from cascade_db.dispatch.redispatch import Redispatcher
from cascade_db.errors import CascadeError
from cascade_db.grid.case import Case
from cascade_db.grid.elements import Element
from cascade_db.grid.point import OperatingPoint

HOURS_A_WEEK = 168
VISITS, LARGE_GRID_VISITS = 12, 4
"""Hours drawn in each week."""
TILT = 8
"""Half of the hours are drawn in proportion to this power of their load, as risk rises steeply with it."""


@dataclass(frozen=True)
class AddedRisk:
    risk_mw: float | None
    added: Interval | None
    unsafe_hours: int
    note: str | None


def taken_out(outage: Element, redispatcher: Redispatcher | None, case: Case) -> Case:
    """Return the case during a planned outage, balanced again or redispatched."""
    try:
        grid = supplied_part(outage.taken_from(case.grid))
        return case.at(OperatingPoint.of(redispatcher.dispatch(grid).grid if redispatcher else balance(grid)[0]))
    except CascadeError as error:
        raise Unservable(str(error), str(error)) from error


def added_risk(during: Sample, without: Sample) -> AddedRisk:
    """Hours that are unsafe have no draws with the outage, so they are left out of both sides."""
    unsafe = sorted(during.left_out.keys() - without.left_out.keys())
    note = during.left_out[unsafe[0]] if unsafe else None
    if unsafe and not len(during.group):
        return AddedRisk(None, None, len(unsafe), note)
    without = replace(without, weight=without.weight * ~np.isin(without.hour, unsafe))
    return AddedRisk(during.figure().value, difference(during, without), len(unsafe), note)


def weeks_of(times: Texts) -> Ints:
    """Number each hour's week from 1: by its date if it has one, and otherwise by its row."""
    try:
        days = np.array([str(time)[:10] for time in times], "datetime64[D]")
        is_dated = all(len(str(time)) >= 10 for time in times)
    except ValueError:
        is_dated = False
    week = (days - days.min()).astype(np.int64) // 7 if is_dated else np.arange(len(times)) // HOURS_A_WEEK
    return week + 1


def draw_by_week(plan: Plan, week: Ints, compute: Compute, searches: Searches) -> dict[int, list[Sample]]:
    """Visit some hours of every week. Return each variant's sample by week, and under 0 for the whole profile."""
    wanted = [(0, hour) for hour in plan.hours.representative().tolist() if (0, hour) not in searches]
    plan = with_searches(plan, searches | dict(search_points(compute, plan, wanted)))
    weeks = np.unique(week[plan.hours.weights > 0]).tolist()
    visits = math.ceil((VISITS if plan.size <= SMALL_GRID else LARGE_GRID_VISITS) * max(1, 8 / len(weeks)))
    drawn = [_draw_hours(plan.hours, week == number, visits, [*plan.seed, number]) for number in weeks]
    hour, scale = (np.concatenate(column) for column in zip(*drawn, strict=True))
    with start_workers(compute, plan) as workers:
        tasks = workers.gather("Visiting each week", Job(partial(_start_blocks, hour, scale)), len(hour))
    blocks = [block for task in tasks for block in task]

    def samples(some: Sequence[Block], factor: float | Floats) -> list[Sample]:
        drawn = [Sample.of(plan, some, variant) for variant in range(len(plan.variants))]
        return [replace(one, weight=one.weight * np.broadcast_to(factor, len(week))[one.hour]) for one in drawn]

    by_week = {number: samples(blocks[place * visits : (place + 1) * visits], 1) for place, number in enumerate(weeks)}
    return {0: samples(blocks, len(weeks) * np.bincount(week, plan.hours.weights)[week].astype(float)), **by_week}


def _draw_hours(hours: Hours, is_inside: np.ndarray, count: int, seed: list[int]) -> tuple[Ints, Floats]:
    """Return the hours, and each one's weight within the week over its probability."""
    weights = hours.weights * is_inside / hours.weights[is_inside].sum()
    tilted = weights * (np.maximum(hours.load_mw, 0) / hours.load_mw.max()) ** TILT
    probability = (weights + (tilted / tilted.sum() if tilted.any() else weights)) / 2
    hour = hours.draw(probability, count, np.random.default_rng(seed))
    return hour, weights[hour] / probability[hour]


def _start_blocks(hour: Ints, scale: Floats, worker: Worker) -> Callable[[Ints], list[Block]]:
    return lambda numbers: [worker.run(number, int(hour[number]), scale[number]) for number in numbers.tolist()]
