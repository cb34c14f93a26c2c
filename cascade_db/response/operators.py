"""The operators' response: a dispatch for the standing outages, governors, and a race against each overload."""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cascade_db.arrays import Floats, Ints, sums
from cascade_db.cascade.dc.assembly import unit_limits
from cascade_db.cascade.dc.moving import Mover
from cascade_db.cascade.dc.simulator import DcSimulator
from cascade_db.cascade.kernels.relays import OVERLOAD_MW
from cascade_db.cascade.losses import Losses
from cascade_db.cascade.plugins import DEFAULT, SimulatorSpec, simulator_name
from cascade_db.cascade.protocol import AcFlows, Events, NoIntactSolution
from cascade_db.dispatch.control_room import ControlRoom, NearestBranches, Secured
from cascade_db.grid.case import Case
from cascade_db.grid.point import bus_load_mw, capacity_mw
from cascade_db.grid.sets import packed
from cascade_db.response.outcomes import SHORT_MW, Outages, Outcomes, Traces
from cascade_db.response.race import Operators
from cascade_db.response.relays import NO_OUTAGE, Response, traced


class Race(NamedTuple):
    """By state with sudden outages."""

    cut_off_mw: Floats
    worst_loading: Floats
    """0 where nothing is overloaded, and infinite where the simulator does not tell."""
    cascade_mw: Floats
    bus_mw: Floats
    """The cascade's loss by state and bus, if that is asked for."""


class Dangers(NamedTuple):
    """Guides to what an element's failure would do, by standing state and element."""

    starts: Floats
    """The chance that it starts a cascade."""
    parted_mw: Floats
    carried_mw: Floats


