"""Searching for the plan of least burden within a budget, on one sample.

Greedy choice by net gain over cost comes first. It misses fixes that are worthless apart, and dear ones that beat
several cheap ones. So the search starts again from each likely pair, from the best plan with one or two options struck
out, and from each single option, for as long as its allowance of work lasts.
"""

from collections.abc import Callable, Iterator
from itertools import combinations

import numpy as np

from cascade_db.arrays import Flags, Floats
from cascade_db.decisions.appraisal import NOTHING, Plan
from cascade_db.decisions.valuation import Valuation

AT_ONCE = 4
"""So many options are appraised together, the most hopeful first."""
LIKELY_PAIRS = 20
GROWTH = 1.25
"""An option is appraised again only if this times its last gain, plus any rise in its hope since, would lead, or if
nothing else gains."""
LATE_TRIPS = 4
"""A limit's hope discounts late trips. One that has gained before may gain this many times its hope."""
MOST_STEPS = 200


class Knapsack:
    def __init__(self, valuation: Valuation, budget: float, is_spent: Callable[[], bool]) -> None:
        self._valuation, self._options, self._is_spent = valuation, valuation.options, is_spent
        self._budget = budget * (1 + 1e-12)
        self._costs = np.array([option.cost for option in self._options])
        self._prices = np.maximum(self._costs, 1e-12 * self._costs.max() or 1.0)
        self._rivals = np.unique([option.site for option in self._options], return_inverse=True)[1]
        self._uprates = np.array([option.uprates for option in self._options], bool)
        self._latest, self._hoped = np.full(len(self._options), np.inf), np.zeros(len(self._options))
        """By option: its gain and its hope when it was last appraised."""
        self._filled: dict[tuple[Plan, Plan], Plan] = {}

    def best(self, start: Plan) -> list[Plan]:
        """Return the plans that the search ended at, the best first."""
        found = {self._fill(start), start, NOTHING}
        for seed, banned in self._restarts(lambda: min(found, key=self._rank)):
            if self._is_spent():
                break
            if self._costs[list(seed)].sum() <= self._budget and len(set(self._rivals[list(seed)])) == len(seed):
                found.add(self._fill(seed, banned))
        return sorted(found, key=self._rank)

    def in_order(self, plan: Plan) -> list[int]:
        """Return a plan's options by falling life, and then by what each gains for its cost after those before it."""
        order: list[int] = []
        while left := plan - {*order}:
            longest, done = max(self._options[place].life_years for place in left), frozenset(order)
            some = sorted(place for place in left if self._options[place].life_years == longest)
            gains = self._latest[some] if self._is_spent() else self._valuation.gains(done, some)
            order.append(some[int(np.argmax(gains / self._prices[some]))])
        return order

    def runner_up(self, plan: Plan) -> tuple[int, float] | None:
        """Return the option that could follow the plan with the best ratio of benefit to outlay, and that ratio."""
        outlays = np.maximum(self._valuation.outlays, self._prices)
        place = self._leader(plan, self._valuation.hopes(plan) * self._open(plan), 0 * outlays, outlays)
        return None if place is None else (place, float(self._latest[place] / outlays[place]))

    def _restarts(self, best: Callable[[], Plan]) -> Iterator[tuple[Plan, Plan]]:
        """Yield each plan to start from, and the options that it may not gain."""
        for pair in self._likely_pairs(best()):
            yield self._making_room(best(), pair), NOTHING
        yield from self._exchanges(best)
        hopes = self._valuation.hopes(NOTHING) - self._valuation.outlays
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
        hopes = self._valuation.hopes(plan) * self._uprates * ~np.isin(self._rivals, self._rivals[list(plan)])
        for first in np.argsort(-hopes, kind="stable")[: min(LIKELY_PAIRS, np.count_nonzero(hopes))].tolist():
            if not self._is_spent() and hopes[first] > self._latest[list(plan)].min(initial=np.inf if plan else 0) / 2:
                is_other = self._uprates * (self._rivals != self._rivals[first])
                if (growth := (self._valuation.hopes(plan | {first}) - hopes) * is_other).max() > 0:
                    yield frozenset({first, int(growth.argmax())})

    def _making_room(self, plan: Plan, wanted: Plan) -> Plan:
        """Add options, and strike out those that gained least for their cost until the plan is within the budget."""
        for place in sorted(plan - wanted, key=lambda place: self._latest[place] / self._prices[place]):
            if self._costs[list(plan | wanted)].sum() > self._budget:
                plan -= {place}
        return plan | wanted

    def _open(self, plan: Plan) -> Flags:
        """Flag the options that could be added."""
        is_affordable = self._costs <= self._budget - self._costs[list(plan)].sum()
        return is_affordable & ~np.isin(self._rivals, self._rivals[list(plan)]) & (len(plan) < MOST_STEPS)

    def _fill(self, plan: Plan, banned: Plan = NOTHING) -> Plan:
        """Add the option of greatest net gain over cost until none is worth its outlay."""
        if (plan, banned) not in self._filled:
            is_open, outlays = self._open(plan), self._valuation.outlays
            is_open[list(banned)] = False
            hopes = self._valuation.hopes(plan) * is_open if is_open.any() else np.zeros(len(is_open))
            most = hopes * np.where(self._uprates & np.isfinite(self._latest), LATE_TRIPS, 1)
            likely = np.minimum(most, GROWTH * self._latest + np.maximum(hopes - self._hoped, 0))
            place = self._leader(plan, likely, outlays, self._prices)
            if place is None and not self._is_spent():
                place = self._leader(plan, hopes, outlays, self._prices)
            self._filled[plan, banned] = plan if place is None else self._fill(plan | {place}, banned)
        return self._filled[plan, banned]

    def _leader(self, plan: Plan, hopes: Floats, outlays: Floats, prices: Floats) -> int | None:
        """Appraise options by falling hope, until none that is left could beat the best (gain - outlay) / price."""
        hopes = (hopes - outlays) / prices
        order, leader, lead = np.argsort(-hopes, kind="stable")[: np.count_nonzero(hopes > 0)], None, 0.0
        whole = self._valuation.hopes(plan) if len(order) else hopes
        for start in range(0, len(order), AT_ONCE):
            some = order[start : start + AT_ONCE]
            if hopes[some[0]] <= lead or (start and self._is_spent()):
                break
            self._latest[some] = self._valuation.gains(plan, some.tolist())
            self._hoped[some] = whole[some]
            if (ratios := (self._latest[some] - outlays[some]) / prices[some]).max() > lead:
                leader, lead = int(some[ratios.argmax()]), ratios.max()
        return leader

    def _rank(self, plan: Plan) -> tuple[float, float, list[int]]:
        return self._valuation.burden(plan), self._costs[list(plan)].sum(), sorted(plan)
