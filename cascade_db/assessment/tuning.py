"""The sampler's tuning numbers. They change how fast a figure settles, and never what it settles on."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cascade_db.response.variant import Variant
from cascade_db.search.known import LARGE_GRID, SMALL_GRID

# Anchors: each kind's share of the draws, before all are scaled to sum to 1.
KNOWN_SETS = 0.4
KNOWN_SETS_LARGE, KNOWN_SETS_LARGE_PAIRED = 0.02, 0.2
"""On a large grid a blackout costs tens of harmless draws, and many of those are needed to explore it."""
PARTS_PER_KNOWN, MOST_PARTS = 4, 0.3
"""For the sets that lack one member of a known one."""
THEIR_ELEMENTS = 0.4
EVERY_ELEMENT = 0.15
LEADING_SETS = 0.04
NO_ELEMENT = 0.01
HALF_CROWDED = 3
"""With this many outages at once, the kinds that are near plain Monte Carlo gain half a share, and more with more."""
LEADING = {2: 120, 3: 24}
"""Every pair of this many leading elements is an anchor, and every triple of fewer."""
LOADED_PAIRS, RANK_PRODUCT = 4.0, 2
"""On a large grid, for the pairs whose ranks by load multiply to at most this many times the number of elements."""
MOST_ANCHORS_PER_KIND = 20_000
RAISED = 0.8
"""The share of the draws from one element that take the others from raised probabilities."""
DEEP, DEEPEST = 0.4, 1e-2
"""Where outages cluster, this share of the draws from one element go deep into its tail: down to this part of it."""
CROWD, CROWD_PER_OUTAGE = 10, 3
"""There, states are thinned out past this many outages, and this many more for each that is expected."""
BY_DANGER = 0.5
"""With operators, the share of the sudden draws that are aimed by their own standing state's dispatch."""
DANGERS = (0.7, 0.3, 0.5)
"""Those go by the overloads that outages start, by the power that they part, and where they cluster by their flows."""
CHOSEN_BY = (0.1, 0.4, 0.5)
"""Screened standing states are struck alike, by their weights, and by those times their insecurity."""
KNOWN_STANDING = 0.5
TILTS = (0.15, 0.25, 0.6), (0.5, 0.5, 0.0)
"""The shares of the standing draws whose units fail as usual, unusually much, and enough to use up the margin: with
the empty anchor, and with a single one."""
SLIGHT_TILT = 0.01
"""The last goes unused where it could add under this share to the shortfall that the known sets give."""
NEAR_MISS = 0.5
"""With operators, a draw that overloads nothing is near a blackout if it loses this share of the threshold."""
MOST_TESTED = 1000
"""However crowded a state is, it counts as a test of no more than this many unexplored sets."""
RARE = 1e-6
"""A point whose known malignancies are less likely than this is probed for more."""

# Putting elements back: how many of a state's are tried, on average. Those that are known to be pivotal always are.
PUT_BACK_NEW_BLACKOUT = 16.0
PUT_BACK_HEAVINESS = (0.1, 4.0)
"""That is scaled by the blackout's weight over the mean one's, within these bounds."""
PUT_BACK_KNOWN_BLACKOUT = 0.4
PUT_BACK_HARMLESS = 0.1
PUT_BACK_OPERATED, PUT_BACK_LEAST = (0.05, 0.05), 0.02
"""With operators: so many for each draw go by the blackouts and by the other losses, and so many to every draw."""
PUT_BACK_STANDING, PUT_BACK_QUIET = 0.5, 0.03
"""A standing outage takes a new dispatch. For each in a block, so many go by the losses, and so many to every one."""
OUTAGES_PER_PUT_BACK = 4
"""In a crowd, a blackout has one put back for every so many expected outages, and a harmless state a tenth of that."""

# Hours: shares of the blocks.
BY_WEIGHT = 0.25
EVENLY = 0.05
"""So that no hour is too light ever to be drawn. What is left of the prior goes by the search's guess."""
LEARNT = 0.5
"""The share that goes by what earlier blocks met, in bands of like hours. The prior keeps the rest."""
BANDS = (0.3, 0.5, 0.7, 0.8, 0.9, 0.95, 0.99)
"""The quantiles of load, or of expected outages, that part those bands."""

STRATA = 16
"""Each run of this many blocks has one hour from each of as many equally likely stretches of the hours."""

# Rounds.
GROWTH = 1.1
"""The goal is checked each time that the blocks have grown by this factor."""
FIRSTS_WITH_NO_LOSS = 6
"""With no loss in this many times the first round, an upper bound is all that more draws would give."""

# What a block keeps of its states.
KEPT_BLACKOUTS, KEPT_SMALLER, KEPT_HARMLESS = 512, 128, 64
KEPT_SHORTFALLS = 32
TRACED, TRACED_LARGE = 24, 4
"""How many are simulated again in full, to tell which buses lose load: on a small grid or in a storm, and otherwise."""

