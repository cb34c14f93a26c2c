"""Choosing the options that are worth most, within a budget.

A sample drawn for one network says little of a very different one. So the choice goes in stages: each draws afresh for
the networks of the best plans so far, and searches on those states. The best few plans then meet on paired draws.
"""

from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple, Protocol

import numpy as np

from cascade_db.arrays import Floats
from cascade_db.assessment.estimates import Tally
from cascade_db.assessment.sampling import Purpose
from cascade_db.assessment.tuning import DEAR_OUTAGES
from cascade_db.cascade.plugins import SimulatorSpec, has_ability
from cascade_db.cascade.protocol import Screened
from cascade_db.compute.deadlines import is_past
from cascade_db.compute.goal import Goal
from cascade_db.compute.workers import Compute
from cascade_db.decisions.appraisal import NOTHING, Appraiser, Plan, Replayer, Sample
from cascade_db.decisions.knapsack import Knapsack
from cascade_db.decisions.valuation import Objective, Valuation
from cascade_db.grid.actions import Action
from cascade_db.grid.options import Option, actions_of
from cascade_db.progress import Progress, ignore_progress
from cascade_db.response.responses import Responses
from cascade_db.response.variant import Variant, side_by_side
from cascade_db.search.known import SMALL_GRID

MOST_STAGES = 3
FINALISTS, NEAR = 4, 1.25
"""So many plans are drawn for, of those that the sample puts within this factor of the best."""
MOST_PLANS = 3_000
"""A stage also ends once it has weighed this many."""
LEAST_LEFT = 0.1
"""A plan that leaves less of the losses than this gets no finer a sample."""
MOST_SPARES = 200
"""The most parallel circuits that are considered. Each is an element of every draw."""


class Effort(NamedTuple):
    """What one stage may spend."""

    precisions: tuple[float, float]
    """Of the first stage's sample, and of what the best plan so far leaves in a later one's."""
    states: int
    """How many of the sample it keeps."""
    states_each: int
    """On how many it weighs one option."""
    cascades: int
    """How many states it may simulate."""
    race: tuple[float, ...]
    """The precisions of the finalists' ratios. Those within each of the best go on to the next."""


RACE = (0.08, 0.04, 0.02)
SMALL = Effort((0.05, 0.1), 8_000, 8_000, 3_000_000, RACE)
LARGE = Effort((0.15, 0.05), 2_000, 2_000, 60_000, RACE)
OPERATED = Effort((0.2, 0.2), 800, 800, 30_000, RACE[:1])
"""On a large grid, where each state needs a dispatch."""
CROWDED = Effort((0.2, 0.2), 600, 32, 8_000, RACE[:1])
"""The same in a storm, where each option changes a large share of the states."""
SLOW = Effort((0.1, 0.2), 100, 100, 1_000, RACE[:1])
"""With a simulator that has no linear flows."""


class Drawing(Protocol):
    """Runs the loop under one scenario for a planner, and keeps what it has done."""

    @property
    def base(self) -> Variant: ...

    def tally(self, variants: Sequence[Variant], purpose: Purpose, goal: Goal) -> Tally: ...

    def totals(self, tally: Tally) -> Floats:
        """Return the objective's quantity by variant."""

    def sample(self, tally: Tally, hours: tuple[float, float]) -> Sample: ...

    def appraisals(
        self, tally: Tally, options: Sequence[Option]
    ) -> AbstractContextManager[dict[str, tuple[float, float]]]: ...


class Choice(NamedTuple):
    steps: list[Option]
    runner_up: tuple[Option, float] | None = None
    """The best option that the budget still allows, with its ratio of benefit to outlay, if it is not worth that."""


