"""Comparing variants on the same draws, in memory."""

import math
from collections.abc import Callable, Sequence

from cascade_db.assessment.blocks import Block, point_key
from cascade_db.assessment.figures import Sample, ratio
from cascade_db.assessment.plan import Plan
from cascade_db.assessment.rounds import Rounds, Searches, base_risk_mw, search_points, start_workers, with_searches
from cascade_db.compute.deadlines import is_past
from cascade_db.compute.workers import Compute

MOST_BLOCKS_IN_FIRSTS = 16
"""Drawing stops at this many times the first round, however wide the intervals are."""


def ratios_within(precision: float) -> Callable[[Sequence[Sample]], bool]:
    """Return the rule that stops once each risk's ratio to the base's is within ± this share of it, or of 1."""

    def is_precise(samples: Sequence[Sample]) -> bool:
        base = samples[0].figure()
        ratios = [ratio(sample, samples[0]) for sample in samples[1:] if sample.groups and len(sample.group)]
        if not ratios:
            return base.high - base.value <= precision * base.value
        return all(one.high - one.value <= precision * max(one.value, 1) for one in ratios)

    return is_precise


def draw_paired(
    plan: Plan,
    compute: Compute,
    *,
    is_precise: Callable[[Sequence[Sample]], bool] | None = None,
    deadline: float = math.inf,
    searches: Searches | None = None,
    task: str = "Comparing",
) -> list[Sample]:
    """Search each variant for malignancies, then draw for all together. Return a sample for each.

    The base is searched in its representative hours, and each other variant in the riskiest of them. `searches` has
    those already done, and gains the rest. The first round is always finished, whatever the deadline.
    """
    is_precise = is_precise or ratios_within(0.05)
    searches = {} if searches is None else searches
    wanted = [(0, hour) for hour in plan.hours.representative().tolist()]
    searches.update(search_points(compute, plan, [point for point in wanted if point not in searches]))
    risk_mw = base_risk_mw(plan, searches)
    riskiest = max(risk_mw, key=lambda hour: (risk_mw[hour][0], plan.hours.load_mw[hour]))
    first_of = {point_key(variant): place for place, variant in reversed(list(enumerate(plan.variants)))}
    wanted = [(place, riskiest) for place in sorted(first_of.values())]
    searches.update(search_points(compute, plan, [point for point in wanted if point not in searches], deadline))
    plan = with_searches(plan, searches)
    rounds, blocks = Rounds(plan, searches, {}), list[Block]()
    with start_workers(compute, plan) as workers:
        for numbers in rounds:
            for done in rounds.run(workers, numbers, deadline if numbers.start else math.inf):
                blocks += done
                workers.report(task, len(blocks), numbers.stop)
            blocks.sort(key=lambda block: block.number)
            samples = [Sample.of(plan, blocks, variant) for variant in range(len(plan.variants))]
            if (
                is_precise(samples)
                or is_past(deadline)
                or len(blocks) >= MOST_BLOCKS_IN_FIRSTS * max(plan.first_blocks, 8)
            ):
                break
    return samples
