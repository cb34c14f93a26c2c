"""Moving one engine from operating point to operating point, which is much quicker than building another."""

from dataclasses import replace

import numpy as np

from cascade_db.arrays import Flags, Floats, sums
from cascade_db.cascade.dc.assembly import (
    base_injection_mw,
    most_power_mw,
    net_injection_mw,
    totals_of,
    unit_block,
    unit_limits,
)
from cascade_db.cascade.dc.core import core_injection, core_weights
from cascade_db.cascade.dc.factor import carry_injections
from cascade_db.cascade.dc.simulator import DcSimulator
from cascade_db.cascade.kernels.references import by_reference
from cascade_db.grid.case import Case
from cascade_db.grid.point import bus_load_mw, dc_injection_mw


class MovingSimulator(DcSimulator):
    """It serves the points that have its branches and limits, and no more units or power than it was built for."""

    def __init__(self, case: Case, has_unit: Flags, most_mw: tuple[Floats, Floats]) -> None:
        widest = replace(case, grid=replace(case.grid, units=replace(case.grid.units, in_service=has_unit)))
        super().__init__(widest, is_balanced=False, most_mw=most_mw)
        engine = self.engine
        self._block, self._units, _, self._lines = unit_block(engine.units, engine.unit_index, engine.dc_lines)
        self._rows, self._weights = np.flatnonzero(has_unit)[engine.units.rank], core_weights(engine.factor)
        self._intact = by_reference(engine.factor._replace(**engine.base._asdict()))

    def move(self, case: Case) -> None:
        engine, units, grid, rows = self.engine, self._units, case.grid, self._rows
        units.is_online[:], lines = grid.units.in_service[rows], grid.dc_lines
        for column, values in zip(
            (units.output, units.low, units.high, units.ramp), (grid.units.output_mw, *unit_limits(case)), strict=True
        ):
            column[:] = values[rows] * units.is_online
        self._lines["sent"], self._lines["received"] = lines.from_mw[lines.in_service], lines.to_mw[lines.in_service]
        engine.base_dispatch[:], engine.base_load[self.position] = self._block, bus_load_mw(grid)
        engine.base_islands["load"] = np.bincount(engine.base_label, engine.base_load)
        engine.totals["load"], engine.totals["negative_load"] = totals_of(bus_load_mw(grid))
        engine.base.forward[:] = 0
        engine.factor.work[self.position], engine.base.injection[self.position] = (
            base_injection_mw(grid),
            net_injection_mw(grid),
        )
        carry_injections(self._intact)
        core = engine.core
        core.injection[:] = core.base_injection[:] = core_injection(
            engine.base.forward[engine.factor.dense :], core.base_pivot, self._weights
        )
        for twin in [engine, *(vars(self)["_all_lanes"].value.engines if "_all_lanes" in vars(self) else ())]:
            twin.tally["is_redispatched"] = twin.tally["has_new_loads"] = True  # so each restores all from the base
        self.case, self.can_fail = (
            case,
            np.r_[
                grid.branches.in_service,
                self.members @ np.r_[grid.branches.in_service, grid.units.in_service[self.has_unit]] > 0,
            ],
        )
        self.flows_mw()  # which leaves the engine at its base, even where a cascade would start


class Mover:
    """Gives the simulators of one network's points in turn. Each is good only until the next is asked for."""

    def __init__(self, largest: Case) -> None:
        """`largest` has every unit and the greatest loads and capacities. A point that passes it is built anew."""
        bus, injection_mw = dc_injection_mw(largest.grid)
        either_way = sums(bus, np.abs(injection_mw), len(largest.grid.buses))
        supply_mw, draw_mw = (1.001 * (own + either_way) for own in most_power_mw(largest))
        self._has_unit, self._most_mw = largest.grid.units.in_service, (supply_mw, draw_mw)
        self._kept: dict[bytes, MovingSimulator] = {}

    def at(self, case: Case) -> DcSimulator:
        grid = case.grid
        has_unit = self._has_unit & grid.buses.in_service[grid.units.bus_index]
        if (grid.units.in_service > has_unit).any() or np.greater(most_power_mw(case), self._most_mw).any():
            return DcSimulator(case, is_balanced=False)
        key = b"".join(
            one.tobytes()
            for one in (grid.buses.in_service, grid.branches.in_service, grid.dc_lines.in_service, case.limit_mw)
        )
        if key not in self._kept:
            self._kept = dict(list(self._kept.items())[-2:]) | {key: MovingSimulator(case, has_unit, self._most_mw)}
        self._kept[key].move(case)
        return self._kept[key]
