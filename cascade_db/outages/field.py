"""The joint latent stress of all elements under a scenario, from which whole outage states are drawn.

The stresses are standard normal, with the correlation matrix

    Σ = F Fᵀ + blockdiag(R_1, R_2, ...).

Up to `MOST_EXACT` elements there is one block and no F, so Σ is the scenario's own. Beyond that, each block is a
region of the map, within which Σ is still exact. Between regions it is F Fᵀ, the Nyström approximation from a
sample of elements. This is the partially independent conditional model of Snelson and Ghahramani (2007).
"""

from dataclasses import dataclass, replace
from itertools import combinations, pairwise

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, sparse

from cascade_db.arrays import Flags, Floats, Ints
from cascade_db.errors import CascadeError
from cascade_db.outages.data import OutageData
from cascade_db.outages.scenario import Scenario, pair_correlations
from cascade_db.wording import flag

MOST_EXACT = 13_000
"""Two dense matrices of single-precision numbers are held: 1.4 GB at this size."""
REGION, LANDMARKS, RANK = 1024, 1024, 512
"""The most elements in a block, the elements that F is fitted to, and its most columns."""
PROBES, NEIGHBOURS = 128, 8
SMALLEST_EIGENVALUE = 1e-3
PANELS = 12
PAIRS_AT_ONCE, TILE = 1 << 15, 128

Singles = NDArray[np.float32]


@dataclass(frozen=True)
class Block:
    elements: Ints | slice
    residual: Singles
    factor: Singles
    """The lower Cholesky factor of `residual`."""


@dataclass(frozen=True)
class Field:
    """Standard normal variables, one per element. With no blocks they are independent."""

    size: int
    blocks: tuple[Block, ...] = ()
    block_of: Ints | None = None
    place: Ints | None = None
    """Each element's row in its block."""
    loadings: Singles | None = None
    """F."""
    repair_change: float = 0.0
    """How far a repair moved any correlation."""
    approximation_error: float = 0.0
    """The largest error found in a correlation between two regions."""

    @property
    def is_correlated(self) -> bool:
        return bool(self.blocks)

    def draw(self, random: np.random.Generator, count: int) -> Singles:
        stress = random.standard_normal((count, self.size), np.float32)
        for block in self.blocks:
            noise, edges = stress[:, block.elements], np.linspace(0, len(block.factor), PANELS + 1).astype(int)
            stress[:, block.elements] = np.hstack(  # panels skip the factor's zero half
                [noise[:, :stop] @ block.factor[start:stop, :stop].T for start, stop in pairwise(edges)]
            )
        if self.loadings is not None:
            stress += random.standard_normal((count, self.loadings.shape[1]), np.float32) @ self.loadings.T
        return stress

    def add_product(self, stress: Singles, slopes: sparse.csr_array) -> None:
        """Add slopes · Σ to the stresses. Independent ones stay as they are."""
        for block in self.blocks:
            stress[:, block.elements] += slopes[:, block.elements] @ block.residual
        if self.loadings is not None:
            stress += (slopes @ self.loadings) @ self.loadings.T

    def between(self, first: Ints, second: Ints) -> Floats:
        """Return the correlation of each pair of distinct elements."""
        rho = np.zeros(len(first))
        if self.block_of is None or self.place is None:
            return rho
        shared = np.where(self.block_of[first] == self.block_of[second], self.block_of[first], -1)
        for number in np.unique(shared[shared >= 0]):
            rows = shared == number
            rho[rows] = self.blocks[number].residual[self.place[first[rows]], self.place[second[rows]]]
        if self.loadings is not None:
            for start in range(0, len(first), PAIRS_AT_ONCE):
                rows = slice(start, start + PAIRS_AT_ONCE)
                rho[rows] += np.einsum("ij,ij->i", self.loadings[first[rows]], self.loadings[second[rows]])
        return rho

    def among(self, sets: Ints) -> Floats:
        """Return each row's correlation matrix. Padding, -1, comes last and is independent of all else."""
        matrices = np.tile(np.eye(sets.shape[1]), (len(sets), 1, 1))
        for one, other in combinations(range(sets.shape[1]), 2):
            rows = np.flatnonzero(sets[:, other] >= 0)
            matrices[rows, one, other] = matrices[rows, other, one] = self.between(sets[rows, one], sets[rows, other])
        return matrices


