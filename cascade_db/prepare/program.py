"""The linear program of a dispatch, which grows by the constraints that its solutions break."""

from collections.abc import Sequence

import highspy
import numpy as np
from scipy.sparse import csr_array, diags_array, hstack

from cascade_db.arrays import Floats, Ints
from cascade_db.errors import CascadeError
from cascade_db.grid.model import Grid
from cascade_db.grid.point import bus_demand_mw
from cascade_db.prepare.costs import Curve
from cascade_db.prepare.matrices import FlowMatrices

SHED_COST_PER_MW = 1000.0
COST_GAP = 1e-9
"""The share of a unit's cost that its tangents may still miss in the final solution."""


class DispatchProgram:
    """Minimise generation cost plus SHED_COST_PER_MW for load shed, with 0 <= output <= max_mw.

    The columns are bus angles, load shed by bus, unit outputs, and the costs of the units whose
    curve bends. HiGHS keeps its basis between solves, so each starts from the last.
    """

    def __init__(self, grid: Grid, matrices: FlowMatrices, curves: Sequence[Curve], max_mw: Floats) -> None:
        self._matrices, self._curves, self._max_mw = matrices, curves, max_mw
        self._sheddable_mw = np.maximum(grid.buses.load_mw, 0) * grid.buses.in_service
        self._bent = [unit for unit, curve in enumerate(curves) if not curve.is_straight]
        self._known_tangents: set[tuple[int, float]] = set()
        self._solution = np.empty(0)
        self._highs = highspy.Highs()
        self._highs.setOptionValue("output_flag", False)
        self._highs.setOptionValue("solver", "simplex")

        swing = np.where(matrices.grounded, 0, np.inf)
        unbounded = np.full(len(self._bent), np.inf)
        self._add_columns(0.0, -swing, swing)
        self._shed = self._add_columns(SHED_COST_PER_MW, 0.0, self._sheddable_mw)
        slopes = np.array([curve.slopes[0] if curve.is_straight else 0.0 for curve in curves])
        self._output = self._add_columns(slopes, 0.0, max_mw)
        self._cost = self._add_columns(1.0, -unbounded, unbounded)
        self._add_bus_balance(grid)
        for share in (0.0, 0.5, 1.0):
            self._add_tangents(share * max_mw, np.full(len(self._bent), -np.inf))

    @property
    def output_mw(self) -> Floats:
        return np.clip(self._solution[self._output], 0, self._max_mw)

    @property
    def shed_mw(self) -> Floats:
        return np.clip(self._solution[self._shed], 0, self._sheddable_mw)

    def solve(self) -> None:
        """Find the optimum under the flow limits so far, adding tangents until the costs are met."""
        while True:
            self._run()
            if not self._add_tangents(self.output_mw, self._solution[self._cost]):
                return

    def limit_flows(self, branches: Ints, outages: Ints, factors: Floats, limit_mw: Floats) -> None:
        """Require |flow[branch] + factor * flow[outage]| <= limit, for each entry."""
        flow, shift_mw = self._matrices.flow_matrix, self._matrices.shift_mw
        fixed_mw = shift_mw[branches] + factors * shift_mw[outages]
        rows = flow[branches] + diags_array(factors) @ flow[outages]
        self._add_rows(rows.tocsr(), -limit_mw - fixed_mw, limit_mw - fixed_mw)

    def _run(self) -> None:
        self._highs.run()
        if self._highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            self._highs.clearSolver()  # a warm start can stall on a badly conditioned basis
            self._highs.run()
        status = self._highs.getModelStatus()
        if status == highspy.HighsModelStatus.kInfeasible:
            raise CascadeError(
                "No dispatch is secure, even with load shed: negative loads, DC lines or phase shifts alone "
                "break a rating or an island's balance. Raise --rating-scale, or use --secure instead of --scopf."
            )
        if status != highspy.HighsModelStatus.kOptimal:
            raise CascadeError(
                f"HiGHS could not solve the dispatch ({self._highs.modelStatusToString(status)}). "
                "Look for extreme reactances or costs, or use --secure instead of --scopf."
            )
        self._solution = np.array(self._highs.getSolution().col_value)

    def _add_bus_balance(self, grid: Grid) -> None:
        """Require output + shed - flow out = demand at every bus."""
        matrices, size, units = self._matrices, len(grid.buses.bus_id), len(self._curves)
        at_bus = csr_array((np.ones(units), (grid.units.bus_index, np.arange(units))), (size, units))
        demand_mw = bus_demand_mw(grid) + matrices.incidence.T @ matrices.shift_mw
        rows = hstack([-matrices.laplacian, diags_array(np.ones(size)), at_bus], format="csr")
        self._add_rows(rows, demand_mw, demand_mw)

    def _add_tangents(self, output_mw: Floats, assumed_costs: Floats) -> bool:
        """Require cost >= tangent where the assumed cost is too low. Return whether any was."""
        columns, values, intercepts = [], [], []
        for place, unit in enumerate(self._bent):
            slope, intercept = self._curves[unit].tangent(output_mw[unit])
            cost = slope * output_mw[unit] + intercept
            if cost - assumed_costs[place] > COST_GAP * abs(cost) + 1e-6 and (unit, slope) not in self._known_tangents:
                self._known_tangents.add((unit, slope))
                columns += [self._output.start + unit, self._cost.start + place]
                values += [-slope, 1.0]
                intercepts.append(intercept)
        if intercepts:
            rows = csr_array((values, columns, np.arange(0, len(values) + 1, 2)))
            self._add_rows(rows, np.array(intercepts), np.full(len(intercepts), np.inf))
        return bool(intercepts)

    def _add_columns(self, cost: Floats | float, low: Floats | float, high: Floats) -> slice:
        first, count, none = self._highs.getNumCol(), len(high), np.empty(0, np.int32)
        self._highs.addCols(count, cost * np.ones(count), low * np.ones(count), high, 0, none, none, np.empty(0))
        return slice(first, first + count)

    def _add_rows(self, rows: csr_array, low: Floats, high: Floats) -> None:
        self._highs.addRows(len(low), low, high, rows.nnz, rows.indptr[:-1], rows.indices, rows.data)
