"""Fitting the correlation terms to how often pairs of branches fail in the same hour, with bootstrap intervals."""

from dataclasses import dataclass, replace

import numpy as np

from cascade_db.arrays import Floats, Ints
from cascade_db.outages.calibration.evidence import RESAMPLES, Evidence, Resamples
from cascade_db.outages.calibration.likelihood import MOST_SHARED, Likelihood
from cascade_db.outages.calibration.outages import History
from cascade_db.outages.calibration.pairs import Pooling, by_relation
from cascade_db.outages.calibration.rates import Estimate, FittedRates
from cascade_db.outages.distance import branch_distance_km, outage_correlation
from cascade_db.outages.terms import VARIANCES, Terms

FEWEST_BLOCKS = 14
"""With outages in fewer weeks or days than this, a bootstrap means nothing: each interval is the whole range."""


@dataclass(frozen=True)
class FittedCorrelation:
    """Arrays are by relation, except `parameters`. The counts are of hours in which both of a pair fail."""

    terms: Terms
    parameters: Estimate
    """The four terms, then the decay's length."""
    rho: Estimate
    """The mean over the relation's pairs. Its interval also holds what the relation's own hours allow, since a sum of
    terms that cannot be negative would seldom reach zero."""
    pairs: Floats
    observed: Estimate
    expected: Floats
    expected_if_independent: Floats
    expected_by_kernel: Floats


def fit_correlation(
    outages: History, branches: Ints, rates: FittedRates, pooling: Pooling, *, kernel: tuple[float, float], seed: int
) -> FittedCorrelation:
    """Fit the merged outages of two or more `branches`. `kernel` is the rho0 and km of a model to compare with."""
    random = np.random.default_rng(seed)
    evidence = Evidence(outages.starts(), branches, rates, pooling, random)
    pairs = evidence.pairs
    likelihood = Likelihood(pooling, pairs, evidence.share, outages.period_hours)

    point = _best_point(evidence, likelihood)
    rho = likelihood.correlations(point, pairs)
    resamples = evidence.resample(rho, random)
    points = _resampled_points(likelihood, point, resamples, random)
    sizes = by_relation(pairs.total(1.0))
    mean_rho = by_relation(pairs.total(rho)) / np.maximum(sizes, 1)
    at_point = likelihood.mean_correlations(point)
    alone = likelihood.shifts(point, resamples.observed, resamples.expected)
    shifts = np.vstack([likelihood.mean_correlations(points) - at_point, alone])
    resampled_rho = np.clip(mean_rho + shifts, 0, MOST_SHARED)
    if evidence.blocks_with_outages < FEWEST_BLOCKS:
        points = np.repeat(likelihood.bounds.T, RESAMPLES, axis=0)
        resampled_rho = np.repeat(np.outer([0, MOST_SHARED], np.ones(len(sizes))), RESAMPLES, axis=0)

    distance_km = branch_distance_km(pooling.segments_km[pairs.first], pooling.segments_km[pairs.second])
    by_kernel = outage_correlation(distance_km, rho0=kernel[0], length_km=kernel[1])
    terms = likelihood.terms(point)
    length = terms.length_km or terms.length_hops or np.nan
    return FittedCorrelation(
        terms=terms if terms.decay else replace(terms, length_km=None, length_hops=None),
        parameters=_envelope(np.r_[point[:4], length], np.c_[points[:, :4], np.exp(points[:, 4])]),
        rho=_envelope(mean_rho, resampled_rho),
        pairs=sizes.round(),
        observed=_envelope(by_relation(evidence.observed), by_relation(resamples.observed)),
        expected=by_relation(evidence.expected(rho)),
        expected_if_independent=by_relation(evidence.expected(0.0)),
        expected_by_kernel=by_relation(evidence.expected(by_kernel)),
    )


def _best_point(evidence: Evidence, likelihood: Likelihood) -> Floats:
    """Start from every length. Then make the likelihood exact at the best point, and climb again.

    The result is rounded, so that a threat file can state it exactly.
    """

    def level(point: Floats) -> Floats:
        return evidence.expected(likelihood.correlations(point, evidence.pairs)) / likelihood.expected(point)

    starts = [np.r_[np.zeros(4), one] for one in likelihood.log_lengths]
    independent = level(starts[0])
    point, _ = min((likelihood.maximum(evidence.observed, independent, one) for one in starts), key=lambda fit: fit[1])
    for _ in range(3):
        point, _ = likelihood.maximum(evidence.observed, level(point), point)
    return np.r_[point[:4].round(3), point[4]]


def _resampled_points(
    likelihood: Likelihood, point: Floats, resamples: Resamples, random: np.random.Generator
) -> Floats:
    """Fit each resample, from a random length: where the decay is zero, its length would never move."""
    levels = resamples.expected / likelihood.expected(point)
    lengths = random.uniform(likelihood.log_lengths[0], likelihood.log_lengths[-1], len(levels))
    points = np.array(
        [
            likelihood.maximum(observed, level, np.r_[point[:4], length])[0]
            for observed, level, length in zip(resamples.observed, levels, lengths, strict=True)
        ]
    )
    for term in likelihood.unmeasured:
        points[:RESAMPLES, term] = 0
        points[RESAMPLES:, term] += (MOST_SHARED - points[RESAMPLES:, :4] @ VARIANCES) / VARIANCES[term]
    return points


def _envelope(value: Floats, resampled: Floats) -> Estimate:
    """Return the interval that holds the value, and the middle 95% of each set of resamples."""
    ends = np.quantile(resampled.reshape(-1, RESAMPLES, len(value)), [0.025, 0.975], axis=1, method="weibull")
    return Estimate(value, np.minimum(ends[0].min(axis=0), value), np.maximum(ends[1].max(axis=0), value))
