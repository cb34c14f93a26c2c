"""The built-in simulator: a DC power flow with overcurrent relays."""

from functools import cached_property

import numpy as np

from cascade_db.arrays import Floats, Ints
from cascade_db.cascade.base import EngineSimulator
from cascade_db.cascade.dc.assembly import assemble
from cascade_db.cascade.dc.engine import track_flows
from cascade_db.cascade.dc.lanes import FEWEST_FOR_VECTORS, Lanes, all_lanes, one_lane, simulate_sets
from cascade_db.cascade.kernels.references import by_reference
from cascade_db.cascade.kernels.state import Engine
from cascade_db.cascade.protocol import Indices
from cascade_db.grid.case import Case

SETS_WORTH_LANES = 256
"""Setting the lanes up takes about as long as they save on this many sets."""
ENTRIES_WORTH_LANES = range(500, 60_000)
"""Sizes of the factor. A smaller one is solved in no time, and four larger ones do not fit in a processor's cache."""


class DcSimulator(EngineSimulator):
    simulator_version = "1"
    """Raise this with any change that gives some outage another loss."""

    engine: Engine

    def __init__(self, case: Case) -> None:
        super().__init__(case, *assemble(case))
        self._batched_sets = 0

    def compiled(self) -> Lanes:
        """Return the lanes that run many cascades soonest."""
        return self._all_lanes if len(self.engine.factor.row) in ENTRIES_WORTH_LANES else self._one_lane

    def screened(self) -> "DcSimulator":
        return self

    def flows_mw(self, outages: Indices = ()) -> Floats:
        """Return the flows at the from ends, after the outages and rebalancing but before any relay trips."""
        flow, worst = np.zeros((2, len(self.case.limit_mw)))
        track_flows(self._reference, self._canonical(np.array([outages], np.int64)), flow, worst)
        return flow

    def worst_flows_mw(self, branches: Indices) -> Floats:
        """Return each branch's greatest absolute flow, in the base case or with any one of `branches` out."""
        flow, worst = np.zeros((2, len(self.case.limit_mw)))
        singles = np.append(np.array(branches, np.int64), -1)[:, None]
        track_flows(self._reference, self._canonical(singles), flow, worst)
        return worst

    def _simulate(self, sets: Ints, stop_at_mw: float, lost_mw: Floats) -> None:
        lanes = self._one_lane
        if len(sets) >= FEWEST_FOR_VECTORS:
            self._batched_sets += len(sets)
            if self._batched_sets >= SETS_WORTH_LANES:
                lanes = self.compiled()
        simulate_sets(lanes, sets, stop_at_mw, lost_mw)

    @cached_property
    def _reference(self) -> Engine:
        return by_reference(self.engine)

    @cached_property
    def _one_lane(self) -> Lanes:
        return by_reference(one_lane(self.engine))

    @cached_property
    def _all_lanes(self) -> Lanes:
        return by_reference(all_lanes(self.engine))
