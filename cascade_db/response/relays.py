"""The paper's response: nobody acts, and relays alone trip what is overloaded."""

import numpy as np

from cascade_db.arrays import Floats, Ints, shares
from cascade_db.cascade.base import EngineSimulator
from cascade_db.cascade.dc.moving import Mover
from cascade_db.cascade.dc.simulator import DcSimulator
from cascade_db.cascade.losses import Losses
from cascade_db.cascade.outcome import cut_off_mw
from cascade_db.cascade.plugins import SimulatorSpec
from cascade_db.cascade.protocol import Events
from cascade_db.dispatch.control_room import NearestBranches
from cascade_db.dispatch.harmless import harmless_elements
from cascade_db.grid.case import Case
from cascade_db.grid.point import bus_load_mw
from cascade_db.response.outcomes import Outages, Outcomes, Traces

BLACKS_OUT = "It blacks out with no outage."
NO_OUTAGE = np.full((1, 1), -1)


class Response:
    """One operating point. This one has no load that a unit can reach, so outages change nothing.

    A response holds a simulator, so each thread needs its own.
    """

    def __init__(self, unserved_mw: Floats, note: str | None = None) -> None:
        self.unserved_mw = unserved_mw
        """By bus: the load that is not served even with no outage."""
        self.load_mw = unserved_mw
        """By bus: the load that is asked for."""
        self.black_mw = 0.0
        """What a blackout loses, if there is one with no outage."""
        self.threshold_mw = np.inf
        self.note = note
        """Why load is lost with no outage."""

    @property
    def losses(self) -> Losses | None:
        """The point's cascades, for a search."""
        return None

    def in_service(self, sets: Ints) -> Ints:
        """Blank out the elements that are out of service anyway."""
        return np.full_like(sets, -1)

    def outcomes(self, outages: Outages) -> Outcomes:
        lost_mw = outages.is_shortfall * self.unserved_mw.sum()
        return Outcomes(np.ones(len(lost_mw)), lost_mw, lost_mw, outages.is_shortfall, self.threshold_mw)

    def trace(self, outages: Outages) -> Traces:
        lost_mw = outages.is_shortfall[:, None] * self.unserved_mw
        return Traces(lost_mw, lost_mw, np.zeros(len(lost_mw)))

    def risky_singles(self) -> Ints:
        """Return the elements whose sudden outage alone can cause a blackout."""
        return np.empty(0, np.int64)

    def strained(self, outages: Outages) -> list[Ints]:
        """Return for each state the branches whose limits may matter to what it loses, the likeliest first."""
        return [np.empty(0, np.int64)] * len(outages.sudden)


class Relays(Response):
    def __init__(
        self,
        case: Case,
        unserved_mw: Floats,
        simulator: SimulatorSpec,
        nearest: NearestBranches | None = None,
        mover: Mover | None = None,
    ) -> None:
        """With a mover, the network's points are many, and so are worth screening."""
        self._nearest = nearest if mover else None
        shed = f"It sheds or cuts off {unserved_mw.sum():,.1f} MW with no outage."
        super().__init__(unserved_mw, shed if unserved_mw.any() else None)
        self._losses = Losses(case, simulator, mover)
        self.load_mw, self.threshold_mw = bus_load_mw(case.grid) + unserved_mw, case.threshold_mw
        if (lost_mw := float(self._losses.lost_mw(NO_OUTAGE)[0])) >= self.threshold_mw:
            self.black_mw, self.note = lost_mw, BLACKS_OUT

    @property
    def losses(self) -> Losses:
        return self._losses

    def in_service(self, sets: Ints) -> Ints:
        return self.losses.in_service(sets)

    def outcomes(self, outages: Outages) -> Outcomes:
        lost_mw = self.losses.lost_mw(outages.sudden)
        return Outcomes(np.ones(len(lost_mw)), lost_mw, lost_mw, outages.is_shortfall, self.threshold_mw)

    def trace(self, outages: Outages) -> Traces:
        lost_mw, at_once_mw = traced(self.losses, outages.sudden)
        return Traces(lost_mw, lost_mw, at_once_mw)

    def risky_singles(self) -> Ints:
        is_open, simulator = self.losses.can_fail, self.losses.simulator
        if self._nearest and isinstance(simulator, DcSimulator):
            is_open = is_open & ~harmless_elements(simulator, self._nearest)
        singles = np.flatnonzero(is_open)
        return singles[self.losses.blacks_out(singles[:, None])]

    def strained(self, outages: Outages) -> list[Ints]:
        simulator = self.losses.simulator
        if isinstance(simulator, EngineSimulator):
            return [simulator.tripped(sudden) for sudden in self.in_service(outages.sudden)]
        return [np.flatnonzero(np.isfinite(self.losses.case.limit_mw))] * len(outages.sudden)


def traced(losses: Losses, sets: Ints) -> tuple[Floats, Floats]:
    """Return the loss by set and bus, and what each set cuts off. A plug-in tells neither, so all buses lose alike."""
    simulator, load_mw = losses.simulator, np.maximum(bus_load_mw(losses.case.grid), 0)
    if not isinstance(simulator, Events):
        return losses.lost_mw(sets)[:, None] * shares(load_mw), np.zeros(len(sets))
    cascades = [simulator.cascade(own[own >= 0]) for own in losses.in_service(sets)]
    return np.array([one.bus_lost_mw for one in cascades]).reshape(-1, len(load_mw)), np.array(
        [*map(cut_off_mw, cascades)]
    )
