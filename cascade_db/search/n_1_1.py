"""N-1-1: a first outage, a secure redispatch, and a second outage."""

from dataclasses import dataclass, field, replace

import numpy as np

from cascade_db.arrays import Floats, Ints
from cascade_db.cascade.batch import lost_mw_of_sets
from cascade_db.cascade.plugins import SimulatorSpec, build_simulator, has_ability
from cascade_db.cascade.protocol import Indices, NoIntactSolution, Screened
from cascade_db.dispatch.islands import require_load, supplied_part
from cascade_db.dispatch.redispatch import Redispatcher
from cascade_db.errors import CascadeError
from cascade_db.grid.case import Case
from cascade_db.grid.elements import Element
from cascade_db.grid.point import OperatingPoint


@dataclass(frozen=True)
class Redispatch:
    """The case after a first outage and SCOPF. Its load and threshold leave out what was cut off or shed."""

    case: Case
    cut_off_mw: float
    """The load of the islands that the outage left with no supply."""
    shed_mw: float
    cost: float
    secured: Ints
    """The branches whose further outage overloads nothing and makes no island, in DC flows."""


@dataclass(frozen=True)
class SecondOutages:
    """What follows one first outage."""

    first: int
    cut_off_mw: float | None = None
    shed_mw: float | None = None
    cost: float | None = None
    failure: str | None = None
    """Why there was no case to take a second element out of."""
    seconds: Ints = field(default_factory=lambda: np.empty(0, np.int64))
    """The elements whose outage then causes a blackout."""
    lost_mw: Floats = field(default_factory=lambda: np.empty(0))


class FirstOutages:
    """Redispatches a case after outages. `rating` is the one that its limits came from."""

    def __init__(self, case: Case, rating: str = "B", simulator: SimulatorSpec = None) -> None:
        self._case = case
        self._simulator = simulator
        self._redispatcher = Redispatcher(case, rating)

    def redispatch(self, branches: Indices, units: Indices = (), buses: Indices = ()) -> Redispatch:
        """Take these out, and dispatch what is left by SCOPF. Raise a CascadeError if there is no way to."""
        case = self._case
        grid = supplied_part(Element.group("", branches, units, buses).taken_from(case.grid))
        dispatch = self._redispatcher.dispatch(grid)
        require_load(dispatch.grid)
        return Redispatch(
            case.at(OperatingPoint.of(dispatch.grid)),
            float(case.grid.buses.load_mw[case.grid.buses.in_service & ~grid.buses.in_service].sum()),
            dispatch.shed_mw,
            dispatch.cost,
            np.flatnonzero(dispatch.start.security.can_fail),
        )

    def second_outages(self, first: int) -> SecondOutages:
        """Find the elements whose outage causes a blackout once the case has been redispatched after `first`.

        With linear flows, the secured branches are not simulated: no relay trips, so they lose nothing.
        """
        try:
            after = self.redispatch(*self._case.opened_by(np.array([first])))
        except CascadeError as error:
            return SecondOutages(first, failure=str(error))
        case, found = after.case, SecondOutages(first, after.cut_off_mw, after.shed_mw, after.cost)
        suspects = np.flatnonzero(case.can_fail)
        if has_ability(self._simulator, Screened):
            suspects = np.setdiff1d(suspects, after.secured)
        try:
            simulator = build_simulator(self._simulator, case)
        except NoIntactSolution as error:
            return replace(found, failure=str(error))
        if (base_mw := simulator.lost_mw(np.empty(0, np.int64), np.inf)) >= case.threshold_mw:
            return replace(found, failure=f"Once redispatched, it loses {base_mw:,.1f} MW with no second outage.")
        lost_mw = lost_mw_of_sets(simulator, suspects[:, None])
        is_blackout = lost_mw >= case.threshold_mw
        return replace(found, seconds=suspects[is_blackout], lost_mw=lost_mw[is_blackout])
