"""The search that comes before any draws: for sets that cause blackouts, and for hours that are dangerous.

What it finds only aims the draws. A poor search widens the intervals, and adds no bias.
"""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice

import numpy as np

from cascade_db.arrays import Flags, Floats, shares, sums
from cascade_db.cascade.plugins import has_ability
from cascade_db.cascade.protocol import Screened
from cascade_db.compute.deadlines import is_past
from cascade_db.compute.workers import Compute, Workers
from cascade_db.dispatch.points import OperatingPoints
from cascade_db.grid.sets import distinct, fingerprints, packed, sizes_of, stacked
from cascade_db.outages.chances import Chances
from cascade_db.response.operators import Operated
from cascade_db.response.outcomes import Outages
from cascade_db.response.responses import Responses
from cascade_db.response.variant import Variant
from cascade_db.search.findings import Depth, Findings
from cascade_db.search.guesses import mean_chances, period_risk, point_risk
from cascade_db.search.known import (
    LARGE_GRID,
    NOTHING_KNOWN,
    SMALL_GRID,
    Known,
    can_enumerate,
    check_point,
    enumerate_pairs,
    has_few_pairs,
    sample_sets,
    space_of,
)
from cascade_db.search.likely import likely_sets
from cascade_db.search.standing import insecure_sets, shortfall_sets
from cascade_db.search.unchecked import Unchecked

LOAD_QUANTILES = (0.02, 0.25, 0.5, 0.7, 0.85, 0.95, 0.99, 1.0)
"""The points at these quantiles of the load are searched in depth."""
BY_MARGIN = 12
MOST_PATTERNS, MOST_PATTERNS_SMALL = 4, 64
"""So is the peak of each of this many patterns of planned outages, on a large grid and on a small one."""
MOST_CHECKS = 10_000
"""The most points of the first variant in which every single outage is tried."""
MOST_OTHER_CHECKS = 2_000
"""The most that the other variants share, besides those that the first has searched in depth."""
CHECKING_WORK, SLOW_CHECKED_OUTAGES = 1.2e11, 20_000
"""Checks also end at this sum of the squares of their elements, or with no linear flows at this many cascades."""
PAIR_PARTS = 8
"""Where one point is searched alone, its pairs are shared out among the workers in this many parts."""
CANDIDATES, SLOW_CANDIDATES = 2_000, 100
"""The most sets from the points searched in depth that are tried in each other one."""
FEW_ELEMENTS, FEW_ELEMENTS_OPERATED = 24, 64
"""With no more, draws meet every triple anyway. With operators, sudden triples are too rare to be worth a search."""
CROWDED = 10.0
"""With this many outages at once, small malignancies are no guide to the draws."""

STANDING: tuple[Depth, ...] = ("shortfall", "insecure")
Place = tuple[Variant, int]
"""A variant at one of its operating points."""


@dataclass(frozen=True)
class Found:
    known: dict[tuple[str, int], Known]
    """By a variant's `cascades_key` and a point that was searched in depth."""
    candidates: dict[Depth, Known]
    """The sets that matter most in any of those points."""
    point_risk: Floats
    """By point, as is the next: a guess at its risk, on any scale."""
    is_insecure: Flags
    """Whether one outage, or none, carries most of that."""
    period_risk: Floats
    unchecked: Unchecked
    is_crowded: bool


