"""How many sets exist, from the way that new ones grow rare as sampling goes on."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from cascade_db.arrays import Floats

MIN_FINDS = 100
MIN_SHARE_FOUND = 0.5
"""An asymptote more than twice as high as the curve's end is a guess about data not yet seen."""
MAX_DRIFT = 0.05
"""How far the asymptote of a stable fit may move when up to half of the latest finds are left out."""
MAX_SHARE_NEW = 0.2
"""While more of the latest finds than this are new sets, an asymptote can stand still by chance."""

# Of ln(scale / last finds), ln(shape) and ln(exponent).
_BOUNDS = ([-25.0, -3.0, -3.0], [10.0, 2.0, 5.0])
_STARTS = ([0.0, 0.0, 0.0], [-3.0, -0.7, 0.7])


@dataclass(frozen=True)
class Curve:
    """sets = asymptote · (1 − exp(−(finds / scale)^shape))^exponent"""

    asymptote: float
    scale: float
    shape: float
    exponent: float

    def sets(self, finds: ArrayLike) -> Floats:
        rise = -np.expm1(-((np.asarray(finds, float) / self.scale) ** self.shape))
        return self.asymptote * rise**self.exponent


@dataclass(frozen=True)
class Fit:
    verdict: str
    """'stable', 'drifting', 'too little curvature' or 'too few finds'. The last two have no curve."""
    curve: Curve | None = None
    drift: float | None = None
    """The asymptote's largest relative change from fits to the first 50%, 70% and 85% of the finds."""


def fit_accumulation(finds: Floats, sets: Floats) -> Fit:
    """Fit distinct sets against finds by least squares, and judge the asymptote.

    The curve is the exponentiated Weibull, as used by Clarfeld et al. (2020). `finds` must rise,
    in roughly even steps. Any curve of this family fits well, so the residuals say nothing about
    the asymptote. It is judged by how far it extrapolates and by whether it has stopped moving.
    """
    if len(finds) == 0 or finds[-1] < MIN_FINDS:
        return Fit("too few finds")
    curve = _closest_curve(finds, sets)
    if sets[-1] < MIN_SHARE_FOUND * curve.asymptote:
        return Fit("too little curvature")
    windows = [finds <= share * finds[-1] for share in (0.5, 0.7, 0.85)]
    earlier = [_closest_curve(finds[window], sets[window]).asymptote for window in windows]
    drift = max(abs(asymptote / curve.asymptote - 1) for asymptote in earlier)
    share_new = (sets[-1] - sets[windows[-1]][-1]) / (finds[-1] - finds[windows[-1]][-1])
    is_stable = drift <= MAX_DRIFT and share_new <= MAX_SHARE_NEW
    return Fit("stable" if is_stable else "drifting", curve, drift)


def _closest_curve(finds: Floats, sets: Floats) -> Curve:
    """Search the three nonlinear parameters; the best asymptote for each has a closed form."""

    def curve_at(logs: Floats) -> Curve:
        scale, shape, exponent = np.exp(logs) * [finds[-1], 1, 1]
        unit = Curve(1.0, scale, shape, exponent).sets(finds)
        asymptote = max(float(unit @ sets) / max(float(unit @ unit), 1e-200), sets[-1])
        return Curve(float(asymptote), float(scale), float(shape), float(exponent))

    def residuals(logs: Floats) -> Floats:
        return (curve_at(logs).sets(finds) - sets) / sets[-1]

    from scipy.optimize import least_squares  # slow to import, and seldom needed

    attempts = [least_squares(residuals, start, bounds=_BOUNDS, gtol=1e-12) for start in _STARTS]
    return curve_at(min(attempts, key=lambda attempt: attempt.cost).x)
