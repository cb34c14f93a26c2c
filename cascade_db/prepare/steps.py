"""From a grid to a case: scale the load, balance, choose the limits, secure, check N-1."""

from dataclasses import dataclass, replace

import numpy as np

from cascade_db.arrays import Floats, Ints
from cascade_db.cascade.dc.simulator import DcSimulator
from cascade_db.cascade.plugins import SimulatorSpec, build_simulator, has_ability
from cascade_db.cascade.protocol import AcFlows, Screened
from cascade_db.dispatch.balance import balance
from cascade_db.dispatch.islands import drop_dead_islands, feed_islands, require_load, scale_load
from cascade_db.dispatch.redispatch import Redispatcher
from cascade_db.grid.case import Case
from cascade_db.grid.change import Change
from cascade_db.grid.elements import Element
from cascade_db.grid.model import Grid
from cascade_db.grid.ratings import normal_ratings
from cascade_db.prepare import readiness
from cascade_db.prepare.ac_limits import intact_flows
from cascade_db.prepare.limits import choose_limits, derive_limits, secure_limits
from cascade_db.prepare.recipe import Recipe
from cascade_db.prepare.singles import single_losses_mw, worst_flows_mw
from cascade_db.progress import OnProgress, ignore_progress


@dataclass(frozen=True)
class Prepared:
    case: Case
    changes: list[Change]
    flow_mw: Floats
    """The base case's DC flows, by branch."""
    singles: Ints
    """Indices of the elements whose outage alone causes a blackout: the k = 1 malignancies."""
    singles_lost_mw: Floats
    base_lost_mw: float
    """Load lost with no outage. If it is a blackout, no outage set is minimal and `singles` is empty."""
    dispatch_cost: float | None
    """Per hour; None without SCOPF."""
    shed_mw: float
    """Load that SCOPF shed, which is not part of the case."""


def prepare(
    grid: Grid,
    recipe: Recipe | None = None,
    *,
    limit_mw: Floats | None = None,
    elements: tuple[Element, ...] = (),
    simulator: SimulatorSpec = None,
    on_progress: OnProgress = ignore_progress,
    redispatcher: Redispatcher | None = None,
) -> Prepared:
    """Make a grid into a case, and record each change.

    `limit_mw` stands in for the ratings, for a grid that comes from an earlier case. `simulator`
    runs the N-1 check. Dispatch always rests on DC flows, and so do limits unless it has AC flows.
    `redispatcher`, which must be of that earlier case, saves SCOPF from starting afresh.
    """
    recipe = recipe or Recipe()
    changes: list[Change] = []
    grid, found = drop_dead_islands(grid)
    changes += found
    grid, found = scale_load(grid, recipe.load_scale)
    changes += found
    require_load(grid)
    grid, found = feed_islands(grid)
    changes += found

    chosen: list[Change] = []
    if limit_mw is None:
        limit_mw, chosen = choose_limits(grid.branches, recipe.rating, recipe.rating_scale)
    cost, shed_mw = None, 0.0
    if recipe.scopf:
        if redispatcher:
            dispatch = redispatcher.dispatch(grid, on_progress=on_progress)
        else:
            from cascade_db.dispatch.scopf import secure_dispatch  # loads HiGHS

            normal_mw = normal_ratings(grid.branches, recipe.rating, limit_mw)
            dispatch = secure_dispatch(grid, normal_mw, limit_mw, on_progress)
        grid, found, cost, shed_mw = dispatch.grid, dispatch.changes, dispatch.cost, dispatch.shed_mw
        require_load(grid)
    else:
        grid, found = balance(grid)
    changes += found + chosen

    case = Case(grid, limit_mw, recipe.threshold * grid.load_mw, recipe.relay_seconds, recipe.ramp_minutes, elements)
    is_ac = has_ability(simulator, AcFlows)
    flow_mva, found = intact_flows(case, simulator) if is_ac else (None, [])
    changes += found
    case, found = _fit_limits_to_flows(case, recipe, simulator, on_progress)
    changes += found

    linear = DcSimulator(case)
    flow_mw = linear.flows_mw()
    is_linear = has_ability(simulator, Screened)
    changes += readiness.missing_ratings(case) + readiness.base_overloads(
        case, flow_mw if flow_mva is None else flow_mva
    )
    base_lost_mw = float(
        (linear if is_linear else build_simulator(simulator, case)).lost_mw(np.empty(0, np.int64), np.inf)
    )
    if base_lost_mw >= case.threshold_mw:
        lost_mw = np.zeros(len(flow_mw))
        changes.append(readiness.base_blackout(base_lost_mw))
    else:
        lost_mw = single_losses_mw(case, simulator, on_progress)
        is_secured = (is_linear or is_ac) and (recipe.secure or np.isinf(case.limit_mw).all())
        changes.append(readiness.single_blackouts(case, lost_mw, is_secured=bool(is_secured), is_ac=is_ac))
    singles = np.flatnonzero(lost_mw >= case.threshold_mw)
    return Prepared(case, changes, flow_mw, singles, lost_mw[singles], base_lost_mw, cost, shed_mw)


def _fit_limits_to_flows(
    case: Case, recipe: Recipe, simulator: SimulatorSpec, on_progress: OnProgress
) -> tuple[Case, list[Change]]:
    if recipe.limits_from_flows is None and not recipe.secure:
        return case, []
    is_ac = has_ability(simulator, AcFlows)
    worst_mw = worst_flows_mw(case, simulator, on_progress)
    limit_mw = case.limit_mw
    changes: list[Change] = []
    if recipe.limits_from_flows is not None:
        limit_mw, found = derive_limits(case.grid.branches, limit_mw, worst_mw, recipe.limits_from_flows)
        changes += found
    if recipe.secure:
        limit_mw, found = secure_limits(limit_mw, worst_mw, case.element_name, "MVA" if is_ac else "MW")
        changes += found
    return replace(case, limit_mw=limit_mw), changes
