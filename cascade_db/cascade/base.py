"""The Python side of a compiled simulator: taking outages in, and reading the record of a cascade out."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from cascade_db.arrays import Floats, Ints
from cascade_db.cascade.protocol import Indices
from cascade_db.grid.case import Case
from cascade_db.grid.elements import Element
from cascade_db.grid.point import bus_load_mw
from cascade_db.grid.topology import renumber
from cascade_db.record import IMBALANCE, Cascade


class EngineSimulator(ABC):
    """Simulates one case. It holds the state of the cascade under way, so each thread needs its own."""

    def __init__(self, case: Case, engine: Any, position: Ints) -> None:
        self.case = case
        self.engine = engine
        self.position = position
        """By bus index: its place in the engine's arrays."""
        self.has_unit = case.grid.units.in_service
        """By unit: whether the engine has a row for it."""
        self._element_count = len(case.limit_mw) + len(case.elements)

    @abstractmethod
    def _simulate(self, sets: Ints, stop_at_mw: float, lost_mw: Floats) -> None:
        """Run the kernel on canonical sets, and leave the last one's log in the engine."""

    def _shedding_causes(self) -> Ints:
        """Return the cause of each entry in the engine's log of sheddings."""
        return np.full(self.engine.tally["sheddings"], IMBALANCE)

    def lost_mw(self, outages: Indices, stop_at_mw: float = np.inf) -> float:
        return float(self.lost_mw_of_sets(np.array([outages], np.int64), stop_at_mw)[0])

    def lost_mw_of_sets(self, sets: Ints, stop_at_mw: float = np.inf) -> Floats:
        """Return the load lost for each row of element indices, where -1 is padding."""
        lost_mw = np.empty(len(sets))
        self._simulate(self.canonical(sets), float(stop_at_mw), lost_mw)
        return lost_mw

    def cascade(self, outages: Indices, *, units: Indices = (), buses: Indices = ()) -> Cascade:
        """Simulate in full and return the record. A bus outage takes out the bus's branches and units."""
        grid = self.case.grid
        more_branches = more_units = np.empty(0, np.int64)
        if len(units) or len(buses):
            more_branches, more_units = Element("", "group", (), tuple(units), tuple(buses)).opens(grid)
        elements = np.append(np.array(outages, np.int64), more_branches)
        ranks = (np.cumsum(self.has_unit) - 1)[more_units]
        everything = np.append(self.canonical(elements[None]), self._element_count + ranks)
        lost_mw = np.empty(1)
        self._simulate(everything[None], np.inf, lost_mw)
        return self._record(float(lost_mw[0]))

    def tripped(self, outages: Indices) -> Ints:
        """Return the branches that relays trip, in order. That is much quicker than the whole record."""
        self.lost_mw(outages)
        return self.last_tripped()

    def last_tripped(self) -> Ints:
        openings = self.engine.log.openings[: self.engine.tally["opened"]]
        return openings["branch"][openings["step"] > 0].astype(np.int64)

    def canonical(self, sets: Ints) -> Ints:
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
        shed_step, shed_bus, shed_mw, shed_cause = self._sheddings()
        net_mw = shed_mw.sum()
        if net_mw and not 0 <= net_mw <= self.case.grid.load_mw:  # negative loads took it out of range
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
            shed_cause=shed_cause,
        )

    def _sheddings(self) -> tuple[Ints, Ints, Floats, Ints]:
        """Replay the log: the step, bus, MW and cause of each loss.

        Later splits only shuffle buses within a logged range of `members`. Places past its end are single buses.
        """
        bus_at = np.argsort(self.position)
        members = np.r_[bus_at[self.engine.islands.members], bus_at]
        log = self.engine.log.sheddings[: self.engine.tally["sheddings"]]
        load = bus_load_mw(self.case.grid)
        buses, amounts = [np.empty(0, np.int64)], [np.empty(0)]
        for entry in log:
            island = members[entry["first_bus"] : entry["stop_bus"]]
            loaded = np.sort(island[load[island] != 0])
            buses.append(loaded)
            amounts.append(load[loaded] * (1 - entry["kept_share"]))
            load[loaded] *= entry["kept_share"]
        number = np.repeat(np.arange(len(log)), np.array([len(loaded) for loaded in buses[1:]], np.int64))
        steps = log["step"].astype(np.int64)
        return steps[number], np.concatenate(buses), np.concatenate(amounts), self._shedding_causes()[number]