def find_sets(
    variants: Sequence[Variant], responses: Responses, compute: Compute, findings: Findings, deadline: float = math.inf
) -> Found:
    """Search each variant's representative points in depth, and try every single outage in the others."""
    base, is_fast = variants[0], has_ability(responses.simulator, Screened)
    distinct_ones = list({one.cascades_key: one for one in reversed(variants)}.values())[::-1]
    is_crowded = base.periods.mean_sudden.sum() >= CROWDED
    searched = _representative(base.points, len(base.periods.mean_sudden), base.operators is not None)
    with compute.start(responses, threads=responses.has_threads) as workers:
        checks = [
            place
            for one in distinct_ones
            for place in _to_check(one, one == base, len(distinct_ones), searched, is_fast)
        ]
        _check(workers, checks, findings, deadline, with_singles=len(base.points) > 1 and not is_crowded)
        if not is_crowded:
            _search(workers, [(base, point) for point in searched], findings, deadline)
        riskiest = max(searched, key=lambda point: (_risk_mw(base, findings.of(base, "search").get(point)), point))
        others = [(one, riskiest) for one in distinct_ones[1:]]
        if not is_crowded:
            _search(workers, others, findings, deadline)
        if base.operators:
            _search_standing(workers, [(base, point) for point in searched] + others, findings, deadline, is_crowded)
        known = {
            (one.cascades_key, point): sets
            for one in distinct_ones
            for point, sets in findings.of(one, "search").items()
        }
        if len(base.points) == 1:
            known = {(one.cascades_key, 0): _all_known(one, findings) for one in distinct_ones}
            is_large = is_fast and len(base.periods.mean_sudden) > SMALL_GRID
            if base.scenario.hazard and not base.operators and is_large and not is_past(deadline):
                task = partial(_likely_sets, base, known[base.cascades_key, 0])
                [known[base.cascades_key, 0]] = workers.each("Searching the event", task, [0])
        most = CANDIDATES if is_fast or base.operators else SLOW_CANDIDATES
        candidates: dict[Depth, Known] = {"search": _candidates(mean_chances(base), list(known.values()), most)}
        for depth in STANDING:
            found = [sets for one in distinct_ones for sets in findings.of(one, depth).values()]
            candidates[depth] = _candidates(mean_chances(base, depth), found, most)
        by_period = period_risk(workers, base, candidates["search"], is_fast)
    unchecked = Unchecked.of(base, findings.of(base, "check"))
    return Found(known, candidates, *point_risk(distinct_ones, findings), by_period, unchecked, bool(is_crowded))


def _representative(points: OperatingPoints, size: int, has_operators: bool) -> list[int]:
    if (profile := points.profile) is None:
        return [0]
    order = np.argsort(points.load_mw, kind="stable")
    order = order[points.weights[order] > 0]
    places = np.searchsorted(np.cumsum(points.weights[order]), np.array(LOAD_QUANTILES) - 1e-12)
    most = MOST_PATTERNS_SMALL if size <= SMALL_GRID else MOST_PATTERNS
    every = np.unique(profile.stand_ins[order])
    if len(every) <= most:
        return every.tolist()
    by_load = order[np.minimum(places, len(order) - 1)]
    if has_operators and size <= SMALL_GRID:  # and some of each margin, as wind and sun come and go
        by_margin = order[np.argsort((points.capacity_mw - points.load_mw)[order], kind="stable")]
        by_load = np.r_[by_load, by_margin[(np.linspace(0, 0.98, BY_MARGIN) ** 2 * len(order)).astype(int)]]
    return np.unique(profile.stand_ins[np.r_[by_load, profile.peaks(profile.patterns)[:most]]]).tolist()


