"""N-1-1: a first outage, a secure redispatch, and a second outage."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from cascade_db.arrays import Floats, Ints
from cascade_db.cascade.batch import lost_mw_of_sets
from cascade_db.cascade.outcome import ROUNDING_MW, Outcome, outcome_of
from cascade_db.cascade.plugins import SimulatorSpec, build_simulator, has_ability
from cascade_db.cascade.protocol import Indices, NoIntactSolution, Screened, Simulator
from cascade_db.dispatch.islands import require_load, supplied_part
from cascade_db.dispatch.redispatch import Redispatcher
from cascade_db.errors import CascadeError
from cascade_db.grid.case import Case
from cascade_db.grid.elements import Element
from cascade_db.grid.point import OperatingPoint
from cascade_db.grid.ratings import normal_ratings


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
    unsecured: Ints
    """Where shedding is forbidden: the branches whose further outage no dispatch survives without it."""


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
    outcomes: dict[int, Outcome] = field(default_factory=dict)
    """Where shedding is forbidden: by element, for those and for the ones that would need it."""


class FirstOutages:
    """Redispatches a case after outages. `rating` is the one that its limits came from."""

    def __init__(
        self, case: Case, rating: str = "B", simulator: SimulatorSpec = None, *, may_shed: bool = True
    ) -> None:
        self._case, self._rating, self._may_shed = case, rating, may_shed
        self._simulator = simulator
        self._redispatcher = Redispatcher(case, rating)

    def redispatch(self, branches: Indices, units: Indices = (), buses: Indices = ()) -> Redispatch:
        """Take these out, and dispatch what is left by SCOPF. Raise a CascadeError if there is no way to."""
        case = self._case
        grid = supplied_part(Element.group("", branches, units, buses).taken_from(case.grid))
        dispatch, unsecured = self._redispatcher.dispatch(grid), np.empty(0, np.int64)
        if dispatch.shed_mw > 0 and not self._may_shed:
            from cascade_db.dispatch.unshed import unshed_dispatch  # loads HiGHS

            normal_mw = normal_ratings(grid.branches, self._rating, case.limit_mw)
            dispatch, unsecured = unshed_dispatch(grid, dispatch.start.security, normal_mw, case.limit_mw)
        require_load(dispatch.grid)
        return Redispatch(
            case.at(OperatingPoint.of(dispatch.grid)),
            float(case.grid.buses.load_mw[case.grid.buses.in_service & ~grid.buses.in_service].sum()),
            dispatch.shed_mw,
            dispatch.cost,
            np.flatnonzero(dispatch.start.security.can_fail),
            unsecured,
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
        found = replace(found, seconds=suspects[is_blackout], lost_mw=lost_mw[is_blackout])
        if self._may_shed:
            return found
        earlier: dict[str, Any] = {"first_cut_off_mw": after.cut_off_mw, "shed_mw": after.shed_mw}
        outcomes = {
            second: replace(outcome_of(case, simulator, second), **earlier, needs_shedding=second in after.unsecured)
            for second in np.union1d(found.seconds, after.unsecured).tolist()
        }
        return replace(found, outcomes=outcomes)

    def outcomes(self, first: int) -> tuple[Outcome, SecondOutages]:
        """Return what the first outage does by itself, and what follows it."""
        found = self.second_outages(first)
        outcome = outcome_of(self._case, self._intact, first)
        return replace(outcome, shed_mw=found.shed_mw, needs_shedding=(found.shed_mw or 0) > ROUNDING_MW), found

    @cached_property
    def _intact(self) -> Simulator:
        return build_simulator(self._simulator, self._case)
