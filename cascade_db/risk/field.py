"""The joint latent stress of all branches under a scenario, from which whole outage states are drawn."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from cascade_db.arrays import Ints
from cascade_db.errors import CascadeError
from cascade_db.risk.scenario import OutageData, Scenario, pair_correlations

MOST_BRANCHES = 20_000
"""Two dense matrices of single-precision numbers are held: 3.2 GB at this size."""
SMALLEST_EIGENVALUE = 1e-3
PANELS = 8

Singles = NDArray[np.float32]


@dataclass(frozen=True)
class Field:
    """Standard normal variables, one per branch. With no matrices they are independent."""

    size: int
    correlation: Singles | None = None
    factor: Singles | None = None
    """The lower Cholesky factor."""
    largest_change: float = 0.0
    """How far a repair moved any correlation."""

    def draw(self, random: np.random.Generator, count: int) -> Singles:
        noise = random.standard_normal((count, self.size), np.float32)
        if self.factor is None:
            return noise
        edges = np.linspace(0, self.size, PANELS + 1).astype(int)  # panels skip the factor's zero half
        return np.hstack([noise[:, :stop] @ self.factor[start:stop, :stop].T for start, stop in pairwise(edges)])

    def among(self, sets: Ints) -> NDArray[np.float64]:
        """Return each row's correlation matrix. Padding, -1, is independent of all else."""
        identity = np.eye(sets.shape[1])
        if self.correlation is None:
            return np.tile(identity, (len(sets), 1, 1))
        rows, columns = sets[:, :, None], sets[:, None, :]
        return np.where((rows >= 0) & (columns >= 0), self.correlation[rows, columns], identity)


def build_field(scenario: Scenario, outage_data: OutageData, branches: Ints, *, repair: bool) -> Field:
    """Return the field of these branches. Correlations that no field can have are refused, or repaired."""
    size = len(branches)
    if not (scenario.shared or scenario.correlation or any(one.rho0 and one.length_km for one in scenario.kernels)):
        return Field(size)
    if size > MOST_BRANCHES:
        raise CascadeError(
            f"Correlated outage states can be drawn for up to {MOST_BRANCHES:,} branches, and this case has "
            f"{size:,}. Leave out --all-orders."
        )
    correlation = np.eye(size, dtype=np.float32)
    for row in range(1, size):
        rho = pair_correlations(scenario, outage_data, branches[row : row + 1], branches[:row])
        correlation[row, :row] = correlation[:row, row] = rho
    try:
        return Field(size, correlation, linalg.cholesky(correlation, lower=True))
    except linalg.LinAlgError:
        if not repair:
            raise CascadeError(
                f"Under scenario '{scenario.name}', the correlations of all {size:,} branches do not form a "
                "positive definite matrix, so no outage states have them. Use weaker correlations, or pass "
                "--repair-correlations to use a valid matrix near them."
            ) from None
    return _repaired(correlation)


def _repaired(correlation: Singles) -> Field:
    """Raise the eigenvalues that are too small, then scale the diagonal back to 1."""
    values, vectors = linalg.eigh(correlation, subset_by_value=(-np.inf, SMALLEST_EIGENVALUE))
    raised = correlation + (vectors * (SMALLEST_EIGENVALUE - values)) @ vectors.T
    scale = 1 / np.sqrt(raised.diagonal())
    raised *= scale
    raised *= scale[:, None]
    change = max(float(np.abs(new - old).max()) for new, old in zip(raised, correlation, strict=True))
    return Field(len(raised), raised, linalg.cholesky(raised, lower=True), change)
