"""Security-constrained optimal power flow: the cheapest dispatch that survives every single outage.

    minimise    Σ cost(P) + price · Σ shed
    such that   min(Pmin, 0) ≤ P ≤ Pmax, and every bus balances
                |flow| ≤ the normal rating
                |flow after a single outage that makes no island| ≤ the limit

Few of the flow limits bind, so each joins the program only once a solution breaks it.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from cascade_db.arrays import Flags, Floats, Ints
from cascade_db.dispatch.costs import Curves, convex_curves, cost_per_hour
from cascade_db.dispatch.offers import Offers
from cascade_db.dispatch.program import Basis, DispatchProgram
from cascade_db.dispatch.security import Security
from cascade_db.grid.change import Change, first_few, worst_few
from cascade_db.grid.model import Grid
from cascade_db.grid.point import bus_demand_mw
from cascade_db.grid.topology import island_labels
from cascade_db.progress import OnProgress, ignore_progress
from cascade_db.wording import counted

NEGLIGIBLE_MW = 1e-6
INTACT = -1
"""Stands for the outage in a limit on a flow with no outage."""


@dataclass(frozen=True)
class Start:
    """What one dispatch leaves for others of the same network to start from. They only read it."""

    curves: Curves
    security: Security
    limits: list[tuple[int, int]] = field(default_factory=list)
    """The branch and the outage of each flow limit in the program."""
    centres: Floats | None = None
    basis: Basis | None = None

    @classmethod
    def cold(cls, grid: Grid) -> "Start":
        return cls(convex_curves(grid), Security(grid))


@dataclass(frozen=True)
class SecureDispatch:
    grid: Grid
    """Balanced, and without the load that was shed."""
    cost: float
    """Per hour: generation, plus the price of the load shed."""
    shed_mw: float
    changes: list[Change]
    start: Start


def secure_dispatch(
    grid: Grid,
    normal_mw: Floats,
    emergency_mw: Floats,
    on_progress: OnProgress = ignore_progress,
    *,
    held: Flags | None = None,
    start: Start | None = None,
) -> SecureDispatch:
    """Dispatch at least cost, shedding load where that is cheaper or there is no other way.

    Base flows stay within `normal_mw`, and flows after single outages within `emergency_mw`. Units that are `held`, or
    not controllable, keep their output. `start` saves time, and changes the result by no more than rounding.
    """
    start = start or Start.cold(grid)
    security, demand_mw = start.security.of(grid), bus_demand_mw(grid)
    offers = Offers(grid, start.curves, np.zeros(len(grid.units), bool) if held is None else held, start.centres)
    program = DispatchProgram(grid, security.matrices, offers)
    limits = _LazyLimits(program, security, normal_mw, emergency_mw, on_progress)
    limits.add(start.limits)
    if start.basis is not None:
        program.start_from(start.basis)
    while True:
        program.solve()
        output_mw, shed_mw = program.output_mw, program.shed_mw
        supply_mw = np.bincount(grid.units.bus_index, output_mw, len(demand_mw)) + shed_mw
        flow_mw = security.matrices.flows_mw(supply_mw - demand_mw)
        is_rough = program.refine()
        if not limits.add_broken(flow_mw, is_rough=is_rough) and not is_rough:
            break
    end = Start(start.curves, security, list(limits.added), offers.centres, program.basis)
    return _apply(grid, output_mw, shed_mw, offers, end)


@dataclass
class _LazyLimits:
    """Finds the flow limits that a solution breaks, and adds them to the program, each once."""

    program: DispatchProgram
    security: Security
    normal_mw: Floats
    emergency_mw: Floats
    on_progress: OnProgress
    added: dict[tuple[int, int], None] = field(default_factory=dict)

    def add(self, limits: list[tuple[int, int]]) -> int:
        """Add those that are new, and return how many. Where the outage no longer counts, the base flow is limited."""
        if not (limits := [limit for limit in limits if limit not in self.added]):
            return 0
        self.added.update(dict.fromkeys(limits))
        branches, outages = np.array(limits).T
        is_after = (outages != INTACT) & self.security.can_fail[outages]
        factors = np.zeros(len(limits))
        factors[is_after] = self.security.factors(branches[is_after], outages[is_after])
        limit_mw = np.where(outages == INTACT, self.normal_mw[branches], self.emergency_mw[branches])
        self.program.limit_flows(branches, outages, factors, limit_mw)
        return len(limits)

    def add_broken(self, flow_mw: Floats, *, is_rough: bool) -> int:
        """Limit each branch that is over its normal rating, and each under the outage that overloads it most."""
        over = np.flatnonzero(np.abs(flow_mw) - self.normal_mw > NEGLIGIBLE_MW)
        count = self.add([(branch, INTACT) for branch in over.tolist()])
        if not self.security.is_kept:
            # The outages that broke a limit before are few, and the likeliest to break one again.
            before = np.unique([INTACT, *(outage for _, outage in self.added)])[1:]
            count += self._add_after(flow_mw, before[self.security.can_fail[before]])
            if count or is_rough:
                return count
        return count + self._add_after(flow_mw, np.flatnonzero(self.security.can_fail))

    def _add_after(self, flow_mw: Floats, outages: Ints) -> int:
        cause = self.security.worst_outages(flow_mw, self.emergency_mw + NEGLIGIBLE_MW, outages, self.on_progress)
        broken = np.flatnonzero(cause >= 0)
        return self.add(list(zip(broken.tolist(), cause[broken].tolist(), strict=True)))


def _apply(grid: Grid, output_mw: Floats, shed_mw: Floats, offers: Offers, start: Start) -> SecureDispatch:
    units, buses = grid.units, grid.buses
    shed_mw = np.where(shed_mw > NEGLIGIBLE_MW, shed_mw, 0)
    kept = 1 - np.divide(shed_mw, buses.load_mw, out=np.zeros_like(shed_mw), where=shed_mw > 0)
    served = replace(grid, buses=replace(buses, load_mw=buses.load_mw * kept, load_mvar=buses.load_mvar * kept))
    output_mw = _without_residue(served, np.where(np.abs(output_mw) > NEGLIGIBLE_MW, output_mw, 0), offers)

    online, total_shed_mw = np.flatnonzero(units.in_service), float(shed_mw.sum())
    cost = sum(cost_per_hour(units.cost[unit], output_mw[unit]) for unit in online)
    cost += offers.shed_price * total_shed_mw
    moved = int((np.abs(output_mw - units.output_mw)[online] > NEGLIGIBLE_MW).sum())
    detail = f"Dispatched by SCOPF at a cost of {cost:,.2f} per hour, moving {counted(moved, 'unit')}."
    changes = [*_cost_notes(grid, start.curves, offers), Change("scopf", moved, detail)]
    if len(shedding := np.flatnonzero(shed_mw)):
        where = worst_few(shedding, shed_mw, lambda bus: f"{shed_mw[bus]:,.2f} MW at bus {buses.bus_id[bus]}")
        detail = f"The dispatch sheds {total_shed_mw:,.2f} MW, which is not part of the case's load: {where}."
        changes.append(Change("shed_load", len(shedding), detail, warning=True))
    dispatched = replace(served, units=replace(units, output_mw=output_mw))
    return SecureDispatch(dispatched, cost, total_shed_mw, changes, start)


def _without_residue(grid: Grid, output_mw: Floats, offers: Offers) -> Floats:
    """Give the solver's tiny mismatch in each island to the largest of its units that may move."""
    island = island_labels(grid)
    unit_island = island[grid.units.bus_index]
    online = np.flatnonzero(grid.units.in_service)
    online = online[np.lexsort((-output_mw[online], (offers.low_mw == offers.high_mw)[online]))]
    labels, first = np.unique(unit_island[online], return_index=True)
    demand_mw = np.bincount(island[island >= 0], bus_demand_mw(grid)[island >= 0])
    output_mw[online[first]] += (demand_mw - np.bincount(unit_island[online], output_mw[online], len(demand_mw)))[
        labels
    ]
    return output_mw


def _cost_notes(grid: Grid, curves: Curves, offers: Offers) -> list[Change]:
    """Say which costs could not be taken as they are."""
    units = grid.units
    if not offers.has_costs:
        detail = "The grid has no costs, so the dispatch moves the fewest MW from a proportional one."
        return [Change("costs", int(units.in_service.sum()), detail)]
    notes = []
    for flags, text in (
        (curves.is_costless, "as free, for want of a cost"),
        (curves.is_convexified, "on the convex hull of their cost"),
    ):
        if len(which := np.flatnonzero(flags & (offers.low_mw < offers.high_mw))):
            buses = first_few(units.bus_index[which], lambda bus: str(grid.buses.bus_id[bus]))
            detail = f"Dispatched {counted(len(which), 'unit')} {text} (at bus {buses})."
            notes.append(Change("costs", len(which), detail))
    return notes
