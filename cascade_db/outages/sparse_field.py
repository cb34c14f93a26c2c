"""The latent stresses of a large grid under the terms of `terms.py`, which are sums of a few shared stresses each."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy import sparse

from cascade_db.arrays import Floats, Ints
from cascade_db.errors import CascadeError
from cascade_db.outages.data import OutageData
from cascade_db.outages.field import Field, Singles
from cascade_db.outages.scenario import Scenario, site_rows
from cascade_db.wording import quoted


@dataclass(frozen=True)
class SparseField(Field):
    """Σ = constant + S Sᵀ + diag(own), with a sparse S. It is exact at any size."""

    constant: float = 0.0
    shared: sparse.csr_array = None
    own: Singles = field(default_factory=lambda: np.empty(0, np.float32))

    @property
    def is_correlated(self) -> bool:
        return True

    def draw(self, random: np.random.Generator, count: int) -> Singles:
        stress = random.standard_normal((count, self.size), np.float32) * np.sqrt(self.own)
        stress += (self.shared @ random.standard_normal((self.shared.shape[1], count), np.float32)).T
        return stress + np.float32(np.sqrt(self.constant)) * random.standard_normal((count, 1), np.float32)

    def add_product(self, stress: Singles, slopes: sparse.csr_array) -> None:
        given = slopes.tocoo()
        near = self._local[given.col]
        counts = np.diff(near.indptr)
        places = np.repeat(given.row.astype(np.int64) * self.size, counts) + near.indices
        np.add.at(stress.reshape(-1), places, np.repeat(given.data, counts) * near.data)
        stress += np.float32(self.constant) * slopes.sum(axis=1)[:, None]

    def between(self, first: Ints, second: Ints) -> Floats:
        return self.constant + self._local[first, second].astype(float) if len(first) else np.empty(0)

    @cached_property
    def _local(self) -> sparse.csr_array:
        """Σ without its constant."""
        local = sparse.csr_array(self.shared @ self.shared.T + sparse.diags_array(self.own))
        local.sum_duplicates()
        return local


def sparse_field(scenario: Scenario, outage_data: OutageData, strength: float) -> SparseField | None:
    """Return it for a large grid under terms alone, unless their decay reaches far."""
    terms, sites = scenario.terms, scenario.sites
    if not (terms and sites) or scenario.kernels or scenario.shared or scenario.correlation:
        return None
    sites, rows = site_rows(sites, outage_data)
    if (near := sites.sparse_weights(terms.length_hops or np.inf if terms.decay else 0.1)) is None:
        return None
    (low, high), each = sites.ends.T, np.arange(len(sites.ends))
    corridor, is_line = np.unique(sites.ends, axis=0, return_inverse=True)[1], 1.0 * (low != high)
    ends = sparse.csr_array((np.r_[np.ones(len(low)), is_line], (np.tile(each, 2), np.r_[low, high])))
    parts = (
        (terms.decay, near),
        (terms.substation, ends),
        (terms.parallel, sparse.csr_array((is_line, (each, corridor)))),
    )
    shared = sparse.hstack([np.sqrt(strength * term) * part for term, part in parts], "csr", np.float32)
    shared = shared[rows]
    shared.eliminate_zeros()
    if (own := 1 - strength * terms.constant - (shared**2).sum(axis=1)).min() <= 0:
        raise CascadeError(f"The correlations of {quoted(scenario.name)} add up to 1 or more. Use weaker ones.")
    return SparseField(len(own), constant=strength * terms.constant, shared=shared, own=own.astype(np.float32))
