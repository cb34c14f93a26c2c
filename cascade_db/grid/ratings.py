"""A branch's three ratings, and what stands in for a missing one."""

import numpy as np

from cascade_db.arrays import Floats
from cascade_db.grid.model import Branches

RATINGS = ("A", "B", "C")
TIMES_RATE_A = {"A": 1.0, "B": 1.1, "C": 1.5}
"""What stands in for a missing rating."""


def rating_mw(branches: Branches, rating: str) -> Floats:
    """Return rating A, B or C by branch, infinite where there is none."""
    given = given_mw(branches, rating)
    chosen = np.where(given > 0, given, TIMES_RATE_A[rating] * branches.rate_a_mw)
    return np.where(chosen > 0, chosen, np.inf)


def normal_ratings(branches: Branches, rating: str, limit_mw: Floats) -> Floats:
    """Return the ratings that SCOPF holds base flows to, in a case with these limits: rating A, and at most the limit.

    Whatever scaled or raised a branch's limit from the chosen rating does the same to rating A.
    """
    chosen_mw = rating_mw(branches, rating)
    rated = np.isfinite(chosen_mw)
    growth = np.divide(limit_mw, chosen_mw, out=np.ones_like(limit_mw), where=rated)
    return np.minimum(growth * rating_mw(branches, "A"), limit_mw)


def given_mw(branches: Branches, rating: str) -> Floats:
    return {"A": branches.rate_a_mw, "B": branches.rate_b_mw, "C": branches.rate_c_mw}[rating]
