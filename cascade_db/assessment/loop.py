"""The one loop that draws until a goal is met. Assessments, what-ifs, sensitivities and plans only list its variants.

Blocks are numbered, and are kept in order. Each stage has as many as all before it, and chooses its hours by what
those met. So the figures depend on how many blocks were drawn, and not on the workers or on where a run was stopped.
"""

import math
import sys
import time
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import product

import numpy as np

from cascade_db.arrays import Floats, Ints
from cascade_db.assessment import tuning
from cascade_db.assessment.blocks import Block, Drawer, Visit
from cascade_db.assessment.draws import Stream
from cascade_db.assessment.estimates import Tally
from cascade_db.assessment.hours import Choice
from cascade_db.assessment.sampling import Sampling
from cascade_db.compute.goal import Goal, shown
from cascade_db.compute.workers import Compute, Workers
from cascade_db.response.responses import Responses
from cascade_db.search.find import Found, find_sets
from cascade_db.search.findings import Findings

FEWEST_BLOCKS = 2
"""These are drawn whatever the time."""
SEARCH_SHARE = 3
"""The search may take a third of the time."""


class Sink:
    """Holds a sampling's blocks. A subclass keeps them between runs."""

    def __init__(self, findings: Findings | None = None) -> None:
        self.findings = findings or Findings()
        self.blocks: list[Block] = []
        """Those of the sampling's own seed, in order."""
        self.others: list[Block] = []
        """Those of other seeds, which count in the figures too."""

    def add(self, block: Block) -> None:
        self.blocks.append(block)


def run(sampling: Sampling, goal: Goal, sink: Sink, compute: Compute, task: str = "Drawing states") -> Tally:
    """Add blocks to the sink until the goal is met, and return the tally of them all."""
    progress = _Progress(sampling, goal, sink)
    if not progress.is_done():
        for dependence in {variant.dependence for variant in sampling.variants}:
            dependence.field  # noqa: B018  (built once, before threads share it)
        responses = Responses(sampling.simulator)
        found = find_sets(sampling.variants, responses, compute, sink.findings, goal.part(SEARCH_SHARE).deadline)
        with compute.start(partial(Drawer, sampling, found, responses), threads=responses.has_threads) as workers:
            for block in _blocks(sampling, found, sink, workers, goal):
                sink.add(block)
                if progress.is_done():
                    break
                workers.report(task, len(sink.blocks), progress.likely_total(), shown(progress.width))
            workers.report(task, len(sink.blocks), len(sink.blocks))
    return Tally(sampling, sink.blocks + sink.others)


def _blocks(sampling: Sampling, found: Found, sink: Sink, workers: Workers, goal: Goal) -> Iterator[Block]:
    """Yield the blocks that follow the sink's, until time is up."""
    base = sampling.base
    stress = found.point_risk if base.operators else base.points.load_mw
    points = Choice.of(base.points.weights, stress, found.point_risk, found.is_insecure)
    crowd = base.periods.outages + base.periods.failures
    exposure = crowd if base.operators and crowd.any() else None  # an event's last repairs take most of its hours
    periods = Choice.of(base.periods.weights, crowd, found.period_risk, base.periods.failures > 0, exposure)
    had = np.empty((2, 0))
    stage = range(_whole_runs(sampling, sampling.shape.first_blocks))
    while True:
        earlier = sink.blocks[: stage.start]
        sizes, drawn = (
            _sizes(sampling, earlier),
            np.array([one.visit[1:3] for one in earlier], np.int64).reshape(-1, 2).T,
        )
        by_point, by_period = points.learnt(drawn[0], had[0], sizes), periods.learnt(drawn[1], had[1], sizes)
        visits = _visits(sampling, stage, points, by_point, periods, by_period)
        for wanted, deadline in ((FEWEST_BLOCKS, math.inf), (_most_blocks(sampling, goal), goal.deadline)):
            numbers = range(len(sink.blocks) - stage.start, min(stage.stop, wanted) - stage.start)
            for _, blocks in workers.map(partial(_draw, visits), numbers, deadline):
                yield from blocks
        if len(sink.blocks) < stage.stop:
            return
        point, period = np.array([one.visit[1:3] for one in sink.blocks[stage.start : stage.stop]]).T
        had, stage = np.c_[had, [by_point[point], by_period[period]]], range(stage.stop, 2 * stage.stop)


