"""What operators can do at one operating point: dispatch for standing outages, and relieve sudden overloads."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from cascade_db.arrays import Floats, Ints
from cascade_db.cascade.dc.assembly import new_dispatches
from cascade_db.cascade.dc.network import NETWORKS_KEPT
from cascade_db.cascade.dc.simulator import DcSimulator
from cascade_db.cascade.kernels.references import by_reference
from cascade_db.cascade.kernels.state import Dispatches
from cascade_db.dispatch.kernels import operate as program
from cascade_db.dispatch.kernels.outages import LEAST_DETOUR, Nearest, find_nearest, new_lookahead
from cascade_db.dispatch.kernels.room import RESERVE_PRICE, Moves, Room
from cascade_db.dispatch.kernels.simplex import new_program
from cascade_db.dispatch.kernels.transfers import LANES, new_transfers
from cascade_db.errors import CascadeError
from cascade_db.grid.case import Case
from cascade_db.grid.sets import fingerprints, packed
from cascade_db.grid.topology import susceptance_pu

FIRST_ROWS, MOST_ROWS = 64, 16_384
NEAREST = 24
FEW_BRANCHES = 200
"""With no more, solving for every outage is as quick as ruling some out."""
NUMBERS_KEPT = 1 << 21
NO_ROWS = np.empty(0, np.int64)
Secured = program.Results


@dataclass
class NearestBranches:
    """Keeps what the screen of outages needs of each network. Threads may share one."""

    limit_mw: Floats
    _kept: dict[bytes, Nearest] = field(default_factory=dict)

    def of(self, simulator: DcSimulator) -> Nearest:
        """The simulator must be at its base case."""
        grid = simulator.case.grid
        if (nearest := self._kept.get(key := grid.branches.in_service.tobytes())) is None:
            nearest = self._found(simulator)
            self._kept = dict(list(self._kept.items())[-NETWORKS_KEPT:]) | {key: nearest}
        return nearest

    def _found(self, simulator: DcSimulator) -> Nearest:
        grid, count = simulator.case.grid, len(self.limit_mw)
        shape, live = (count, NEAREST * (count > FEW_BRANCHES)), np.flatnonzero(grid.branches.in_service)
        nearest = Nearest(
            np.zeros(count), np.zeros(count), np.zeros(shape, np.uint32), np.zeros(shape), np.zeros(count)
        )
        arguments = by_reference(nearest), by_reference(new_transfers(len(grid.buses))), simulator.reference, live
        find_nearest(*arguments, np.empty(0))
        detour, is_limited = np.abs(1 - susceptance_pu(grid) * nearest.own), np.isfinite(self.limit_mw)
        usual_mw = np.where(is_limited, self.limit_mw, np.quantile(np.r_[self.limit_mw[is_limited], 1.0], 0.9))
        has_detour = grid.branches.in_service & (detour > LEAST_DETOUR)
        nearest.usual[:] = np.where(has_detour, usual_mw / np.maximum(detour, LEAST_DETOUR), 1e-300)
        if count > FEW_BRANCHES:
            find_nearest(*arguments, np.empty(LANES))
        else:
            nearest.rest[:] = 1e300
        return nearest


class ControlRoom:
    """It works on a simulator's own engine, so each thread needs its own. Sets are rows of element indices."""

    def __init__(self, simulator: DcSimulator, nearest: Nearest, relief_mw: Floats, *, units_fail: bool) -> None:
        """The simulator must be at its base case, and its units' ramps their reach. `relief_mw` is by unit."""
        engine, self._simulator = simulator.engine, simulator
        self._start, self._rows = new_dispatches(engine, 1), engine.unit_index.row.copy()
        moves, sizes = _moves(simulator), (len(engine.branches), len(self._rows), len(engine.base_load))
        self._room = Room(
            moves=moves,
            program=new_program(FIRST_ROWS, len(moves.bus)),
            ahead=new_lookahead(sizes[0]),
            nearest=nearest,
            transfers=new_transfers(sizes[2]),
            start=self._start,
            reach=engine.units.ramp[self._rows],
            relief_mw=relief_mw[simulator.has_unit] * engine.units.is_online[self._rows],
            reserve_price=RESERVE_PRICE * units_fail,
            ceiling=np.empty(sizes[1]),
            by_bus=np.empty(sizes[2]),
            by_island=np.empty(sizes[2]),
            soft=np.empty((4, max(sizes)), np.int64),
        )
        self._reference, self._row_of = by_reference(self._room), dict[int, int]()
        self._secured = Secured(self._start, np.empty(0), *np.empty((2, 0, 0)))

    def secure(self, standing: Ints) -> tuple[Secured, Ints]:
        """Return dispatches, and each set's row among them. Recent ones are kept."""
        keys, first, same = np.unique(fingerprints(standing), return_index=True, return_inverse=True)
        is_new = np.array([key not in self._row_of for key in keys.tolist()], bool)
        if is_new.any():
            if self._secured.flow.size + self._secured.dispatches.load.size > NUMBERS_KEPT:
                self._row_of, is_new = {}, np.ones(len(keys), bool)
            new = self._operate(program.SECURE, standing[first[is_new]], is_new.sum(), is_new.sum())
            self._secured = _joined(self._secured, new) if self._row_of else new
            self._row_of |= {key: row for row, key in enumerate(keys[is_new].tolist(), len(self._row_of))}
        return self._secured, np.array([self._row_of[key] for key in keys.tolist()], np.int64)[same]

    def least_shortfall(self, standing: Ints, *, by_bus: bool = False) -> Floats:
        """Return the load that no dispatch can serve, in one column or by bus."""
        results = self._operate(program.SHORTFALL, standing, len(standing) if by_bus else 1)
        return (
            self._by_bus(self._simulator.engine.base_load - results.dispatches.load)
            if by_bus
            else results.shed[:, None]
        )

    def relieve(self, standing: Ints, sudden: Ints, *, by_bus: bool = False) -> tuple[Floats, Floats]:
        """Return the least shed that ends every overload. By bus, also return it together with the load cut off."""
        (secured, rows), sets = self.secure(standing), packed(np.hstack([standing, sudden]))
        results = self._operate(program.RELIEF, sets, len(sets) if by_bus else 1, 0, secured.dispatches, rows)
        return results.shed, self._by_bus(
            secured.dispatches.load[rows if by_bus else rows[:1]] - results.dispatches.load
        )

    def strained(self, standing: Ints, sudden: Ints) -> list[Ints]:
        """Return for each state the branches that its sudden outages trip, or with none, those at their limits."""
        (secured, rows), simulator, found = self.secure(standing), self._simulator, []
        for row, own, sets in zip(rows[:, None], sudden, np.hstack([standing, sudden]), strict=True):
            if (own >= 0).any():
                simulator.strike(sets[None], secured.dispatches, row, by_bus=False)
                found.append(simulator.last_tripped())
            else:
                found.append(np.flatnonzero(np.abs(secured.flow[row[0]]) > simulator.case.limit_mw - 1e-3))
        return found

    def case_at(self, secured: Secured, row: int) -> Case:
        """Return the case at one of the dispatches, with all its branches in service."""
        case, dispatches = self._simulator.case, secured.dispatches
        buses, units, lines = case.grid.buses, case.grid.units, case.grid.dc_lines
        output_mw, share = units.output_mw.copy(), np.ones(len(lines))
        output_mw[self._simulator.has_unit], share[lines.in_service] = dispatches.output[row], dispatches.dc_share[row]
        load_mw = np.where(buses.in_service, dispatches.load[row, self._simulator.position], buses.load_mw)
        load_mvar = buses.load_mvar * np.divide(
            load_mw, buses.load_mw, out=np.ones(len(buses)), where=buses.load_mw != 0
        )
        point = replace(case.point, output_mw=output_mw, load_mw=load_mw, load_mvar=load_mvar)
        point = replace(point, sent_mw=lines.from_mw * share, received_mw=lines.to_mw * share)
        return replace(case, grid=point.on(case.grid))

    def _by_bus(self, lost_mw: Floats) -> Floats:
        return np.maximum(lost_mw[:, self._simulator.position], 0)

    def _operate(
        self,
        goal: int,
        sets: Ints,
        kept: int,
        screened: int = 0,
        origins: Dispatches | None = None,
        rows: Ints = NO_ROWS,
    ) -> program.Results:
        engine, sets = self._simulator.engine, self._simulator.canonical(sets)
        dispatches = new_dispatches(engine, kept)._replace(dc_lines=self._start.dc_lines)
        results = program.Results(dispatches, np.empty(len(sets)), *np.empty((2, screened, len(engine.branches))))
        arguments = goal, sets, by_reference(origins or self._start), rows, by_reference(results)
        done = 0
        while done < len(sets):
            done, status = program.operate(self._reference, self._simulator.reference, *arguments, done)
            if status == program.NEEDS_ROOM and (size := 2 * len(self._room.program.bound)) <= MOST_ROWS:
                self._room = self._room._replace(program=new_program(size, len(self._room.moves.bus)))
                self._reference = by_reference(self._room)
            elif status != program.SOLVED:
                names = ", ".join(self._simulator.case.element_name(one) for one in sets[done] if one >= 0)
                raise CascadeError(
                    f"The operators' dispatch cannot be solved with {names or 'nothing'} out. "
                    "Check the case's limits and reactances."
                )
        return results


