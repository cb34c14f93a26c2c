"""Forcing the elements of a set out one after another: the GHK method of Geweke, Hajivassiliou and Keane.

Each element's latent stress is drawn from its distribution given those before it, cut off at its outage limit. The
density of such a draw is the copula's own, divided by

    chance = Π P(the element is out | the stresses of the set's earlier elements).
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from cascade_db.arrays import Floats, Ints
from cascade_db.outages.chances import Chances


@dataclass(frozen=True)
class Chain:
    stress: Floats
    chance: Floats
    correlation: Floats
    squares: Floats
    """The sum of the squared innovations, which tells a Student-t copula its scale."""


def follow_chain(
    chances: Chances, sets: Ints, *, uniforms: Floats | None = None, stress: Floats | None = None
) -> Chain:
    """Walk through each set, drawing its stresses from `uniforms` or following the given ones."""
    freedom, field = chances.dependence.scenario.degrees_of_freedom, chances.dependence.field
    correlation = field.among(sets)
    factor = np.linalg.cholesky(correlation) if field.is_correlated else correlation
    innovations, chance = np.zeros(sets.shape), np.ones(len(sets))
    for place in range(sets.shape[1]):
        rows = np.flatnonzero(sets[:, place] >= 0)
        mean, own = (factor[rows, place] * innovations[rows]).sum(axis=1), factor[rows, place, place]
        bound = (chances.limits[sets[rows, place]] - mean) / own
        if freedom is None:
            step = np.maximum(special.ndtr(bound), 1e-50)
        else:
            scale = np.sqrt((freedom + (innovations[rows] ** 2).sum(axis=1)) / (freedom + place))
            step = np.maximum(special.stdtr(freedom + place, bound / scale), 1e-50)
        chance[rows] *= step
        if stress is not None:
            innovations[rows, place] = (stress[rows, place] - mean) / own
        elif uniforms is not None:
            level = np.minimum(uniforms[rows, place] * step, 1 - 1e-16)
            innovations[rows, place] = (
                special.ndtri(level) if freedom is None else scale * special.stdtrit(freedom + place, level)
            )
    stress = np.einsum("nij,nj->ni", factor, innovations)
    return Chain(stress, np.maximum(chance, 1e-250), correlation, (innovations**2).sum(axis=1))


def rough_probabilities(chances: Chances, sets: Ints) -> Floats:
    """Return about how likely each set is to be all out: good enough to aim draws by, and exact if independent."""
    plain = chances.if_independent(sets)
    if chances.dependence.is_independent:
        return plain
    sets, alone = chances.split(sets)
    return alone * follow_chain(chances, sets, uniforms=np.full(sets.shape, 0.4)).chance * (plain > 0)
