"""Outage logs simulated from known rates and correlations."""

import numpy as np
from scipy.special import ndtri

from cascade_db.outages.calibration.outages import History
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


def simulate_outages(matrix, probability, hours, random, lasting=1.0):
    """A branch fails in each hour in which its stress is below its limit, and stays out for about `lasting` hours."""
    stress = random.standard_normal((hours, len(matrix))) @ np.linalg.cholesky(matrix).T
    start, branch = np.nonzero(stress < ndtri(probability))
    return History(branch, start + random.random(len(start)), random.exponential(lasting, len(start)), hours).merged()
