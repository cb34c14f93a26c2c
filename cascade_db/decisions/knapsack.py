"""Searching for the plan that loses least within a budget, on one sample.

Greedy choice by gain over cost comes first. It misses fixes that are worthless apart, and dear ones that beat several
cheap ones. So the search starts again from each likely pair, from the best plan with one or two options struck out, and
from each single option, for as long as its allowance of work lasts.
"""

from collections.abc import Callable, Iterator
from itertools import combinations

import numpy as np

from cascade_db.arrays import Floats
from cascade_db.decisions.appraisal import Appraiser, Plan

AT_ONCE = 4
"""So many options are appraised together, the most hopeful first."""
LIKELY_PAIRS = 20
GROWTH = 1.25
"""An option is appraised again only if this times its last gain would lead, or if nothing else gains."""
NOTHING: Plan = frozenset()


class Knapsack:
    def __init__(self, appraiser: Appraiser, budget: float, is_spent: Callable[[], bool]) -> None:
        self._appraiser, self._options, self._is_spent = appraiser, appraiser.options, is_spent
        self._budget = budget * (1 + 1e-12)
        self._costs = np.array([option.cost for option in self._options])
        self._prices = np.maximum(self._costs, max(1e-12 * budget, 1e-300))
        self._rivals = np.unique(
            [f"{one.action.kind} {one.action.element_id}" for one in self._options], return_inverse=True
        )[1]
        self._latest = np.full(len(self._options), np.inf)
        """By option: its gain when it was last appraised."""
        self._filled: dict[tuple[Plan, Plan], Plan] = {}

    def best(self, start: Plan) -> list[Plan]:
        """Return the plans that the search ended at, the best first."""
        found = {self._fill(start), start}
        for seed, banned in self._restarts(lambda: min(found, key=self._rank)):
            if self._is_spent():
                break
            if self._costs[list(seed)].sum() <= self._budget and len(set(self._rivals[list(seed)])) == len(seed):
                found.add(self._fill(seed, banned))
        return sorted(found, key=self._rank)

    def in_order(self, plan: Plan) -> list[int]:
        """Return a plan's options, each being that which gains most for its cost after those before it."""
        order: list[int] = []
        while left := sorted(plan - {*order}):
            gains = (
                self._appraiser.hopes(frozenset(order))[left]
                if self._is_spent()
                else self._appraiser.gains(frozenset(order), left)
            )
            order.append(left[int(np.argmax(gains / self._prices[left]))])
        return order

    def _restarts(self, best: Callable[[], Plan]) -> Iterator[tuple[Plan, Plan]]:
        """Yield each plan to start from, and the options that it may not gain."""
        for pair in self._likely_pairs(best()):
            yield self._making_room(best(), pair), NOTHING
        yield from self._exchanges(best)
        hopes = self._appraiser.hopes(NOTHING)
        for place in np.argsort(-hopes, kind="stable")[: np.count_nonzero(hopes > 0)].tolist():
            yield frozenset({place}), NOTHING
        yield from self._exchanges(best)

    def _exchanges(self, best: Callable[[], Plan]) -> Iterator[tuple[Plan, Plan]]:
        tried = None
        while tried != (plan := best()):
            tried = plan
            for struck in map(frozenset, [*combinations(sorted(plan), 1), *combinations(sorted(plan), 2)]):
                yield plan - struck, struck

    def _likely_pairs(self, plan: Plan) -> Iterator[Plan]:
        """Raising one limit may only pass the overload on. So pair it with the branch whose strain then grows most."""
        uprates = np.array([option.uprates for option in self._options], bool)
        hopes = self._appraiser.hopes(plan) * uprates * ~np.isin(self._rivals, self._rivals[list(plan)])
        for first in np.argsort(-hopes, kind="stable")[: min(LIKELY_PAIRS, np.count_nonzero(hopes))].tolist():
            if not self._is_spent() and hopes[first] > self._latest[list(plan)].min(initial=np.inf if plan else 0) / 2:
                growth = (
                    (self._appraiser.hopes(plan | {first}) - hopes) * uprates * (self._rivals != self._rivals[first])
                )
                if growth.max() > 0:
                    yield frozenset({first, int(growth.argmax())})

    def _making_room(self, plan: Plan, wanted: Plan) -> Plan:
        """Add options, and strike out those that gained least for their cost until the plan is within the budget."""
        for place in sorted(plan - wanted, key=lambda place: self._latest[place] / self._prices[place]):
            if self._costs[list(plan | wanted)].sum() > self._budget:
                plan -= {place}
        return plan | wanted

    def _fill(self, plan: Plan, banned: Plan = NOTHING) -> Plan:
        """Add the option of greatest gain over cost until none gains."""
        if (plan, banned) not in self._filled:
            is_open = (self._costs <= self._budget - self._costs[list(plan)].sum()) & ~np.isin(
                self._rivals, self._rivals[list(plan)]
            )
            is_open[list(banned)] = False
            hopes = self._appraiser.hopes(plan) * is_open if is_open.any() else np.zeros(len(is_open))
            place = self._leader(plan, np.minimum(hopes, GROWTH * self._latest))
            if place is None and not self._is_spent():
                place = self._leader(plan, hopes)
            self._filled[plan, banned] = plan if place is None else self._fill(plan | {place}, banned)
        return self._filled[plan, banned]

    def _leader(self, plan: Plan, hopes: Floats) -> int | None:
        """Appraise options by falling hope, until none that is left could beat the best."""
        order = np.argsort(-hopes / self._prices, kind="stable")[: np.count_nonzero(hopes > 0)]
        leader, lead = None, 0.0
        for start in range(0, len(order), AT_ONCE):
            some = order[start : start + AT_ONCE]
            if hopes[some[0]] / self._prices[some[0]] <= lead or (start and self._is_spent()):
                break
            self._latest[some] = self._appraiser.gains(plan, some.tolist())
            if (ratios := self._latest[some] / self._prices[some]).max() > lead:
                leader, lead = int(some[ratios.argmax()]), ratios.max()
        return leader

    def _rank(self, plan: Plan) -> tuple[float, float, list[int]]:
        return self._appraiser.value(plan), self._costs[list(plan)].sum(), sorted(plan)
