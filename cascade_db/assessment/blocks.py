"""A block: one visit to one hour, in which the same random numbers draw states for every variant."""

from dataclasses import dataclass, field
from enum import IntEnum
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from cascade_db.arrays import Floats, shares, sums
from cascade_db.assessment import tuning
from cascade_db.assessment.anchors import Anchors, choose_anchors
from cascade_db.assessment.recorders import Columns, record
from cascade_db.assessment.sampling import Sampling
from cascade_db.assessment.states import States, draw_states
from cascade_db.assessment.struck import Struck, strike
from cascade_db.grid.sets import distinct, sizes_of, stacked
from cascade_db.outages.chain import rough_probabilities
from cascade_db.response.variant import Responses
from cascade_db.search.find import SMALL_GRID, Found
from cascade_db.search.known import NOTHING_KNOWN, Known, search_quickly
from cascade_db.search.probes import Probed, probe


class Stream(IntEnum):
    """Each use of random numbers has its own."""

    HOURS = 0
    STATES = 1
    PUT_BACKS = 2
    RECORDS = 3


class Visit(NamedTuple):
    block: int
    point: int
    period: int
    scale: float
    """The hour's weight over its chance of being drawn."""


class Unexplored(NamedTuple):
    """A block's draws that no search has ruled on: larger than the complete order, and holding no known malignancy."""

    unexplored_draws: int
    unexplored_weight: float
    unfound_probability: float | None
    """If its hour was probed: `Probed.unfound` and next `Probed.one_more`, each times the visit's scale."""
    find_probability: float | None
    unchecked_probability: float


@dataclass(frozen=True)
class Block:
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
        self._anchors = lru_cache(kept)(self._choose_anchors)

    def block(self, visit: Visit) -> Block:
        sampling, shape = self._sampling, self._sampling.shape
        searched, anchors = self._searched(visit.point), self._anchors(visit.point, visit.period)
        seed = [*sampling.stream, visit.block]
        states: dict[str, States] = {}
        struck = []
        for variant in sampling.variants:
            chances = variant.chances(visit.period)
            if variant.outages_key not in states:
                sizes = shape.groups, shape.draws // shape.groups, shape.per_field
                states[variant.outages_key] = draw_states(chances, anchors, [*seed, Stream.STATES], *sizes)
            response, random = (
                self._responses.at(variant, visit.point),
                np.random.default_rng([*seed, Stream.PUT_BACKS]),
            )
            struck.append(
                strike(sampling, variant, response, chances, states[variant.outages_key], visit.scale, random)
            )
        terms = np.array([one.terms() for one in struck])
        records = record(sampling, struck, terms, np.random.default_rng([*seed, Stream.RECORDS]))
        base, response = searched[sampling.base.cascades_key], struck[0].response
        unexplored = self._unexplored(struck[0], base, visit.scale)
        return Block(visit, terms, unexplored, records, float(response.unserved_mw.sum()), response.note)

    def _search(self, point: int) -> dict[str, _Searched]:
        sampling, candidates, searched = self._sampling, self._found.candidates, dict[str, _Searched]()
        for variant in sampling.variants:
            if (key := variant.cascades_key) in searched:
                continue
            response, probed = self._responses.at(variant, point), None
            if len(variant.points) == 1 or self._found.is_crowded:
                known = self._found.known.get((key, point), NOTHING_KNOWN)
            else:
                known = search_quickly(response, candidates).joined(self._found.known.get((key, point), NOTHING_KNOWN))
            chances, is_open = variant.chances(0), sampling.shape.may_probe and not searched and not response.black_mw
            if is_open and response.losses and rough_probabilities(chances, known.sets).sum() < tuning.RARE:
                probed = probe(response.losses, known, chances, [point])
                known, candidates = probed.known, candidates.joined(probed.known)
            searched[key] = _Searched(known, probed)
        return searched

    def _choose_anchors(self, point: int, period: int) -> Anchors:
        """Every variant's known sets count alike, whatever its risk."""
        variants, searched = self._sampling.variants, self._searched(point)
        knowns, chances = (
            [searched[one.cascades_key].known for one in variants],
            [one.chances(period) for one in variants],
        )
        risks = [known.risk_mw(own) for known, own in zip(knowns, chances, strict=True)]
        sets = stacked(known.sets for known in knowns)
        first, same = distinct(sets)
        return choose_anchors(
            sets[first],
            sums(same, np.concatenate([shares(risk) for risk in risks]), len(first)),
            np.mean([own.probability for own in chances], axis=0),
            known_share=self._sampling.shape.known_share,
            is_black=any(self._responses.at(one, point).black_mw for one in variants),
        )

    def _unexplored(self, struck: Struck, searched: _Searched, scale: float) -> Unexplored:
        is_open = (sizes_of(struck.sets) > searched.known.complete_k) & ~struck.holds_known
        probed, unchecked = searched.probed, self._found.unchecked_probability
        unfound, one_more = (scale * probed.unfound, scale * probed.one_more) if probed else (None, None)
        return Unexplored(int(is_open.sum()), float(struck.weight[is_open].sum()), unfound, one_more, unchecked)