def build_field(
    scenario: Scenario,
    outage_data: OutageData,
    can_fail: Flags,
    *,
    repair: bool,
    strength: float = 1.0,
    most_exact: int = MOST_EXACT,
) -> Field:
    """Return the field, in which only the elements that can fail are correlated.

    Correlations that no field can have are refused, or repaired. `strength` multiplies them all.
    """
    size = len(can_fail)
    if not scenario.is_correlated:
        return Field(size)
    source = _Correlations(scenario, outage_data, can_fail, strength)
    if size <= most_exact:
        block, change = _block(source, slice(None), source.within(np.arange(size)), repair=repair)
        return Field(size, (block,), np.zeros(size, np.int64), np.arange(size), None, change)

    centres_km = np.nan_to_num((outage_data.segments_km[:, :2] + outage_data.segments_km[:, 2:]) / 2)
    regions = _regions(np.arange(size), centres_km, min(REGION, most_exact))
    matrices = [source.within(region) for region in regions]
    strongest = max(float(np.abs(np.tril(matrix, -1)).max()) for matrix in matrices)
    loadings = _loadings(source, nugget=max(0.95 * (1 - strongest), SMALLEST_EIGENVALUE))
    if not all(_is_valid(matrix, loadings[region]) for region, matrix in zip(regions, matrices, strict=True)):
        loadings = _loadings(source, nugget=SMALLEST_EIGENVALUE)
    blocks, change = [], 0.0
    block_of, place = np.zeros((2, size), np.int64)
    for number, (region, matrix) in enumerate(zip(regions, matrices, strict=True)):
        matrix -= loadings[region] @ loadings[region].T
        block, moved = _block(source, region, matrix, repair=repair)
        blocks.append(block)
        change = max(change, moved)
        block_of[region], place[region] = number, np.arange(len(region))
    built = Field(size, tuple(blocks), block_of, place, loadings, change)
    return replace(built, approximation_error=_largest_error(built, source, centres_km))


@dataclass(frozen=True)
class _Correlations:
    """The scenario's own matrix, a part at a time."""

    scenario: Scenario
    outage_data: OutageData
    can_fail: Flags
    strength: float

    def of_pairs(self, first: Ints, second: Ints) -> Floats:
        return self.strength * pair_correlations(self.scenario, self.outage_data, first, second)

    def within(self, elements: Ints) -> Singles:
        matrix, live = np.eye(len(elements), dtype=np.float32), self.can_fail[elements]
        tiles = [slice(start, start + TILE) for start in range(0, len(elements), TILE)]
        for before, rows in combinations(tiles, 2):
            tile = self.of_pairs(elements[rows][live[rows], None], elements[before][None, live[before]])
            if not (live[rows].all() and live[before].all()):
                tile, found = np.zeros(matrix[rows, before].shape), tile
                tile[np.ix_(live[rows], live[before])] = found
            matrix[rows, before], matrix[before, rows] = tile, tile.T
        for rows in tiles:
            own = rows.start + np.flatnonzero(live[rows])
            later, earlier = (own[places] for places in np.tril_indices(len(own), -1))
            matrix[later, earlier] = matrix[earlier, later] = self.of_pairs(elements[later], elements[earlier])
        return matrix

    def rows(self, elements: Ints, *, own: float) -> Singles:
        """Return whole rows of elements that can fail, with `own` where an element meets itself."""
        matrix, live = np.zeros((len(elements), len(self.can_fail)), np.float32), np.flatnonzero(self.can_fail)
        for row, element in zip(matrix, elements, strict=True):
            others = live[live != element]
            for start in range(0, len(others), PAIRS_AT_ONCE):
                some = others[start : start + PAIRS_AT_ONCE]
                row[some] = self.of_pairs(np.array([element]), some)
            row[element] = own
        return matrix

    def sample(self, count: int) -> Ints:
        live = np.flatnonzero(self.can_fail)
        return np.random.default_rng(count).choice(live, min(count, len(live)), replace=False)


