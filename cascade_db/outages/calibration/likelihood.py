"""The pairwise likelihood of the correlation terms, and its maximum.

Branch i fails in a share p_i of the T hours observed. Under the Gaussian copula, a pool of pairs fails together in

    E = T sum over its pairs of Phi2(Phi^-1(p_i), Phi^-1(p_j); rho_ij)

hours. Joint outages are rare, so the pairs' binomial likelihood is Poisson's: with O hours observed, each pool adds
O log E - E. Hours are not independent evidence, so this gives the estimate only, and never its interval.
"""

from dataclasses import replace

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.optimize import minimize

from cascade_db.arrays import Floats
from cascade_db.outages.calibration.pairs import POOLS, Pairs, Pooling, by_relation
from cascade_db.outages.copula import joint_probability
from cascade_db.outages.terms import VARIANCES, Terms

MOST_SHARED = 0.98
"""The largest correlation that a fit may reach."""
RHO_NODES = np.sin(np.linspace(0, np.arcsin(MOST_SHARED), 9))
LENGTH_NODES = 6
LENGTHS_HOPS = (0.4, 2.5)
LENGTHS_OF_EXTENT = (0.01, 0.33)
"""A shorter decay cannot be told from the substation's term, nor a longer one from the constant."""
TABLE_PAIRS = 400


def hours_together(pairs: Pairs, share: Floats, rho: Floats | float, period_hours: float) -> Floats:
    """Return the hours that each pair is expected to be out together."""
    p = np.column_stack([share[pairs.first], share[pairs.second]])
    return period_hours * joint_probability(p, np.broadcast_to(rho, len(p))[:, None])


class Likelihood:
    """A point is the four terms, then the logarithm of the decay's length.

    To be quick it takes each pool at its mean nearness, from splines. `level` scales each pool's E, so that the
    caller can make it exact at a point.
    """

    def __init__(self, pooling: Pooling, pairs: Pairs, share: Floats, period_hours: float) -> None:
        self._pooling = pooling
        lengths = LENGTHS_HOPS if pooling.extent_km is None else pooling.extent_km * np.array(LENGTHS_OF_EXTENT)
        self.log_lengths = np.log(np.geomspace(lengths[0], lengths[1], LENGTH_NODES))
        self.bounds = np.array([*((0, MOST_SHARED / one) for one in VARIANCES), self.log_lengths[[0, -1]]])
        self._sizes = pairs.total(1.0)
        has = by_relation(self._sizes) > 0
        self.unmeasured = [term for term, seen in enumerate([has[2:].any(), has[0], has[1]]) if not seen]
        """The terms that no pair of branches tells from the others."""
        few = pairs.thinned(TABLE_PAIRS)
        self._pools = np.unique(few.pool)
        """Those that have pairs."""
        weight = np.sqrt(share[few.first] * share[few.second])

        def mean(values: Floats) -> Floats:
            return few.total(weight * values)[self._pools] / few.total(weight)[self._pools]

        in_common = pooling.sites.in_common(few.first, few.second).astype(float)
        self._fixed = np.column_stack(
            [np.ones(len(self._pools)), mean(np.where(in_common == 2, 1.0, 0.0)), mean(in_common)]
        )
        nearness = [
            self.terms(np.r_[np.ones(4), one]).nearness(pooling.sites, pooling.segments_km, few.first, few.second)
            for one in self.log_lengths
        ]
        self._nearness = CubicSpline(self.log_lengths, [mean(one) for one in nearness])
        expected = [few.total(hours_together(few, share, rho, period_hours))[self._pools] for rho in RHO_NODES]
        self._log_expected = CubicSpline(RHO_NODES, np.log(expected))

    def terms(self, point: Floats) -> Terms:
        constant, parallel, substation, decay = point[:4].tolist()
        terms, length = Terms(constant, parallel, substation, decay), float(f"{np.exp(point[4]):.3g}")
        return replace(terms, length_km=length) if self._pooling.extent_km else replace(terms, length_hops=length)

    def correlations(self, point: Floats, pairs: Pairs) -> Floats:
        return self.terms(point).correlations(self._pooling.sites, self._pooling.segments_km, pairs.first, pairs.second)

    def mean_correlations(self, points: Floats) -> Floats:
        """Return the mean correlation of each relation's pairs, at one point or at each of many."""
        total = self._by_pool(self._rho(points)) * self._sizes
        return by_relation(total) / np.maximum(by_relation(self._sizes), 1)

    def shifts(self, point: Floats, observed: Floats, expected: Floats) -> Floats:
        """Return, by row and relation, the change of correlation that would turn its expected hours into those seen."""
        steps = np.linspace(-MOST_SHARED, MOST_SHARED, 99)
        rho = self._rho(point)
        shifted = self._log_expected(np.clip(rho + steps[:, None], -0.1, MOST_SHARED)).diagonal(axis1=1, axis2=2)
        growth = self._by_pool(np.exp(shifted - self._log_expected(rho).diagonal()))
        hours = by_relation(expected[:, None, :] * growth)
        wanted = by_relation(observed)
        return np.array(
            [
                [np.interp(one, curve, steps) for one, curve in zip(row, curves.T, strict=True)]
                for row, curves in zip(wanted, hours, strict=True)
            ]
        )

    def expected(self, point: Floats) -> Floats:
        """Return E by pool, at a level of 1."""
        return np.exp(self._by_pool(self._log_expected(self._rho(point)).diagonal()))

    def _rho(self, points: Floats) -> Floats:
        return points[..., :3] @ self._fixed.T + points[..., 3:4] * self._nearness(points[..., 4])

    def _by_pool(self, values: Floats) -> Floats:
        """Spread the last axis from the pools that have pairs to all, with zeros between."""
        spread = np.zeros((*values.shape[:-1], POOLS))
        spread[..., self._pools] = values
        return spread

    def maximum(self, observed: Floats, level: Floats, start: Floats) -> tuple[Floats, float]:
        """Return the best point near `start`, and how far its log likelihood falls short of a perfect fit."""
        observed, log_level = observed[self._pools], np.log(level[self._pools])
        log_observed = np.log(np.maximum(observed, 1e-300))

        def shortfall(point: Floats) -> tuple[float, Floats]:
            nearness = self._nearness(point[4])
            rho = self._fixed @ point[:3] + point[3] * nearness
            log_expected = self._log_expected(rho).diagonal() + log_level
            excess = np.exp(log_expected) - observed
            slope = excess * self._log_expected(rho, 1).diagonal()
            gradient = np.r_[slope @ self._fixed, slope @ nearness, point[3] * slope @ self._nearness(point[4], 1)]
            return (excess.sum() - observed @ (log_expected - log_observed)) / scale, gradient / scale

        scale = 10 * max(observed.mean(), np.exp(self._log_expected(0.0) + log_level).mean())
        variances = np.r_[VARIANCES, 0]
        best = minimize(
            shortfall,
            start,
            jac=True,
            method="SLSQP",
            bounds=self.bounds,
            constraints={"type": "ineq", "fun": lambda x: MOST_SHARED - variances @ x, "jac": lambda _: -variances},
            options={"ftol": 1e-9, "maxiter": 100},
        )
        point = best.x
        point[:4] = np.maximum(point[:4], 0) * MOST_SHARED / max(variances @ point, MOST_SHARED)
        return point, float(best.fun * scale)
