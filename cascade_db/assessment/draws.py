"""A block's draws for each variant, all from the same random numbers.

With operators they are of two kinds. Some are standing states alone, aimed at shortfalls. The others are sudden
outages, in stretches that share a standing state, so that one dispatch serves many and aims them too.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from cascade_db.arrays import Flags, Floats, Ints
from cascade_db.assessment import tuning
from cascade_db.assessment.anchors import Anchors
from cascade_db.assessment.states import States, Tilts, draw_states
from cascade_db.assessment.tuning import Shape
from cascade_db.grid.sets import packed, stacked
from cascade_db.outages.capacity import Capacity
from cascade_db.outages.chances import Chances
from cascade_db.response.operators import Operated
from cascade_db.response.outcomes import Outages
from cascade_db.response.relays import Response
from cascade_db.response.variant import Variant


class Stream(IntEnum):
    """Each use of random numbers has its own."""

    HOURS = 0
    STATES = 1
    PUT_BACKS = 2
    RECORDS = 3
    STANDING = 4
    SHORTFALLS = 5
    CHOICE = 6


class Aims(NamedTuple):
    sudden: Anchors
    insecure: Anchors | None = None
    shortfall: Anchors | None = None
    known_shortfall_mw: float = 0.0
    """About the mean that the known sets give."""


@dataclass(frozen=True)
class Draws:
    """Arrays are by draw. A figure is the sum of weight times value, over `Shape.draws`."""

    outages: Outages
    weight: Floats
    group: Ints
    dispatch: Ints
    """Numbers the standing states that are dispatched for. It is -1 for a shortfall."""
    holds_known: Flags
    is_pivotal: Flags
    """By place among the sudden outages."""

    def joined(self, other: "Draws") -> "Draws":
        by_draw = ("weight", "group", "dispatch", "holds_known")
        return Draws(
            outages=self.outages.joined(other.outages),
            is_pivotal=stacked([self.is_pivotal * 1, other.is_pivotal * 1]) > 0,
            **{name: np.r_[getattr(self, name), getattr(other, name)] for name in by_draw},
        )


@dataclass
class Hour:
    """Draws for the variants of one block."""

    shape: Shape
    aims: Aims
    seed: list[int]
    variants: Sequence[Variant]
    responses: Sequence[Response]
    point: int
    period: int

    def draws(self) -> list[Draws]:
        """Return each variant's. Those whose outages are alike get the same."""
        distinct = {variant.outages_key: variant for variant in reversed(self.variants)}
        chances = {key: variant.chances(self.point, self.period) for key, variant in distinct.items()}
        if self.variants[0].operators:
            drawn = self._operated(distinct, chances)
        else:
            drawn = {key: self._of_states(self._sudden(sudden)) for key, (_, sudden) in chances.items()}
        return [drawn[variant.outages_key] for variant in self.variants]

    def _sudden(self, chances: Chances, own_shares: Floats | None = None) -> States:
        shape, seed = self.shape, [*self.seed, Stream.STATES]
        return draw_states(chances, self.aims.sudden, seed, shape.groups, shape.draws, shape.per_field, own_shares)

    def _of_states(self, states: States) -> Draws:
        group = np.arange(len(states.weight)) * self.shape.groups // len(states.weight)
        return Draws(
            Outages.of(states.sets), states.weight, group, -1 + 0 * group, states.holds_known, states.is_pivotal
        )

    def _operated(self, variants: dict[str, Variant], chances: dict[str, tuple[Chances, Chances]]) -> dict[str, Draws]:
        shape, aims, drawn = self.shape, self.aims, {}
        assert aims.shortfall and aims.insecure
        for key, variant in variants.items():
            sets, weight = self._standing(variant, chances[key][0], aims.shortfall, Stream.SHORTFALLS, shape.shortfalls)
            nothing = np.zeros((len(sets), 1), bool)
            lone = self._of_states(States(sets, weight * shape.draws / shape.shortfalls, nothing[:, 0], nothing))
            drawn[key] = replace(lone, outages=Outages.lasting(sets))
        if not (probability := np.mean([sudden.probability for _, sudden in chances.values()], axis=0)).any():
            return drawn
        standing = self._chosen(
            {
                key: self._standing(variant, chances[key][0], aims.insecure, Stream.STANDING, shape.screened)
                for key, variant in variants.items()
            },
            probability,
        )
        own_shares = self._by_danger(standing[self.variants[0].outages_key][0], probability)
        dispatch = np.arange(shape.draws) * shape.standing // shape.draws
        for key, (sets, weight) in standing.items():
            struck = self._of_states(self._sudden(chances[key][1], own_shares))
            is_standing = np.zeros((len(sets), len(probability) + 1), bool)
            is_standing[np.arange(len(sets))[:, None], sets] = True
            sudden = np.where(is_standing[dispatch[:, None], struck.outages.sudden], -1, struck.outages.sudden)
            outages = struck.outages._replace(standing=sets[dispatch], sudden=sudden)
            drawn[key] = replace(
                struck, outages=outages, weight=struck.weight * weight[dispatch], dispatch=dispatch
            ).joined(drawn[key])
        return drawn

    def _chosen(self, drawn: dict[str, tuple[Ints, Floats]], probability: Floats) -> dict[str, tuple[Ints, Floats]]:
        """Choose, within each group, the standing states to strike: by their weights, and by how insecure they are."""
        shape, response, (sets, weight) = self.shape, self.responses[0], drawn[self.variants[0].outages_key]
        if shape.screened == shape.standing:
            return drawn
        insecurity = response.insecurity(sets, probability) if isinstance(response, Operated) else 0
        chance = np.zeros((shape.groups, shape.screened // shape.groups))
        for share, size in zip(tuning.CHOSEN_BY, (weight**0, weight, weight * insecurity), strict=True):
            size = size.reshape(chance.shape)
            chance += share * size / np.maximum(size.sum(axis=1, keepdims=True), 1e-300)
        chance, each = (chance / chance.sum(axis=1, keepdims=True)).ravel(), shape.standing // shape.groups
        starts = np.random.default_rng([*self.seed, Stream.CHOICE]).random(shape.groups).repeat(each)
        rows = np.searchsorted(np.cumsum(chance)[:-1], (np.arange(shape.standing) + starts) / each, "right")
        factor = shape.groups / (shape.screened * chance[rows])
        return {key: (packed(sets[rows]), weight[rows] * factor) for key, (sets, weight) in drawn.items()}

    def _by_danger(self, standing: Ints, probability: Floats) -> Floats:
        """Return, by standing state, each element's share of the sudden draws that its dispatch aims."""
        total = np.zeros((len(standing), len(probability)))
        for response in {id(one): one for one in self.responses if isinstance(one, Operated)}.values():
            starts, parted_mw, carried_mw = response.dangers(standing)
            dangers = np.sqrt(starts), parted_mw, carried_mw**2 * self.variants[0].dependence.is_clustered
            for danger, share in zip(dangers, tuning.DANGERS, strict=True):
                danger *= probability
                total += danger * (share / np.maximum(danger.sum(axis=1, keepdims=True), 1e-300))
        total[~total.any(axis=1)] = probability
        return total / total.sum(axis=1, keepdims=True)

    def _standing(
        self, variant: Variant, chances: Chances, anchors: Anchors, stream: Stream, count: int
    ) -> tuple[Ints, Floats]:
        per_field = self.shape.per_field if stream == Stream.SHORTFALLS else 1
        tilts = (
            Tilts(Capacity(variant.unit_mw, chances.probability[chances.alone]), *self._tilts(stream))
            if len(chances.alone)
            else None
        )
        states = draw_states(chances, anchors, [*self.seed, stream], self.shape.groups, count, per_field, tilts=tilts)
        return states.sets, states.weight

    def _tilts(self, stream: Stream) -> tuple[Floats, Floats]:
        """A blackout needs less capacity out than a shortfall, as one more unit trips."""
        base = self.variants[0]
        capacity = Capacity(base.unit_mw, base.chances(self.point, self.period)[0].probability[base.lone_units])
        margin_mw = np.mean([variant.margin_mw[self.point] for variant in self.variants], keepdims=True)
        margin_mw -= (stream == Stream.STANDING) * base.unit_mw.max(initial=0) / 2
        share = np.array(tuning.TILTS)
        share[0, -1] *= capacity.shortfall_mw(margin_mw)[0] >= tuning.SLIGHT_TILT * self.aims.known_shortfall_mw
        return capacity.tilt_for(np.r_[0, capacity.unusual_mw, margin_mw]), share / share.sum(axis=1, keepdims=True)
