"""Each branch's outage frequency and mean duration, shrunk towards its group's (empirical Bayes).

A branch has n outages in T years, which last d hours in all. Its group has the frequency f and the mean duration r.

    frequency = (n + a) / (T + a / f)        duration = (d + k r) / (n + k)

The first is the mean of a gamma-Poisson posterior, whose prior's shape a has the greatest marginal likelihood. The
second is Bühlmann's credibility estimate: k is the variance within a branch over that between branches, taken of the
durations' logarithms so that one long outage cannot set it.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import gammaincinv, gammaln, ndtri

from cascade_db.arrays import Floats, Ints
from cascade_db.outages.calibration.outages import History
from cascade_db.year import HOURS_PER_YEAR

PRIOR_OUTAGES = (0.3, 8.0)
"""The range of a and k. No log proves branches all alike, nor a quiet one perfectly reliable."""
HIGHEST_PROBABILITY = 0.99
TRUNCATION_ROUNDS = 30


@dataclass(frozen=True)
class Estimate:
    """Values with their 95% intervals."""

    value: Floats
    low: Floats
    high: Floats


@dataclass(frozen=True)
class FittedRates:
    per_year: Estimate
    hours: Estimate
    probability: Estimate
    credibility: Floats
    """The weight of each branch's own count in its frequency."""
    group_per_year: Floats


def fit_rates(
    outages: History, branches: Ints, group: Ints, observed_hours: Floats | None = None, unseen: Floats | float = 0.0
) -> FittedRates:
    """Fit the rates of `branches`, which rise and hold every outage's. The other arrays have an entry for each of them.

    `unseen` is the chance that a branch's outages are in the log under a name that fits none. If so, its silence says
    nothing, and it has its group's frequency.
    """
    row = np.searchsorted(branches, outages.branch)
    group = np.unique(group, return_inverse=True)[1]
    years = (
        np.broadcast_to(outages.period_hours if observed_hours is None else observed_hours, group.shape)
        / HOURS_PER_YEAR
    )
    per_year, frequency_spread, credibility, group_per_year = _frequencies(outages, row, group, years, unseen)
    hours, duration_spread = _durations(outages.hours, row, group)
    frequency, duration = _gamma(per_year, frequency_spread), _log_normal(hours, duration_spread)
    value = per_year * hours / HOURS_PER_YEAR
    below = np.hypot(np.log(frequency.low / per_year), np.log(duration.low / hours))
    above = np.hypot(np.log(frequency.high / per_year), np.log(duration.high / hours))
    probability = np.minimum([value, value * np.exp(-below), value * np.exp(above)], HIGHEST_PROBABILITY)
    return FittedRates(frequency, duration, Estimate(*probability), credibility, group_per_year)


def _frequencies(
    outages: History, row: Ints, group: Ints, years: Floats, unseen: Floats | float
) -> tuple[Floats, Floats, Floats, Floats]:
    """Return outages a year, their variance over their square, each count's credibility, and the groups' frequency."""
    count = np.bincount(row, minlength=len(group))
    group_count = np.bincount(group, count) + 1  # each group is shrunk in turn, by one outage at the overall rate
    seen_years = years * (1 - unseen)
    usual = (group_count / (np.bincount(group, seen_years) + seen_years.sum() / len(outages)))[group]
    expected = usual * seen_years

    def misfit(log_shape: float) -> float:
        a = np.exp(log_shape)
        return -np.sum(gammaln(count + a) - gammaln(a) + a * np.log(a) - (count + a) * np.log(a + expected))

    a = np.exp(minimize_scalar(misfit, bounds=np.log(PRIOR_OUTAGES), method="bounded").x)
    block, block_count = outages.blocks()
    storms = max(np.bincount(block, minlength=block_count).var() * block_count / len(outages), 1)
    repeats = np.unique(row * block_count + block, return_counts=True)[1]
    bursts = max((repeats**2).sum() / len(outages) - (count**2).sum() / len(outages) / block_count, 1)
    from_group = unseen + (1 - unseen) * a / (a + usual * years)
    spread = bursts / (count + a) + storms * (from_group**2 / group_count[group] + 1 / len(outages))
    return unseen * usual + (1 - unseen) * (count + a) / (years + a / usual), spread, 1 - from_group, usual


def _durations(hours: Floats, row: Ints, group: Ints) -> tuple[Floats, Floats]:
    """Return mean hours, and their variance over their square. Durations vary at least as exponential ones do."""
    count = np.bincount(row, minlength=len(group))
    most = PRIOR_OUTAGES[1]
    group_count = np.bincount(group, count) + most
    cut = _truncated(hours)
    group_hours = ((np.bincount(group, np.bincount(row, cut, len(group))) + most * cut.mean()) / group_count)[group]
    relative = hours / group_hours[row]
    mean = np.bincount(row, relative, len(group)) / np.maximum(count, 1)
    k = _within_over_between(np.log(relative), row)
    from_group = k / (count + k)
    spread = max(relative.var(), 1) * (1 / (count + k) + from_group**2 / np.minimum(group_count, len(hours))[group])
    return group_hours * (count * mean + k) / (count + k), spread


def _truncated(hours: Floats) -> Floats:
    """Cut n durations at √n times their mean as cut. The bias is within the sampling error, and no few decide it."""
    cut = np.minimum(hours, np.median(hours))
    for _ in range(TRUNCATION_ROUNDS):
        cut = np.minimum(hours, np.sqrt(len(hours)) * cut.mean())
    return cut


def _within_over_between(values: Floats, row: Ints) -> float:
    """Return the variance within a branch over that between branches, by the analysis of variance."""
    _, row, count = np.unique(row, return_inverse=True, return_counts=True)
    mean = np.bincount(row, values) / count
    if not 1 < len(count) < len(values):
        return PRIOR_OUTAGES[1]
    within = ((values - mean[row]) ** 2).sum() / (len(values) - len(count))
    between = count @ (mean - values.mean()) ** 2 - (len(count) - 1) * within
    between /= len(values) - count @ count / len(values)
    return float(np.clip(within / between, 1, PRIOR_OUTAGES[1])) if between > 1e-12 else PRIOR_OUTAGES[1]


def _gamma(value: Floats, spread: Floats) -> Estimate:
    """Take the interval of the gamma distribution with this mean and this variance over its square."""
    shape = np.maximum(1 / spread, 0.05)  # below this, both quantiles fall towards zero
    return Estimate(value, value * gammaincinv(shape, 0.025) / shape, value * gammaincinv(shape, 0.975) / shape)


def _log_normal(value: Floats, spread: Floats) -> Estimate:
    factor = np.exp(ndtri(0.975) * np.sqrt(np.log1p(spread)))
    return Estimate(value, value / factor, value * factor)
