"""Choosing the options that cut the all-orders risk most, within a budget.

A sample drawn under one plan says little of a plan far from it. So the choice goes in stages: each draws afresh under
the best plan so far, and searches around it. The stages' plans then meet on paired draws.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from cascade_db.assessment.figures import Sample
from cascade_db.assessment.paired import draw_paired, ratios_within
from cascade_db.assessment.plan import SMALL_GRID
from cascade_db.cascade.plugins import has_ability
from cascade_db.cascade.protocol import Batches, Screened
from cascade_db.compute.deadlines import is_past
from cascade_db.compute.workers import Compute
from cascade_db.decisions.appraisal import Appraiser, Choice, States
from cascade_db.decisions.knapsack import Knapsack
from cascade_db.decisions.options import Option, edits_of
from cascade_db.decisions.replays import Replayer
from cascade_db.decisions.variants import Alternative, Baseline, Variants
from cascade_db.search.known import Known

MOST_STAGES, FINALISTS = 3, 4
CASCADES, SLOW_CASCADES, APPRAISALS = 25_000, 1_000, 20_000
"""A stage's allowance: cascades with linear flows or any other, and plans appraised."""
SUBSAMPLE = (100, 2000)
MOST_CANDIDATES = 200
"""Of the options that are made up where the user lists none."""


@dataclass(frozen=True)
class Planner:
    baseline: Baseline
    compute: Compute
    seed: tuple[int, ...]
    known: Known | None = None
    """The malignancies of the case as it is, if it has one operating point and has been searched."""
    deadline: float = math.inf

    def choose(self, options: Sequence[Option], budget: float) -> list[Option]:
        """Return the plan, with the options that gain most for their cost first."""
        options = [option for option in options if option.cost <= budget]
        variants = Variants(self.baseline, [edits_of(options)])
        centres: list[Choice] = [frozenset()]
        order: dict[int, float] = {}
        for stage in range(MOST_STAGES):
            with self.appraiser(variants, options, centres[-1], stage) as appraiser:
                knapsack = Knapsack(appraiser, budget, partial(self._is_spent, appraiser))
                ranked = knapsack.best(centres[-1])
                order = knapsack.gains | order
            if ranked[0] in centres or is_past(self.deadline):
                break
            centres.append(ranked[0])
        finalists = [plan for plan in dict.fromkeys([*ranked[: FINALISTS - 1], centres[-1]]) if plan or not ranked[0]]
        chosen = self._best_of(variants, options, finalists) if ranked[0] else ranked[0]
        return [options[place] for place in sorted(chosen, key=lambda place: (-order.get(place, 0.0), place))]

    def likeliest(self, options: Sequence[Option]) -> list[Option]:
        """Keep the options that have most to do with the blackouts drawn."""
        if len(options) <= MOST_CANDIDATES:
            return list(options)
        with self.appraiser(Variants(self.baseline, []), options, frozenset(), MOST_STAGES) as appraiser:
            worth_mw = appraiser.carried_mw(frozenset()) if options[0].uprates else appraiser.hardened_mw()
        kept = np.argsort(-worth_mw, kind="stable")[: min(MOST_CANDIDATES, np.count_nonzero(worth_mw > 0))]
        return [options[place] for place in kept]

    @contextmanager
    def appraiser(
        self, variants: Variants, options: Sequence[Option], centre: Choice, stage: int
    ) -> Iterator[Appraiser]:
        alternative = Alternative(edits_of(options[place] for place in sorted(centre)))
        plan = variants.plan([alternative], (*self.seed, stage))
        [variant] = plan.variants
        plan = replace(plan, variants=(replace(variant, outages=replace(variant.outages, keeps_harmless=True)),))
        is_same_network = all(options[place].hardens for place in centre)
        [sample] = draw_paired(
            plan,
            self.compute,
            is_precise=self._precision(variants),
            deadline=self.deadline,
            searches=variants.searches([alternative], [self.known if is_same_network else None]),
            task="Drawing states to choose by",
        )
        whole_networks = 10 + sum(option.edit.kind == "add_parallel" for option in options)
        size = int(np.clip(self._cascades // whole_networks, *SUBSAMPLE))
        states = States.of(sample, size, np.random.default_rng([*self.seed, stage]))
        replayer = Replayer(self.baseline.hours, self.baseline.simulator, states.sets, states.hour)
        with self.compute.start(replayer, threads=has_ability(self.baseline.simulator, Batches)) as workers:
            yield Appraiser(variants, options, centre, states, workers)

    @property
    def _is_small(self) -> bool:
        return len(self.baseline.can_fail) <= SMALL_GRID and has_ability(self.baseline.simulator, Screened)

    @property
    def _cascades(self) -> int:
        return CASCADES if has_ability(self.baseline.simulator, Screened) else SLOW_CASCADES

    def _precision(self, variants: Variants) -> Callable[[Sequence[Sample]], bool]:
        return ratios_within(0.02 if self._is_small else 0.05 if variants.is_crowded else 0.15)

    def _is_spent(self, appraiser: Appraiser) -> bool:
        return appraiser.simulated > self._cascades or len(appraiser) > APPRAISALS or is_past(self.deadline)

    def _best_of(self, variants: Variants, options: Sequence[Option], plans: list[Choice]) -> Choice:
        if len(plans) == 1:
            return plans[0]
        alternatives = [Alternative(edits_of(options[place] for place in sorted(plan))) for plan in plans]
        samples = draw_paired(
            variants.plan(alternatives, (*self.seed, MOST_STAGES + 1)),
            self.compute,
            is_precise=self._precision(variants),
            deadline=self.deadline,
            searches=variants.searches(alternatives),
            task="Comparing the best plans",
        )
        risks = [(len(sample.left_out), sample.figure().value) for sample in samples]
        return plans[risks.index(min(risks))]