def _regions(elements: Ints, centres_km: Floats, most: int) -> list[Ints]:
    """Halve the map across its longer side, again and again. Elements at one spot stay together where they can."""
    if len(elements) <= most:
        return [np.sort(elements)]
    along = centres_km[elements, np.ptp(centres_km[elements], axis=0).argmax()]
    order, middle = np.argsort(along, kind="stable"), len(elements) // 2
    cut = int(np.searchsorted(along[order], along[order[middle]]))
    cut = cut if cut >= middle // 2 else middle
    return [region for half in np.split(elements[order], [cut]) for region in _regions(half, centres_km, most)]


def _loadings(source: _Correlations, *, nugget: float) -> Singles:
    """Fit F Fᵀ to Σ - nugget · I. The nugget is the variance that each element shares with no other."""
    landmarks = source.sample(LANDMARKS)
    rows = source.rows(landmarks, own=1 - nugget)
    values, vectors = linalg.eigh(rows[:, landmarks])
    kept = np.flatnonzero(values > max(0.02 * (1 - nugget), -2 * values[0]))[-RANK:]
    return np.ascontiguousarray(rows.T @ (vectors[:, kept] / np.sqrt(values[kept])))


def _is_valid(matrix: Singles, loadings: Singles) -> bool:
    return not linalg.lapack.spotrf(matrix - loadings @ loadings.T)[1]


def _block(source: _Correlations, elements: Ints | slice, residual: Singles, *, repair: bool) -> tuple[Block, float]:
    """Also return how far a repair moved any correlation."""
    try:
        factor = linalg.cholesky(residual.T, lower=True, check_finite=False)  # symmetric, in LAPACK's order
        return Block(elements, residual, factor), 0.0
    except linalg.LinAlgError:
        if not repair:
            raise CascadeError(
                f"Under scenario '{source.scenario.name}', the correlations of all {source.can_fail.sum():,} branches "
                "do not form a positive definite matrix, so no outage states have them. Use weaker correlations, or "
                f"pass {flag('repair_correlations')} to use a valid matrix near them."
            ) from None
    # Raise the eigenvalues that are too small, then scale the diagonal back.
    values, vectors = linalg.eigh(residual, subset_by_value=(-np.inf, SMALLEST_EIGENVALUE))
    raised = residual + (vectors * (SMALLEST_EIGENVALUE - values)) @ vectors.T
    scale = np.sqrt(np.maximum(residual.diagonal(), SMALLEST_EIGENVALUE) / raised.diagonal())
    raised *= scale
    raised *= scale[:, None]
    change = max(float(np.abs(new - old).max()) for new, old in zip(raised, residual, strict=True))
    return Block(elements, raised, linalg.cholesky(raised, lower=True)), change


def _largest_error(field: Field, source: _Correlations, centres_km: Floats) -> float:
    """Compare each element with its nearest neighbours, where errors are largest, and a sample with all others."""
    from scipy.spatial import KDTree

    assert field.block_of is not None
    assert field.loadings is not None
    live = np.flatnonzero(source.can_fail)
    nearest = KDTree(centres_km[live]).query(centres_km[live], min(NEIGHBOURS + 1, len(live)))[1].reshape(len(live), -1)
    first, second = np.repeat(live, nearest.shape[1]), live[nearest.ravel()]
    is_apart = field.block_of[first] != field.block_of[second]
    first, second = first[is_apart], second[is_apart]
    near = np.abs(field.between(first, second) - source.of_pairs(first, second))
    probes = source.sample(PROBES)
    errors = np.abs(source.rows(probes, own=1) - field.loadings[probes] @ field.loadings.T)
    far = errors[field.block_of[probes, None] != field.block_of]
    return float(max(near.max(initial=0), far.max(initial=0)))
