"""Drawing whole outage states, with their weights.

A draw picks an anchor and forces its elements out. All other elements then follow the copula, given the anchor's.
Any anchor inside a state could have produced it, so the state's weight is

    1 / Σ share(anchor) / chance(anchor),

over the anchors inside it. `chain.py` defines the chance, which for independent outages is the anchor's probability.

Where outages are independent and few, an anchor of one element seldom meets the two more that an unknown malignancy
needs. So most such draws take the others from raised probabilities p'. In the sum, that anchor's term then gains the
factor (1 - RAISED) + RAISED · P'(the others) / P(the others).

Likewise, where no unit is in an anchor of at most one element, the units that fail alone take tilted probabilities.

Where outages cluster, the large clusters do the harm. They come with a stress far past its outage limit, so many draws
from one element take its place u in that tail evenly in the logarithm. That anchor's term gains the density of u.
The very largest are dear to simulate and weigh little, so some are dropped, and the others stand for them.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from cascade_db.arrays import Flags, Floats, Ints, sums
from cascade_db.assessment import tuning
from cascade_db.assessment.anchors import Anchors
from cascade_db.grid.sets import from_members, sizes_of, stacked
from cascade_db.outages.capacity import Capacity
from cascade_db.outages.chain import follow_chain
from cascade_db.outages.chances import Chances
from cascade_db.outages.copula import outage_chances
from cascade_db.outages.field import Singles

STRESSES_AT_ONCE = 1 << 22
LEAST_CHANCE = 1e-250
MOST_LOG_RATIO = 100.0
"""A state that a tilt makes likelier still weighs nothing, and its ratio could overflow."""
COARSE = 2**16


@dataclass(frozen=True)
class States:
    sets: Ints
    weight: Floats
    holds_known: Flags
    is_pivotal: Flags
    """By place in `sets`: whether the state holds known malignancies, and that element is in all of them."""


class Tilts(NamedTuple):
    """Of the units that fail alone."""

    capacity: Capacity
    tilts: Floats
    shares: Floats
    """Of each tilt: with the empty anchor in row 0, and with another in row 1."""


class _Outages(NamedTuple):
    """The elements that are out in some draws, as a table of flags and as a list by rising draw."""

    is_out: Flags
    draw: Ints
    element: Ints


class _Aim(NamedTuple):
    """The anchors of some draws. Each draw may also have shares of its own for single elements, as a row of a table."""

    chosen: Ints
    is_own: Flags
    own_row: Ints
    own_shares: Floats | None
    tilts: Tilts | None = None

    def take(self, rows: slice) -> "_Aim":
        return _Aim(self.chosen[rows], self.is_own[rows], self.own_row[rows], self.own_shares, self.tilts)


def draw_states(
    chances: Chances,
    anchors: Anchors,
    seed: list[int],
    groups: int,
    count: int,
    per_field: int,
    own_shares: Floats | None = None,
    tilts: Tilts | None = None,
) -> States:
    """Draw states in groups. Each group's anchors are spread evenly, and `per_field` states share a background stress.

    Each row of `own_shares` is for an equal stretch of the draws. Two variants get the same random numbers from one
    seed, so their states are paired.
    """
    random, stretches = np.random.default_rng(seed), groups if own_shares is None else len(own_shares)
    strata = random.permuted(np.tile(np.arange(count // stretches), (stretches, 1)), axis=1)
    aim = _choose(anchors, own_shares, ((strata + random.random(strata.shape)) / strata.shape[1]).ravel())._replace(
        tilts=tilts
    )
    step = max(STRESSES_AT_ONCE // len(chances.probability), 1)
    parts, dependence = [], chances.dependence
    free = None if dependence.is_independent else dependence.field.draw(random, -(-count // per_field))
    for start in range(0, count, step):
        stress = None if free is None else free[np.arange(start, min(start + step, count)) // per_field]
        own = aim.take(slice(start, start + step))
        parts.append(_draw(chances, anchors, np.random.default_rng([*seed, start + 1]), own, stress))
    return States(
        stacked(part.sets for part in parts),
        np.concatenate([part.weight for part in parts]),
        np.concatenate([part.holds_known for part in parts]),
        stacked(part.is_pivotal.astype(np.int64) for part in parts) > 0,
    )


def _choose(anchors: Anchors, own_shares: Floats | None, uniforms: Floats) -> _Aim:
    if own_shares is None:
        return _Aim(anchors.choose(uniforms), uniforms < 0, np.zeros(len(uniforms), np.int64), None)
    is_own, own_row = uniforms < tuning.BY_DANGER, np.arange(len(uniforms)) * len(own_shares) // len(uniforms)
    chosen = anchors.choose(np.maximum(uniforms - tuning.BY_DANGER, 0) / (1 - tuning.BY_DANGER))
    place = np.searchsorted(np.cumsum(own_shares), own_row[is_own] + uniforms[is_own] / tuning.BY_DANGER, "right")
    chosen[is_own] = -1
    chosen[is_own, 0] = np.clip(place - own_row[is_own] * own_shares.shape[1], 0, own_shares.shape[1] - 1)
    return _Aim(chosen, is_own, own_row, own_shares)


def _draw(chances: Chances, anchors: Anchors, random: np.random.Generator, aim: _Aim, stress: Singles | None) -> States:
    chosen = aim.chosen
    if stress is None:
        is_out = _draw_independent(chances, anchors, random, chosen, ~aim.is_own)
    else:
        _anchor_stress(stress, chances, random, chosen)
        is_out = stress <= chances.limits.astype(np.float32)
    if aim.tilts:
        is_out[:, chances.alone] = _draw_units(aim.tilts, chances, anchors, chosen, random)
    row, place = np.nonzero(chosen >= 0)
    is_out[row, chosen[row, place]] = True  # whatever the rounding
    out = _Outages(is_out, *np.divmod(np.flatnonzero(is_out), is_out.shape[1]))

    holder, anchor = anchors.inside(is_out, out.draw, out.element)
    tilted = _tilted_ratios(aim.tilts, is_out[:, chances.alone]) if aim.tilts else np.ones((2, len(chosen)))
    own = np.where(_takes_tilt(chances, anchors, out.element), tilted[1, out.draw], 1) * _depths(chances, out, stress)
    own /= np.maximum(chances.probability[out.element], LEAST_CHANCE)
    density = anchors.empty_share * tilted[0] + sums(out.draw, own * _single_shares(chances, anchors, out), len(chosen))
    density += sums(
        holder, anchors.set_share[anchor] / _chances_of(anchors.sets[anchor], holder, chances, stress), len(chosen)
    )
    if aim.own_shares is not None:
        own *= aim.own_shares[aim.own_row[out.draw], out.element]
        density = (1 - tuning.BY_DANGER) * density + tuning.BY_DANGER * sums(out.draw, own, len(chosen))
    is_possible = sums(out.draw, chances.probability[out.element] == 0, len(chosen)) == 0
    holds_known, is_pivotal = _known_inside(anchors, out, holder, anchor)
    sets = from_members(out.draw, out.element, len(chosen))
    weight, pivotal = is_possible / density, from_members(out.draw, is_pivotal * 1, len(chosen)) > 0
    if chances.dependence.is_clustered:
        crowd = tuning.CROWD + tuning.CROWD_PER_OUTAGE * chances.probability.sum()
        chance = np.minimum(crowd / np.maximum(sizes_of(sets), 1), 1) ** 2
        is_kept = random.random(len(chosen)) < chance
        weight *= is_kept / chance
        sets[~is_kept] = -1
    return States(sets, weight, holds_known, pivotal)


def _single_shares(chances: Chances, anchors: Anchors, out: _Outages) -> Floats:
    """Return each outage's share as an anchor, with its factor for the raised probabilities."""
    share = anchors.single_share[out.element]
    if chances.raised is None:
        return share
    if_raised = 1 - tuning.RAISED + tuning.RAISED * _others_ratio(chances.probability, chances.raised, out)
    return share * np.where(anchors.is_malignant_alone[out.element], 1, if_raised)


