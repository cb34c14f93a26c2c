"""The built-in simulator: a DC power flow with overcurrent relays."""

import numpy as np

from cascade_db.arrays import Floats, Ints
from cascade_db.cascade.dc.assembly import assemble
from cascade_db.cascade.dc.engine import open_in_turn, simulate_sets, track_flows
from cascade_db.cascade.kernels.state import Engine
from cascade_db.cascade.protocol import Indices
from cascade_db.cascade.record import Cascade, Dispatch
from cascade_db.grid.case import Case
from cascade_db.grid.elements import Element
from cascade_db.grid.point import bus_load_mw
from cascade_db.grid.topology import renumber


class DcSimulator:
    """Simulates one case. It holds the state of the cascade under way, so each thread needs its own."""

    simulator_version = "1"
    """Raise this with any change that gives some outage another loss."""

    def __init__(self, case: Case) -> None:
        self.case = case
        self.engine, self.position = assemble(case)
        self._element_count = len(case.limit_mw) + len(case.elements)

    def compiled(self) -> Engine:
        return self.engine

    def screened(self) -> "DcSimulator":
        return self

    def lost_mw(self, outages: Indices, stop_at_mw: float = np.inf) -> float:
        return float(self.lost_mw_of_sets(np.array([outages], np.int64), stop_at_mw)[0])

    def lost_mw_of_sets(self, sets: Ints, stop_at_mw: float = np.inf) -> Floats:
        """Return the load lost for each row of element indices, where -1 is padding."""
        lost_mw = np.empty(len(sets))
        simulate_sets(self.engine, self._canonical(sets), float(stop_at_mw), lost_mw)
        return lost_mw

    def flows_mw(self, outages: Indices = ()) -> Floats:
        """Return the flows at the from ends, after the outages and rebalancing but before any relay trips."""
        flow, worst = np.zeros((2, len(self.case.limit_mw)))
        track_flows(self.engine, self._canonical(np.array([outages], np.int64)), flow, worst)
        return flow

    def worst_flows_mw(self, branches: Indices) -> Floats:
        """Return each branch's greatest absolute flow, in the base case or with any one of `branches` out."""
        flow, worst = np.zeros((2, len(self.case.limit_mw)))
        singles = np.append(np.array(branches, np.int64), -1)[:, None]
        track_flows(self.engine, self._canonical(singles), flow, worst)
        return worst

    def cascade(self, outages: Indices, *, units: Indices = (), buses: Indices = ()) -> Cascade:
        """Simulate in full and return the record. A bus outage takes out the bus's branches and units."""
        grid = self.case.grid
        more_branches, more_units = Element("", "group", (), tuple(units), tuple(buses)).opens(grid)
        elements = np.append(np.array(outages, np.int64), more_branches)
        ranks = (np.cumsum(grid.units.in_service) - 1)[more_units]
        everything = np.append(self._canonical(elements[None]), self._element_count + ranks)
        lost_mw = np.empty(1)
        simulate_sets(self.engine, everything[None], np.inf, lost_mw)
        return self._record(float(lost_mw[0]))

    def dispatch_after(self, rounds: Ints) -> Dispatch:
        """Open each row of branches in turn, rebalancing the islands each time, but trip no relay."""
        engine, grid = self.engine, self.case.grid
        open_in_turn(engine, self._canonical(rounds))
        output_mw, is_online, is_live = (
            np.zeros(len(grid.units.output_mw)),
            grid.units.in_service.copy(),
            grid.dc_lines.in_service.copy(),
        )
        output_mw[grid.units.in_service] = engine.units.output[engine.unit_index.row]
        is_online[grid.units.in_service] = engine.units.is_online[engine.unit_index.row]
        is_live[grid.dc_lines.in_service] = engine.dc_lines["is_live"]
        island = engine.islands.label[self.position].astype(np.int64)
        return Dispatch(engine.islands.load[self.position], island, output_mw, is_online, is_live)

    def _canonical(self, sets: Ints) -> Ints:
        """Sort each set and blank out repeats, so that not even rounding depends on how it was listed."""
        sets = np.ascontiguousarray(np.sort(sets, axis=1), np.int64)
        if sets.size and not -1 <= sets.min() <= sets.max() < self._element_count:
            raise IndexError(f"Element indices run from 0 to {self._element_count - 1}.")
        sets[:, 1:][sets[:, 1:] == sets[:, :-1]] = -1
        return sets

    def _record(self, lost_mw: float) -> Cascade:
        tally, log, buses = self.engine.tally, self.engine.log, self.case.grid.buses
        steps = log.steps[: tally["step"] + 1]
        trips = log.openings[: tally["opened"]]
        trips = trips[trips["step"] > 0]
        shed_step, shed_bus, shed_mw = self._sheddings()
        net_mw = shed_mw.sum()
        if net_mw and not 0 <= net_mw <= self.engine.load_mw:  # negative loads took it out of range
            shed_mw *= lost_mw / net_mw
        return Cascade(
            lost_mw=lost_mw,
            time_s=steps["time"].copy(),
            islands=steps["islands"].astype(np.int64) - int(not buses.in_service.all()),
            generation_tripped_mw=np.diff(steps["generation_tripped"], prepend=0.0),
            load_shed_mw=np.bincount(shed_step, shed_mw, len(steps)).astype(float),
            tripped=trips["branch"].astype(np.int64),
            tripped_step=trips["step"].astype(np.int64),
            tripped_flow_mw=trips["flow"].copy(),
            bus_lost_mw=np.bincount(shed_bus, shed_mw, len(buses.bus_id)).astype(float),
            bus_island=renumber(self.engine.islands.label[self.position].astype(np.int64), buses.in_service),
            shed_step=shed_step,
            shed_bus=shed_bus,
            shed_mw=shed_mw,
        )

    def _sheddings(self) -> tuple[Ints, Ints, Floats]:
        """Replay the log by bus. Later splits only shuffle buses within a logged range of `members`."""
        members = np.argsort(self.position)[self.engine.islands.members]
        load = bus_load_mw(self.case.grid)
        steps, buses, amounts = [np.empty(0, np.int64)], [np.empty(0, np.int64)], [np.empty(0)]
        for entry in self.engine.log.sheddings[: self.engine.tally["sheddings"]]:
            island = members[entry["first_bus"] : entry["stop_bus"]]
            loaded = np.sort(island[load[island] != 0])
            steps.append(np.full(len(loaded), entry["step"], np.int64))
            buses.append(loaded)
            amounts.append(load[loaded] * (1 - entry["kept_share"]))
            load[loaded] *= entry["kept_share"]
        return np.concatenate(steps), np.concatenate(buses), np.concatenate(amounts)
