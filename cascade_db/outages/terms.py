"""The correlation terms that an outage log can measure.

    rho = constant + parallel [same two substations] + substation (substations in common) + decay nearness

Each term is the covariance of stresses that elements share: one for the whole grid, one for each corridor, one for
each substation, and one that varies smoothly from place to place. A line feels two substations, so the shared stresses
have the variance constant + parallel + 2 substation + decay. While that is below 1, the rest is the element's own, and
the matrix of all correlations is positive definite.
"""

from dataclasses import dataclass

import numpy as np

from cascade_db.arrays import Floats, Ints
from cascade_db.outages.sites import Sites

NAMES = ("constant", "parallel", "substation", "decay")
VARIANCES = np.array([1.0, 1.0, 2.0, 1.0])
"""What each unit of a term takes of a line's variance."""


@dataclass(frozen=True)
class Terms:
    constant: float = 0.0
    parallel: float = 0.0
    substation: float = 0.0
    decay: float = 0.0
    length_km: float | None = None
    """Nearness is exp(-km between midpoints / length). A decay has this length or the next."""
    length_hops: float | None = None
    """See `Sites.nearness`."""

    @property
    def weights(self) -> Floats:
        return np.array([self.constant, self.parallel, self.substation, self.decay])

    @property
    def shared_variance(self) -> float:
        """The correlation of parallel circuits, which is the largest."""
        return float(self.weights @ VARIANCES)

    def correlations(self, sites: Sites, segments_km: Floats, first: Ints, second: Ints) -> Floats:
        """Return the correlation of each pair of distinct elements. The index arrays broadcast."""
        in_common = sites.in_common(first, second)
        rho = self.constant + self.parallel * (in_common == 2) + self.substation * in_common
        return rho + self.decay * self.nearness(sites, segments_km, first, second) if self.decay else rho

    def nearness(self, sites: Sites, segments_km: Floats, first: Ints, second: Ints) -> Floats:
        if self.length_hops is not None:
            return sites.nearness(first, second, self.length_hops)
        assert self.length_km is not None
        return np.exp(-midpoint_distance_km(segments_km[first], segments_km[second]) / self.length_km)


def midpoint_distance_km(first: Floats, second: Floats) -> Floats:
    """Return the distance between segments' midpoints. It is Euclidean, so its exponential is positive definite."""
    apart = first - second
    return np.hypot(apart[..., 0] + apart[..., 2], apart[..., 1] + apart[..., 3]) / 2
