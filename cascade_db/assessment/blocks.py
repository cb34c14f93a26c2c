"""A block: one visit to one hour, in which the same random numbers draw states for every variant."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from cascade_db.arrays import Floats
from cascade_db.assessment.anchors import Anchors, choose_anchors
from cascade_db.assessment.outcomes import Outcomes, evaluate
from cascade_db.assessment.plan import SMALL_GRID, Plan, Variant
from cascade_db.assessment.states import States, draw_states
from cascade_db.cascade.losses import Losses
from cascade_db.cascade.protocol import NoIntactSolution
from cascade_db.dispatch.hours import Unservable
from cascade_db.grid.case import Case
from cascade_db.grid.sets import distinct, stacked
from cascade_db.outages.chain import rough_probabilities
from cascade_db.search.known import Known, search_point, search_singles
from cascade_db.search.probes import Probed, probe

BLACKS_OUT = "It blacks out with no outage."
RARE = 1e-6
"""A point whose known malignancies are less likely than this is probed for more."""


@dataclass(frozen=True)
class Point:
    """One variant in one hour. If that is left out of the figures, it has no losses, and a reason."""

    losses: Losses | None
    known: Known | None = None
    reason: str | None = None
    probed: Probed | None = None


@dataclass(frozen=True)
class Visit:
    points: list[Point]
    anchors: Anchors
    known_risk_mw: Floats
    """By variant: roughly the risk of its known sets in this hour."""


@dataclass(frozen=True)
class Block:
    """Lists are by variant."""

    number: int
    hour: int
    known_risk_mw: Floats
    outcomes: list[Outcomes | None]
    reasons: list[str | None]
    hour_weight: float
    served_mw: float | None
    """The base's load, less what its dispatch shed."""
    unfound: tuple[float, float] | None
    """If the base was probed: `Probed.unfound` and `one_more`, times the hour's weight."""


class Worker:
    """Runs the blocks of one plan. A block's result depends on the plan and its arguments alone."""

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self._visit = lru_cache(64 if plan.size <= SMALL_GRID else 2)(self._prepare_visit)

    def run(self, number: int, hour: int, scale: float) -> Block:
        """`scale` is the hour's weight over its probability of being drawn."""
        plan, visit = self.plan, self._visit(hour)
        drawn: dict[int, States] = {}
        outcomes: list[Outcomes | None] = []
        for variant, point in zip(plan.variants, visit.points, strict=True):
            if point.losses is None or point.known is None:
                outcomes.append(None)
                continue
            model, seed = variant.outages, [*plan.seed, number]
            if id(model) not in drawn:
                drawn[id(model)] = draw_states(
                    model, visit.anchors, [*seed, 1], plan.draws // plan.per_field, plan.per_field
                )
            outcomes.append(
                evaluate(
                    drawn[id(model)],
                    model,
                    point.losses,
                    complete_k=point.known.complete_k,
                    scale=scale,
                    seed=[*seed, 2],
                    with_shares=plan.with_shares,
                )
            )
        reasons, base = [point.reason for point in visit.points], visit.points[0]
        served_mw = base.losses.case.grid.load_mw if base.losses else None
        unfound = (scale * base.probed.unfound, scale * base.probed.one_more) if base.probed else None
        return Block(number, hour, visit.known_risk_mw, outcomes, reasons, scale, served_mw, unfound)

    def search(self, variant: int, hour: int) -> Known | str:
        """Search one point in depth, or return the reason why it is left out."""
        point = self._points([self.plan.variants[variant]], hour, in_depth=True)[0]
        return point.known or str(point.reason)

    def check(self, hour: int) -> Known | str:
        """Try every single outage in one hour of the base, or return the reason why the hour is left out."""
        base = self.plan.variants[0]
        losses = self._losses(base, base.hours.case_at, hour)
        return losses if isinstance(losses, str) else search_singles(losses)

    def _prepare_visit(self, hour: int) -> Visit:
        plan, points = self.plan, self._points(list(self.plan.variants), hour, in_depth=False)
        sets, shares, known_risk_mw = [], [np.empty(0)], np.zeros(len(points))
        for place, (variant, point) in enumerate(zip(plan.variants, points, strict=True)):
            if point.known is not None:
                risk_mw = point.known.lost_mw * rough_probabilities(variant.outages, point.known.sets)
                known_risk_mw[place] = risk_mw.sum()
                sets.append(point.known.sets)
                shares.append(risk_mw / (risk_mw.sum() or 1))
        first, same = distinct(stacked(sets))
        anchors = choose_anchors(
            stacked(sets)[first],
            np.bincount(same, np.concatenate(shares), len(first)).astype(float),
            np.mean([variant.outages.mean_probability for variant in plan.variants], axis=0),
            known_share=plan.known_share,
            is_mixture=len(plan.variants[0].outages.event_shares) > 1,
        )
        return Visit(points, anchors, known_risk_mw)

    def _points(self, variants: list[Variant], hour: int, *, in_depth: bool) -> list[Point]:
        plan, candidates = self.plan, self.plan.candidates
        known = {point_key(plan.variants[place]): sets for place, sets in plan.known.items()}
        case_at = {id(variant.hours): lru_cache(1)(variant.hours.case_at) for variant in variants}
        points: dict[tuple[int, int], Point] = {}
        for variant in variants:
            if (key := point_key(variant)) in points:
                continue
            if isinstance(losses := self._losses(variant, case_at[id(variant.hours)], hour), str):
                points[key] = Point(None, reason=losses)
                continue
            found, probed = known.get(key) or search_point(losses, candidates, in_depth=in_depth), None
            is_open = plan.may_probe and variant is plan.variants[0]
            if is_open and rough_probabilities(variant.outages, found.sets).sum() < RARE:
                probed = probe(losses, found, variant.outages, [hour, in_depth])
                found, candidates = probed.known, Known.joined([candidates, probed.known])
            points[key] = Point(losses, found, probed=probed)
        return [points[point_key(variant)] for variant in variants]

    def _losses(self, variant: Variant, case_at: Callable[[int], Case], hour: int) -> Losses | str:
        try:
            case = case_at(hour)
            losses = Losses(variant.change(case) if variant.change else case, self.plan.simulator, variant.index_of)
        except (Unservable, NoIntactSolution) as error:
            return getattr(error, "reason", str(error))
        return BLACKS_OUT if losses.blacks_out(np.full((1, 1), -1))[0] else losses


def point_key(variant: Variant) -> tuple[int, int]:
    """Variants with the same key have the same cascades."""
    return id(variant.hours), id(variant.change)