class Operated(Response):
    def __init__(
        self,
        case: Case,
        unserved_mw: Floats,
        operators: Operators,
        simulator: SimulatorSpec,
        nearest: NearestBranches,
        mover: Mover | None = None,
    ) -> None:
        """Operators start from the case, and try again to serve what it leaves unserved at buses in service."""
        grid, is_live = case.grid, case.grid.buses.in_service
        super().__init__(unserved_mw * ~is_live)
        self.load_mw, self._operators, self._spec = bus_load_mw(grid) + unserved_mw, operators, simulator
        self.threshold_mw = case.threshold_mw * (1 + unserved_mw.sum() / grid.load_mw)
        ramp_mw = unit_limits(replace(case, ramp_minutes=1.0))[2]
        reach_mw = np.maximum(ramp_mw * case.ramp_minutes, operators.governor * capacity_mw(grid))
        growth = np.divide(
            self.load_mw, grid.buses.load_mw, out=np.ones(len(is_live)), where=is_live & (grid.buses.load_mw != 0)
        )
        buses = replace(
            grid.buses,
            load_mw=np.where(is_live, self.load_mw, grid.buses.load_mw),
            load_mvar=grid.buses.load_mvar * growth,
        )
        governed = replace(grid, buses=buses, units=replace(grid.units, ramp_mw_per_minute=reach_mw))
        self.case = replace(case, grid=governed, ramp_minutes=1.0, threshold_mw=self.threshold_mw)
        self._dc = mover.at(self.case) if mover else DcSimulator(self.case, is_balanced=False)
        self._can_fail = np.append(self._dc.can_fail, False)
        units_fail = any(one.units and not (one.branches or one.buses) for one in case.elements)
        self.room = ControlRoom(
            self._dc, nearest.of(self._dc), operators.operator_minutes * ramp_mw, units_fail=units_fail
        )
        self._cut_off_mw = self.unserved_mw
        self.unserved_mw = self.trace(Outages.lasting(NO_OUTAGE)).cascade_mw[0]
        if (short_mw := self.unserved_mw.sum()) > SHORT_MW:
            self.note = f"It is {short_mw:,.1f} MW short with no outage."

    @cached_property
    def losses(self) -> Losses | None:
        secured, [row] = self.room.secure(NO_OUTAGE)
        try:
            return Losses(self.room.case_at(secured, row), self._spec)
        except NoIntactSolution:
            return None

    def in_service(self, sets: Ints) -> Ints:
        return np.where(self._can_fail[sets], sets, -1)

    def outcomes(self, outages: Outages) -> Outcomes:
        _, first, same = np.unique(outages.fingerprints, return_index=True, return_inverse=True)
        unchecked, cascade_mw, relieved_mw, _ = self._respond(outages.take(first), by_bus=False)
        return Outcomes(
            unchecked[same], cascade_mw[same, 0], relieved_mw[same, 0], outages.is_shortfall, self.threshold_mw
        )

    def trace(self, outages: Outages) -> Traces:
        return Traces(*self._respond(outages, by_bus=True)[1:])

    def race(self, standing: Ints, sudden: Ints, *, by_bus: bool = False) -> Race:
        """Strike each state, and let its cascade run."""
        secured, rows = self.room.secure(standing)
        sets = packed(np.hstack([standing, sudden]))
        if simulator_name(self._spec) != DEFAULT:
            return self._race_on_other(secured, rows, standing, sets, by_bus)
        lost_mw, strikes = self._dc.strike(sets, secured.dispatches, rows, by_bus=by_bus)
        bus_mw = (
            (secured.dispatches.load[rows] - strikes.load_left)[:, self._dc.position] if by_bus else strikes.load_left
        )
        return Race(strikes.cut_off, strikes.worst_loading, lost_mw, bus_mw)

    def dangers(self, standing: Ints) -> Dangers:
        secured, rows = self.room.secure(self.in_service(standing))
        loading, flow_mw = secured.loading[rows], np.abs(secured.flow[rows])
        others_mw = (self._dc.members @ np.vstack([flow_mw.T, np.abs(secured.dispatches.output[rows]).T])).T
        starts = np.pad(self._operators.unchecked(loading), ((0, 0), (0, len(self.case.elements))))
        return Dangers(starts, np.hstack([flow_mw * (loading < 0), others_mw]), np.hstack([flow_mw, others_mw]))

    def insecurity(self, standing: Ints, probability: Floats) -> Floats:
        """Return by standing state the chance that a branch fails, and starts a cascade."""
        secured, rows = self.room.secure(self.in_service(standing))
        loading = secured.loading[rows]
        state, branch = np.nonzero(loading > 1)
        return sums(state, self._operators.unchecked(loading[state, branch]) * probability[branch], len(rows))

    def risky_singles(self) -> Ints:
        starts, parted_mw, _ = self.dangers(NO_OUTAGE)
        is_sure = simulator_name(self._spec) == DEFAULT
        singles = np.flatnonzero(starts[0] + parted_mw[0] > 0 if is_sure else self._can_fail)
        return singles[self.outcomes(Outages.of(singles[:, None])).risk_mw > 0]

    def strained(self, outages: Outages) -> list[Ints]:
        return self.room.strained(self.in_service(outages.standing), self.in_service(outages.sudden))

    def _respond(self, outages: Outages, *, by_bus: bool) -> tuple[Floats, Floats, Floats, Floats]:
        """Return the chance that the cascade runs, both losses in one column or by bus, and the load cut off."""
        standing, sudden = self.in_service(outages.standing), self.in_service(outages.sudden)
        cascade_mw, relieved_mw = np.zeros((2, len(sudden), len(self.load_mw) if by_bus else 1))
        unchecked, cut_off_mw = np.zeros((2, len(sudden)))
        if len(rows := np.flatnonzero(outages.is_shortfall)):
            short_mw = self.room.least_shortfall(standing[rows], by_bus=by_bus)
            cascade_mw[rows] = relieved_mw[rows] = short_mw + (self._cut_off_mw if by_bus else self._cut_off_mw.sum())
        if len(rows := np.flatnonzero(~outages.is_shortfall & (sudden >= 0).any(axis=1))):
            race = self.race(standing[rows], sudden[rows], by_bus=by_bus)
            unchecked[rows], cut_off_mw[rows] = self._operators.unchecked(race.worst_loading), race.cut_off_mw
            cascade_mw[rows] = relieved_mw[rows] = race.bus_mw if by_bus else race.cascade_mw[:, None]
            is_open = (
                (race.cascade_mw > race.cut_off_mw + 1e-9) & (unchecked[rows] > 0) & np.isfinite(race.worst_loading)
            )
            if len(rows := rows[is_open]):
                shed_mw, left_mw = self.room.relieve(standing[rows], sudden[rows], by_bus=by_bus)
                is_less = race.cut_off_mw[is_open] + shed_mw < race.cascade_mw[is_open]
                relieved_mw[rows[is_less]] = (left_mw if by_bus else (race.cut_off_mw[is_open] + shed_mw)[:, None])[
                    is_less
                ]
        return unchecked, cascade_mw, relieved_mw, cut_off_mw

    def _race_on_other(self, secured: Secured, rows: Ints, standing: Ints, sets: Ints, by_bus: bool) -> Race:
        """Each dispatch gets its own simulator. What the standing outages would lose there alone is no new loss."""
        race = Race._make([*np.zeros((3, len(sets))), np.zeros((len(sets) * by_bus, len(self.load_mw)))])
        for row in np.unique(rows).tolist():
            own = np.flatnonzero(rows == row)
            if (losses := self.losses_at(secured, row, standing[own[0]])) is None:  # nothing holds the voltage up
                race.cascade_mw[own] = race.cut_off_mw[own] = self.load_mw.sum()
                race.bus_mw[own if by_bus else []] = self.load_mw
                continue
            before_mw = losses.lost_mw(standing[own[:1]])
            race.cascade_mw[own], race.worst_loading[own] = np.maximum(losses.lost_mw(sets[own]) - before_mw, 0), np.inf
            if by_bus:
                race.bus_mw[own] = traced(losses, sets[own])[0]
            if isinstance(simulator := losses.simulator, AcFlows) and isinstance(simulator, Events):
                for place in own[race.cascade_mw[own] > 0]:
                    flow_mva, limit_mw = simulator.flows_mva(sets[place]), losses.case.limit_mw
                    race.worst_loading[place] = (flow_mva / limit_mw)[flow_mva - limit_mw > OVERLOAD_MW].max(initial=0)
                    race.cut_off_mw[place] = max(simulator.cascade(sets[place]).load_shed_mw[0] - before_mw[0], 0)
        return race

    def losses_at(self, secured: Secured, row: int, standing: Ints) -> Losses | None:
        """The dispatch keeps DC flows within the limits. AC flows that pass them with no new outage are let stand."""
        case, intact = self.room.case_at(secured, row), self.losses
        try:
            is_same = intact and all(map(np.array_equal, vars(case.point).values(), vars(intact.case.point).values()))
            losses = intact if intact and is_same else Losses(case, self._spec)
        except NoIntactSolution:
            return intact
        if (
            isinstance(losses.simulator, AcFlows)
            and ((flow_mva := losses.simulator.flows_mva(standing)) > case.limit_mw).any()
        ):
            return Losses(replace(case, limit_mw=np.maximum(case.limit_mw, flow_mva)), self._spec)
        return losses
