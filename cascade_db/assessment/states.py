"""Drawing whole outage states, with their weights.

A draw picks an anchor and forces its elements out. All other elements then follow the copula, given the anchor's.
Any anchor inside a state could have produced it, so the state's weight is

    1 / Σ share(anchor) / chance(anchor),

over the anchors inside it. `chain.py` defines the chance, which for independent outages is the anchor's probability.

Where outages are independent and few, an anchor of one element seldom meets the two more that an unknown malignancy
needs. So most such draws take the others from raised probabilities p'. In the sum, that anchor's term then gains the
factor (1 - RAISED) + RAISED · P'(the others) / P(the others).
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from cascade_db.arrays import Flags, Floats, Ints
from cascade_db.assessment.anchors import Anchors
from cascade_db.grid.sets import from_members, sizes_of, stacked
from cascade_db.outages.chain import follow_chain
from cascade_db.outages.field import Singles
from cascade_db.outages.model import OutageModel

STRESSES_AT_ONCE = 1 << 23
RAISED = 0.8


@dataclass(frozen=True)
class States:
    sets: Ints
    weight: Floats
    event: Ints
    holds_known: Flags
    is_pivotal: Flags
    """By place in `sets`: whether the state holds known malignancies, and that element is in all of them."""


def draw_states(model: OutageModel, anchors: Anchors, seed: list[int], fields: int, per_field: int) -> States:
    """Draw `per_field` states against each of `fields` draws of the background stress, which is the dear part.

    Two models of the same elements get the same random numbers from one seed, so their states are paired.
    """
    step = max(STRESSES_AT_ONCE // (per_field * len(anchors.single_share)), 1)
    parts = [
        _draw(model, anchors, np.random.default_rng([*seed, start]), min(step, fields - start), per_field)
        for start in range(0, fields, step)
    ]
    return States(
        stacked(part.sets for part in parts),
        np.concatenate([part.weight for part in parts]),
        np.concatenate([part.event for part in parts]),
        np.concatenate([part.holds_known for part in parts]),
        stacked(part.is_pivotal.astype(np.int64) for part in parts) > 0,
    )


def _draw(model: OutageModel, anchors: Anchors, random: np.random.Generator, fields: int, per_field: int) -> States:
    draws, size = fields * per_field, len(anchors.single_share)
    chosen = anchors.choose(random.random(draws))
    event = np.repeat(random.choice(len(model.event_shares), fields, p=model.event_shares), per_field)
    if model.is_independent:
        stress, is_out = None, _draw_independent(model, anchors, random, chosen, event)
    else:
        stress, limits = _draw_stress(model, random, chosen, event, per_field), model.limits.astype(np.float32)
        is_out = stress <= (limits[event] if len(limits) > 1 else limits)
    row, place = np.nonzero(chosen >= 0)
    is_out[row, chosen[row, place]] = True  # whatever the rounding
    draw, element = np.divmod(np.flatnonzero(is_out), size)
    states = sparse.csr_array(
        (np.ones(len(draw), np.int8), element, np.searchsorted(draw, np.arange(draws + 1))), is_out.shape
    )

    probability = model.by_event[event[draw], element]
    is_alone = anchors.is_malignant_alone[element]
    terms = anchors.single_share[element] / np.maximum(probability, 1e-250)
    if model.raised is not None:
        terms *= np.where(is_alone, 1, 1 - RAISED + RAISED * _others_ratio(model, model.raised, draw, element))
    density = np.bincount(draw, terms, draws)
    holder, anchor = anchors.inside(states, is_out)
    members = anchors.sets[anchor]
    if stress is None:
        steps = np.where(members >= 0, model.by_event[event[holder, None], members], 1.0)
        chance = np.maximum(np.maximum(steps, 1e-50).prod(axis=1), 1e-250)
    else:
        chance = follow_chain(
            model, members, event[holder], stress=stress[holder[:, None], members].astype(float)
        ).chance
    density = anchors.empty_share + density + np.bincount(holder, anchors.set_share[anchor] / chance, draws)
    is_possible = np.bincount(draw, probability == 0, draws) == 0

    row, place = np.nonzero((members >= 0) & anchors.is_malignant[anchor, None])
    entry = np.searchsorted(draw * size + element, holder[row] * size + members[row, place])
    known = np.bincount(holder, anchors.is_malignant[anchor], draws) + np.bincount(draw, is_alone, draws)
    is_pivotal = np.bincount(entry, minlength=len(draw)) + is_alone == np.maximum(known[draw], 1)
    sets = from_members(draw, element, draws)
    return States(sets, is_possible / density, event, known > 0, from_members(draw, is_pivotal * 1, draws) > 0)


def _draw_independent(
    model: OutageModel, anchors: Anchors, random: np.random.Generator, chosen: Ints, event: Ints
) -> Flags:
    """Compare a uniform number with each probability. Its first 16 bits nearly always decide, and are cheap to draw."""
    draws, size = len(chosen), len(anchors.single_share)
    coarse = random.bit_generator.random_raw(-(-draws * size // 4)).view(np.uint16)[: draws * size].reshape(draws, size)
    by_draw, by_element, for_raising = random.random(draws), random.random(size), random.random(draws)
    used, kind = np.unique(event, return_inverse=True)
    probability = model.by_event[used]
    if model.raised is not None:
        is_raised = (sizes_of(chosen) == 1) & ~anchors.is_malignant_alone[chosen[:, 0]] & (for_raising < RAISED)
        kind, probability = kind + is_raised * len(used), np.vstack([probability, model.raised.by_event[used]])
    levels = probability * 2**16
    highest = np.minimum(levels, 2**16 - 1).astype(np.uint16)
    is_out = coarse <= (highest[kind] if len(highest) > 1 else highest)
    draw, element = np.divmod(np.flatnonzero(is_out), size)
    fine = (by_draw[draw] + by_element[element]) % 1  # uniform, and independent within a draw
    is_out[draw, element] = coarse[draw, element] + fine < levels[kind[draw], element]
    return is_out


def _others_ratio(model: OutageModel, raised: OutageModel, draw: Ints, element: Ints) -> Floats:
    """For each element of each state: P' / P of the state of all other elements."""
    before, after = model.mean_probability, raised.mean_probability
    has_changed = after > before
    if_out, if_not = np.zeros((2, len(before)))
    if_out[has_changed] = np.log(after[has_changed] / before[has_changed])
    if_not[has_changed] = np.log((1 - after[has_changed]) / (1 - before[has_changed]))
    whole = if_not.sum() + np.bincount(draw, (if_out - if_not)[element])
    return np.exp(whole[draw] - if_out[element])


def _draw_stress(model: OutageModel, random: np.random.Generator, chosen: Ints, event: Ints, per_field: int) -> Singles:
    """Correct a free draw of the field by regression, so that it takes the anchor's values."""
    field, freedom = model.dependence.field, model.dependence.scenario.degrees_of_freedom
    chain = follow_chain(model, chosen, event, uniforms=1 - random.random(chosen.shape))
    stress = np.repeat(field.draw(random, len(chosen) // per_field), per_field, axis=0)
    if freedom is not None:
        stress *= np.sqrt((freedom + chain.squares) / random.chisquare(freedom + sizes_of(chosen)))[:, None]
    row, place = np.nonzero(chosen >= 0)
    if field.blocks:
        gaps = np.zeros(chosen.shape)
        gaps[row, place] = chain.stress[row, place] - stress[row, chosen[row, place]]
        slopes = np.linalg.solve(chain.correlation, gaps[:, :, None])[row, place, 0].astype(np.float32)
        field.add_product(stress, sparse.csr_array((slopes, (row, chosen[row, place])), stress.shape))
    stress[row, chosen[row, place]] = chain.stress[row, place]
    return stress