def _draw(visits: Sequence[Visit], drawer: Drawer, numbers: Ints) -> list[Block]:
    return [drawer.block(visits[number]) for number in numbers]


def _visits(
    sampling: Sampling, stage: range, points: Choice, by_point: Floats, periods: Choice, by_period: Floats
) -> list[Visit]:
    random, weeks = np.random.default_rng([*sampling.stream, stage.start, Stream.HOURS]), sampling.week_count
    period, stratum = periods.draw(by_period, len(stage), random)
    point, scale = np.zeros(len(stage), np.int64), periods.weights[period] / by_period[period]
    for week in range(weeks):
        within = by_point if sampling.weeks is None else by_point * (sampling.weeks == week)
        point[week::weeks], of_points = points.draw(within, len(stage) // weeks, random)
        scale[week::weeks] *= points.weights[point[week::weeks]] / by_point[point[week::weeks]] * within.sum() * weeks
    if len(by_period) == 1:
        stratum = of_points if weeks == 1 else 0 * point
    stratum = (stratum + stage.start + 1) * (len(by_point) * len(by_period) > 1)
    return [Visit(*row) for row in zip(stage, *(one.tolist() for one in (point, period, scale, stratum)), strict=True)]


def _sizes(sampling: Sampling, blocks: Sequence[Block]) -> Floats:
    """Return how much each block weighs in the watched figures, as the root mean square of its shares of them."""
    if not blocks:
        return np.empty(0)
    tally = Tally(sampling, blocks)
    figures = product(sampling.watched, range(len(sampling.variants)))
    terms = np.array([tally.terms(*figure).reshape(len(blocks), -1).sum(axis=1) for figure in figures])
    return np.sqrt(((terms / np.maximum(terms.sum(axis=1, keepdims=True), 1e-300)) ** 2).mean(axis=0))


def _whole_runs(sampling: Sampling, blocks: float) -> int:
    """Round up, so that each week or stratum has as many blocks as the others, and at least two."""
    has_strata = len(sampling.base.points) * len(sampling.base.periods) > 1 and sampling.weeks is None
    count = tuning.STRATA if has_strata else sampling.week_count
    return count * max(math.ceil(blocks / count), FEWEST_BLOCKS)


def _most_blocks(sampling: Sampling, goal: Goal) -> int:
    return sys.maxsize if goal.draws is None else max(math.ceil(goal.draws / sampling.shape.draws), FEWEST_BLOCKS)


class _Progress:
    """Checks the goal only at the ends of rounds, which grow steadily, and so never on a lucky streak."""

    def __init__(self, sampling: Sampling, goal: Goal, sink: Sink) -> None:
        self._sampling, self._goal, self._sink = sampling, goal, sink
        self._stored, self._started = len(sink.blocks), time.monotonic()
        self._round_end = _whole_runs(sampling, sampling.shape.first_blocks)
        self.width = math.inf

    def is_done(self) -> bool:
        sampling, goal, sink, count = self._sampling, self._goal, self._sink, len(self._sink.blocks)
        if count >= _most_blocks(sampling, goal):
            return True
        while self._round_end < count:
            self._round_end = _whole_runs(sampling, self._round_end * tuning.GROWTH)
        if count != self._round_end and (count or len(sink.others) < self._round_end):
            return False
        self.width = Tally(sampling, sink.blocks + sink.others).width()
        if goal.draws and not goal.precision:
            return False
        spent_s = time.monotonic() - self._started
        return self.width <= goal.precision or goal.is_out_of_reach(self.width, spent_s, count - self._stored, count)

    def likely_total(self) -> float:
        """Guess how many blocks the goal takes, as an interval narrows with their root, or the time allows."""
        goal, count, now = self._goal, len(self._sink.blocks), time.monotonic()
        by_time = count + (goal.deadline - now) * (count - self._stored) / max(now - self._started, 1e-3)
        by_width = count * (self.width / goal.precision) ** 2 if goal.precision else math.inf
        if math.isinf(self.width) and goal.precision:
            by_width = self._round_end
        return math.ceil(max(min(by_time, by_width, _most_blocks(self._sampling, goal)), count + 1))