@dataclass(frozen=True)
class Planner:
    drawings: Sequence[Drawing]
    objective: Objective
    simulator: SimulatorSpec
    compute: Compute
    goal: Goal
    _first_draws: dict[int, int] = field(default_factory=dict)
    """By drawing: how many the first stage took. No later one takes more."""

    def choose(self, options: Sequence[Option], budget: float) -> Choice:
        options, centres = self._likeliest([option for option in options if option.cost <= budget]), [NOTHING]
        if not options:
            return Choice([])
        best, has_stages = NOTHING, not all(one.is_of_outages for one in options)
        precision, later = self._effort.precisions
        for left in reversed(range(MOST_STAGES)):
            goal = self.goal.part(1.25 + has_stages * left / 2)
            with self.valuation(options, centres, goal.part(3), precision) as valuation:
                knapsack = Knapsack(valuation, budget, partial(self._is_spent, valuation, goal.deadline))
                ranked = knapsack.best(best)
                best = ranked[0]
                network = frozenset(place for place in best if not options[place].is_of_outages)
                if network in centres or not left or is_past(self.goal.deadline):
                    best = self._best_of(valuation, ranked[:FINALISTS])
                    other = knapsack.runner_up(best) if valuation.outlays.any() else None
                    steps = [options[place] for place in knapsack.in_order(best)]
                    return Choice(steps, (options[other[0]], other[1]) if other and other[1] < 1 else None)
                precision = later * max(valuation.loss(best) / (valuation.loss(NOTHING) or 1), LEAST_LEFT)
            centres.append(network)
        raise AssertionError("The last stage returns.")

    @contextmanager
    def valuation(
        self, options: Sequence[Option], centres: Sequence[Plan], goal: Goal, precision: float | None = None
    ) -> Iterator[Valuation]:
        goal = replace(goal, precision=precision or self._effort.precisions[0])
        effort, quiet = self._effort, replace(self.compute, on_progress=ignore_progress)
        with ExitStack() as stack:
            parts = []
            for done, drawing in enumerate(self.drawings):
                variants = _variants(drawing.base, options, centres, [option.action for option in options])
                own = replace(goal, draws=self._first_draws.get(done, goal.draws)).part(len(self.drawings) - done)
                tally = drawing.tally(variants, "plan", own)
                self._first_draws.setdefault(done, tally.draws)
                counts_others = drawing.base.operators is not None and not self.objective.is_of_blackouts
                hours, responses = (tally.sampling.restoration_hours, float(counts_others)), Responses(self.simulator)
                replayer = Replayer(variants[0], responses, hours, self.objective.bus_prices)
                workers = stack.enter_context(quiet.start(replayer, threads=responses.has_threads))
                gains = stack.enter_context(drawing.appraisals(tally, options))
                self.compute.on_progress(Progress("Searching for the best plan", 0, None))
                drawn = drawing.sample(tally, hours)
                appraiser = Appraiser(variants[0], options, drawn, effort.states, effort.states_each, workers, gains)
                parts.append((per_year(drawing.base) or 1.0, appraiser))
            yield Valuation(self.objective, options, parts)

    def _likeliest(self, options: list[Option]) -> list[Option]:
        """Keep the parallel circuits whose originals have most to do with the losses drawn."""
        additions = [option for option in options if option.action.kind == "add_parallel"]
        if len({option.action for option in additions}) <= MOST_SPARES:
            return options
        stand_ins = [Option.of(word, one.action.index + 1, 2, 0) for word in ("uprate", "harden") for one in additions]
        with self.valuation(stand_ins, [NOTHING], self.goal.part(8)) as valuation:
            hopes = valuation.hopes(NOTHING).reshape(2, -1).sum(axis=0) / [max(one.cost, 1e-200) for one in additions]
        kept = [additions[place] for place in np.argsort(-hopes, kind="stable")[:MOST_SPARES]]
        return [option for option in options if option.action.kind != "add_parallel"] + kept

    @property
    def _effort(self) -> Effort:
        if not has_ability(self.simulator, Screened):
            return SLOW
        if len(self.drawings[0].base.periods.mean_sudden) <= SMALL_GRID:
            return SMALL
        if not self.drawings[0].base.operators:
            return LARGE
        return CROWDED if any(one.base.periods.outages.max() > DEAR_OUTAGES for one in self.drawings) else OPERATED

    def _is_spent(self, valuation: Valuation, deadline: float) -> bool:
        allowance = self._effort.cascades
        return is_past(deadline) or any(one.cascades > allowance or len(one) > MOST_PLANS for _, one in valuation.parts)

    def _best_of(self, valuation: Valuation, plans: list[Plan]) -> Plan:
        plans = [plan for plan in plans if valuation.burden(plan) <= NEAR * valuation.burden(plans[0])] or plans[:1]
        for precision in self._effort.race:
            if len(plans) == 1 or is_past(self.goal.deadline):
                break
            losses, goal = np.zeros(len(plans)), replace(self.goal, precision=precision)
            for done, (drawing, (weight, _)) in enumerate(zip(self.drawings, valuation.parts, strict=True)):
                variants, own = _variants(drawing.base, valuation.options, plans), goal.part(len(self.drawings) - done)
                losses += weight * drawing.totals(drawing.tally(variants, "finalists", own))
            burdens = np.array([*map(valuation.burden, plans, losses)])
            order = np.argsort(burdens, kind="stable")
            plans = [
                plans[place] for place in order if burdens[place] - burdens.min() <= precision * abs(burdens.min())
            ]
        return plans[0]


def per_year(variant: Variant) -> float | None:
    """Return what turns its figures into yearly ones, if that is known."""
    return variant.scenario.hazard.events_per_year if variant.scenario.hazard else 1.0


def _variants(
    base: Variant, options: Sequence[Option], plans: Sequence[Plan], spares: Sequence[Action] = ()
) -> tuple[Variant, ...]:
    variants = [base.after(actions_of(options[place] for place in sorted(plan))) for plan in plans]
    return side_by_side(variants, list(dict.fromkeys(spares)))