def _depths(chances: Chances, out: _Outages, stress: Singles | None) -> Floats | float:
    """Return the density of each outage's place in its tail, had it been the only anchor."""
    if stress is None or not chances.dependence.is_clustered:
        return 1.0
    level = outage_chances(stress[out.draw, out.element].astype(float), chances.dependence.scenario.degrees_of_freedom)
    place = np.clip(level / np.maximum(chances.probability[out.element], LEAST_CHANCE), LEAST_CHANCE, 1)
    deep = (place >= tuning.DEEPEST) / (place * -np.log(tuning.DEEPEST))
    return np.where(chances.of_others[out.element] > 0, 1 - tuning.DEEP + tuning.DEEP * deep, 1)


def _takes_tilt(chances: Chances, anchors: Anchors, element: Ints) -> Flags:
    return (chances.of_others[element] > 0) & ~anchors.is_malignant_alone[element]


def _draw_units(tilts: Tilts, chances: Chances, anchors: Anchors, chosen: Ints, random: np.random.Generator) -> Flags:
    """The first tilt is 0."""
    sizes = sizes_of(chosen)
    level = (random.random((len(chosen), 1)) >= np.cumsum(tilts.shares, axis=1)[np.minimum(sizes, 1), :-1]).sum(axis=1)
    level *= (sizes == 0) | ((sizes == 1) & _takes_tilt(chances, anchors, chosen[:, 0]))
    return random.random((len(chosen), len(chances.alone))) < tilts.capacity.tilted(tilts.tilts)[level]


