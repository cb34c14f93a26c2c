"""Fragility curves: the probability that a span or a substation fails, given the intensity where it stands."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from cascade_db.arrays import Floats
from cascade_db.outages.hazards.intensity import ACCELERATION, GRAVITY, GUST, MPH, SUSTAINED, Unit
from cascade_db.outages.hazards.repairs import LOCK_OUT_REPAIR, TOWER_REPAIR, USUAL_REPAIR, Repair, hazus_repair

SPANS = "spans"
SUBSTATIONS = "substations"
SPAN_KM = 0.23
"""The distance between towers that Bennett et al. (Nature Energy 6, 2021) use with the Texas curve."""
GUST_FACTOR = 1.23
"""A 3-second gust over the 1-minute wind, just onshore, as tabulated in the R package stormwindmodel."""
DAMAGE, LOCK_OUT = "damage", "lock-out"
"""The built-in curves' ways to fail."""


@dataclass(frozen=True)
class Curve:
    """Applies to spans or to substations, from `min_kv` up to but not including `below_kv`."""

    target: str
    unit: Unit | None
    """None where only the hazard's presence counts."""
    shape: Callable[[Floats], Floats]
    """From intensity, in that unit, to probability."""
    source: str
    min_kv: float = 0.0
    below_kv: float = np.inf
    span_km: float = SPAN_KM
    way: str | None = None
    """Curves of different ways add up. One with no way stands for all."""
    repair: Repair = USUAL_REPAIR

    @property
    def has_class(self) -> bool:
        return self.min_kv > 0 or self.below_kv < np.inf

    def probability(self, intensity: Floats) -> Floats:
        """Take SI units. Nothing fails where there is no intensity."""
        probability = np.zeros(len(intensity))
        felt = intensity > 0
        probability[felt] = self.shape(intensity[felt] / (self.unit.to_si if self.unit else 1))
        return probability


def lognormal(median: float, beta: float, intensity: Floats) -> Floats:
    """Return Φ(ln(intensity / median) / β)."""
    from scipy.special import ndtr

    return ndtr(np.log(intensity / median) / beta)


def tabulated(intensities: Floats, probabilities: Floats, intensity: Floats) -> Floats:
    """Interpolate linearly. Below the table nothing fails, and above it the last probability holds."""
    return np.interp(intensity * (1 + 1e-12), intensities, probabilities, left=0)  # units convert with rounding


def constant(probability: float, intensity: Floats) -> Floats:
    return np.full(len(intensity), probability)


def _texas_towers(mph: Floats) -> Floats:
    return np.minimum(1, 2e-7 * np.exp(0.0834 * np.minimum(mph, 200)))


def _texas_lock_outs(mph: Floats) -> Floats:
    """With the towers, this gives Harvey its recorded 97 lines on the synthetic Texas grid."""
    return np.minimum(1, 84 * _texas_towers(mph))


def _damage_state(states: Sequence[tuple[float, float]], worse: int, intensity: Floats) -> Floats:
    """Return the chance of the state `worse` places after the first, given none that is worse still.

    Each of `states` is the median and β of reaching or passing it. So these chances may be combined as independent.
    """
    reached = np.minimum.accumulate([*(lognormal(*state, intensity) for state in states), 0 * intensity])
    return (reached[worse] - reached[worse + 1]) / np.maximum(1 - reached[worse + 1], 1e-300)


_HAZUS_WIND = ((5.060, 0.150), (5.094, 0.124), (5.141, 0.132), (5.185, 0.139), (5.204, 0.147))
"""By terrain class: the mean and the deviation of ln(mph) at which a substation is severely damaged."""
_REPAIR_DAYS = {"slight": 1, "moderate": 3, "extensive": 7, "complete": 30}
"""By damage state: the mean time to restore a substation, in the earthquake manual of Hazus-MH MR3."""
_VOLTAGE_CLASSES = ((0.0, 150.0), (150.0, 350.0), (350.0, np.inf))
_HAZUS_EARTHQUAKE = {
    "anchored": (
        ((0.15, 0.70), (0.29, 0.55), (0.45, 0.45), (0.90, 0.45)),
        ((0.15, 0.60), (0.25, 0.50), (0.35, 0.40), (0.70, 0.40)),
        ((0.11, 0.50), (0.15, 0.45), (0.20, 0.35), (0.47, 0.40)),
    ),
    "unanchored": (
        ((0.13, 0.65), (0.26, 0.50), (0.34, 0.40), (0.74, 0.40)),
        ((0.10, 0.60), (0.20, 0.50), (0.30, 0.40), (0.50, 0.40)),
        ((0.09, 0.50), (0.13, 0.40), (0.17, 0.35), (0.38, 0.35)),
    ),
}
"""By voltage class and damage state: the median in g, and β."""

BUILT_IN: dict[str, tuple[Curve, ...]] = {
    "texas-towers": (
        Curve(
            SPANS,
            Unit(SUSTAINED, MPH),
            _texas_towers,
            "texas-towers (Quanta Technology 2009; that it takes sustained wind is an assumption)",
            way=DAMAGE,
            repair=TOWER_REPAIR,
        ),
    ),
    "texas-lock-outs": (
        Curve(
            SPANS,
            Unit(SUSTAINED, MPH),
            _texas_lock_outs,
            "texas-lock-outs (trees and debris; a fit to three storms on a synthetic grid)",
            way=LOCK_OUT,
            repair=LOCK_OUT_REPAIR,
        ),
    ),
    **{
        f"hazus-wind-{terrain}": (
            Curve(
                SUBSTATIONS,
                Unit(GUST, MPH),
                partial(lognormal, float(np.exp(mean)), beta),
                f"hazus-wind-{terrain} (severe damage; Hazus, as given by Watson 2018)",
                way=DAMAGE,
                repair=hazus_repair(_REPAIR_DAYS["extensive"], "assumed to be Hazus's for an earthquake"),
            ),
        )
        for terrain, (mean, beta) in enumerate(_HAZUS_WIND, 1)
    },
    **{
        f"hazus-{anchoring}-{damage}": tuple(
            Curve(
                SUBSTATIONS,
                Unit(ACCELERATION, GRAVITY),
                partial(_damage_state, states[state:], worse),
                f"hazus-{anchoring}-{damage} (FEMA, Hazus 5.1)",
                *voltages,
                way=DAMAGE,
                repair=hazus_repair(days, f"{reached} damage; FEMA, Hazus"),
            )
            for voltages, states in zip(_VOLTAGE_CLASSES, classes, strict=True)
            for worse, (reached, days) in enumerate(list(_REPAIR_DAYS.items())[state:])
        )
        for anchoring, classes in _HAZUS_EARTHQUAKE.items()
        for state, damage in enumerate(_REPAIR_DAYS)
    },
}
"""A name has several curves where it parts by voltage, or into states of damage with their own repairs."""
_WIND_DEFAULTS = ("texas-lock-outs", "texas-towers", "hazus-wind-1")
DEFAULTS = {SUSTAINED: _WIND_DEFAULTS, GUST: _WIND_DEFAULTS, ACCELERATION: ("hazus-anchored-extensive",)}
"""By what the hazard measures."""
