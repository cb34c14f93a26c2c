"""A dispatch that is as secure as it can be with no load shed, and the outages that it must leave out for that."""

from copy import copy
from dataclasses import replace
from functools import cache

import numpy as np

from cascade_db.arrays import Floats, Ints
from cascade_db.dispatch.costs import convex_curves
from cascade_db.dispatch.scopf import INTACT, SecureDispatch, Start, secure_dispatch
from cascade_db.dispatch.security import Security
from cascade_db.grid.model import Cost, Grid
from cascade_db.grid.point import bus_demand_mw

SAME_MW = 1e-3


def unshed_dispatch(grid: Grid, security: Security, normal_mw: Floats, limit_mw: Floats) -> tuple[SecureDispatch, Ints]:
    """Costs are ignored, so load is never shed for being cheaper. Only what the grid needs as it stands is shed.

    An outage is left out if no dispatch survives it alone. Where several can each be survived but not all together,
    the one that costs the most load goes first.
    """
    grid = replace(grid, units=replace(grid.units, cost=(Cost(),) * len(grid.units)))
    curves = convex_curves(grid)

    def secured_against(outages: set[int]) -> SecureDispatch:
        some = copy(security)
        some.can_fail = np.isin(np.arange(len(limit_mw)), list(outages))
        return secure_dispatch(grid, normal_mw, limit_mw, start=Start(curves, some))

    if (least_mw := secured_against(set()).shed_mw) > SAME_MW:  # running over the normal ratings is better than that
        normal_mw = limit_mw
        least_mw = secured_against(set()).shed_mw
    needs_shedding = cache(lambda outage: secured_against({outage}).shed_mw > least_mw + SAME_MW)
    every = set(np.flatnonzero(security.can_fail).tolist())
    kept = set(every)
    while (dispatch := secured_against(kept)).shed_mw > least_mw + SAME_MW and (tight := _binding(dispatch, limit_mw)):
        kept -= {*filter(needs_shedding, tight)} or {min(tight, key=lambda one: secured_against(kept - {one}).shed_mw)}
    return dispatch, np.array(sorted(every - kept), np.int64)


def _binding(dispatch: SecureDispatch, limit_mw: Floats) -> list[int]:
    """Return the outages after which some branch is at its limit."""
    grid, security = dispatch.grid, dispatch.start.security
    limits = np.array([limit for limit in dispatch.start.limits if limit[1] != INTACT], np.int64)
    branches, outages = limits.reshape(-1, 2).T
    supply_mw = np.bincount(grid.units.bus_index, grid.units.output_mw * grid.units.in_service, len(grid.buses))
    flow_mw = security.matrices.flows_mw(supply_mw - bus_demand_mw(grid))
    after_mw = flow_mw[branches] + security.factors(branches, outages) * flow_mw[outages]
    return np.unique(outages[np.abs(after_mw) > limit_mw[branches] - SAME_MW]).tolist()
