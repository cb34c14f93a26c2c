"""What a planner's table says of one contingency."""

from dataclasses import dataclass

import numpy as np

from cascade_db.cascade.protocol import AcFlows, Events, Screened, Simulator
from cascade_db.grid.case import Case
from cascade_db.record import Cascade


@dataclass(frozen=True)
class Outcome:
    """A simulator that records no events gives only the first two."""

    lost_mw: float
    blackout: bool
    tripped: str | None = None
    """The ids of the branches that relays tripped, in order."""
    cut_off_mw: float | None = None
    """What the outage loses before any relay acts."""
    cascading_mw: float | None = None
    worst_loading: float | None = None
    """The greatest flow over limit, after the outage and before any trip."""
    worst_branch_id: int | None = None


def cut_off_mw(cascade: Cascade) -> float:
    """Return what the initiating outages lose before any relay acts."""
    return float(np.clip(cascade.load_shed_mw[0], 0, cascade.lost_mw)) if len(cascade.tripped) else cascade.lost_mw


def outcome_of(case: Case, simulator: Simulator, element: int) -> Outcome:
    """Simulate the outage of one of the case's elements."""
    outages = np.array([element])
    if not isinstance(simulator, Events):
        lost_mw = simulator.lost_mw(outages, np.inf)
        return Outcome(lost_mw, lost_mw >= case.threshold_mw)
    cascade = simulator.cascade(outages)
    loading = np.zeros(len(case.limit_mw))
    if isinstance(simulator, AcFlows):
        loading = simulator.flows_mva(outages) / case.limit_mw
    elif isinstance(simulator, Screened):
        loading = np.abs(simulator.screened().flows_mw(outages)) / case.limit_mw
    worst = int(loading.argmax())
    return Outcome(
        cascade.lost_mw,
        cascade.lost_mw >= case.threshold_mw,
        " ".join(map(str, (cascade.tripped + 1).tolist())),
        cut_off_mw(cascade),
        cascade.lost_mw - cut_off_mw(cascade),
        *((float(loading[worst]), worst + 1) if loading[worst] > 0 else ()),
    )
