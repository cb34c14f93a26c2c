"""Outage logs simulated from known rates and correlations."""

import numpy as np
from scipy.signal import lfilter
from scipy.special import ndtri

from cascade_db.outages.calibration.outages import Outages
from cascade_db.outages.sites import Sites


def lattice(side):
    """Return the sites and segments of a square mesh of 50 km lines, of which every fifth is doubled."""
    number = np.arange(side * side).reshape(side, side)
    ends = np.r_[np.c_[number[:, :-1].ravel(), number[:, 1:].ravel()], np.c_[number[:-1].ravel(), number[1:].ravel()]]
    ends = np.r_[ends, ends[::5]]
    return Sites.of(ends, len(ends)), 50.0 * np.stack(np.divmod(ends, side), axis=2).reshape(-1, 4)


def correlation_matrix(terms, sites, segments_km):
    every = np.arange(len(sites.ends))
    matrix = terms.correlations(sites, segments_km, every[:, None], every)
    np.fill_diagonal(matrix, 1)
    return matrix


def simulate_outages(matrix, probability, hours, random, memory=0.0):
    """A branch is out in each hour in which its stress is below its limit. `memory` correlates successive hours."""
    stress = random.standard_normal((hours + 200, len(matrix))) @ np.linalg.cholesky(matrix).T
    stress = lfilter([np.sqrt(1 - memory**2)], [1, -memory], stress, axis=0)[200:]
    changes = np.diff((stress < ndtri(probability)).T.astype(np.int8), prepend=0, append=0)
    branch, start = np.nonzero(changes == 1)
    return Outages(branch, start.astype(float), np.nonzero(changes == -1)[1] - start.astype(float), hours).merged()
