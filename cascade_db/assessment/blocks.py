"""A block: one visit to one hour, in which the same random numbers draw states for every variant."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from cascade_db.arrays import Floats, Ints, shares, sums
from cascade_db.assessment import tuning
from cascade_db.assessment.anchors import choose_anchors
from cascade_db.assessment.draws import Aims, Hour, Stream
from cascade_db.assessment.recorders import Columns, record
from cascade_db.assessment.sampling import Sampling
from cascade_db.assessment.struck import Struck, strike
from cascade_db.cascade.protocol import Screened
from cascade_db.grid.sets import distinct, sizes_of, stacked
from cascade_db.outages.chain import rough_probabilities
from cascade_db.outages.chances import Chances
from cascade_db.response.responses import Responses
from cascade_db.search.find import Found
from cascade_db.search.known import NOTHING_KNOWN, SMALL_GRID, Known, search_quickly
from cascade_db.search.probes import Probed, probe


class Visit(NamedTuple):
    block: int
    point: int
    period: int
    scale: float
    """The hour's weight over its chance of being drawn."""
    stratum: int = 0
    """Blocks with the same one drew their hours from the same stretch, with the same chances. With one hour it is 0."""


class Unexplored(NamedTuple):
    """A block's draws that no search has ruled on: larger than the complete order, and holding no known malignancy."""

    unexplored_draws: int
    unexplored_weight: float
    """In the paper's model, each draw counts in both as often as it holds sets of the lowest unexplored order."""
    unfound_probability: float | None
    """If its hour was probed: `Probed.unfound` and next `Probed.one_more`, each times the visit's scale."""
    find_probability: float | None
    unchecked_probability: float
    unchecked_mw: float | None
    """See `Unchecked.after`."""
    shortfall_weight: float | None = None
    """The mean weight of its draws of shortfall that have several outages."""


@dataclass(frozen=True)
class Block:
    seed: int
    visit: Visit
    terms: Floats
    """By variant, group and entry of `TERMS`. A figure is the sum of its terms over the number of draws."""
    unexplored: Unexplored
    records: dict[str, Columns] = field(default_factory=dict)
    """What each recorder kept, by the name of its table."""
    unserved_mw: float = 0.0
    note: str | None = None
    """Why the base loses load with no outage."""


@dataclass(frozen=True)
class _Searched:
    """What is known of one variant at one point."""

    known: Known
    probed: Probed | None = None


