"""Running a plan on workers: the search of representative hours, then blocks of draws in growing rounds."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager
from dataclasses import replace
from functools import partial
from itertools import count, takewhile

import numpy as np

from cascade_db.arrays import Floats, Ints
from cascade_db.assessment.blocks import Block, Worker
from cascade_db.assessment.plan import Plan
from cascade_db.cascade.plugins import has_ability
from cascade_db.cascade.protocol import Batches
from cascade_db.compute.tasks import Job
from cascade_db.compute.workers import Compute, Workers
from cascade_db.grid.sets import distinct, packed, stacked
from cascade_db.outages.chain import rough_probabilities
from cascade_db.outages.model import OutageModel
from cascade_db.search.known import Known

GROWTH, GROWTH_AHEAD = 1.35, 1.1
CANDIDATES, SLOW_CANDIDATES = 2000, 100
"""The most sets from representative hours that each visit tries."""

Searches = dict[tuple[int, int], Known | str]
"""By variant and hour: the malignancies found, or why the hour is left out."""
PlanWorkers = Workers[Callable[[], Worker]]


def start_workers(compute: Compute, plan: Plan) -> AbstractContextManager[PlanWorkers]:
    for variant in plan.variants:
        variant.outages.dependence.field  # noqa: B018  (built once, before threads share it)
    return compute.start(partial(Worker, plan), threads=has_ability(plan.simulator, Batches))


def search_points(
    compute: Compute, plan: Plan, points: Sequence[tuple[int, int]], deadline: float = math.inf
) -> Iterator[tuple[tuple[int, int], Known | str]]:
    """Search each variant and hour in depth. One that is left out of the figures gives the reason."""
    if not points:
        return
    with start_workers(compute, plan) as workers:
        workers.report("Searching for malignancies", done := 0, len(points))
        for numbers, found in workers.map(Job(partial(_start_searches, points)), range(len(points)), deadline):
            yield from zip((points[number] for number in numbers), found, strict=True)
            workers.report("Searching for malignancies", done := done + len(numbers), len(points))


def known_risk_mw(known: Known, model: OutageModel) -> Floats:
    return known.lost_mw * rough_probabilities(model, known.sets)


def with_searches(plan: Plan, searches: Searches) -> Plan:
    """Return the plan, aimed at what these searches found."""
    found = {point: known for point, known in sorted(searches.items()) if isinstance(known, Known)}
    if len(plan.hours) == 1:
        return replace(plan, known={variant: known for (variant, _), known in found.items()})
    return replace(plan, candidates=_candidates(plan, list(found.values())))


def base_risk_mw(plan: Plan, searches: Searches) -> dict[int, Floats]:
    """Return the base's known risk in each hour searched, as an array of one."""
    base = plan.variants[0].outages
    return {
        hour: known_risk_mw(known, base).sum(keepdims=True) if isinstance(known, Known) else np.zeros(1)
        for (variant, hour), known in sorted(searches.items())
        if variant == 0
    }


def _candidates(plan: Plan, found: Sequence[Known]) -> Known:
    """Pool the sets of several points, and keep those that bear most of any one point's risk."""
    sets, lost_mw = stacked(one.sets for one in found), np.concatenate([np.empty(0), *(one.lost_mw for one in found)])
    risks = [known_risk_mw(one, plan.variants[0].outages) for one in found]
    first, same = distinct(sets)
    share = np.bincount(same, np.concatenate([np.empty(0), *(risk / (risk.sum() or 1) for risk in risks)]), len(first))
    kept = first[np.argsort(-share, kind="stable")[: CANDIDATES if plan.is_fast else SLOW_CANDIDATES]]
    return Known(packed(sets[kept]), lost_mw[kept])


class Rounds:
    """Each round draws its hours by what the rounds before it found, so a resumed run draws the same blocks."""

    def __init__(self, plan: Plan, searches: Searches, visits: dict[int, tuple[int, Floats]]) -> None:
        """`visits` has each finished block's hour and known risk."""
        self.plan, self.visits = plan, visits
        self._searched = base_risk_mw(plan, searches) if len(plan.hours) > 1 else {}
        self._growth = GROWTH

    def __iter__(self) -> Iterator[range]:
        """Yield the rounds that have blocks still to do, without end."""
        blocks = range(self.plan.first_blocks)
        while True:
            if any(block not in self.visits for block in blocks):
                yield blocks
            blocks = range(blocks.stop, math.ceil(blocks.stop * self._growth))

    def run(self, workers: PlanWorkers, blocks: range, deadline: float) -> Iterator[list[Block]]:
        hours = self.plan.hours
        earlier = dict(visit for block, visit in self.visits.items() if block < blocks.start)
        probability = hours.probabilities(earlier or self._searched)
        hour = hours.draw(probability, len(blocks), np.random.default_rng([*self.plan.seed, blocks.start, 3]))
        job = Job(partial(_start_blocks, blocks.start, hour, hours.weights[hour] / probability[hour]))
        for _, done in workers.map(job, [block for block in blocks if block not in self.visits], deadline):
            self._note(done)
            yield done

    def close(self) -> None:
        """Wait for any task that is still running."""

    def _note(self, done: list[Block]) -> None:
        self.visits.update({block.number: (block.hour, block.known_risk_mw) for block in done})


class RoundsAhead(Rounds):
    """With one hour, no block depends on an earlier round. So workers go on drawing while a round is checked.

    Blocks wait for their own round, so what is kept does not depend on timing. As a check idles no worker, rounds can
    be short, and a run overshoots its goal by little.
    """

    def __init__(self, plan: Plan, searches: Searches, visits: dict[int, tuple[int, Floats]]) -> None:
        super().__init__(plan, searches, visits)
        self._growth, self._is_open = GROWTH_AHEAD, True
        self._tasks: Iterator[tuple[Ints, list[Block]]] | None = None
        self._early: list[Block] = []

    def run(self, workers: PlanWorkers, blocks: range, deadline: float) -> Iterator[list[Block]]:
        if self._tasks is None:
            wanted = (block for block in takewhile(lambda _: self._is_open, count()) if block not in self.visits)
            self._tasks = workers.map(Job(_start_only_hour), wanted, deadline)
        while True:
            if done := [block for block in self._early if block.number in blocks]:
                self._early = [block for block in self._early if block.number not in blocks]
                self._note(done)
                yield done
            if all(block in self.visits for block in blocks) or not (task := next(self._tasks, None)):
                return
            self._early += task[1]

    def close(self) -> None:
        self._is_open = False
        for _ in self._tasks or ():
            pass


def _start_only_hour(worker: Worker) -> Callable[[Ints], list[Block]]:
    return lambda blocks: [worker.run(block, 0, worker.plan.hours.weights[0]) for block in blocks.tolist()]


def _start_searches(points: Sequence[tuple[int, int]], worker: Worker) -> Callable[[Ints], list[Known | str]]:
    return lambda numbers: [worker.search(*points[number]) for number in numbers]


def _start_blocks(first: int, hour: Ints, scale: Floats, worker: Worker) -> Callable[[Ints], list[Block]]:
    return lambda blocks: [
        worker.run(block, int(hour[block - first]), scale[block - first]) for block in blocks.tolist()
    ]
