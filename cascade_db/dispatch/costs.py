"""Generation costs as convex curves, which a linear program takes as straight pieces."""

from dataclasses import dataclass

import numpy as np

from cascade_db.arrays import Flags, Floats, Ints
from cascade_db.grid.model import Cost, Grid
from cascade_db.grid.point import capacity_mw, dc_injection_mw

HULL_POINTS = 65
"""How finely a polynomial that is not convex is sampled for its convex hull."""


@dataclass(frozen=True)
class Curves:
    """Every unit's cost per hour: straight pieces of rising slope, or a convex polynomial."""

    piece_unit: Ints
    """By piece, as are the next three. A unit's first and last pieces have no end."""
    start_mw: Floats
    end_mw: Floats
    slope: Floats
    smooth: Ints
    """The units whose cost is a polynomial that bends."""
    coefficients: Floats
    """By power, from 0, and smooth unit."""
    is_convexified: Flags
    """By unit, as is the next: whether its own cost is not convex, so that this is its lower convex hull."""
    is_costless: Flags

    def smooth_cost(self, output_mw: Floats) -> Floats:
        """Take outputs whose last axis is by smooth unit."""
        return np.asarray(np.polynomial.polynomial.polyval(output_mw, self.coefficients, tensor=False), np.float64)


def output_range_mw(grid: Grid) -> tuple[Floats, Floats]:
    """Return min(Pmin, 0) and Pmax. A unit with no floor may take all that the rest of the grid can give."""
    high_mw = capacity_mw(grid)
    most_mw = np.abs(np.r_[high_mw, grid.buses.load_mw, dc_injection_mw(grid)[1]]).sum()
    return np.clip(np.minimum(grid.units.min_mw, high_mw), -most_mw, 0), high_mw


def cost_per_hour(cost: Cost, output_mw: float) -> float:
    """Return a unit's cost. A line through points continues straight beyond its ends; no cost is 0."""
    if len(cost.points) < 2:
        return float(sum(coefficient * output_mw**power for power, coefficient in enumerate(cost.coefficients)))
    piece = sum(mw < output_mw for mw, _ in cost.points[1:-1])
    (left_mw, left), (right_mw, right) = cost.points[piece : piece + 2]
    slope = (right - left) / (right_mw - left_mw) if right_mw > left_mw else 0.0
    return float(left + slope * (output_mw - left_mw))


def convex_curves(grid: Grid) -> Curves:
    """Return each unit's cost over its range, or its lower convex hull where it is not convex."""
    costs = grid.units.cost
    pieces: list[tuple[int, float, float, float]] = []
    smooth: list[int] = []
    is_convexified = np.zeros(len(costs), bool)
    for unit, (cost, low_mw, high_mw) in enumerate(zip(costs, *output_range_mw(grid), strict=True)):
        high_mw = high_mw if high_mw > low_mw else low_mw + 1
        if len(cost.points) >= 2:
            outputs = np.unique(np.clip([low_mw, high_mw, *(mw for mw, _ in cost.points)], low_mw, high_mw))
        elif not any(cost.coefficients[2:]):
            pieces.append((unit, -np.inf, np.inf, (*cost.coefficients, 0.0, 0.0)[1]))
            continue
        else:
            outputs = np.linspace(low_mw, high_mw, HULL_POINTS)
            if (np.polyval(np.polyder(cost.coefficients[::-1], 2), outputs) >= 0).all():
                smooth.append(unit)
                continue
        corners_mw, slopes, is_convexified[unit] = _hull(outputs, np.array([cost_per_hour(cost, mw) for mw in outputs]))
        edges_mw = [-np.inf, *corners_mw[1:-1], np.inf]
        pieces += [(unit, *piece) for piece in zip(edges_mw[:-1], edges_mw[1:], slopes, strict=True)]

    coefficients = np.zeros((max((len(costs[unit].coefficients) for unit in smooth), default=1), len(smooth)))
    for column, unit in enumerate(smooth):
        coefficients[: len(costs[unit].coefficients), column] = costs[unit].coefficients
    piece_unit, start_mw, end_mw, slope = np.array(pieces).reshape(-1, 4).T
    is_costless = np.array([cost == Cost() for cost in costs], bool)
    return Curves(
        piece_unit.astype(np.int64),
        start_mw,
        end_mw,
        slope,
        np.array(smooth, np.int64),
        coefficients,
        is_convexified,
        is_costless,
    )


def _hull(outputs: Floats, costs: Floats) -> tuple[Floats, Floats, bool]:
    """Return the corners of the lower convex hull, the slopes between them, and whether it is below any point."""

    def slope(left: int, right: int) -> float:
        return (costs[right] - costs[left]) / (outputs[right] - outputs[left])

    corners = [0]
    for point in range(1, len(outputs)):
        while len(corners) > 1 and slope(corners[-2], corners[-1]) >= slope(corners[-1], point):
            corners.pop()
        corners.append(point)
    dent = (costs - np.interp(outputs, outputs[corners], costs[corners])).max()
    slopes = np.diff(costs[corners]) / np.diff(outputs[corners])
    return outputs[corners], slopes, bool(dent > 1e-6 * np.abs(costs).max())