# Blocks.
DRAWS, DRAWS_PAIRED_LARGE = 2048, 1024
DRAWS_DEAR, DRAWS_DEAREST = 256, 64
"""Where a state takes milliseconds, and where a slow simulator meets a grid of over `SLOW_LARGE` elements."""
SLOW_SMALL, SLOW_LARGE = 64, 1000
DEAR_OUTAGES = 20
DRAWS_PER_ELEMENT, DRAWS_PER_VISIT = 2, (128, 2048)
"""With many hours, drawing in one should take about as long as searching it."""
PER_FIELD, PER_FIELD_OPERATED, RARE_OUTAGE = 32, 16, 1e-3
"""On a large grid where the mean element is out less than this, so many states share one draw of the background.
Each must divide a group's draws, or groups would not be independent."""
MOST_GROUPS, LEAST_PER_GROUP = 32, 8
FIRST_GROUPS, FIRST_GROUPS_LARGE, FIRST_GROUPS_OPERATED = 64, 256, 512
"""With one hour, no interval is trusted with fewer independent groups."""
FIRST_VISITS, FIRST_VISITS_SMALL = (32, 64), (32, 512)
"""With many hours, the first round makes two visits for each, within these bounds."""
OPERATED_SMALL, OPERATED_VISIT, OPERATED_LARGE = (256, 256, 16, 2048), (128, 128, 16, 1024), (128, 32, 32, 128)
OPERATED_CROWDED, OPERATED_SLOW = (4, 4, 32, 16), (8, 8, 16, 512)
"""With operators: the standing states that are dispatched for, those of them that are struck, the sudden draws in each,
and the draws of shortfall."""
SCREENED_PER_GROUP = 16
OPERATED_CATALOGUE, MANY_EVENTS = (2, 2, 16, 4), 32
"""The events of a large catalogue differ more than the states of one, so its crowded visits are many and short."""


@dataclass(frozen=True)
class Shape:
    """How a block is made up. A block is one visit to one hour."""

    draws: int
    per_field: int
    groups: int
    """How many independent groups its draws form. Those of one visit among many hours are one."""
    first_blocks: int
    known_share: float
    traced: int
    may_probe: bool
    standing: int = 0
    """With operators, how many standing states its draws are shared among."""
    shortfalls: int = 0
    """How many more it draws for the shortfall alone."""
    screened: int = 0
    """How many standing states it dispatches for, to choose those from."""

    @classmethod
    def of(cls, variants: Sequence[Variant], *, is_fast: bool) -> "Shape":
        base, is_paired = variants[0], len(variants) > 1
        size, outages = len(base.periods.mean_sudden), base.periods.mean_sudden.sum()
        hours, is_hazard = len(base.points) * len(base.periods), base.scenario.hazard is not None
        is_large = is_fast and size > SMALL_GRID
        draws = _draws(size, outages, hours, is_fast=is_fast, is_paired=is_paired)
        screened = standing = shortfalls = 0
        is_brief = False
        if base.operators:
            counts = _operated(size, base.periods.outages.max(), hours, is_fast=is_fast)
            is_brief = counts == OPERATED_CROWDED and base.periods.event[-1] >= MANY_EVENTS
            screened, standing, each, shortfalls = OPERATED_CATALOGUE if is_brief else counts
            draws = standing * each
        per_field = 1
        if is_large and not is_hazard and outages < RARE_OUTAGE * size:
            per_field = PER_FIELD_OPERATED if base.operators else PER_FIELD
        if hours == 1:
            groups = min(MOST_GROUPS, draws // max(per_field, LEAST_PER_GROUP), standing or draws)
            first_groups = FIRST_GROUPS_OPERATED if base.operators and is_fast else FIRST_GROUPS
            first_blocks = (FIRST_GROUPS_LARGE if is_large else first_groups) // groups
            groups = screened // SCREENED_PER_GROUP if screened > standing else groups
        else:
            is_cheap = is_brief or (is_fast and not is_large and not base.operators)
            bounds = FIRST_VISITS_SMALL if is_cheap else FIRST_VISITS
            groups, first_blocks = 1, int(np.clip(2 * hours, *bounds))
        known_share = KNOWN_SETS
        if is_large:
            known_share = KNOWN_SETS_LARGE_PAIRED if is_paired else KNOWN_SETS_LARGE
        traced = TRACED if is_fast and (not is_large or (is_hazard and not base.operators)) else TRACED_LARGE
        traced = 1 if is_brief else traced
        may_probe = is_large and size <= LARGE_GRID and not is_hazard and not base.operators
        return cls(
            draws, per_field, groups, first_blocks, known_share, traced, may_probe, standing, shortfalls, screened
        )


def _operated(size: int, standing: float, hours: int, *, is_fast: bool) -> tuple[int, ...]:
    if size > SMALL_GRID and (standing > DEAR_OUTAGES or size > LARGE_GRID):
        return OPERATED_CROWDED
    if not is_fast:
        return OPERATED_SLOW
    if size > SMALL_GRID:
        return OPERATED_LARGE
    return OPERATED_SMALL if hours == 1 else OPERATED_VISIT


def _draws(size: int, outages: float, hours: int, *, is_fast: bool, is_paired: bool) -> int:
    if not is_fast and size > SLOW_SMALL:
        return DRAWS_DEAREST if size > SLOW_LARGE and hours == 1 else DRAWS_DEAR
    if outages > DEAR_OUTAGES or size > LARGE_GRID:
        return DRAWS_DEAR
    if hours > 1:
        return int(np.clip(DRAWS_PER_ELEMENT * size, *DRAWS_PER_VISIT)) // PER_FIELD * PER_FIELD
    return DRAWS_PAIRED_LARGE if is_paired and size > SMALL_GRID else DRAWS