def _tilted_ratios(tilts: Tilts, is_out: Flags) -> Floats:
    """Return how many times as likely the units' states are under each row of shares."""
    logs = tilts.tilts[:, None] * (is_out @ tilts.capacity.size_mw) - tilts.capacity.log_mean(tilts.tilts)[:, None]
    return tilts.shares @ np.exp(np.minimum(logs, MOST_LOG_RATIO))


def _chances_of(sets: Ints, holder: Ints, chances: Chances, stress: Singles | None) -> Floats:
    """Return the chance of each anchor, at the stresses of the state that holds it."""
    if stress is None:
        return np.maximum(chances.if_independent(sets), LEAST_CHANCE)
    sets, alone = chances.split(sets)
    return np.maximum(
        alone * follow_chain(chances, sets, stress=stress[holder[:, None], sets].astype(float)).chance, LEAST_CHANCE
    )


def _known_inside(anchors: Anchors, out: _Outages, holder: Ints, anchor: Ints) -> tuple[Flags, Flags]:
    """Flag the states that hold a known malignancy, and the outages that are in every one that their state holds."""
    draws, size = out.is_out.shape
    members, is_alone = anchors.sets[anchor], anchors.is_malignant_alone[out.element]
    held = sums(holder, anchors.is_malignant[anchor], draws) + sums(out.draw, is_alone, draws)
    row, place = np.nonzero((members >= 0) & anchors.is_malignant[anchor, None])
    outage = np.searchsorted(out.draw * size + out.element, holder[row] * size + members[row, place])
    return held > 0, np.bincount(outage, minlength=len(out.draw)) + is_alone == np.maximum(held[out.draw], 1)


def _draw_independent(
    chances: Chances, anchors: Anchors, random: np.random.Generator, chosen: Ints, may_raise: Flags
) -> Flags:
    """Compare a uniform number with each probability. Its first 16 bits nearly always decide, and are cheap to draw."""
    draws, size = len(chosen), len(chances.probability)
    coarse = random.bit_generator.random_raw(-(-draws * size // 4)).view(np.uint16)[: draws * size].reshape(draws, size)
    by_draw, by_element, for_raising = random.random(draws), random.random(size), random.random(draws)
    levels, kind = COARSE * chances.probability[None], np.zeros(draws, np.int64)
    if chances.raised is not None:
        is_raised = (sizes_of(chosen) == 1) & ~anchors.is_malignant_alone[chosen[:, 0]] & (for_raising < tuning.RAISED)
        is_raised &= may_raise
        levels, kind = np.vstack([levels, COARSE * chances.raised]), is_raised.astype(np.int64)
    is_out = coarse <= np.minimum(levels.max(axis=0), COARSE - 1).astype(np.uint16)
    draw, element = np.divmod(np.flatnonzero(is_out), size)
    fine = (by_draw[draw] + by_element[element]) % 1  # uniform, and independent within a draw
    is_out[draw, element] = coarse[draw, element] + fine < levels[kind[draw], element]
    return is_out


def _others_ratio(before: Floats, after: Floats, out: _Outages) -> Floats:
    """For each outage of each state: P' / P of the state of all other elements."""
    has_changed = after > before
    if_out, if_not = np.zeros((2, len(before)))
    if_out[has_changed] = np.log(after[has_changed] / before[has_changed])
    if_not[has_changed] = np.log((1 - after[has_changed]) / (1 - before[has_changed]))
    whole = if_not.sum() + sums(out.draw, (if_out - if_not)[out.element])
    return np.exp(whole[out.draw] - if_out[out.element])


def _anchor_stress(stress: Singles, chances: Chances, random: np.random.Generator, chosen: Ints) -> None:
    """Correct a free draw of the field by regression, so that it takes the anchor's values."""
    field, freedom = chances.dependence.field, chances.dependence.scenario.degrees_of_freedom
    is_single, chosen = sizes_of(chosen) == 1, chances.split(chosen)[0]
    uniforms = 1 - random.random(chosen.shape)
    if chances.dependence.is_clustered:
        is_deep = is_single & (random.random(len(chosen)) < tuning.DEEP)
        uniforms[is_deep] = tuning.DEEPEST ** uniforms[is_deep]
    chain = follow_chain(chances, chosen, uniforms=uniforms)
    if freedom is not None:
        stress *= np.sqrt((freedom + chain.squares) / random.chisquare(freedom + sizes_of(chosen)))[:, None]
    row, place = np.nonzero(chosen >= 0)
    if field.is_correlated:
        gaps = np.zeros(chosen.shape)
        gaps[row, place] = chain.stress[row, place] - stress[row, chosen[row, place]]
        slopes = np.linalg.solve(chain.correlation, gaps[:, :, None])[row, place, 0].astype(np.float32)
        field.add_product(stress, sparse.csr_array((slopes, (row, chosen[row, place])), stress.shape))
    stress[row, chosen[row, place]] = chain.stress[row, place]
