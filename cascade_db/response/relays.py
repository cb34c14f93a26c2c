"""The paper's response: nobody acts, and relays alone trip what is overloaded."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cascade_db.arrays import Flags, Floats, Ints
from cascade_db.cascade.base import EngineSimulator
from cascade_db.cascade.losses import Losses
from cascade_db.cascade.plugins import SimulatorSpec
from cascade_db.cascade.protocol import Events
from cascade_db.grid.case import Case
from cascade_db.record import Cascade

BLACKS_OUT = "It blacks out with no outage."
NO_OUTAGE = np.full((1, 1), -1)


class Outcomes(NamedTuple):
    """What sets of sudden outages lose. Both outcomes count by their chances, and neither is drawn."""

    unchecked: Floats
    """The chance that the cascade runs."""
    cascade_mw: Floats
    relieved_mw: Floats

    def mean(self, function: Callable[[Floats], Floats | Flags]) -> Floats:
        return self.unchecked * function(self.cascade_mw) + (1 - self.unchecked) * function(self.relieved_mw)


class Response:
    """One operating point. This one has no load that a unit can reach, so outages change nothing.

    Sets are rows of element indices, padded with -1. A response holds a simulator, so each thread needs its own.
    """

    losses: Losses | None = None
    """The point's cascades, for a search."""

    def __init__(self, unserved_mw: Floats, note: str | None = None) -> None:
        self.unserved_mw = unserved_mw
        """By bus: the load that is not served even with no outage."""
        self.black_mw = 0.0
        """What a blackout loses, if there is one with no outage."""
        self.threshold_mw = np.inf
        self.note = note
        """Why load is lost with no outage."""

    def outcomes(self, sudden: Ints) -> Outcomes:
        return Outcomes(np.ones(len(sudden)), *np.zeros((2, len(sudden))))

    def cascade(self, sudden: Ints) -> Cascade | None:
        """Return the record of one set's cascade, if the simulator keeps any."""
        return None

    def strained(self, sudden: Ints) -> Ints:
        """Return the branches whose limits may matter to what one set loses, the likeliest first."""
        return np.empty(0, np.int64)


class Relays(Response):
    losses: Losses

    def __init__(self, case: Case, unserved_mw: Floats, simulator: SimulatorSpec) -> None:
        shed = f"It sheds or cuts off {unserved_mw.sum():,.1f} MW with no outage."
        super().__init__(unserved_mw, shed if unserved_mw.any() else None)
        self.losses = Losses(case, simulator)
        self.threshold_mw = case.threshold_mw
        if (lost_mw := float(self.losses.lost_mw(NO_OUTAGE)[0])) >= self.threshold_mw:
            self.black_mw, self.note = lost_mw, BLACKS_OUT

    def outcomes(self, sudden: Ints) -> Outcomes:
        lost_mw = self.losses.lost_mw(sudden)
        return Outcomes(np.ones(len(sudden)), lost_mw, lost_mw)

    def cascade(self, sudden: Ints) -> Cascade | None:
        simulator, outages = self.losses.simulator, self.losses.in_service(sudden)
        return simulator.cascade(outages[outages >= 0]) if isinstance(simulator, Events) else None

    def strained(self, sudden: Ints) -> Ints:
        simulator, outages = self.losses.simulator, self.losses.in_service(sudden)
        if isinstance(simulator, EngineSimulator):
            return simulator.tripped(outages)
        return np.flatnonzero(np.isfinite(self.losses.case.limit_mw))
