"""Making generation meet demand in every island."""

from dataclasses import dataclass, replace

import numpy as np

from cascade_db.arrays import Flags, Floats
from cascade_db.errors import CascadeError
from cascade_db.grid.change import Change, worst_few
from cascade_db.grid.model import Grid
from cascade_db.grid.point import bus_demand_mw, capacity_mw
from cascade_db.grid.topology import island_labels
from cascade_db.wording import counted, flag

BALANCED_MW = 1e-7
"""A smaller mismatch is left alone. The cascade model rebalances from ten times this."""


@dataclass(frozen=True)
class Dispatch:
    """The closest that the units come to the demand."""

    output_mw: Floats
    """By unit."""
    demand_mw: Floats
    """By island, as is the next."""
    shortfall_mw: Floats
    """Negative where the units cannot come down far enough."""


def balance(grid: Grid) -> tuple[Grid, list[Change]]:
    """Return the grid with every island balanced, or refuse it with the remedy."""
    dispatch = proportional_dispatch(grid)
    _refuse_unbalanced(grid, dispatch)
    before, after = grid.units.output_mw, dispatch.output_mw
    moved = np.flatnonzero(after != before)
    balanced = replace(grid, units=replace(grid.units, output_mw=after))
    if np.abs(after - before).sum() < 0.005:  # rounding in the source, which the message could not show
        return balanced, []
    online = grid.units.in_service
    detail = (
        f"Balanced generation with load, from {before[online].sum():,.2f} to {after[online].sum():,.2f} MW, "
        f"by moving {counted(len(moved), 'unit')}."
    )
    return balanced, [Change("balance", len(moved), detail)]


def proportional_dispatch(grid: Grid, movable: Flags | None = None) -> Dispatch:
    """Scale each island's outputs to its demand, within limits widened to include the present output.

    Only the `movable` units move, which by default is all of them.
    """
    units, island = grid.units, island_labels(grid)
    live = island >= 0
    demand_mw = np.bincount(island[live], bus_demand_mw(grid)[live]).astype(float)
    output_mw = units.output_mw.copy()
    low_mw = np.minimum(units.min_mw, output_mw)
    high_mw = np.maximum(capacity_mw(grid), output_mw)
    if movable is not None:
        low_mw, high_mw = np.where(movable, [low_mw, high_mw], output_mw)

    unit_island = np.where(units.in_service, island[units.bus_index], -1)
    order = np.argsort(unit_island, kind="stable")
    starts = np.searchsorted(unit_island[order], np.arange(len(demand_mw) + 1))
    shortfall_mw = np.zeros(len(demand_mw))
    for label, demand in enumerate(demand_mw):
        own = order[starts[label] : starts[label + 1]]
        output_mw[own] = _meet_demand(output_mw[own], low_mw[own], high_mw[own], demand)
        shortfall_mw[label] = demand - output_mw[own].sum()
    return Dispatch(output_mw, demand_mw, shortfall_mw)


def with_shortfall(grid: Grid, dispatch: Dispatch) -> Grid:
    """Return the grid at this dispatch. What an island lacks is shed from its loads in proportion."""
    buses, island = grid.buses, island_labels(grid)
    if dispatch.shortfall_mw.max() > BALANCED_MW:
        sheddable_mw = np.bincount(island + 1, np.maximum(buses.load_mw, 0))[1:]
        share = np.clip(dispatch.shortfall_mw / np.maximum(sheddable_mw, BALANCED_MW), 0, 1)
        kept = 1 - share[island] * (buses.load_mw > 0) * (island >= 0)
        buses = replace(buses, load_mw=buses.load_mw * kept, load_mvar=buses.load_mvar * kept)
    return replace(grid, buses=buses, units=replace(grid.units, output_mw=dispatch.output_mw))


def _meet_demand(output: Floats, low: Floats, high: Floats, demand: float) -> Floats:
    """Move running units in proportion to their outputs; if that falls short, idle ones, then pumps."""
    running, idle, pumping = output > 0, output == 0, output < 0
    if output.sum() > demand:
        output = _share(output, output * running, np.maximum(low, 0), demand)
        depth = np.maximum(-low, 0)
        return _share(output, np.isinf(depth) * 1.0 if np.isinf(depth).any() else depth, low, demand)
    output = _share(output, output * running, high, demand)
    output = _share(output, high * idle, high, demand)
    return _share(output, (high - output) * pumping, high, demand)


def _share(output: Floats, weight: Floats, bound: Floats, demand: float) -> Floats:
    """Spread the gap to `demand` over the units by weight, each as far as its bound."""
    output = output.copy()
    while abs(gap := demand - output.sum()) > BALANCED_MW:
        free = (weight > 0) & ((bound - output) * gap > 0)
        if not free.any():
            break
        wanted = output[free] + gap * weight[free] / weight[free].sum()
        output[free] = np.minimum(wanted, bound[free]) if gap > 0 else np.maximum(wanted, bound[free])
        if np.array_equal(output[free], wanted):
            break
    return output


def describe_islands(grid: Grid, dispatch: Dispatch, sign: int) -> str:
    """Describe the islands that have too little generation (sign 1) or too much (-1). Return "" if none has."""
    gap_mw, demand_mw = dispatch.shortfall_mw, dispatch.demand_mw
    labels = np.flatnonzero(sign * gap_mw > 5 * BALANCED_MW)

    def describe(label: int) -> str:
        bus_id = grid.buses.bus_id[np.argmax(island_labels(grid) == label)]
        supply = f"{'at most' if sign > 0 else 'at least'} {demand_mw[label] - gap_mw[label]:,.2f}"
        return f"the island of bus {bus_id} needs {demand_mw[label]:,.2f} MW and its units give {supply} MW"

    return f"{counted(len(labels), 'island')}: {worst_few(labels, sign * gap_mw, describe)}" if len(labels) else ""


def _refuse_unbalanced(grid: Grid, dispatch: Dispatch) -> None:
    if short := describe_islands(grid, dispatch, 1):
        raise CascadeError(
            f"Too little generation in {short}. "
            f"Lower the load with {flag('load_scale')}, or let {flag('scopf')} shed what cannot be served."
        )
    if over := describe_islands(grid, dispatch, -1):
        remedy = (
            f"Raise the load with {flag('load_scale')}, or use {flag('scopf')}, which may run units below their "
            "minimum."
            if (dispatch.demand_mw[dispatch.shortfall_mw < -5 * BALANCED_MW] >= 0).all()
            else "No unit can absorb the surplus: give one a negative minimum, or correct the loads."
        )
        raise CascadeError(f"Too much generation in {over}. {remedy}")


class NoSecureDispatch(CascadeError):
    """No dispatch meets the limits, even with load shed."""