def _joined(one: Secured, other: Secured) -> Secured:
    def rows(first: Any, second: Any, names: Sequence[str]) -> dict[str, Any]:
        return {name: np.concatenate([getattr(first, name), getattr(second, name)]) for name in names}

    dispatches = one.dispatches._replace(**rows(one.dispatches, other.dispatches, Dispatches._fields[:-1]))
    return Secured(dispatches, **rows(one, other, Secured._fields[1:]))


def _moves(simulator: DcSimulator) -> Moves:
    engine, lines = simulator.engine, simulator.engine.dc_lines
    unit_bus, loaded = engine.units.bus[engine.unit_index.row], np.flatnonzero(engine.base_load)
    size = np.maximum(np.maximum(np.abs(lines["sent"]), np.abs(lines["received"])), 1e-300)
    bus = np.concatenate([np.repeat(unit_bus, 4), lines["start"], loaded]).astype(np.uint32)
    gain = np.concatenate(
        [np.tile([1.0, 1.0, -1.0, -1.0], len(unit_bus)), lines["sent"] / size, np.sign(engine.base_load[loaded])]
    )
    far_bus, far_gain, own = bus.copy(), np.zeros(len(bus)), slice(4 * len(unit_bus), len(bus) - len(loaded))
    far_bus[own], far_gain[own] = lines["end"], -lines["received"] / size
    return Moves(bus, gain, far_bus, far_gain)
