"""What a log shows of correlation: the hours in which branches fail, alone and together, in each week or day."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from cascade_db.arrays import Floats, Ints
from cascade_db.outages.calibration.likelihood import hours_together
from cascade_db.outages.calibration.outages import History
from cascade_db.outages.calibration.pairs import BANDS, POOLS, RELATIONS, Pooling, by_relation
from cascade_db.outages.calibration.rates import FittedRates

SAMPLED_PAIRS = 40_000
"""Of each pool."""
RESAMPLES = 120


@dataclass(frozen=True)
class Resamples:
    """Hours together, by resample and pool. The first half is for lower limits, and the second for upper ones."""

    observed: Floats
    expected: Floats


class Evidence:
    def __init__(
        self, outages: History, branches: Ints, rates: FittedRates, pooling: Pooling, random: np.random.Generator
    ) -> None:
        self._branches = branches
        self._rates = rates
        self._period_hours = outages.period_hours
        block, self._block_count = outages.blocks()
        self.blocks_with_outages = len(np.unique(block))
        earlier, later = outages.coincidences()
        pool = pooling.of_pairs(outages.branch[earlier], outages.branch[later])
        self._out = csr_array((outages.hours, (outages.branch, block)), (len(pooling.sites.ends), self._block_count))
        self._together = csr_array((np.ones(len(pool)), (pool, block[later])), (POOLS, self._block_count)).toarray()
        self.share = self._shares(np.ones((self._block_count, 1)))[:, 0]
        self.observed = self._together.sum(axis=1)
        self.pairs = pooling.sample(branches, SAMPLED_PAIRS, random)

    def expected(self, rho: Floats | float) -> Floats:
        """Return each pool's hours together, if `pairs` have these correlations."""
        return self.pairs.total(hours_together(self.pairs, self.share, rho, self._period_hours))

    def resample(self, rho: Floats, random: np.random.Generator) -> Resamples:
        """Give the blocks random weights: the Bayesian bootstrap of Rubin (1981).

        Weights cannot show a storm that the log missed. So in the second half, each relation gains one more block
        like its worst, or else one coincidence, as in the upper limit of Fay and Feuer (1997).
        """
        weights = self._block_count * random.dirichlet(np.ones(self._block_count), 2 * RESAMPLES).T
        observed = (self._together @ weights).T
        by_pair = self.pairs.weight * hours_together(self.pairs, self.share, rho, self._period_hours)
        expected = np.bincount(self.pairs.pool, by_pair, POOLS).astype(float)
        within = expected / np.repeat(np.maximum(by_relation(expected), 1e-300), BANDS)
        worst = np.maximum(by_relation(self._together.T).max(axis=0), 1)
        observed[RESAMPLES:] += (
            np.repeat(random.exponential(worst, (RESAMPLES, len(RELATIONS))), BANDS, axis=1) * within
        )
        return Resamples(observed, self._reweighted(by_pair, rho, weights))

    def _shares(self, weights: Floats) -> Floats:
        """Return the share of the hours in which each branch fails, for each column of the blocks' weights.

        Phi2 is concave in each share. Raw shares are too scattered, and would raise rho; fully shrunk ones would
        lower it. Giving a branch's own share the root of its credibility keeps their spread right (Louis 1984).
        """
        own = (self._out @ weights)[self._branches] / self._period_hours
        usual = self._rates.group_per_year[:, None] * own.sum(axis=0) / self._rates.group_per_year.sum()
        shares = np.zeros((self._out.shape[0], weights.shape[1]))
        shares[self._branches] = usual + np.sqrt(self._rates.credibility)[:, None] * (own - usual)
        return np.minimum(shares, 0.9)

    def _reweighted(self, by_pair: Floats, rho: Floats, weights: Floats) -> Floats:
        """Return the expected hours by resample and pool. Near the observed shares, Phi2 is a power of p_i p_j."""
        pairs = self.pairs
        step = 1.05
        ratio = self._shares(weights) / np.maximum(self.share, 1e-300)[:, None]
        raised = pairs.total(hours_together(pairs, self.share * step, rho, self._period_hours))
        expected = np.zeros((weights.shape[1], POOLS))
        for pool in np.unique(pairs.pool):
            rows = pairs.pool == pool
            factor = ratio ** (np.log(raised[pool] / by_pair[rows].sum()) / np.log(step**2))
            matrix = csr_array((by_pair[rows], (pairs.first[rows], pairs.second[rows])), (len(ratio), len(ratio)))
            expected[:, pool] = (factor * (matrix @ factor)).sum(axis=0)
        return expected
