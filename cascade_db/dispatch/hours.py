"""The hours of a profile as cases. Each depends on its own row alone, and is dispatched only when asked for."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from cascade_db.arrays import Flags
from cascade_db.dispatch.balance import BALANCED_MW, Dispatch, describe_islands, proportional_dispatch
from cascade_db.dispatch.islands import require_load, scale_load, supplied_part
from cascade_db.dispatch.redispatch import Redispatcher
from cascade_db.errors import CascadeError
from cascade_db.grid.case import Case
from cascade_db.grid.model import Grid
from cascade_db.grid.point import OperatingPoint
from cascade_db.grid.profile import LOSSES, Profile
from cascade_db.grid.topology import island_labels

Rule = Literal["balance", "scopf"]


class Unservable(CascadeError):
    """An hour whose load the units cannot meet. `reason` is the cause alone."""

    def __init__(self, message: str, reason: str = "") -> None:
        super().__init__(message)
        self.reason = reason


@dataclass(frozen=True)
class Hour:
    case: Case
    shed_mw: float
    """Load that SCOPF shed, or that has no unit to reach, and so is not part of the case."""
    moved_mw: float
    """How far the outputs that the profile gives were scaled, for want of any other unit."""


class Dispatcher:
    """Makes the case of any hour. The units that the profile leaves free meet the rest of the load, by `rule`.

    `rating` is the one that the case's limits came from. `load_scale` multiplies every hour's load.
    """

    def __init__(
        self, case: Case, profile: Profile, rule: Rule = "balance", rating: str = "B", *, load_scale: float = 1.0
    ) -> None:
        if rule not in ("balance", "scopf"):
            raise CascadeError(f"--dispatch is {rule!r}. Choose balance or scopf.")
        self._case = case
        self._profile = profile
        self._load_scale = load_scale
        self._secure = Redispatcher(case, rating) if rule == "scopf" else None

    def case_at(self, hour: int) -> Case:
        return self.dispatch(hour).case

    def dispatch(self, hour: int) -> Hour:
        """Return the hour's case, or raise `Unservable`."""
        profile = self._profile
        try:
            return self._dispatch(hour)
        except CascadeError as error:
            raise Unservable(
                f"{profile.place(hour)}: the hour {profile.times[hour]} cannot be served. {error}", str(error)
            ) from error

    def _dispatch(self, hour: int) -> Hour:
        profile, count = self._profile, len(self._case.grid.units)
        wanted = scale_load(profile.grid_at(self._case.grid, hour), self._load_scale)[0]
        grid = supplied_part(wanted)
        is_given = profile.output_mw.at(hour, count)[0]
        grid, moved_mw = _cover_losses(grid, is_given)
        if self._secure and _can_move(grid, is_given).any():
            grid = self._secure.dispatch(grid, held=is_given).grid
            require_load(grid)
        else:
            grid = _balanced(grid, is_given, profile.available_mw.at(hour, count)[0] & ~is_given)
        return Hour(self._case.at(OperatingPoint.of(grid)), max(wanted.load_mw - grid.load_mw, 0.0), moved_mw)


def _balanced(grid: Grid, is_given: Flags, is_capped: Flags) -> Grid:
    """Scale the free units. On a surplus, then curtail the available power, and last run units below their minimum."""
    is_free = ~is_given & ~is_capped
    lowered = replace(grid.units, min_mw=np.minimum(grid.units.min_mw, 0))
    dispatch = proportional_dispatch(grid, is_free)
    for units, movable in ((grid.units, ~is_given), (lowered, ~is_given)):
        if dispatch.shortfall_mw.min() < -BALANCED_MW:
            dispatch = proportional_dispatch(replace(grid, units=replace(units, output_mw=dispatch.output_mw)), movable)
    _require_balance(grid, dispatch)
    return replace(grid, units=replace(grid.units, output_mw=dispatch.output_mw))


def _can_move(grid: Grid, is_given: Flags) -> Flags:
    units = grid.units
    return units.in_service & ~is_given & (units.max_mw > np.minimum(units.min_mw, 0))


def _cover_losses(grid: Grid, is_given: Flags) -> tuple[Grid, float]:
    """Scale the given outputs of each island that has no other unit, if they nearly meet its load."""
    units = grid.units
    if not is_given.any():
        return grid, 0.0
    island = island_labels(grid)[units.bus_index]
    as_given = proportional_dispatch(grid, np.zeros(len(units), bool))
    is_near = np.abs(as_given.shortfall_mw) <= LOSSES * np.abs(as_given.demand_mw)
    output_mw = proportional_dispatch(
        grid, is_near[island] & ~np.isin(island, island[_can_move(grid, is_given)])
    ).output_mw
    return replace(grid, units=replace(units, output_mw=output_mw)), float(np.abs(output_mw - units.output_mw).sum())


def _require_balance(grid: Grid, dispatch: Dispatch) -> None:
    if short := describe_islands(grid, dispatch, 1):
        raise CascadeError(
            f"Too little generation in {short}. Correct the row, give more units' available power, "
            "or let --dispatch scopf shed what cannot be served."
        )
    if over := describe_islands(grid, dispatch, -1):
        raise CascadeError(
            f"Too much generation in {over}. Correct the row, or give the outputs as --available, "
            "so that they can be curtailed."
        )
