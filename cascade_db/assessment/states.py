"""Importance sampling of whole outage states, for risk with no truncation.

A draw picks an anchor and forces its branches out one after another, each from its latent
distribution given those before (the GHK method). All other branches then follow the copula, given
the anchor's. Any anchor inside a state could have produced it, so the state's weight is

    1 / Σ share(anchor) / Π P(branch is out | the latent values of the anchor's earlier branches).
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse, special

from cascade_db.arrays import Flags, Floats, Ints
from cascade_db.assessment.anchors import WIDTH, Anchors
from cascade_db.cascade.batch import lost_mw_of_sets
from cascade_db.risk.copula import outage_limits
from cascade_db.risk.field import Field, Singles
from cascade_db.search.space import SearchSpace

STATES_PER_FIELD = 8
"""Drawing the background stress is the dear part, so several anchors share each one."""


@dataclass(frozen=True)
class StateModel:
    branches: Ints
    """Indices of the branches that can fail."""
    outage_probability: Floats
    degrees_of_freedom: float | None
    anchors: Anchors
    enumerated_k: int
    """Every malignancy of up to this many branches is known."""


@dataclass(frozen=True)
class States:
    """A block of draws. The arrays list those that caused a blackout."""

    draws: int
    draw: Ints
    outages: Ints
    lost_mw: Floats
    weight: Floats
    unexplored_weights: Floats


class StateSampler:
    def __init__(self, space: SearchSpace, model: StateModel, field: Field) -> None:
        self._space, self._model, self._field = space, model, field
        sets = model.anchors.sets
        self._limit = outage_limits(model.outage_probability, model.degrees_of_freedom)
        self._sizes = (sets >= 0).sum(axis=1)
        self._correlation = field.among(sets)
        self._factor = np.linalg.cholesky(self._correlation)
        anchor, place = np.nonzero(sets >= 0)
        self._membership = sparse.csr_array(
            (np.ones(len(anchor), np.int8), (sets[anchor, place], anchor)), (field.size, len(sets))
        )

    def run(self, random: np.random.Generator, fields: int) -> States:
        anchors, draws = self._model.anchors, fields * STATES_PER_FIELD
        chosen = random.choice(len(anchors.share), draws, p=anchors.share)
        latent = self._draw_latent(random, chosen)
        is_out = latent <= self._limit.astype(np.float32)
        row, place = np.nonzero(anchors.sets[chosen] >= 0)
        is_out[row, anchors.sets[chosen][row, place]] = True  # whatever the rounding
        states = sparse.csr_array(is_out).astype(np.int8)
        outages = np.diff(states.indptr)

        overlap = (states @ self._membership).tocoo()
        is_inside = overlap.data == self._sizes[overlap.col]
        draw, anchor = overlap.row[is_inside], overlap.col[is_inside]
        _, chance, _ = self._chain(anchor, values=latent[draw[:, None], anchors.sets[anchor]].astype(float))
        weight = 1 / np.bincount(draw, anchors.share[anchor] / chance, draws)

        is_known = ~np.isnan(anchors.lost_mw[anchor])
        lost_mw, is_whole = np.full(draws, np.nan), is_known & (self._sizes[anchor] == outages[draw])
        lost_mw[draw[is_whole]] = anchors.lost_mw[anchor[is_whole]]
        lost_mw[np.isnan(lost_mw)] = self._simulate(is_out[np.isnan(lost_mw)])
        hit = np.flatnonzero(lost_mw >= self._space.threshold_mw)
        is_unexplored = (outages > self._model.enumerated_k) & (np.bincount(draw, is_known, draws) == 0)
        return States(draws, hit, outages[hit], lost_mw[hit], weight[hit], weight[is_unexplored])

    def _draw_latent(self, random: np.random.Generator, chosen: Ints) -> Singles:
        """Correct a free draw of the field by regression, so that it takes the anchor's values."""
        sets, rows, freedom = (self._model.anchors.sets[chosen], np.arange(len(chosen)), self._model.degrees_of_freedom)
        values, _, squares = self._chain(chosen, uniforms=1 - random.random((len(chosen), WIDTH)))
        latent = np.repeat(self._field.draw(random, len(chosen) // STATES_PER_FIELD), STATES_PER_FIELD, axis=0)
        if freedom is not None:
            latent *= np.sqrt((freedom + squares) / random.chisquare(freedom + self._sizes[chosen]))[:, None]
        gaps = np.where(sets >= 0, values - latent[rows[:, None], sets], 0)
        slopes = np.linalg.solve(self._correlation[chosen], gaps[:, :, None])[:, :, 0].astype(np.float32)
        for place in range(WIDTH):
            used = np.flatnonzero(sets[:, place] >= 0)
            if self._field.correlation is not None:
                latent[used] += slopes[used, place, None] * self._field.correlation[sets[used, place]]
        row, place_of = np.nonzero(sets >= 0)
        latent[row, sets[row, place_of]] = values[row, place_of]
        return latent

    def _chain(
        self, anchor: Ints, *, uniforms: Floats | None = None, values: Floats | None = None
    ) -> tuple[Floats, Floats, Floats]:
        """Walk through each anchor's branches, drawing their latent values or following the given ones.

        Return the values, the product of the conditional outage probabilities, and the innovations' sum of squares.
        """
        sets, factor, freedom = (self._model.anchors.sets[anchor], self._factor[anchor], self._model.degrees_of_freedom)
        innovations, chance = np.zeros(sets.shape), np.ones(len(sets))
        for place in range(WIDTH):
            rows = np.flatnonzero(sets[:, place] >= 0)
            mean, own = (factor[rows, place] * innovations[rows]).sum(axis=1), factor[rows, place, place]
            bound = (self._limit[sets[rows, place]] - mean) / own
            if freedom is None:
                step = np.maximum(special.ndtr(bound), 1e-100)
            else:
                scale = np.sqrt((freedom + (innovations[rows] ** 2).sum(axis=1)) / (freedom + place))
                step = special.stdtr(freedom + place, bound / scale)
            chance[rows] *= step
            if values is not None:
                innovations[rows, place] = (values[rows, place] - mean) / own
            elif uniforms is not None:
                level = uniforms[rows, place] * step
                innovations[rows, place] = (
                    special.ndtri(level) if freedom is None else scale * special.stdtrit(freedom + place, level)
                )
        return np.einsum("nij,nj->ni", factor, innovations), chance, (innovations**2).sum(axis=1)

    def _simulate(self, is_out: Flags) -> Floats:
        draw, position = np.nonzero(is_out)
        place = np.arange(len(draw)) - np.searchsorted(draw, draw)
        sets = np.full((len(is_out), place.max(initial=0) + 1), -1)
        sets[draw, place] = self._model.branches[position]
        distinct, same = np.unique(sets, axis=0, return_inverse=True)
        return lost_mw_of_sets(self._space.simulator, distinct)[same.ravel()]