class Drawer:
    """Draws blocks in one worker. A block depends only on the sampling, what was found and its visit."""

    def __init__(self, sampling: Sampling, found: Found, responses: Responses) -> None:
        self._sampling, self._found, self._responses = sampling, found, responses()
        kept = 64 if len(sampling.base.periods.mean_sudden) <= SMALL_GRID else 2
        self._searched = lru_cache(kept)(self._search)
        self._aims = lru_cache(4 * kept)(self._choose_aims)

    def block(self, visit: Visit) -> Block:
        sampling, base, seed = self._sampling, self._sampling.base, [*self._sampling.stream, visit.block]
        responses = [self._responses.at(variant, visit.point) for variant in sampling.variants]
        aims = self._aims(0 if base.operators else visit.point, visit.period)
        hour = Hour(sampling.shape, aims, seed, sampling.variants, responses, visit.point, visit.period)
        struck = [
            strike(sampling, variant, response, draws, visit.scale, np.random.default_rng([*seed, Stream.PUT_BACKS]))
            for variant, response, draws in zip(sampling.variants, responses, hour.draws(), strict=True)
        ]
        terms = np.array([one.terms() for one in struck])
        records = record(sampling, struck, terms, np.random.default_rng([*seed, Stream.RECORDS]))
        unexplored = self._unexplored(struck[0], visit)
        return Block(
            sampling.seed, visit, terms, unexplored, records, float(responses[0].unserved_mw.sum()), responses[0].note
        )

    def _search(self, point: int) -> dict[str, _Searched]:
        sampling, candidates, searched = self._sampling, self._found.candidates["search"], dict[str, _Searched]()
        for variant in sampling.variants:
            if (key := variant.cascades_key) in searched:
                continue
            response, probed = self._responses.at(variant, point), None
            if len(variant.points) == 1 or self._found.is_crowded:
                known = self._found.known.get((key, point), NOTHING_KNOWN)
            else:
                known = search_quickly(response, candidates).joined(self._found.known.get((key, point), NOTHING_KNOWN))
            chances = variant.chances(point, 0)[1]
            is_open = sampling.shape.may_probe and not searched and not response.black_mw
            if is_open and response.losses and rough_probabilities(chances, known.sets).sum() < tuning.RARE:
                probed = probe(response.losses, known, chances, [point])
                known, candidates = probed.known, candidates.joined(probed.known)
            searched[key] = _Searched(known, probed)
        return searched

    def _choose_aims(self, point: int, period: int) -> Aims:
        """With operators, the sets found in any point aim the draws in all."""
        variants, share = self._sampling.variants, self._sampling.shape.known_share
        if not variants[0].operators:
            knowns = [self._searched(point)[one.cascades_key].known for one in variants]
            is_black = any(self._responses.at(one, point).black_mw for one in variants)
            pooled = _pooled(knowns, [one.chances(point, period)[1] for one in variants])
            carried_mw = self._carried_mw(point, knowns[0])
            return Aims(choose_anchors(*pooled, known_share=share, is_black=is_black, carried_mw=carried_mw))
        found, distinct_ones = self._found.candidates, {one.outages_key: one for one in variants}.values()
        standing, sudden = zip(
            *(one.chances(int(one.points.rate_scale.argmax()), period) for one in distinct_ones), strict=True
        )
        is_small = len(sudden[0].probability) <= SMALL_GRID
        insecure, shortfall = (
            choose_anchors(
                *_pooled([known] * len(standing), standing),
                known_share=tuning.KNOWN_STANDING,
                is_black=is_plain,
                with_leading=False,
            )
            for known, is_plain in ((found["insecure"], is_small), (found["shortfall"], True))
        )
        aimed = choose_anchors(
            *_pooled([found["search"]] * len(sudden), sudden), known_share=share, with_leading=not is_small
        )
        return Aims(aimed, insecure, shortfall, float(found["shortfall"].risk_mw(standing[0]).sum()))

    def _carried_mw(self, point: int, known: Known) -> Floats | None:
        """Loaded pairs are worth drawing on a large grid, if they are unexplored or bring other outages with them."""
        base, losses = self._sampling.base, self._responses.at(self._sampling.base, point).losses
        if not (losses and self._sampling.shape.may_probe) or (base.dependence.is_independent and known.complete_k > 1):
            return None
        assert isinstance(losses.simulator, Screened)
        return losses.simulator.screened().carried_mw()

    def _unexplored(self, struck: Struck, visit: Visit) -> Unexplored:
        base, draws, outages = self._sampling.base, struck.draws, struck.draws.outages
        if base.operators:
            known = self._found.known.get((base.cascades_key, visit.point), NOTHING_KNOWN)
            searched = _Searched(replace(known, complete_k=max(known.complete_k, 1)))
        else:
            searched = self._searched(visit.point)[base.cascades_key]
        is_open = (sizes_of(outages.sudden) > searched.known.complete_k) & ~draws.holds_known
        probed, several = searched.probed, draws.weight[outages.is_shortfall & (sizes_of(outages.standing) > 1)]
        unfound, one_more = (visit.scale * probed.unfound, visit.scale * probed.one_more) if probed else (None, None)
        if base.operators:  # only an overload or a large loss comes near a blackout
            outcomes = struck.outcomes
            is_near = (outcomes.unchecked > 0) | (outcomes.cascade_mw > tuning.NEAR_MISS * outcomes.threshold_mw)
            is_open &= is_near if (is_open & is_near).any() else np.cumsum(is_open) == 1
            tested = 1 * is_open
        else:
            untried = special.comb(sizes_of(outages.sudden), searched.known.complete_k + 1)
            tested = is_open * np.minimum(np.round(untried), tuning.MOST_TESTED)
        return Unexplored(
            int(tested.sum()),
            float(draws.weight @ tested),
            unfound,
            one_more,
            *self._found.unchecked.after(visit.block + 1),
            float(several.mean()) if len(several) else None,
        )


def _pooled(knowns: Sequence[Known], chances: Sequence[Chances]) -> tuple[Ints, Floats, Floats]:
    """Return the known sets, their risks and the elements' probabilities. Each variant counts alike."""
    risks = [shares(known.risk_mw(own)) for known, own in zip(knowns, chances, strict=True)]
    first, same = distinct(sets := stacked(known.sets for known in knowns))
    risk = sums(same, np.concatenate(risks), len(first))
    return sets[first], risk, np.mean([own.of_others for own in chances], axis=0)
