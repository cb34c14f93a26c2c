"""What the units and the loads offer to one dispatch: bounded steps of power, each at its price.

A unit's output is a base plus its steps. Many dispatches can cost the same, and a solver picks among them by where it
starts. So each MW that a unit moves from its present output, and each MW shed, costs a trifle more, by an amount that
differs between units and buses. That makes the optimum unique, and leaves a dispatch that is already optimal as it is.
"""

import numpy as np

from cascade_db.arrays import Flags, Floats, Ints
from cascade_db.dispatch.balance import proportional_dispatch
from cascade_db.dispatch.costs import Curves, output_range_mw
from cascade_db.grid.model import Grid

SHED_COST_PER_MW = 1000.0
SHED_MARGIN = 10.0
"""Where a unit's marginal cost reaches that, shedding costs this many times the dearest unit's."""
TRIFLE = 1e-6
"""As a share of the price of shedding, or of the units' mean marginal cost."""
LATTICE = 1 << 14
"""A polynomial cost counts as straight between this many even steps of its unit's range."""
_REACH = 2 ** np.arange(15)
_WINDOW = np.r_[-_REACH[::-1], 0, _REACH][:, None]
"""Only the lattice points at these distances from a unit's centre are in the program at one time."""


class Offers:
    """The steps are those above and below the present output on each straight piece, then the smooth units' windows."""

    def __init__(self, grid: Grid, curves: Curves, held: Flags, centres: Floats | None = None) -> None:
        units = grid.units
        self._curves = curves
        self.has_costs = not curves.is_costless[units.in_service].all()
        is_held = held | ~units.controllable
        low_mw, high_mw = np.where(is_held, units.output_mw, output_range_mw(grid)) * units.in_service
        present_mw = units.output_mw if self.has_costs else proportional_dispatch(grid, ~is_held).output_mw
        self.low_mw: Floats = low_mw
        self.high_mw: Floats = high_mw
        self.base_mw = np.clip(present_mw, low_mw, high_mw)
        self.base_mw[curves.smooth] = low_mw[curves.smooth]
        self._step_mw = (high_mw - low_mw)[curves.smooth] / LATTICE
        self.centres = np.full(len(curves.smooth), LATTICE / 2) if centres is None else centres
        self.unit: Ints = np.r_[curves.piece_unit, curves.piece_unit, np.tile(curves.smooth, len(_WINDOW) - 1)]

        base, low, high = (values[curves.piece_unit] for values in (self.base_mw, low_mw, high_mw))
        self._above_mw = np.maximum(np.minimum(curves.end_mw, high) - np.maximum(curves.start_mw, base), 0)
        self._below_mw = np.maximum(np.minimum(curves.end_mw, base) - np.maximum(curves.start_mw, low), 0)
        top = self._slopes(np.array([[LATTICE - 1], [LATTICE]]))[0]
        slopes = np.r_[curves.slope[self._above_mw + self._below_mw > 0], top[self._step_mw > 0]]
        dearest = slopes.max(initial=0)
        self.shed_price = float(SHED_COST_PER_MW if dearest < SHED_COST_PER_MW else SHED_MARGIN * dearest)
        typical = np.abs(slopes).mean() if slopes.any() else SHED_COST_PER_MW
        self._moving_price = TRIFLE * typical * _uneven(len(units)) + (not self.has_costs)
        self.shed_prices = self.shed_price * (1 + TRIFLE * _uneven(len(grid.buses)))

    def steps(self) -> tuple[Floats, Floats, Floats]:
        """Return each step's price, and its lower and upper bounds."""
        curves = self._curves
        moving, none = self._moving_price[curves.piece_unit], np.zeros(len(curves.slope))
        points = np.clip(self.centres + _WINDOW, 0, LATTICE)
        width_mw = (np.diff(points, axis=0) * self._step_mw).ravel()
        smooth_prices = (self._slopes(points) + self._moving_price[curves.smooth]).ravel()
        return (
            np.r_[curves.slope + moving, curves.slope - moving, smooth_prices],
            np.r_[none, -self._below_mw, np.zeros_like(width_mw)],
            np.r_[self._above_mw, none, width_mw],
        )

    def output_mw(self, steps_mw: Floats) -> Floats:
        return np.clip(self.base_mw + np.bincount(self.unit, steps_mw, len(self.base_mw)), self.low_mw, self.high_mw)

    def recentre(self, output_mw: Floats) -> bool:
        """Move each window whose finest steps do not surround its unit's output. Return whether any moved.

        Once none does, the solution is optimal on the whole lattice, as the costs are convex.
        """
        above_mw = (output_mw - self.low_mw)[self._curves.smooth]
        points = np.divide(above_mw, self._step_mw, out=self.centres.copy(), where=self._step_mw > 0)
        is_far = np.abs(points - self.centres) > 1.9
        self.centres = np.where(is_far, np.round(points), self.centres)
        return bool(is_far.any())

    def _slopes(self, points: Floats | Ints) -> Floats:
        """Return the smooth units' slopes between successive rows of lattice points."""
        output_mw = self.low_mw[self._curves.smooth] + points * self._step_mw
        width_mw = np.diff(output_mw, axis=0)
        rise = np.diff(self._curves.smooth_cost(output_mw), axis=0)
        return np.divide(rise, width_mw, out=np.zeros_like(rise), where=width_mw > 0)


def _uneven(count: int) -> Floats:
    """Return fixed numbers between 1 and 2 that have no pattern. Each depends on its position alone."""
    return 1 + np.random.default_rng(0).random(count)
