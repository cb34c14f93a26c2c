"""Choosing the options that cut a figure most, within a budget.

A sample drawn for one network says little of a very different one. So the choice goes in stages: each draws afresh for
the networks of the best plans so far, and searches on those states. The best few plans then meet on paired draws.
"""

from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import Protocol, TypeVar

import numpy as np

from cascade_db.assessment.estimates import Tally
from cascade_db.assessment.sampling import Purpose
from cascade_db.cascade.plugins import SimulatorSpec, has_ability
from cascade_db.cascade.protocol import Screened
from cascade_db.compute.deadlines import is_past
from cascade_db.compute.goal import Goal
from cascade_db.compute.workers import Compute
from cascade_db.decisions.appraisal import Appraiser, Plan, Replayer, Sample
from cascade_db.decisions.knapsack import NOTHING, Knapsack
from cascade_db.decisions.options import Option, actions_of
from cascade_db.grid.actions import Action
from cascade_db.progress import Progress, ignore_progress
from cascade_db.response.responses import Responses
from cascade_db.response.variant import Variant, side_by_side
from cascade_db.search.known import SMALL_GRID

MOST_STAGES = 3
FINALISTS, NEAR = 4, 1.25
"""So many plans are drawn for, of those that the sample puts within this factor of the best."""
CASCADES, CASCADES_SMALL, CASCADES_SLOW = 60_000, 3_000_000, 1_000
"""A stage's allowance of work: on a large grid, a small one, and with a simulator that has no linear flows."""
MOST_PLANS = 3_000
"""A stage also ends once it has weighed this many."""
STATES, STATES_SMALL, STATES_SLOW = 2_000, 8_000, 100
PRECISION, PRECISION_SMALL = 0.1, 0.02
"""Of the samples, and of the finalists' ratios."""
MOST_SPARES = 200
"""The most new circuits that are considered. Each is an element of every draw."""
Number = TypeVar("Number", int, float)


class Drawing(Protocol):
    """Runs the loop for a planner, and keeps what it has done."""

    def tally(self, variants: Sequence[Variant], purpose: Purpose, goal: Goal) -> Tally: ...

    def sample(self, tally: Tally) -> Sample: ...

    def appraisals(
        self, tally: Tally, options: Sequence[Option]
    ) -> AbstractContextManager[dict[str, tuple[float, float]]]: ...


@dataclass(frozen=True)
class Planner:
    base: Variant
    simulator: SimulatorSpec
    compute: Compute
    drawing: Drawing
    goal: Goal

    def choose(self, options: Sequence[Option], budget: float) -> list[Option]:
        """Return the plan, with the options that gain most for their cost first."""
        options, centres = self._likeliest([option for option in options if option.cost <= budget]), [NOTHING]
        if not options:
            return []
        best = NOTHING
        for stage in range(MOST_STAGES):
            goal = self.goal.part(1.25 if all(one.hardens for one in options) else 1.25 + (MOST_STAGES - 1 - stage) / 2)
            with self.appraiser(options, centres, goal.part(3)) as appraiser:
                knapsack = Knapsack(appraiser, budget, partial(self._is_spent, appraiser, goal.deadline))
                ranked = knapsack.best(best)
                best, network = ranked[0], frozenset(place for place in ranked[0] if not options[place].hardens)
                if network in centres or stage == MOST_STAGES - 1 or is_past(self.goal.deadline):
                    near = [
                        plan for plan in ranked[:FINALISTS] if appraiser.value(plan) <= NEAR * appraiser.value(best)
                    ]
                    return [options[place] for place in knapsack.in_order(self._best_of(options, near))]
            centres.append(network)
        raise AssertionError("The last stage returns.")

    @contextmanager
    def appraiser(self, options: Sequence[Option], centres: Sequence[Plan], goal: Goal) -> Iterator[Appraiser]:
        variants = self._variants(options, centres, [option.action for option in options])
        tally = self.drawing.tally(
            variants, "plan", replace(goal, precision=self._by_size(PRECISION, PRECISION_SMALL, PRECISION))
        )
        responses, most = Responses(self.simulator), self._by_size(STATES, STATES_SMALL, STATES_SLOW)
        quiet = replace(self.compute, on_progress=ignore_progress)
        self.compute.on_progress(Progress("Searching for the best plan", 0, None))
        with (
            quiet.start(
                Replayer(variants[0], responses, tally.sampling.restoration_hours), threads=responses.has_threads
            ) as workers,
            self.drawing.appraisals(tally, options) as gains,
        ):
            yield Appraiser(variants[0], options, self.drawing.sample(tally), most, workers, gains)

    def _variants(
        self, options: Sequence[Option], plans: Sequence[Plan], spares: Sequence[Action] = ()
    ) -> tuple[Variant, ...]:
        variants = [self.base.after(actions_of(options[place] for place in sorted(plan))) for plan in plans]
        return side_by_side(variants, list(dict.fromkeys(spares)))

    def _likeliest(self, options: list[Option]) -> list[Option]:
        """Keep the new circuits whose originals have most to do with the losses drawn."""
        additions = [option for option in options if option.action.adds_branch]
        if len({option.action for option in additions}) <= MOST_SPARES:
            return options
        stand_ins = [Option.of("uprate", option.action.index + 1, 2, 0) for option in additions]
        stand_ins += [Option.of("harden", option.action.index + 1, 2, 0) for option in additions]
        with self.appraiser(stand_ins, [NOTHING], self.goal.part(8)) as appraiser:
            hopes = appraiser.hopes(NOTHING).reshape(2, -1).sum(axis=0) / [max(one.cost, 1e-300) for one in additions]
        kept = [additions[place] for place in np.argsort(-hopes, kind="stable")[:MOST_SPARES]]
        return [option for option in options if not option.action.adds_branch] + kept

    def _by_size(self, large: Number, small: Number, slow: Number) -> Number:
        if not has_ability(self.simulator, Screened):
            return slow
        return small if len(self.base.periods.mean_sudden) <= SMALL_GRID else large

    def _is_spent(self, appraiser: Appraiser, deadline: float) -> bool:
        allowance = self._by_size(CASCADES, CASCADES_SMALL, CASCADES_SLOW)
        return appraiser.cascades > allowance or len(appraiser) > MOST_PLANS or is_past(deadline)

    def _best_of(self, options: Sequence[Option], plans: list[Plan]) -> Plan:
        if len(plans) == 1 or is_past(self.goal.deadline):
            return plans[0]
        goal = replace(self.goal, precision=self._by_size(PRECISION, PRECISION_SMALL, PRECISION) / 2)
        tally = self.drawing.tally(self._variants(options, plans), "finalists", goal)
        values = [tally.terms(tally.sampling.watched[0], place).sum() for place in range(len(plans))]
        return plans[int(np.argmin(values))]
