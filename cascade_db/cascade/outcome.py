"""What a planner's table says of one contingency."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from cascade_db.arrays import Floats, Ints
from cascade_db.cascade.kernels.relays import OVERLOAD_MW
from cascade_db.cascade.protocol import AcFlows, Events, Screened, Simulator
from cascade_db.grid.case import Case
from cascade_db.grid.elements import Element
from cascade_db.grid.topology import island_labels
from cascade_db.record import IMBALANCE, Cascade

USUAL_RANGE_PU = (0.9, 1.1)
"""For a bus to which the source gives no range, or a placeholder."""
ROUNDING_PU = 1e-4
ROUNDING_MW = 1e-3
VoltageRange = tuple[float, float] | None


class Violation(NamedTuple):
    kind: str
    """overload, low voltage or high voltage."""
    row: int
    """The index of the branch or bus."""
    value: float
    limit: float
    unit: str


@dataclass(frozen=True)
class Outcome:
    """A simulator that records no events gives only the first two."""

    lost_mw: float | None
    """With the next, None for a second outage where the redispatch before it has no AC solution."""
    blackout: bool | None
    tripped: Ints | None = None
    """The branches that relays tripped, in order."""
    cut_off_mw: float | None = None
    """What the outage loses at once, by parting load from generation."""
    disconnected_mw: float | None = None
    """The part of that at buses which no unit reaches any more."""
    voltage_shed_mw: float | None = None
    """In AC: what is then shed on low voltage or collapse, before any trip."""
    cascading_mw: float | None = None
    worst_loading: float | None = None
    """The greatest flow over limit, after the outage and before any trip. The violations are of that moment too."""
    worst_branch: int | None = None
    violations: list[Violation] = field(default_factory=list)
    collapse_bus: int | None = None
    """Where the trouble lay when an island first had no solution."""
    first_cut_off_mw: float | None = None
    """For a second outage: the load that the first cut off, and next that which the redispatch shed."""
    shed_mw: float | None = None
    needs_shedding: bool = False
    """Shedding before it was forbidden, and no dispatch survives it without."""

    @property
    def verdict(self) -> str:
        """The first of these that holds."""
        short_mw = (self.cut_off_mw or 0) - (self.disconnected_mw or 0)
        verdicts = {
            "needs shedding": self.needs_shedding,
            "no solution": self.collapse_bus is not None or self.lost_mw is None,
            "blackout": self.blackout,
            "no blackout": self.tripped is None,
            "cascade": self.tripped is not None and len(self.tripped) > 0,
            "load shed": max(short_mw, self.voltage_shed_mw or 0, self.shed_mw or 0) > ROUNDING_MW,
            "violation": bool(self.violations),
            "load cut off": max(self.lost_mw or 0, self.first_cut_off_mw or 0) > ROUNDING_MW,
        }
        return next((verdict for verdict, holds in verdicts.items() if holds), "secure")


def cut_off_mw(cascade: Cascade) -> float:
    """Return what the initiating outages lose before any relay acts."""
    return float(np.clip(cascade.load_shed_mw[0], 0, cascade.lost_mw)) if len(cascade.tripped) else cascade.lost_mw


def outcome_of(case: Case, simulator: Simulator, element: int, voltage_range: VoltageRange = None) -> Outcome:
    """Simulate the outage of one of the case's elements."""
    outages = np.array([element])
    if not isinstance(simulator, Events):
        lost_mw = simulator.lost_mw(outages, np.inf)
        return Outcome(lost_mw, lost_mw >= case.threshold_mw)
    cascade, is_ac = simulator.cascade(outages), isinstance(simulator, AcFlows)
    flow, violations = np.zeros(len(case.limit_mw)), []
    if isinstance(simulator, AcFlows):
        flow = simulator.flows_mva(outages)
        violations = _voltage_violations(case, np.abs(simulator.voltages_pu(outages)), voltage_range)
    elif isinstance(simulator, Screened):
        flow = np.abs(simulator.screened().flows_mw(outages))
    over, worst = np.flatnonzero(flow - case.limit_mw > OVERLOAD_MW).tolist(), int((flow / case.limit_mw).argmax())
    overloads = [Violation("overload", row, flow[row], case.limit_mw[row], "MVA" if is_ac else "MW") for row in over]
    at_once_mw = cut_off_mw(cascade)
    voltage_shed_mw = float(np.clip(cascade.load_shed_mw[0] - cascade.shed_by(IMBALANCE)[0], 0, at_once_mw))
    has_loading = flow[worst] / case.limit_mw[worst] > 0
    return Outcome(
        cascade.lost_mw,
        cascade.lost_mw >= case.threshold_mw,
        cascade.tripped,
        at_once_mw - voltage_shed_mw,
        float(np.clip(_disconnected_mw(case, cascade, outages), 0, at_once_mw - voltage_shed_mw)),
        voltage_shed_mw if is_ac else None,
        cascade.lost_mw - at_once_mw,
        float(flow[worst] / case.limit_mw[worst]) if has_loading else None,
        worst if has_loading else None,
        overloads + violations,
        next(iter(cascade.collapse_bus.tolist()), None),
    )


def _disconnected_mw(case: Case, cascade: Cascade, outages: Ints) -> float:
    if not (at_once := cascade.shed_step == 0).any():
        return 0.0
    grid = Element.group("", *case.opened_by(outages), ()).taken_from(case.grid)
    island = island_labels(grid)
    is_reached = np.isin(island, island[grid.units.bus_index[grid.units.in_service]])
    return float(cascade.shed_mw[at_once & ~is_reached[cascade.shed_bus]].sum())


def _voltage_violations(case: Case, voltage_pu: Floats, given: VoltageRange) -> list[Violation]:
    """A dark bus has no voltage to judge."""
    buses = case.grid.buses
    low, high = (
        np.full(len(buses), given[end]) if given else np.where(np.abs(own - 1) < 0.5, own, USUAL_RANGE_PU[end])
        for end, own in enumerate((buses.min_voltage_pu, buses.max_voltage_pu))
    )
    return [
        Violation(kind, row, voltage_pu[row], limit[row], "pu")
        for kind, limit, sign in (("low voltage", low, -1), ("high voltage", high, 1))
        for row in np.flatnonzero((voltage_pu > 0) & (sign * (voltage_pu - limit) > ROUNDING_PU)).tolist()
    ]
