"""The AC simulator: a Newton power flow with reactive limits, low-voltage shedding and voltage collapse.

docs/ac.md states the model.
"""

from dataclasses import replace

import numpy as np

from cascade_db.arrays import Floats, Ints
from cascade_db.cascade.ac.assembly import assemble
from cascade_db.cascade.ac.engine import simulate_sets
from cascade_db.cascade.ac.intact import no_solution, require_ac_data, starting_voltages
from cascade_db.cascade.ac.settle import LOW_SHARE
from cascade_db.cascade.ac.state import Phasors
from cascade_db.cascade.base import EngineSimulator
from cascade_db.cascade.dc.engine import HORIZON_S
from cascade_db.cascade.protocol import Indices
from cascade_db.grid.case import Case
from cascade_db.record import Cascade


class AcSimulator(EngineSimulator):
    simulator_version = "2"
    """Raise this with any change that gives some outage another loss."""

    def __init__(self, case: Case) -> None:
        require_ac_data(case.grid)
        for voltage in starting_voltages(case):
            super().__init__(case, *assemble(case, voltage))
            self.flows_mva()
            if not self.engine.is_approached[0]:  # from a poor start, the approach may end at a false solution
                break
        if self.engine.collapse_bus[0] >= 0:
            raise no_solution(case.grid, self._record(float(self.engine.tally["lost"])))
        self._keep_as_intact()

    def flows_mva(self, outages: Indices = ()) -> Floats:
        """Return the flows at the more loaded ends, once the outages' islands are settled but before any trip."""
        simulate_sets(self.engine, self.canonical(np.array([outages], np.int64)), np.inf, 0.0, np.empty(1))
        return self.engine.flow.copy()

    def worst_flows_mva(self, branches: Indices) -> Floats:
        """Return each branch's greatest flow, in the intact case or with any one of `branches` out."""
        worst = self.flows_mva()
        for branch in branches:
            np.maximum(worst, self.flows_mva([branch]), out=worst)
        return worst

    def voltages_pu(self, outages: Indices = ()) -> Phasors:
        """Return the voltages that go with `flows_mva`, by bus index. A dark bus has 0."""
        self.flows_mva(outages)
        return self.engine.network.solved["voltage"][self.position]

    def _simulate(self, sets: Ints, stop_at_mw: float, lost_mw: Floats) -> None:
        simulate_sets(self.engine, sets, stop_at_mw, HORIZON_S, lost_mw)

    def _shedding_causes(self) -> Ints:
        return self.engine.shedding_cause[: self.engine.tally["sheddings"]].astype(np.int64)

    def _record(self, lost_mw: float) -> Cascade:
        places = self.engine.collapse_bus[: self.engine.tally["step"] + 1]
        steps = np.flatnonzero(places >= 0)
        buses = self.engine.network.solved["source_index"][places[steps]].astype(np.int64)
        return replace(super()._record(lost_mw), collapse_step=steps, collapse_bus=buses)

    def _keep_as_intact(self) -> None:
        """Make the voltages, pins and set points just found the start of every cascade."""
        engine, solved = self.engine, self.engine.network.solved
        voltage, pin = solved["voltage"].copy(), solved["pin"].copy()
        set_point = engine.network.buses["set_point"].copy()
        for changing, intact in zip(engine.changing, engine.intact, strict=True):
            changing[:] = intact
        solved["voltage"], solved["pin"] = solved["intact_voltage"], solved["intact_pin"] = voltage, pin
        engine.network.buses["set_point"] = set_point
        solved["low_voltage"] = LOW_SHARE * np.abs(voltage)
        engine.is_unsettled[:] = False
        for changing, intact in zip(engine.changing, engine.intact, strict=True):
            intact[:] = changing
