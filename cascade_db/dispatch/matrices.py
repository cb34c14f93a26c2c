"""The DC network as sparse matrices."""

import numpy as np
from scipy.sparse import csr_array, diags_array
from scipy.sparse.linalg import splu

from cascade_db.arrays import Floats, Ints
from cascade_db.errors import CascadeError
from cascade_db.grid.model import Grid
from cascade_db.grid.topology import island_labels, susceptance_pu


class FlowMatrices:
    """flow_mw = flow_matrix @ angle + shift_mw, and incidence.T @ flow_mw is each bus's injection.

    Angles are in radians times the base MVA, and zero at the `grounded` buses: the first of
    each island, and those out of service.
    """

    def __init__(self, grid: Grid) -> None:
        branches, size = grid.branches, len(grid.buses.bus_id)
        rows, ends = np.tile(np.arange(len(branches)), 2), np.r_[branches.from_index, branches.to_index]
        susceptance, island = susceptance_pu(grid), island_labels(grid)
        self.incidence = csr_array((np.repeat([1.0, -1.0], len(branches)), (rows, ends)), (len(branches), size))
        self.flow_matrix = (diags_array(susceptance) @ self.incidence).tocsr()
        self.shift_mw = -susceptance * branches.shift_rad * grid.base_mva
        self.laplacian = (self.incidence.T @ self.flow_matrix).tocsr()
        self.grounded = island < 0
        self.grounded[np.unique(island, return_index=True)[1]] = True
        try:
            self._factors = splu((self.laplacian + diags_array(self.grounded * 1.0)).tocsc(), "MMD_AT_PLUS_A")
        except RuntimeError as error:
            raise CascadeError(
                "The grid's reactances cancel out, so its flows are undefined. Check the negative ones."
            ) from error

    def flows_mw(self, injection_mw: Floats) -> Floats:
        """Return the flow at each branch's from end, for injections that balance in every island."""
        angle = self._factors.solve(injection_mw - self.incidence.T @ self.shift_mw)
        return self.flow_matrix @ angle + self.shift_mw

    def transfer_factors(self, across: Ints) -> Floats:
        """Return, by entry and branch, the flow that 1 MW sent between the ends of that entry's branch causes."""
        return np.ascontiguousarray((self.flow_matrix @ self._factors.solve(self.incidence[across].T.toarray())).T)
