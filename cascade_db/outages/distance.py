"""Distance between branches, and the correlation that follows from it."""

import numpy as np

from cascade_db.arrays import Floats


def branch_distance_km(first: Floats, second: Floats) -> Floats:
    """Return the mean of the four distances from one branch's ends to the other's segment.

    The last axis of each array holds x1, y1, x2, y2 in km; the other axes broadcast.
    The measure (Clarfeld et al. 2020) is symmetric, but breaks the triangle inequality.
    """
    return (_from_both_ends(first, second) + _from_both_ends(second, first)) / 4


def _from_both_ends(branch: Floats, segment: Floats) -> Floats:
    x, y = segment[..., 0].copy(), segment[..., 1].copy()  # contiguous, for speed
    run, rise = segment[..., 2] - x, segment[..., 3] - y
    squared_length = run**2 + rise**2
    per_square = 1 / np.where(squared_length > 0, squared_length, 1)

    def from_end(end: int) -> Floats:
        east, north = branch[..., end].copy() - x, branch[..., end + 1].copy() - y
        along = np.clip((east * run + north * rise) * per_square, 0, 1)
        east -= along * run
        north -= along * rise
        return np.sqrt(east * east + north * north)

    return from_end(0) + from_end(2)


def outage_correlation(distance_km: Floats, *, rho0: float | Floats, length_km: float | Floats) -> Floats:
    """Return rho0 exp(-distance / length), the correlation of two branches' latent stresses.

    The 0/1 outages are far less correlated than this. A length of zero gives zero at any distance.
    """
    decay = np.exp(-np.asarray(distance_km) / np.where(length_km == 0, 1.0, length_km))
    return np.where(length_km == 0, 0.0, rho0 * decay)
