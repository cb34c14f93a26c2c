"""The probability that several branches are out together, under a Gaussian or Student-t copula."""

import numpy as np
from scipy.special import gammaln, ndtr, ndtri, stdtr, stdtrit

from cascade_db.arrays import Flags, Floats
from cascade_db.errors import CascadeError
from cascade_db.outages.normal import correlation_matrices, normal_cdf

LARGEST_SET = 5
FEWEST_DEGREES, MOST_DEGREES = 1, 1_000_000
SINGULAR = 1e-12


def joint_probability(p: Floats, rho: Floats, *, degrees_of_freedom: float | None = None) -> Floats:
    """Return, for each row, the probability that all its k branches are out.

    `p` is (n, k). `rho` is (n, k (k - 1) / 2), in the order 12, 13, ..., 23, ... The copula is Gaussian
    unless `degrees_of_freedom` is given. The relative error is under 1e-6 for k up to 5, or 1e-4 for
    k above 3 with negative correlations.
    """
    p, rho = np.asarray(p, float), np.asarray(rho, float)
    _check(p, rho, degrees_of_freedom)
    if p.shape[1] == 1:
        return p[:, 0].copy()
    result = np.zeros(len(p))
    possible = (p > 0).all(axis=1)
    limits = outage_limits(np.ascontiguousarray(p[possible].T), degrees_of_freedom)
    rho = np.ascontiguousarray(rho[possible].T)
    if degrees_of_freedom is None:
        result[possible] = normal_cdf(limits, rho)
    else:
        result[possible] = _student_cdf(limits, rho, degrees_of_freedom)
    return np.minimum(result, p.min(axis=1))


def outage_limits(p: Floats, degrees_of_freedom: float | None) -> Floats:
    """Return the level that a branch's latent variable falls below with probability p."""
    p = np.clip(p, 1e-100, 1 - 1e-16)
    if degrees_of_freedom is None:
        return ndtri(p)
    distinct, position = np.unique(p, return_inverse=True)
    return stdtrit(degrees_of_freedom, distinct)[position].reshape(p.shape)


def outage_chances(limits: Floats, degrees_of_freedom: float | None) -> Floats:
    """Return the probability that a latent variable falls below each level."""
    return ndtr(limits) if degrees_of_freedom is None else stdtr(degrees_of_freedom, limits)


def positive_definite(rho: Floats, k: int) -> Flags:
    """Tell for each row of correlations whether k variables can have them, none fixed by the rest."""
    valid = np.abs(rho).max(axis=1, initial=0) * (k - 1) < 1 - SINGULAR  # diagonally dominant
    doubtful = np.flatnonzero(~valid)
    valid[doubtful] = np.linalg.eigvalsh(correlation_matrices(rho[doubtful].T, k))[:, 0] > SINGULAR
    return valid


def _check(p: Floats, rho: Floats, degrees_of_freedom: float | None) -> None:
    k = p.shape[1]
    if not 1 <= k <= LARGEST_SET:
        raise CascadeError(f"A joint probability takes 1 to {LARGEST_SET} probabilities, not {k}.")
    if rho.shape != (len(p), k * (k - 1) // 2):
        raise CascadeError(
            f"{k} probabilities need {k * (k - 1) // 2} correlations, in the order 12, 13, ..., 23, ...; "
            f"got {rho.shape[-1]}."
        )
    if (bad := ~((p >= 0) & (p <= 1))).any():
        raise CascadeError(f"A probability must be from 0 to 1, not {p[bad][0]}.")
    if (bad := ~(np.abs(rho) < 1)).any():
        raise CascadeError(f"A correlation must be above -1 and below 1, not {rho[bad][0]}.")
    if (bad := ~positive_definite(rho, k)).any():
        raise CascadeError(
            f"The correlations {rho[bad][0].tolist()} do not form a positive definite matrix, "
            "so they define no probability. Use weaker ones."
        )
    if degrees_of_freedom is not None and not FEWEST_DEGREES <= degrees_of_freedom <= MOST_DEGREES:
        raise CascadeError(
            f"Degrees of freedom must be from {FEWEST_DEGREES} to {MOST_DEGREES:,}, not {degrees_of_freedom}."
        )


def log_scale_density(log_scale: Floats, degrees: float) -> Floats:
    """Return the log density of log S, where a Student-t variable is a normal one divided by S."""
    half = degrees / 2
    constant = np.log(2) + half * np.log(half) - half - gammaln(half)
    return constant + half * (2 * log_scale - np.expm1(2 * log_scale))


def _student_cdf(limits: Floats, rho: Floats, degrees: float) -> Floats:
    """Return E[normal_cdf(limits S)], by the trapezoid rule in log S.

    The integrand has one peak, so the sum walks away from a guess at it until the terms vanish.
    """
    step = min(0.2, 0.5 / np.sqrt(degrees))
    start = -np.log1p(np.minimum(limits.min(axis=0), 0) ** 2 / degrees) / 2
    total = np.zeros(limits.shape[1])
    for direction, offset in ((-1, 0), (1, 1)):
        active = np.arange(len(total))
        while len(active):
            log_scale = start[active] + offset * step
            density = np.exp(log_scale_density(log_scale, degrees))
            term = density * normal_cdf(limits[:, active] * np.exp(log_scale), rho[:, active])
            total[active] += term
            still_zero = (total[active] == 0) & (density > 0)
            active = active[(term > 1e-9 * total[active]) | still_zero]
            offset += direction
    return total * step
