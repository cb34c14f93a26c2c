"""From the intensity at every span and substation to the probability that each element fails.

A line fails if any span does, in any way. So p = 1 − exp(−H), where its cumulative hazard H is the sum of
−ln(1 − f(intensity at the span)) over its spans and its fragility curves f. It goes out at its first failure, and needs
the repair of its worst.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cascade_db.arrays import Flags, Floats, Ints, sums
from cascade_db.errors import CascadeError
from cascade_db.outages.hazards.fragility import SPAN_KM, SPANS, Curve
from cascade_db.sphere import arc_km, to_degrees, to_vectors

MOST_SITES = 20_000_000
QUANTILES = 10
"""How many equally likely times stand for when an element fails."""
SURE = 40.0
"""The cumulative hazard of a span that is certain to fail."""


@dataclass(frozen=True)
class Assets:
    """What a hazard can break: overhead lines and substations. Each is one element."""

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


@dataclass(frozen=True, eq=False)
class Sites:
    """The places at which the intensity is needed, asset by asset."""

    asset: Ints
    east: Floats
    north: Floats
    counts: Floats
    """By curve and asset: how many spans each of its sites stands for. 1 at a substation; 0 if it does not apply."""


class Rise(NamedTuple):
    """The sites whose peak intensity has risen in one hour, or in a whole event."""

    hours: float
    """The hour's end, since 1970. NaN for an event with no times."""
    site: Ints
    intensity: Floats


@dataclass(frozen=True)
class Exposure:
    """Arrays are by asset, but for `hours`."""

    intensity: Floats
    by_curve: Floats
    """The cumulative hazard by curve and asset."""
    by_hour: Floats
    """What each hour adds to it, by hour and asset."""
    hours: Floats

    @property
    def probability(self) -> Floats:
        return np.abs(np.expm1(-self.by_curve.sum(axis=0)))

    def scaled_to(self, outages: float, is_line: Flags) -> "Exposure":
        """Scale the spans' failure rates, so that this many lines fail on average."""
        from scipy.optimize import brentq

        hazard = self.by_curve.sum(axis=0)[is_line]

        def excess(log_scale: float) -> float:
            return float(-np.expm1(-np.exp(log_scale) * hazard).sum() - outages)

        if excess(100) <= 0:
            raise CascadeError(
                f"expected_outages is {outages:g}, and its curves can fail only {excess(100) + outages:,.0f} lines. "
                "Give fewer."
            )
        scale = np.where(is_line, np.exp(brentq(excess, -100, 100)), 1)
        return Exposure(self.intensity, self.by_curve * scale, self.by_hour * scale, self.hours)

    def repair_shares(self, repair_of: Ints) -> Floats:
        """Return the chance that a failure needs each repair, by asset. Curves number theirs from the slowest."""
        hazard = (repair_of == np.arange(repair_of.max(initial=-1) + 1)[:, None]) @ self.by_curve
        worst = np.abs(np.expm1(-hazard)) * np.exp(hazard - np.cumsum(hazard, axis=0))
        return (worst / np.maximum(worst.sum(axis=0), 1e-300)).T

    def failure_hours(self, assets: Ints) -> Floats:
        """Return rows of equally likely times, given that each fails. Within an hour its chance rises evenly."""
        failed_by = -np.expm1(-np.cumsum(np.pad(self.by_hour[:, assets], ((1, 0), (0, 0))), axis=0))
        levels, each = (np.arange(QUANTILES)[:, None] + 0.5) / QUANTILES * failed_by[-1], np.arange(len(assets))
        after = np.maximum([(failed_by < level).sum(axis=0) for level in levels], 1)
        rise = failed_by[after, each] - failed_by[after - 1, each]
        return (self.hours[after - 1] - (failed_by[after, each] - levels) / np.maximum(rise, 1e-300)).T


def fits(curve: Curve, assets: Assets) -> Flags:
    """Flag the assets of the curve's kind and voltages. An unknown voltage is in no class."""
    in_class = (assets.kv > 0) & (assets.kv >= curve.min_kv) & (assets.kv < curve.below_kv)
    return (assets.is_line == (curve.target == SPANS)) & (in_class | (not curve.has_class))


def place_sites(assets: Assets, curves: Sequence[Curve], applies: Flags, spacing_km: float = 0.0) -> Sites:
    """Put a site in the middle of each span, along the great circle. `applies` is by curve and asset.

    Where the intensity is smooth over `spacing_km`, one site stands for several spans.
    """
    start, end = assets.start, assets.end
    if assets.in_degrees:
        start, end = to_vectors(*start.T), to_vectors(*end.T)
    straight_km = arc_km(start, end) if assets.in_degrees else np.linalg.norm(end - start, axis=1)
    length_km = np.where(assets.length_km > 0, assets.length_km, straight_km) * assets.is_line
    span_km = np.array([curve.span_km for curve in curves]).reshape(-1, 1)
    spans = applies * np.maximum(1, np.round(length_km / span_km))
    sites = np.where(applies.any(axis=0), spans.max(axis=0, initial=0), np.maximum(1, np.round(length_km / SPAN_KM)))
    sites = np.minimum(sites, np.ceil(straight_km / spacing_km).clip(1)) if spacing_km else sites
    if sites.sum() > MOST_SITES:
        raise CascadeError(
            f"the lines would have {sites.sum():,.0f} spans, and the limit is {MOST_SITES:,}. "
            "Check the positions and `span_km`."
        )
    asset = np.repeat(np.arange(len(sites)), sites.astype(np.int64))
    along = (np.arange(len(asset)) - (np.cumsum(sites) - sites)[asset] + 0.5) / sites[asset]
    places = start[asset] + along[:, None] * (end - start)[asset]
    east, north = to_degrees(places) if assets.in_degrees else places.T
    return Sites(asset, east, north, spans / sites)


def expose(sites: Sites, curves: Sequence[Curve], factors: Floats, rises: Iterable[Rise]) -> Exposure:
    """Each curve sees the intensity times its factor, which turns sustained winds into gusts or back."""
    count, hours, by_hour = sites.counts.shape[1], [], []
    peak, hazard, by_curve = np.zeros(len(sites.asset)), np.zeros((len(curves), len(sites.asset))), 0 * sites.counts
    for rise in rises:
        asset, added = sites.asset[rise.site], np.zeros_like(by_curve)
        for index, (curve, factor) in enumerate(zip(curves, factors, strict=True)):
            own = np.flatnonzero(sites.counts[index, asset])
            with np.errstate(divide="ignore"):
                now = np.minimum(-np.log1p(-curve.probability(factor * rise.intensity[own])), SURE)
            added[index] = sites.counts[index] * sums(asset[own], now - hazard[index, rise.site[own]], count)
            hazard[index, rise.site[own]] = now
        peak[rise.site] = rise.intensity
        by_curve += added
        hours.append(rise.hours)
        by_hour.append(added.sum(axis=0))
    intensity = np.maximum.reduceat(peak, np.searchsorted(sites.asset, np.arange(count)))
    return Exposure(intensity, by_curve, np.reshape(by_hour, (-1, count)), np.array(hours))
