"""Security-constrained optimal power flow: the cheapest dispatch that survives every single outage."""

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from cascade_db.arrays import Floats, Ints
from cascade_db.grid.model import Cost, Grid
from cascade_db.grid.point import bus_demand_mw, capacity_mw
from cascade_db.grid.topology import bridges, island_labels
from cascade_db.prepare.balance import proportional_dispatch
from cascade_db.prepare.change import Change, first_few, worst_few
from cascade_db.prepare.costs import Curve, convex_curve, cost_per_hour, distance_curve
from cascade_db.prepare.matrices import FlowMatrices
from cascade_db.prepare.program import SHED_COST_PER_MW, DispatchProgram
from cascade_db.progress import OnProgress, Progress, ignore_progress
from cascade_db.wording import counted

NEGLIGIBLE_MW = 1e-6
BLOCK_ENTRIES = 1 << 17
"""How many outage factors exist at once."""


@dataclass(frozen=True)
class SecureDispatch:
    grid: Grid
    """Balanced, and without the load that was shed."""
    cost: float
    """Per hour: generation, plus the price of the load shed."""
    shed_mw: float
    changes: list[Change]


def secure_dispatch(
    grid: Grid, normal_mw: Floats, emergency_mw: Floats, on_progress: OnProgress = ignore_progress
) -> SecureDispatch:
    """Dispatch at least cost, shedding load where that is cheaper or there is no other way.

    Base flows stay within `normal_mw`, and flows after each single outage that makes no island
    within `emergency_mw`. Every island must have an online unit.
    """
    matrices, demand_mw = FlowMatrices(grid), bus_demand_mw(grid)
    max_mw = np.maximum(capacity_mw(grid), 0) * grid.units.in_service
    curves, notes = _cost_curves(grid, max_mw)
    program = DispatchProgram(grid, matrices, curves, max_mw)
    limits = _LazyLimits(program, matrices, normal_mw, emergency_mw)
    outages = np.flatnonzero(grid.branches.in_service & ~bridges(grid) & np.isfinite(emergency_mw).any())

    def blocks(branches: Ints, detail: str) -> Iterator[Ints]:
        size = max(8, BLOCK_ENTRIES // max(len(emergency_mw), 1))
        for first in range(0, len(branches), size):
            on_progress(Progress("Securing the dispatch", first, len(branches), detail))
            yield branches[first : first + size]

    for number in itertools.count(1):
        program.solve()
        supply_mw = np.bincount(grid.units.bus_index, program.output_mw, len(demand_mw)) + program.shed_mw
        flow_mw = matrices.flows_mw(supply_mw - demand_mw)
        # The outages that broke a limit before are few, and the likeliest to break one again.
        added = limits.add_base(flow_mw)
        added += limits.add_after_outages(flow_mw, blocks(limits.troublesome(), f"round {number}"))
        if not added and not limits.add_after_outages(flow_mw, blocks(outages, f"round {number}")):
            break
    return _apply(grid, program.output_mw, program.shed_mw, notes)


class _LazyLimits:
    """Finds the flow limits that a solution breaks, and adds them to the program, each once."""

    def __init__(self, program: DispatchProgram, matrices: FlowMatrices, normal_mw: Floats, emergency_mw: Floats):
        self._program, self._matrices = program, matrices
        self._normal_mw, self._emergency_mw = normal_mw, emergency_mw
        self._limited = np.zeros(len(normal_mw), bool)
        self._limited_after: dict[int, list[int]] = {}

    def troublesome(self) -> Ints:
        """Return the outages for which some limit has been added."""
        return np.array(sorted(self._limited_after), np.int64)

    def add_base(self, flow_mw: Floats) -> int:
        """Limit each branch that is over its normal rating. Return how many."""
        broken = np.flatnonzero((np.abs(flow_mw) - self._normal_mw > NEGLIGIBLE_MW) & ~self._limited)
        self._limited[broken] = True
        self._program.limit_flows(broken, broken, np.zeros(len(broken)), self._normal_mw[broken])
        return len(broken)

    def add_after_outages(self, flow_mw: Floats, blocks: Iterable[Ints]) -> int:
        """Limit each branch under the outage that overloads it most, if one does. Return how many."""
        size = len(flow_mw)
        worst_mw = self._emergency_mw + NEGLIGIBLE_MW
        cause, factor = np.full(size, -1), np.zeros(size)
        for outages in blocks:
            factors = self._matrices.outage_factors(outages)
            after_mw = np.abs(flow_mw[:, None] + factors * flow_mw[outages])
            for column, outage in enumerate(outages):
                after_mw[self._limited_after.get(outage, []), column] = 0
            worse = np.flatnonzero(after_mw.max(axis=1) > worst_mw)
            columns = after_mw[worse].argmax(axis=1)
            worst_mw[worse], factor[worse] = after_mw[worse, columns], factors[worse, columns]
            cause[worse] = outages[columns]
        broken = np.flatnonzero(cause >= 0)
        for branch in broken:
            self._limited_after.setdefault(int(cause[branch]), []).append(int(branch))
        self._program.limit_flows(broken, cause[broken], factor[broken], self._emergency_mw[broken])
        return len(broken)


def _cost_curves(grid: Grid, max_mw: Floats) -> tuple[list[Curve], list[Change]]:
    """Return each unit's curve, and notes on the costs that could not be taken as they are."""
    units = grid.units
    costless = np.flatnonzero(units.in_service & np.array([cost == Cost() for cost in units.cost]))
    if len(costless) == units.in_service.sum():
        detail = "The grid has no costs, so the dispatch moves the fewest MW from a proportional one."
        targets = proportional_dispatch(grid).output_mw * units.in_service
        return [distance_curve(target) for target in targets], [Change("costs", len(costless), detail)]

    curves = [convex_curve(cost, top) for cost, top in zip(units.cost, max_mw, strict=True)]
    bent = np.flatnonzero([curve.convexified for curve in curves])
    notes = []
    for which, text in ((costless, "as free, for want of a cost"), (bent, "on the convex hull of their cost")):
        if len(which):
            buses = first_few(units.bus_index[which], lambda bus: str(grid.buses.bus_id[bus]))
            detail = f"Dispatched {counted(len(which), 'unit')} {text} (at bus {buses})."
            notes.append(Change("costs", len(which), detail))
    return curves, notes


def _apply(grid: Grid, output_mw: Floats, shed_mw: Floats, notes: list[Change]) -> SecureDispatch:
    units, buses = grid.units, grid.buses
    shed_mw = np.where(shed_mw > NEGLIGIBLE_MW, shed_mw, 0)
    kept = 1 - np.divide(shed_mw, buses.load_mw, out=np.zeros_like(shed_mw), where=shed_mw > 0)
    served = replace(grid, buses=replace(buses, load_mw=buses.load_mw * kept, load_mvar=buses.load_mvar * kept))
    output_mw = _without_residue(served, np.where(output_mw > NEGLIGIBLE_MW, output_mw, 0))

    online, total_shed_mw = np.flatnonzero(units.in_service), float(shed_mw.sum())
    cost = sum(cost_per_hour(units.cost[unit], output_mw[unit]) for unit in online)
    cost += SHED_COST_PER_MW * total_shed_mw
    moved = int((np.abs(output_mw - units.output_mw)[online] > NEGLIGIBLE_MW).sum())
    detail = f"Dispatched by SCOPF at a cost of {cost:,.2f} per hour, moving {counted(moved, 'unit')}."
    changes = [*notes, Change("scopf", moved, detail)]
    if len(shedding := np.flatnonzero(shed_mw)):
        where = worst_few(shedding, shed_mw, lambda bus: f"{shed_mw[bus]:,.2f} MW at bus {buses.bus_id[bus]}")
        detail = f"The dispatch sheds {total_shed_mw:,.2f} MW, which is not part of the case's load: {where}."
        changes.append(Change("shed_load", len(shedding), detail, warning=True))
    dispatched = replace(served, units=replace(units, output_mw=output_mw))
    return SecureDispatch(dispatched, cost, total_shed_mw, changes)


def _without_residue(grid: Grid, output_mw: Floats) -> Floats:
    """Give the solver's tiny mismatch in each island to that island's largest unit."""
    island = island_labels(grid)
    online = np.flatnonzero(grid.units.in_service)
    online = online[np.argsort(-output_mw[online], kind="stable")]
    unit_island = island[grid.units.bus_index[online]]
    largest = online[np.unique(unit_island, return_index=True)[1]]
    demand_mw = np.bincount(island[island >= 0], bus_demand_mw(grid)[island >= 0])
    output_mw[largest] += demand_mw - np.bincount(unit_island, output_mw[online])
    return output_mw
