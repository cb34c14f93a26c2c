"""The linear program of a dispatch, which grows by the constraints that its solutions break."""

import highspy
import numpy as np
from scipy.sparse import csr_array, diags_array, hstack

from cascade_db.arrays import Floats, Ints
from cascade_db.dispatch.balance import NoSecureDispatch
from cascade_db.dispatch.matrices import FlowMatrices
from cascade_db.dispatch.offers import Offers
from cascade_db.errors import CascadeError
from cascade_db.grid.model import Grid
from cascade_db.grid.point import bus_demand_mw
from cascade_db.wording import flag

Basis = highspy.HighsBasis
_DEVEX = 1
"""The pricing rule whose weights need no solves to start from a given basis."""
OPTIONS: dict[str, bool | int | float | str] = {
    "output_flag": False,
    "solver": "simplex",
    "simplex_dual_edge_weight_strategy": _DEVEX,
    "dual_feasibility_tolerance": 1e-9,
}


class DispatchProgram:
    """Minimise the price of the offers taken, with every bus in balance.

    The columns are bus angles, load shed by bus, and the units' steps. Every operating point of a network has the same
    columns, so one program's basis can start another that has the same flow limits.
    """

    def __init__(self, grid: Grid, matrices: FlowMatrices, offers: Offers) -> None:
        self._matrices = matrices
        self._offers = offers
        self._sheddable_mw = np.maximum(grid.buses.load_mw, 0) * grid.buses.in_service
        self._solution = np.empty(0)
        self._highs = highspy.Highs()
        for name, value in OPTIONS.items():
            self._highs.setOptionValue(name, value)

        swing, none = np.where(matrices.grounded, 0, np.inf), np.zeros(len(grid.buses))
        self._add_columns(none, -swing, swing)
        self._shed = self._add_columns(offers.shed_prices, none, self._sheddable_mw)
        self._steps = self._add_columns(*offers.steps())
        self._add_bus_balance(grid)

    @property
    def output_mw(self) -> Floats:
        return self._offers.output_mw(self._solution[self._steps])

    @property
    def shed_mw(self) -> Floats:
        return np.clip(self._solution[self._shed], 0, self._sheddable_mw)

    @property
    def basis(self) -> Basis:
        return self._highs.getBasis()

    def start_from(self, basis: Basis) -> None:
        self._highs.setBasis(basis)

    def limit_flows(self, branches: Ints, outages: Ints, factors: Floats, limit_mw: Floats) -> None:
        """Require |flow[branch] + factor * flow[outage]| <= limit, for each entry."""
        flow, shift_mw = self._matrices.flow_matrix, self._matrices.shift_mw
        fixed_mw = shift_mw[branches] + factors * shift_mw[outages]
        rows = flow[branches] + diags_array(factors) @ flow[outages]
        self._add_rows(rows.tocsr(), -limit_mw - fixed_mw, limit_mw - fixed_mw)

    def refine(self) -> bool:
        """Make the steps of polynomial costs finer around the solution. Return whether any needed it."""
        if not self._offers.recentre(self.output_mw):
            return False
        price, low_mw, high_mw = self._offers.steps()
        columns = np.arange(self._steps.start, self._steps.stop, dtype=np.int32)
        self._highs.changeColsCost(len(columns), columns, price)
        self._highs.changeColsBounds(len(columns), columns, low_mw, high_mw)
        return True

    def solve(self) -> None:
        """Find the optimum under the flow limits so far."""
        self._highs.run()
        if self._highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            self._highs.clearSolver()  # a warm start can stall on a badly conditioned basis
            self._highs.run()
        status = self._highs.getModelStatus()
        if status in (highspy.HighsModelStatus.kInfeasible, highspy.HighsModelStatus.kUnboundedOrInfeasible):
            raise NoSecureDispatch(
                "No dispatch is secure, even with load shed: fixed outputs, negative loads, DC lines or phase shifts "
                f"alone break a rating or an island's balance. Raise {flag('rating_scale')}, or balance instead of "
                "using SCOPF."
            )
        if status != highspy.HighsModelStatus.kOptimal:
            raise CascadeError(
                f"HiGHS could not solve the dispatch ({self._highs.modelStatusToString(status)}). "
                f"Look for extreme reactances or costs, or use {flag('secure')} instead of {flag('scopf')}."
            )
        self._solution = np.array(self._highs.getSolution().col_value)

    def _add_bus_balance(self, grid: Grid) -> None:
        """Require steps + shed - flow out = demand - base output at every bus."""
        matrices, offers, size = self._matrices, self._offers, len(grid.buses)
        bus, count = grid.units.bus_index, len(offers.unit)
        at_bus = csr_array((np.ones(count), (bus[offers.unit], np.arange(count))), (size, count))
        demand_mw = bus_demand_mw(grid) + matrices.incidence.T @ matrices.shift_mw
        demand_mw -= np.bincount(bus, offers.base_mw, size)
        rows = hstack([-matrices.laplacian, diags_array(np.ones(size), format="csr"), at_bus], format="csr")
        self._add_rows(rows, demand_mw, demand_mw)

    def _add_columns(self, price: Floats, low: Floats, high: Floats) -> slice:
        first, none = self._highs.getNumCol(), np.empty(0, np.int32)
        self._highs.addCols(len(price), price, low, high, 0, none, none, np.empty(0))
        return slice(first, first + len(price))

    def _add_rows(self, rows: csr_array, low: Floats, high: Floats) -> None:
        self._highs.addRows(len(low), low, high, rows.nnz, rows.indptr[:-1], rows.indices, rows.data)
