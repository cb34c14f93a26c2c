"""Searching for the plan of least risk within a budget, on one sample.

Greedy choice by gain over cost comes first. It misses fixes that are worthless apart, and dear ones that beat several
cheap ones. So the search starts again from each likely pair, each single option and each other pair, and from the best
plan with one or two options struck out, for as long as its allowance of work lasts.
"""

import heapq
from collections.abc import Callable, Iterator
from itertools import combinations

import numpy as np

from cascade_db.decisions.appraisal import Appraiser, Choice

STANDARD_ERRORS = 1.0
"""A plan is judged this far on the safe side, so that noise buys nothing."""
LIKELY_PAIRS = 40


class Knapsack:
    def __init__(self, appraiser: Appraiser, budget: float, is_spent: Callable[[], bool]) -> None:
        self._appraiser = appraiser
        self._options = appraiser.options
        self._budget = budget * (1 + 1e-12)
        self._is_spent = is_spent
        self.gains: dict[int, float] = {}
        """Each option's gain over cost when it was last appraised. It sets the order of trying them."""
        self._filled: dict[tuple[Choice, Choice], Choice] = {}

    def best(self, start: Choice) -> list[Choice]:
        """Return the plans that the search ended at, the best first."""
        found = {start, self._fill(start)}
        for seed, banned in self._restarts(lambda: min(found, key=self._rank)):
            if self._is_spent():
                break
            if self._is_allowed(seed):
                found.add(self._fill(seed, banned))
        return sorted(found, key=self._rank)

    def _restarts(self, best: Callable[[], Choice]) -> Iterator[tuple[Choice, Choice]]:
        none: Choice = frozenset()
        for pair in self._likely_pairs(best()):
            yield self._make_room(best(), pair), none
        yield from self._exchanges(best)
        order = sorted(range(len(self._options)), key=lambda place: -self.gains.get(place, 0.0))
        for size in (1, 2):
            for seed in combinations(order, size):
                yield frozenset(seed), none
        yield from self._exchanges(best)

    def _exchanges(self, best: Callable[[], Choice]) -> Iterator[tuple[Choice, Choice]]:
        tried = None
        while tried != (plan := best()):
            tried = plan
            for size in (1, 2):
                for struck in map(frozenset, combinations(sorted(plan), size)):
                    yield plan - struck, struck

    def _likely_pairs(self, plan: Choice) -> Iterator[Choice]:
        """Raising one limit may only pass the overload on. So pair it with the branch that then trips most."""
        if not any(option.uprates for option in self._options):
            return
        carried_mw = self._appraiser.carried_mw(plan)
        for first in np.argsort(-carried_mw, kind="stable")[: min(LIKELY_PAIRS, np.count_nonzero(carried_mw))].tolist():
            if first not in plan and self._is_allowed(frozenset({first})) and not self._is_spent():
                then_mw = self._appraiser.carried_mw(plan | {first}, among=first)
                then_mw[[first, *plan]] = 0
                if then_mw.any():
                    yield frozenset({first, int(then_mw.argmax())})

    def _make_room(self, plan: Choice, wanted: Choice) -> Choice:
        """Add options, and strike out those that gained least until the plan is allowed."""
        for place in sorted(plan - wanted, key=lambda place: self.gains.get(place, np.inf)):
            if not self._is_allowed(plan | wanted):
                plan -= {place}
        return plan | wanted

    def _fill(self, plan: Choice, banned: Choice = frozenset()) -> Choice:
        """Add the option of greatest gain over cost until none gains. A gain is appraised again only when it leads."""
        waiting = [(-self.gains.get(place, np.inf), place, -1) for place in range(len(self._options))]
        heapq.heapify(waiting)
        path = []
        while waiting and (plan, banned) not in self._filled:
            key, place, appraised_at = heapq.heappop(waiting)
            if place in plan or place in banned or not self._is_allowed(plan | {place}):
                continue
            if appraised_at != len(plan):
                if self._is_spent() and not self._options[place].hardens and place in self.gains and key >= 0:
                    continue
                gain = self._gain(plan, place)
                self.gains.setdefault(place, gain)
                heapq.heappush(waiting, (-gain, place, len(plan)))
            elif key < 0:
                path.append(plan)
                plan |= {place}
            elif not self._is_spent() and any(at != len(plan) for _, _, at in waiting):
                waiting = [(-np.inf if at != len(plan) else old, other, at) for old, other, at in waiting]
                heapq.heapify(waiting)  # an option that was worthless may gain now
        plan = self._filled.get((plan, banned), plan)
        self._filled |= {(step, banned): plan for step in [*path, plan]}
        return plan

    def _gain(self, plan: Choice, place: int) -> float:
        gain_mw = self._judged_mw(plan) - self._judged_mw(plan | {place})
        is_gain = gain_mw > 1e-9 * self._appraiser.risk_mw
        return gain_mw / max(self._options[place].cost, 1e-12 * self._budget, 1e-300) if is_gain else min(gain_mw, 0.0)

    def _judged_mw(self, plan: Choice) -> float:
        change_mw, error_mw = self._appraiser.change_mw(plan)
        return change_mw + STANDARD_ERRORS * error_mw

    def _rank(self, plan: Choice) -> tuple[float, float, list[int]]:
        return self._judged_mw(plan), sum(self._options[place].cost for place in plan), sorted(plan)

    def _is_allowed(self, plan: Choice) -> bool:
        options = [self._options[place] for place in plan]
        is_distinct = len({(one.edit.kind, one.edit.element_id) for one in options}) == len(options)
        return is_distinct and sum(one.cost for one in options) <= self._budget
