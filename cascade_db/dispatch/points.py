"""A case's operating points: its own, or a profile's. Each depends on its own row alone, and is dispatched when needed.

No point is left out. Load that cannot be reached, generated or secured is unserved, and counts as lost.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from cascade_db.arrays import Flags, Floats
from cascade_db.digests import digest_of
from cascade_db.dispatch.balance import (
    BALANCED_MW,
    Dispatch,
    NoSecureDispatch,
    describe_islands,
    proportional_dispatch,
    with_shortfall,
)
from cascade_db.dispatch.islands import scale_load, supplied_part
from cascade_db.dispatch.redispatch import Redispatcher
from cascade_db.errors import CascadeError
from cascade_db.grid.actions import OF_DISPATCH, OF_SETTINGS, Action, changed_case, dispatch_limits_mw, load_scale_of
from cascade_db.grid.case import Case
from cascade_db.grid.model import Grid
from cascade_db.grid.point import OperatingPoint, bus_load_mw, capacity_mw
from cascade_db.grid.profile import LOSSES, OUTAGE_RATE_SCALE, RATING_SCALE, Profile
from cascade_db.grid.topology import island_labels

RULES = ("balance", "scopf")
UNSERVED_MW = 1e-6
"""Less than this at a bus is rounding."""


@dataclass(frozen=True, eq=False)
class OperatingPoints:
    case: Case
    origin: Grid | None = None
    """For a case made from another: its network at the ingested operating point, to which a profile refers."""
    inherited: tuple[Action, ...] = ()
    """The actions that led from there to the case's own point."""
    profile: Profile | None = None
    rule: str = "balance"
    """How the units that a profile leaves free meet the rest of the load."""
    rating: str = "B"
    """The one that the case's limits came from."""
    origin_limit_mw: Floats | None = None
    """For a case made from another: the ingested limits, which a profile's ratings replace."""
    adds_substations: bool = False
    """Whether a hazard has added substations to the stored case's elements."""

    def __len__(self) -> int:
        return len(self.weights)

    @property
    def weights(self) -> Floats:
        return self.profile.weights if self.profile else np.ones(1)

    @property
    def load_mw(self) -> Floats:
        grid = self.origin or self.case.grid
        return (self.profile.load_mw if self.profile else np.array([grid.load_mw])) * load_scale_of(self.inherited)

    @cached_property
    def capacity_mw(self) -> Floats:
        grid = self.case.grid
        own_mw = np.maximum(capacity_mw(grid), 0)[grid.units.in_service].sum(keepdims=True)
        return self.profile.capacity_mw(self.origin or grid) if self.profile else own_mw

    @cached_property
    def rate_scale(self) -> Floats:
        """By point: what multiplies every outage rate."""
        return self.profile.scale(OUTAGE_RATE_SCALE) if self.profile else np.ones(1)

    @cached_property
    def digest(self) -> str:
        """Tells one case's points apart. It is empty for the case's own."""
        return digest_of(self.profile.digest, self.rule) if self.profile else ""


@dataclass(frozen=True)
class Dispatched:
    case: Case | None
    """Balanced, with only the load that is served. None if there is no such load."""
    unserved_mw: Floats
    """By bus."""


