"""Guesses at which operating points and periods carry the losses, from what a search has found."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from cascade_db.arrays import Flags, Floats, shares
from cascade_db.compute.workers import Workers
from cascade_db.grid.sets import sizes_of
from cascade_db.outages.capacity import Capacity
from cascade_db.outages.chances import Chances
from cascade_db.response.outcomes import Outages
from cascade_db.response.responses import Responses
from cascade_db.response.variant import Variant
from cascade_db.search.findings import Depth, Findings
from cascade_db.search.known import SMALL_GRID, Known
from cascade_db.search.likely import plain_draws

PILOT_DRAWS, PILOT_DRAWS_EACH = 20_000, (16, 256)
"""Plain draws that tell a catalogue's events apart: in all, and the fewest and the most in each."""
DEAR_PILOT_DRAWS = 1_000
"""In all, where each is a dispatch of a large grid."""
STEEPNESS = 8
"""With operators, the blackouts that no search has found are taken to grow as this power of the load."""
SATURATION = 0.75
"""An event's hours are drawn by this power of their failures, as the worst are dear and black out nearly every time."""


def mean_chances(variant: Variant, depth: Depth = "search") -> Chances:
    """Return the chances by which to weigh sets of this kind. Under a hazard they are those of failing at all."""
    is_standing = depth in ("shortfall", "insecure") and not variant.scenario.hazard
    return Chances(variant.dependence, variant.periods.chances(0)[0] if is_standing else variant.periods.mean_sudden)


def point_risk(variants: Sequence[Variant], findings: Findings) -> tuple[Floats, Flags]:
    """Return a guess by point, in which each variant counts alike, and whether one outage or none carries most of it.

    What a point's own check found is added to what larger sets carry at a like load. One that was not checked
    is like the mean of the others.
    """
    base, points = variants[0], variants[0].points
    if points.profile is None:
        return np.ones(1), np.zeros(1, bool)
    stand_ins, larger_mw = points.profile.stand_ins, _by_load(base, findings, "search")
    larger_mw += _by_load(base, findings, "insecure") * base.periods.mean_sudden.mean()
    guess, is_insecure = np.zeros(len(points)), np.zeros(len(points), bool)
    unfound = (points.load_mw / points.load_mw.max()) ** STEEPNESS
    for variant in variants:
        found_mw, checked = np.zeros((2, len(points))), findings.of(variant, "check")
        for point, known in checked.items():
            found_mw[:, point] = known.certain_mw, known.lost_mw @ variant.periods.mean_sudden[known.sets[:, 0]]
        is_insecure |= (found_mw.sum(axis=0) > larger_mw)[stand_ins]
        usual_mw = found_mw.sum(axis=1, keepdims=True) / max(len(checked), 1) * (variant is base)
        certain_mw, single_mw = np.where(np.isin(np.arange(len(points)), list(checked)), found_mw, usual_mw)
        scale = 1.0 if variant.scenario.hazard else points.rate_scale
        parts = [certain_mw[stand_ins] + scale * (single_mw + scale * larger_mw)[stand_ins]]
        if variant.operators:
            capacity_mw = _capacity_shortfall_mw(variant, scale)
            short_mw = certain_mw[stand_ins] + scale * _by_load(base, findings, "shortfall") + capacity_mw
            parts = [parts[0] - certain_mw[stand_ins] + 0.01 * capacity_mw, short_mw, unfound]
        guess += sum(part / (points.weights @ part or 1) for part in parts)
    return guess, is_insecure


def _by_load(variant: Variant, findings: Findings, depth: Depth) -> Floats:
    load_mw, chances = variant.points.load_mw, mean_chances(variant, depth)
    if not (found := sorted(findings.of(variant, depth).items(), key=lambda item: load_mw[item[0]])):
        return np.zeros(len(load_mw))
    points = [point for point, _ in found]
    risks = [known.risk_mw(chances)[sizes_of(known.sets) > (depth == "search")].sum() for _, known in found]
    risk_mw = np.interp(load_mw, load_mw[points], risks)
    risk_mw[points] = risks
    return risk_mw


def _capacity_shortfall_mw(variant: Variant, rate_scale: Floats | float) -> Floats:
    probability, rate_scale = (
        variant.periods.chances(0)[0][variant.lone_units],
        np.broadcast_to(rate_scale, len(variant.points)),
    )
    steps, short_mw = np.round(np.log2(np.maximum(rate_scale, 1e-3))), np.zeros(len(rate_scale))
    for step in np.unique(steps):
        capacity = Capacity(variant.unit_mw, np.minimum(probability * 2**step, 0.5))
        short_mw[steps == step] = capacity.shortfall_mw(variant.margin_mw[steps == step])
    return short_mw


def period_risk(workers: Workers, variant: Variant, known: Known, is_fast: bool) -> Floats:
    """Try each event with all its failures at once, and share what it loses among its periods by their outages."""
    periods, events = variant.periods, variant.periods.event[-1] + 1
    event_mw = np.ones((events, 2))
    if events > 1:
        is_dear = variant.operators and len(periods.mean_sudden) > SMALL_GRID
        most, bounds = (DEAR_PILOT_DRAWS, (1, 64)) if is_dear else (PILOT_DRAWS * is_fast, PILOT_DRAWS_EACH)
        draws = int(np.clip(most // events, *bounds))
        event_mw = np.array(
            list(workers.each("Trying each event", partial(_pilot_mw, variant, known, draws), range(events)))
        )
    if not variant.operators:
        return event_mw[:, 0]
    peak = np.array([own.max() for own in np.split(periods.outages, np.flatnonzero(np.diff(periods.event)) + 1)])
    crowd = (periods.outages / np.maximum(peak, 1e-300)[periods.event]) ** 1.3
    parts = (
        periods.failures**SATURATION * (0.5 + crowd) * event_mw[periods.event, 0],
        crowd * event_mw[periods.event, 1],
    )
    return sum(shares(periods.weights * part) for part in parts) / periods.weights


def _pilot_mw(variant: Variant, known: Known, draws: int, responses: Responses, event: int) -> tuple[float, float]:
    """Return guesses at an event's risk, which with operators is for each failure, and at its worst shortfall."""
    periods, response = variant.periods, responses.at(variant, int(variant.points.load_mw.argmax()))
    own, random = np.flatnonzero(periods.event == event), np.random.default_rng(event)
    standing, sudden = periods.chances(own[periods.outages[own].argmax()])
    if variant.operators:
        short_mw = response.outcomes(Outages.lasting(plain_draws(standing, draws, random))).cascade_mw.mean()
        failures = periods.failures[own].sum()
        return float(1 + short_mw / max(failures, 1e-9)) ** (1 - SATURATION), float(short_mw + 0.1 * failures)
    drawn_mw = response.outcomes(Outages.of(plain_draws(sudden, draws, random))).risk_mw.mean()
    return float(max(drawn_mw, known.lost_mw @ np.append(sudden, 1.0)[known.sets].prod(axis=1))), 0.0
