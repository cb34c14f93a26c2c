"""The normal CDF in up to five dimensions, with relative accuracy far into the tail.

Arrays have one column per problem: `limits` is (k, n), and `rho` is (k (k - 1) / 2, n) in the order
12, 13, ..., 23, ... Every correlation matrix must be positive definite.
"""

from functools import cache
from itertools import combinations

import numpy as np
from numpy.polynomial import legendre
from scipy.special import expit, ndtr, ndtri

from cascade_db.arrays import Floats
from cascade_db.errors import CascadeError

NODE_COUNTS = (10, 20, 48, 128, 384)
SETTLED = 3e-5
"""An integrand is resolved once its last Legendre coefficients are this small a share of the result.
Gauss quadrature is exact to twice that degree, so its error is about the square of this."""
CANCELLED = 1e-2
"""Plackett's sum is not trusted if it is a smaller share than this of its terms' magnitudes."""
BLOCK = 16_384
"""Values computed at once, so that temporaries stay in the processor's cache."""
MOST_CONDITIONING_POINTS = 30_000_000


def normal_cdf(limits: Floats, rho: Floats) -> Floats:
    """Return P(Z_i <= limits_i for all i), for standard normal Z with correlations `rho`."""
    value, magnitude = _plackett(limits, rho)
    for column in np.flatnonzero(~(value >= CANCELLED * magnitude)):
        value[column] = _by_conditioning(limits[:, column], rho[:, column])
    return value


def correlation_matrices(rho: Floats, k: int) -> Floats:
    """Return the (n, k, k) matrices that `rho` stands for."""
    matrices = np.tile(np.eye(k), (rho.shape[1], 1, 1))
    first, second = np.triu_indices(k, 1)
    matrices[:, first, second] = matrices[:, second, first] = rho.T
    return matrices


def _plackett(limits: Floats, rho: Floats) -> tuple[Floats, Floats]:
    """Return the CDF, and the summed magnitude of its terms.

    Plackett's identity (Biometrika, 1954) gives the slope of the CDF as all correlations grow
    together from 0. With none negative, every term is positive, so the error is relative.
    """
    independent = ndtr(limits).prod(axis=0)
    value, magnitude = independent.copy(), independent.copy()
    pending = np.flatnonzero(rho.any(axis=0))
    for count in NODE_COUNTS:
        if not len(pending):
            break
        nodes, weights, last_terms = _rule(count)
        unsettled = []
        for block in np.array_split(pending, -(-len(pending) * count // BLOCK)):
            slope = _slope(limits[:, block], rho[:, block], nodes)
            value[block] = independent[block] + weights @ slope
            magnitude[block] = independent[block] + weights @ np.abs(slope)
            roughness = np.abs(last_terms @ slope).sum(axis=0)
            unsettled.append(block[roughness > SETTLED * magnitude[block]])
        pending = np.concatenate(unsettled)
    return value, magnitude


@cache
def _rule(count: int) -> tuple[Floats, Floats, Floats]:
    """Return Gauss-Legendre nodes on (0, 1), their weights, and rows that give the last two coefficients.

    The longer rules crowd towards 1, beyond which a nearly singular matrix puts a pole.
    """
    roots, weights = legendre.leggauss(count)
    power = 1 if count <= 20 else 3
    gap = (1 - roots) / 2
    weights = weights / 2 * power * gap ** (power - 1)
    last_terms = (2 * count - 1) * legendre.legvander(roots, count - 1)[:, -2:].T * weights
    return 1 - gap**power, weights, last_terms


def _slope(limits: Floats, rho: Floats, nodes: Floats) -> Floats:
    """Return d/dt of the CDF with correlations t rho, by node t and problem.

    It is the sum over pairs of rho_ij density(h_i, h_j) P(the others | Z_i = h_i, Z_j = h_j).
    """
    k = len(limits)
    pairs = list(combinations(range(k), 2))
    r = {}
    for (i, j), full in zip(pairs, rho, strict=True):
        r[i, j] = r[j, i] = nodes[:, None] * full
    slope = np.zeros((len(nodes), limits.shape[1]))
    for (i, j), full in zip(pairs, rho, strict=True):
        # Z_j = r Z_i + spread E, with E standard normal and independent of Z_i.
        spread = np.sqrt((1 - r[i, j]) * (1 + r[i, j]))
        surprise = (limits[j] - r[i, j] * limits[i]) / spread
        term = full / (2 * np.pi) * np.exp(-(limits[i] ** 2 + surprise**2) / 2) / spread
        others = [m for m in range(k) if m not in (i, j)]
        if others:
            on_e = {m: (r[m, j] - r[m, i] * r[i, j]) / spread for m in others}
            sd = {m: np.sqrt(np.maximum(1 - r[m, i] ** 2 - on_e[m] ** 2, 1e-300)) for m in others}
            left = [(limits[m] - r[m, i] * limits[i] - on_e[m] * surprise) / sd[m] for m in others]
            partial = [
                (r[a, b] - r[a, i] * r[b, i] - on_e[a] * on_e[b]) / (sd[a] * sd[b]) for a, b in combinations(others, 2)
            ]
            term *= _inner_cdf(left, partial)
        slope += term
    return slope


def _inner_cdf(limits: list[Floats], rho: list[Floats]) -> Floats:
    if not rho:
        return ndtr(limits[0])
    flat_rho = np.clip(np.reshape(rho, (len(rho), -1)), -1 + 1e-15, 1 - 1e-15)
    return _plackett(np.reshape(limits, (len(limits), -1)), flat_rho)[0].reshape(limits[0].shape)


def _by_conditioning(limits: Floats, rho: Floats) -> float:
    """Integrate one variable after another (Genz 1992), on ever finer tanh-sinh grids.

    This is slow, but it adds only positive terms, where negative correlations make Plackett's cancel.
    """
    k = len(limits)
    order = np.argsort(limits)
    factor = np.linalg.cholesky(correlation_matrices(rho[:, None], k)[0][np.ix_(order, order)])
    tolerance = 1e-8 if k <= 3 else 1e-5
    count, previous = 16, np.inf
    while count ** (k - 1) <= MOST_CONDITIONING_POINTS and count < 4000:
        value = _conditioning_sum(limits[order], factor, count)
        if abs(value - previous) <= tolerance * value:
            return value
        count, previous = count * 4 // 3, value
    raise CascadeError(
        f"The joint probability for correlations {rho.tolist()} cannot be computed accurately: "
        "they are too strongly negative. Use weaker ones."
    )


def _conditioning_sum(limits: Floats, factor: Floats, count: int) -> float:
    grid, step = np.linspace(-3, 3, count, retstep=True)
    share = expit(np.pi * np.sinh(grid))
    weights = step * np.pi * np.cosh(grid) * share * share[::-1]

    def integrate(level: int, room: Floats) -> Floats:
        """`room` holds the remaining limits, less what the earlier variables take, by point."""
        mass = ndtr(room[0] / factor[level, level])
        if len(room) == 1:
            return mass
        if room.shape[1] * count > 64 * BLOCK:
            return np.concatenate([integrate(level, half) for half in np.array_split(room, 2, axis=1)])
        draws = np.clip(ndtri(mass[:, None] * share), -40, 40)
        rest = room[1:, :, None] - factor[level + 1 :, level, None, None] * draws
        return mass * (integrate(level + 1, rest.reshape(len(rest), -1)).reshape(-1, count) @ weights)

    return float(integrate(0, limits[:, None])[0])
