"""From the intensity at every span and substation to the probability that each element fails.

A line fails if any span does, so p = 1 − Π (1 − f(intensity at the span)), where f is its fragility curve.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from cascade_db.arrays import Flags, Floats, Ints
from cascade_db.errors import CascadeError
from cascade_db.outages.hazards.fragility import SPAN_KM, SPANS, Curve
from cascade_db.sphere import arc_km, to_degrees, to_vectors

MOST_SITES = 20_000_000
QUANTILES = 10
"""How many equally likely times stand for when an element fails."""


@dataclass(frozen=True)
class Assets:
    """What a hazard can break: lines, and substations or their transformers. Each is one element."""

    element: Ints
    is_line: Flags
    kv: Floats
    """0 where it is not known. A substation's is its highest."""
    start: Floats
    """Rows of east and north, as is the next. They are equal unless it is a line."""
    end: Floats
    length_km: Floats
    """0 where the source states none: it is then that of the straight line."""
    in_degrees: bool


@dataclass(frozen=True)
class Sites:
    """The places at which the intensity is needed, asset by asset."""

    asset: Ints
    east: Floats
    north: Floats
    count: Floats
    """How many spans each stands for. 1 at a substation."""


@dataclass(frozen=True)
class Exposure:
    """By asset."""

    intensity: Floats
    probability: Floats
    failure_hours: Floats | None
    """Given that it fails, a row of equally likely times. None unless the intensity came with times."""


def fits(curve: Curve, assets: Assets) -> Flags:
    """Flag the assets of the curve's kind and voltages. An unknown voltage is in no class."""
    in_class = (assets.kv > 0) & (assets.kv >= curve.min_kv) & (assets.kv < curve.below_kv)
    return (assets.is_line == (curve.target == SPANS)) & (in_class | (not curve.has_class))


def place_sites(assets: Assets, curves: Sequence[Curve], curve_of: Ints, spacing_km: float = 0.0) -> Sites:
    """Put a site in the middle of each span, along the great circle. `curve_of` is -1 for an asset with none.

    Where the intensity is smooth over `spacing_km`, one site stands for several spans.
    """
    start, end = assets.start, assets.end
    if assets.in_degrees:
        start, end = to_vectors(*start.T), to_vectors(*end.T)
    straight_km = arc_km(start, end) if assets.in_degrees else np.linalg.norm(end - start, axis=1)
    length_km = np.where(assets.length_km > 0, assets.length_km, straight_km) * assets.is_line
    spans = np.maximum(1, np.round(length_km / np.array([*(curve.span_km for curve in curves), SPAN_KM])[curve_of]))
    sites = np.minimum(spans, np.ceil(straight_km / spacing_km).clip(1)) if spacing_km else spans
    if sites.sum() > MOST_SITES:
        raise CascadeError(
            f"the lines would have {sites.sum():,.0f} spans, and the limit is {MOST_SITES:,}. "
            "Check the positions and `span_km`."
        )
    asset = np.repeat(np.arange(len(sites)), sites.astype(np.int64))
    along = (np.arange(len(asset)) - (np.cumsum(sites) - sites)[asset] + 0.5) / sites[asset]
    places = start[asset] + along[:, None] * (end - start)[asset]
    east, north = to_degrees(places) if assets.in_degrees else places.T
    return Sites(asset, east, north, (spans / sites)[asset])


def expose(
    sites: Sites, curves: Sequence[Curve], curve_of: Ints, peaks: Iterable[tuple[float, Floats]], factors: Floats
) -> Exposure:
    """Take the peak intensity so far at each site, time by time. One that has no time has NaN for it.

    Each curve sees the intensity times its factor, which turns sustained winds into gusts or back.
    """
    members = [np.flatnonzero(curve_of[sites.asset] == index) for index in range(len(curves))]
    times, history, peak = [], [], np.zeros(len(sites.asset))
    for hours, peak in peaks:
        probability = np.zeros(len(peak))
        for curve, own, factor in zip(curves, members, factors, strict=True):
            probability[own] = curve.probability(factor * peak[own])
        with np.errstate(divide="ignore"):
            log_survival = np.bincount(sites.asset, sites.count * np.log1p(-probability), len(curve_of))
        times.append(hours)
        history.append(np.abs(np.expm1(log_survival)))
    intensity = np.zeros(len(curve_of))
    np.maximum.at(intensity, sites.asset, peak)
    if not history:
        return Exposure(intensity, np.zeros(len(curve_of)), None)
    return Exposure(intensity, history[-1], None if np.isnan(times[0]) else _quantiles(times, np.array(history)))


def _quantiles(times: Sequence[float], failed_by: Floats) -> Floats:
    """Invert the probability of having failed by each time, which rose evenly in the hour before it."""
    failed_by = np.vstack([np.zeros(failed_by.shape[1]), failed_by])
    assets = np.arange(failed_by.shape[1])
    columns = []
    for share in (np.arange(QUANTILES) + 0.5) / QUANTILES:
        level = share * failed_by[-1]
        after = np.maximum((failed_by >= level).argmax(axis=0), 1)
        rise = failed_by[after, assets] - failed_by[after - 1, assets]
        columns.append(np.array(times)[after - 1] - (failed_by[after, assets] - level) / np.maximum(rise, 1e-300))
    return np.column_stack(columns)