def _to_check(variant: Variant, is_base: bool, variant_count: int, first: list[int], is_fast: bool) -> list[Place]:
    """The base's points come in random order, and another variant's from the peak down."""
    profile, size = variant.points.profile, len(variant.periods.mean_sudden)
    if profile is None:
        return [(variant, 0)]
    every = np.unique(profile.stand_ins[profile.weights > 0])
    order = np.random.default_rng(0).permutation(every) if is_base else every[np.argsort(-profile.load_mw[every])]
    points = dict.fromkeys([*first, *profile.stand_ins[profile.peaks(profile.patterns)].tolist(), *order.tolist()])
    most = min(MOST_CHECKS, int(CHECKING_WORK / size**2) if is_fast else SLOW_CHECKED_OUTAGES // size)
    return [
        (variant, point)
        for point in islice(points, most if is_base else len(first) + min(most, MOST_OTHER_CHECKS) // variant_count)
    ]


def _missing(places: Sequence[Place], findings: Findings, depth: Depth) -> list[Place]:
    return [(variant, point) for variant, point in places if point not in findings.of(variant, depth)]


def _check(workers: Workers, places: list[Place], findings: Findings, deadline: float, *, with_singles: bool) -> None:
    places = _missing(places, findings, "check")
    results = workers.each("Checking hours for single outages", partial(_check_one, with_singles), places, deadline)
    for (variant, point), known in zip(places, results, strict=False):
        findings.add(variant, "check", point, known)


def _check_one(with_singles: bool, responses: Responses, place: Place) -> Known:
    return check_point(responses.at(*place), with_singles=with_singles)


def _search(workers: Workers, places: list[Place], findings: Findings, deadline: float) -> None:
    """Enumerate each point's pairs where that is cheap, and run trials where larger sets matter."""
    places = _missing(places, findings, "search")
    before = [findings.otherwise_known(variant) for variant, _ in places]
    parts = PAIR_PARTS if len(places) == 1 else 1
    begun = list(workers.each("Sizing the search", _begin, list(zip(places, before, strict=True)), deadline))
    steps = [
        (place, known, part, parts)
        for place, (known, has_trials, has_pairs) in zip(places, begun, strict=False)
        for part in [None] * has_trials + list(range(parts * has_pairs))
    ]
    results = workers.each("Searching for malignancies", _step, steps, deadline)
    for place, (known, has_trials, has_pairs) in zip(places, begun, strict=False):
        if len(found := list(islice(results, count := has_trials + parts * has_pairs))) == count:
            findings.add(place[0], "search", place[1], known.joined(*found))
    deque(results)


def _begin(responses: Responses, item: tuple[Place, Known]) -> tuple[Known, bool, bool]:
    """Return a point's single outages, and whether it needs trials and an enumeration."""
    (variant, point), before = item
    response = responses.at(variant, point)
    known = check_point(response, with_singles=not before.complete_k).joined(before)
    if (losses := response.losses) is None or response.black_mw:
        return known, False, False
    space = space_of(losses, known)
    has_pairs = known.complete_k < 2 and can_enumerate(losses, space)
    wants_larger = not variant.points_key or has_few_pairs(space) or not (has_pairs or known.complete_k > 1)
    is_sampled = known.complete_k > 2 or (sizes_of(known.sets) > 2).sum() >= FEW_ELEMENTS
    fewest = FEW_ELEMENTS_OPERATED if variant.operators else FEW_ELEMENTS
    has_trials = wants_larger and not is_sampled and fewest < len(space.pool) <= LARGE_GRID
    return known, bool(has_trials), has_pairs


def _step(responses: Responses, item: tuple[Place, Known, int | None, int]) -> Known:
    """Do one part of a point's pairs, or with no part its trials."""
    place, known, part, parts = item
    response = responses.at(*place)
    assert response.losses
    space = space_of(response.losses, known)
    found = sample_sets(space) if part is None else enumerate_pairs(response.losses, space, part, parts)
    return replace(found, lost_mw=response.outcomes(Outages.of(found.sets)).risk_mw) if place[0].operators else found


def _search_standing(
    workers: Workers, places: list[Place], findings: Findings, deadline: float, is_crowded: bool
) -> None:
    items = [
        (place, depth, findings.of(place[0], "search").get(place[1], NOTHING_KNOWN))
        for depth in STANDING[: 1 if is_crowded else 2]
        for place in _missing(places, findings, depth)
    ]
    results = workers.each("Searching the standing outages", _standing_sets, items, deadline)
    for ((variant, point), depth, _), known in zip(items, results, strict=False):
        findings.add(variant, depth, point, known)


def _standing_sets(responses: Responses, item: tuple[Place, Depth, Known]) -> Known:
    place, depth, known = item
    if not isinstance(response := responses.at(*place), Operated):
        return NOTHING_KNOWN
    if depth == "shortfall":
        return shortfall_sets(response)
    return insecure_sets(response, known, is_fast=has_ability(responses.simulator, Screened))


def _all_known(variant: Variant, findings: Findings) -> Known:
    """The order is fixed, so that the draws do not depend on which command found a set."""
    known = findings.of(variant, "search").get(0, NOTHING_KNOWN).joined(findings.otherwise_known(variant))
    order = np.argsort(fingerprints(known.sets))
    return replace(known, sets=known.sets[order], lost_mw=known.lost_mw[order])


def _likely_sets(variant: Variant, known: Known, responses: Responses, point: int) -> Known:
    losses = responses.at(variant, point).losses
    return likely_sets(losses, variant.periods.mean_sudden, known) if losses else known


def _risk_mw(variant: Variant, known: Known | None) -> float:
    return 0.0 if known is None else known.certain_mw + known.risk_mw(mean_chances(variant)).sum()


def _candidates(chances: Chances, found: Sequence[Known], most: int) -> Known:
    """Pool the sets of several points, and keep those that bear most of any one point's risk."""
    sets, lost_mw = stacked(one.sets for one in found), np.concatenate([np.empty(0), *(one.lost_mw for one in found)])
    risks = [one.risk_mw(chances) for one in found]
    first, same = distinct(sets)
    share = sums(same, np.concatenate([np.empty(0), *(shares(risk) for risk in risks)]), len(first))
    kept = first[np.argsort(-share, kind="stable")[:most]]
    return Known(packed(sets[kept]), lost_mw[kept])
