"""Choosing branch limits from ratings, or from flows."""

from collections.abc import Callable

import numpy as np

from cascade_db.arrays import Floats
from cascade_db.grid.change import Change, worst_few
from cascade_db.grid.model import Branches
from cascade_db.grid.ratings import TIMES_RATE_A, given_mw, rating_mw
from cascade_db.wording import counted

SECURE_MARGIN = 1.05
LEAST_DERIVED_MW = 1.0
"""A branch that carries nothing under single outages still gets a limit that is not zero."""


def choose_limits(branches: Branches, rating: str, scale: float) -> tuple[Floats, list[Change]]:
    """Return the limit of each branch: the chosen rating, scaled."""
    limit_mw = scale * rating_mw(branches, rating)
    rated = branches.in_service & np.isfinite(limit_mw)
    if not rated.any():
        return limit_mw, []
    detail = f"Limited {counted(rated.sum(), 'branch')} to {'' if scale == 1 else f'{scale:g} × '}rating {rating}"
    if missing := (rated & (given_mw(branches, rating) <= 0)).sum():
        detail += f", which for {missing:,} of them is missing and taken as {TIMES_RATE_A[rating]} × rating A"
    if unrated := (branches.in_service & ~rated).sum():
        detail += f"; {unrated:,} more had no rating"
    return limit_mw, [Change("limits", int(rated.sum()), f"{detail}.")]


def derive_limits(
    branches: Branches, limit_mw: Floats, worst_flow_mw: Floats, factor: float
) -> tuple[Floats, list[Change]]:
    """Limit each unrated branch in service to `factor` times its worst flow."""
    unrated = branches.in_service & np.isinf(limit_mw)
    detail = (
        f"Limited {counted(unrated.sum(), 'unrated branch')} to {factor:g} × the worst flow "
        f"in the base case or under a single outage, and at least {LEAST_DERIVED_MW:g} MW."
    )
    derived = np.where(unrated, np.maximum(factor * worst_flow_mw, LEAST_DERIVED_MW), limit_mw)
    return derived, [Change("derive_limits", int(unrated.sum()), detail)]


def secure_limits(
    limit_mw: Floats, worst_flow_mw: Floats, name: Callable[[int], str], unit: str
) -> tuple[Floats, list[Change]]:
    """Raise each limit to SECURE_MARGIN times its branch's worst flow, where that is higher."""
    secured = np.maximum(limit_mw, SECURE_MARGIN * worst_flow_mw)
    raised = np.flatnonzero(secured > limit_mw)
    if len(raised) == 0:
        return secured, [Change("secure", 0, "No limit needed raising to survive single outages.")]
    growth = np.divide(secured, limit_mw, out=np.ones_like(secured), where=secured > limit_mw)
    most = worst_few(raised, growth, lambda i: f"{name(i)} from {limit_mw[i]:,.1f} to {secured[i]:,.1f} {unit}")
    detail = (
        f"Raised {counted(len(raised), 'limit')} to {SECURE_MARGIN} × the worst flow "
        f"in the base case or under a single outage: {most}."
    )
    return secured, [Change("secure", len(raised), detail)]
