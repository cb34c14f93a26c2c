"""The built-in simulator: a DC power flow with overcurrent relays."""

from functools import cached_property

import numpy as np
from scipy import sparse

from cascade_db.arrays import Flags, Floats, Ints
from cascade_db.cascade.base import EngineSimulator
from cascade_db.cascade.dc.assembly import assemble, require_balance
from cascade_db.cascade.dc.engine import track_flows
from cascade_db.cascade.dc.lanes import FEWEST_FOR_VECTORS, Lanes, all_lanes, one_lane, simulate_sets
from cascade_db.cascade.kernels.references import by_reference
from cascade_db.cascade.kernels.state import DC_LINE, Dispatches, Engine, Strikes
from cascade_db.cascade.protocol import Indices
from cascade_db.grid.case import Case

SETS_WORTH_LANES = 256
"""Setting the lanes up takes about as long as they save on this many sets."""
ENTRIES_WORTH_LANES = range(500, 60_000)
"""Sizes of the factor. A smaller one is solved in no time, and four larger ones do not fit in a processor's cache."""
_NONE = np.empty((0, 0))
_NO_DISPATCHES = Dispatches(_NONE, _NONE, np.empty(0, bool), _NONE, np.empty(0, DC_LINE))
_FROM_BASE = by_reference(Strikes(_NO_DISPATCHES, np.empty(0, np.int64), np.empty(0), np.empty(0), _NONE))


class DcSimulator(EngineSimulator):
    simulator_version = "1"
    """Raise this with any change that gives some outage another loss."""

    engine: Engine

    def __init__(self, case: Case, *, is_balanced: bool = True, most_mw: tuple[Floats, Floats] | None = None) -> None:
        """A case that is not balanced can only be struck at other dispatches."""
        if is_balanced:
            require_balance(case.grid)
        super().__init__(case, *assemble(case, most_mw))
        self._batched_sets = 0

    @cached_property
    def can_fail(self) -> Flags:
        return self.case.can_fail

    @cached_property
    def members(self) -> sparse.csr_array:
        """By element that is no branch, and by branch and then the engine's unit."""
        table, count = self.engine.elements, len(self.engine.branches) + len(self.engine.units.bus)
        return sparse.csr_array(
            (np.ones(len(table.members)), table.members, table.first), (len(table.first) - 1, count)
        )

    def compiled(self) -> Lanes:
        """Return the lanes that run many cascades soonest."""
        return self._all_lanes if len(self.engine.factor.row) in ENTRIES_WORTH_LANES else self._one_lane

    def screened(self) -> "DcSimulator":
        return self

    def flows_mw(self, outages: Indices = ()) -> Floats:
        """Return the flows at the from ends, after the outages and rebalancing but before any relay trips."""
        flow, worst = np.zeros((2, len(self.case.limit_mw)))
        track_flows(self.reference, self.canonical(np.array([outages], np.int64)), flow, worst)
        return flow

    def carried_mw(self) -> Floats:
        """Return by element the power that its branches and units carry in the base case."""
        flow_mw = np.abs(self.flows_mw())
        return np.r_[flow_mw, self.members @ np.r_[flow_mw, np.abs(self.case.grid.units.output_mw[self.has_unit])]]

    def worst_flows_mw(self, branches: Indices) -> Floats:
        """Return each branch's greatest absolute flow, in the base case or with any one of `branches` out."""
        flow, worst = np.zeros((2, len(self.case.limit_mw)))
        singles = np.append(np.array(branches, np.int64), -1)[:, None]
        track_flows(self.reference, self.canonical(singles), flow, worst)
        return worst

    def strike(self, sets: Ints, dispatches: Dispatches, rows: Ints, *, by_bus: bool) -> tuple[Floats, Strikes]:
        """Simulate each set from its row of the dispatches, which must balance once the set's standing part is open."""
        lost_mw, cut_off_mw, worst_loading = np.empty((3, len(sets)))
        strikes = Strikes(
            dispatches, rows, cut_off_mw, worst_loading, np.empty((len(sets) * by_bus, len(self.position)))
        )
        simulate_sets(self._lanes_for(sets), self.canonical(sets), np.inf, lost_mw, by_reference(strikes))
        return lost_mw, strikes

    def _simulate(self, sets: Ints, stop_at_mw: float, lost_mw: Floats) -> None:
        simulate_sets(self._lanes_for(sets), sets, stop_at_mw, lost_mw, _FROM_BASE)

    def _lanes_for(self, sets: Ints) -> Lanes:
        self._batched_sets += len(sets) * (len(sets) >= FEWEST_FOR_VECTORS)
        is_worth = len(sets) >= FEWEST_FOR_VECTORS and self._batched_sets >= SETS_WORTH_LANES
        return self.compiled() if is_worth else self._one_lane

    @cached_property
    def reference(self) -> Engine:
        return by_reference(self.engine)

    @cached_property
    def _one_lane(self) -> Lanes:
        return by_reference(one_lane(self.engine))

    @cached_property
    def _all_lanes(self) -> Lanes:
        return by_reference(all_lanes(self.engine))