class Dispatcher:
    """Makes the case of any point, once these actions are taken. Threads may share one."""

    def __init__(self, points: OperatingPoints, actions: Sequence[Action] = ()) -> None:
        self.points, self.actions = points, actions
        self._held = [*(points.inherited if points.profile else ()), *actions]
        self.network = changed_case(points.case, actions)
        self._origin = points.origin or points.case.grid
        is_secured = Action("scopf") in self._held or (points.profile is not None and points.rule == "scopf")
        self._limited = replace(self.network, limit_mw=dispatch_limits_mw(self.network, self._held))
        self._secure = Redispatcher(self._limited, points.rating) if is_secured else None

    @property
    def is_dear(self) -> bool:
        """Whether it holds the start of a SCOPF, which is worth keeping."""
        return self._secure is not None

    @property
    def largest(self) -> Case:
        """A bound on all the points of a profile."""
        assert self.points.profile
        scale = load_scale_of([*self.points.inherited, *self.actions])
        case = replace(self.points.case, grid=scale_load(self.points.profile.largest(self._origin), scale)[0])
        return changed_case(case, self._new)

    def at(self, point: int) -> Dispatched:
        profile = self.points.profile
        asked = profile.grid_at(self._origin, point) if profile else self._origin
        asked = scale_load(asked, load_scale_of([*self.points.inherited, *self.actions]))[0]
        asked = changed_case(replace(self.points.case, grid=asked), self._new).grid
        if profile:
            stops = [action for action in self._held if action.kind in ("take_out", "stop_unit")]
            grid = changed_case(replace(self.points.case, grid=asked), stops).grid
            is_given, is_capped = (
                one.at(point, len(grid.units))[0] for one in (profile.output_mw, profile.available_mw)
            )
        else:
            grid = scale_load(self.network.grid, load_scale_of(self.actions))[0]
            is_given = is_capped = np.zeros(len(grid.units), bool)
        if profile or any(action.kind in OF_DISPATCH for action in self.actions):
            try:
                grid = supplied_part(grid)
            except CascadeError:  # no unit reaches any load
                return Dispatched(None, np.maximum(bus_load_mw(asked), 0))
            grid = self._dispatch(grid, is_given, is_capped & ~is_given, point)
        unserved_mw = bus_load_mw(asked) - bus_load_mw(grid)
        unserved_mw[unserved_mw < UNSERVED_MW] = 0
        if not grid.load_mw > 0:
            return Dispatched(None, unserved_mw)
        case = replace(self.network.at(OperatingPoint.of(grid)), limit_mw=self._rated(self.network.limit_mw, point))
        factors = {one.kind: one.value for one in self.actions if one.kind in OF_SETTINGS}
        return Dispatched(
            replace(case, **{name: getattr(case, name) * by for name, by in factors.items()}), unserved_mw
        )

    def _rated(self, limit_mw: Floats, point: int) -> Floats:
        """An hour's rating takes the place of the ingested limit, so later changes to that hold in proportion."""
        points, profile = self.points, self.points.profile
        if profile is None or not len(profile.limit_mw.indices) + len(profile.scales.indices):
            return limit_mw
        ingested_mw = points.case.limit_mw if points.origin_limit_mw is None else points.origin_limit_mw
        is_set, given_mw = profile.limit_mw.at(point, len(ingested_mw))
        rows, limit_mw = np.flatnonzero(is_set), limit_mw.copy()
        is_limited = np.isfinite(ingested_mw[rows])
        in_proportion = given_mw[rows] * limit_mw[rows] / np.where(is_limited, ingested_mw[rows], 1)
        limit_mw[rows] = np.where(is_limited, in_proportion, np.minimum(given_mw[rows], limit_mw[rows]))
        return limit_mw * profile.scale(RATING_SCALE)[point]

    @cached_property
    def _new(self) -> list[Action]:
        """The actions that add to the origin, or that change what it is asked for."""
        every = [*self.points.inherited, *self.actions]
        return [action for action in every if action.is_addition or action.kind == "revise_point"]

    def _dispatch(self, grid: Grid, is_given: Flags, is_capped: Flags, point: int) -> Grid:
        grid = _cover_losses(grid, is_given)
        if self._secure and _can_move(grid, is_given).any():
            with suppress(NoSecureDispatch):  # the hour still takes place, with a dispatch that is not secure
                return self._secure.dispatch(
                    grid, held=is_given, limit_mw=self._rated(self._limited.limit_mw, point)
                ).grid
        dispatch = _proportional(grid, is_given, is_capped)
        if surplus := describe_islands(grid, dispatch, -1):
            place = f"{self.points.profile.place(point)}: there" if self.points.profile else "There"
            raise CascadeError(f"{place} is too much generation in {surplus}. Correct the loads or the DC lines.")
        return with_shortfall(grid, dispatch)


def _proportional(grid: Grid, is_given: Flags, is_capped: Flags) -> Dispatch:
    """Scale the free units. On a surplus curtail available power, then go below minimums, then cut given outputs."""
    lowered = replace(grid.units, min_mw=np.minimum(grid.units.min_mw, 0))
    dispatch = proportional_dispatch(grid, ~is_given & ~is_capped)
    for units, movable in ((grid.units, ~is_given), (lowered, ~is_given), (lowered, None)):
        if dispatch.shortfall_mw.min() < -BALANCED_MW:
            dispatch = proportional_dispatch(replace(grid, units=replace(units, output_mw=dispatch.output_mw)), movable)
    return dispatch


def _can_move(grid: Grid, is_given: Flags) -> Flags:
    units = grid.units
    return units.in_service & ~is_given & (units.max_mw > np.minimum(units.min_mw, 0))


def _cover_losses(grid: Grid, is_given: Flags) -> Grid:
    """Scale the given outputs of each island that has no other unit, if they nearly meet its load."""
    units = grid.units
    if not is_given.any():
        return grid
    island = island_labels(grid)[units.bus_index]
    as_given = proportional_dispatch(grid, np.zeros(len(units), bool))
    is_near = np.abs(as_given.shortfall_mw) <= LOSSES * np.abs(as_given.demand_mw)
    output_mw = proportional_dispatch(
        grid, is_near[island] & ~np.isin(island, island[_can_move(grid, is_given)])
    ).output_mw
    return replace(grid, units=replace(units, output_mw=output_mw))
