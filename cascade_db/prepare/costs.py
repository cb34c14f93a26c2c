"""Generation costs as the lines that bound them from below, which is how a linear program takes them."""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import Polynomial

from cascade_db.arrays import Floats
from cascade_db.grid.model import Cost

HULL_POINTS = 65
"""How finely a polynomial that is not convex is sampled for its convex hull."""


@dataclass(frozen=True)
class Curve:
    """A convex cost per hour: a polynomial, or else the highest of some lines."""

    polynomial: Polynomial | None
    slopes: Floats
    intercepts: Floats
    convexified: bool = False
    """Whether the unit's own cost is not convex, so that this is its lower convex hull."""

    def tangent(self, output_mw: float) -> tuple[float, float]:
        """Return the slope and intercept of a line that touches the curve at this output."""
        if self.polynomial is None:
            line = np.argmax(self.slopes * output_mw + self.intercepts)
            return self.slopes[line], self.intercepts[line]
        slope = self.polynomial.deriv()(output_mw)
        return slope, self.polynomial(output_mw) - slope * output_mw

    @property
    def is_straight(self) -> bool:
        return self.polynomial is None and len(self.slopes) == 1


def cost_per_hour(cost: Cost, output_mw: float) -> float:
    """Return a unit's cost. A line through points continues straight beyond its ends; no cost is 0."""
    if len(cost.points) < 2:
        return float(Polynomial(cost.coefficients or [0.0])(output_mw))
    mw, money = np.array(cost.points).T
    piece = np.clip(np.searchsorted(mw, output_mw) - 1, 0, len(mw) - 2)
    width = mw[piece + 1] - mw[piece]
    slope = (money[piece + 1] - money[piece]) / width if width > 0 else 0.0
    return float(money[piece] + slope * (output_mw - mw[piece]))


def convex_curve(cost: Cost, max_mw: float) -> Curve:
    """Return the cost between 0 and `max_mw`, or its lower convex hull where it is not convex."""
    if max_mw <= 0:
        return _hull(np.array([0.0, 1.0]), np.full(2, cost_per_hour(cost, 0)))
    if len(cost.points) >= 2:
        outputs = np.unique(np.clip([0, max_mw, *(mw for mw, _ in cost.points)], 0, max_mw))
        return _hull(outputs, np.array([cost_per_hour(cost, mw) for mw in outputs]))
    polynomial = Polynomial(cost.coefficients or [0.0]).trim()
    if polynomial.degree() <= 1:
        return Curve(None, polynomial.deriv().coef.astype(float), polynomial.coef[:1].astype(float))
    outputs = np.linspace(0, max_mw, HULL_POINTS)
    if (polynomial.deriv(2)(outputs) >= 0).all():
        return Curve(polynomial, np.empty(0), np.empty(0))
    return _hull(outputs, polynomial(outputs))


def distance_curve(target_mw: float) -> Curve:
    """Return |output - target|, the cost that keeps a dispatch near a given one."""
    return Curve(None, np.array([-1.0, 1.0]), np.array([target_mw, -target_mw]))


def _hull(outputs: Floats, costs: Floats) -> Curve:
    def slope(left: int, right: int) -> float:
        return (costs[right] - costs[left]) / (outputs[right] - outputs[left])

    corners = [0]
    for point in range(1, len(outputs)):
        while len(corners) > 1 and slope(corners[-2], corners[-1]) >= slope(corners[-1], point):
            corners.pop()
        corners.append(point)
    slopes = np.diff(costs[corners]) / np.diff(outputs[corners])
    dent = (costs - np.interp(outputs, outputs[corners], costs[corners])).max()
    convexified = bool(dent > 1e-6 * np.abs(costs).max())
    return Curve(None, slopes, costs[corners[:-1]] - slopes * outputs[corners[:-1]], convexified)
