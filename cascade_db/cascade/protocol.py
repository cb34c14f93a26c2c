"""What a search needs of a simulator, and the further abilities that one may have.

Callers ask for an ability, never for a class. An outage is an element's index, which for a branch is its own.
"""

from collections.abc import Sequence
from typing import Any, Protocol, runtime_checkable

import numpy as np
from numpy.typing import NDArray

from cascade_db.arrays import Floats, Ints
from cascade_db.errors import CascadeError
from cascade_db.record import Cascade

Indices = Ints | Sequence[int]


class NoIntactSolution(CascadeError):
    """The operating point has no power flow solution, even with no outage. Another point of the case may have one."""


class Simulator(Protocol):
    """Built from a `Case`, once per worker. The same outages must always give the same loss."""

    def lost_mw(self, outages: Ints, stop_at_mw: float) -> float:
        """Return the load lost after these branches (indices from 0) go out together.

        A simulator may stop early, and return the loss so far, once it is sure to reach `stop_at_mw`.
        """
        ...


@runtime_checkable
class Batches(Protocol):
    """Simulates many sets in one call, without holding the GIL. So its workers are threads."""

    def lost_mw_of_sets(self, sets: Ints, stop_at_mw: float = ...) -> Floats: ...


@runtime_checkable
class Events(Protocol):
    """Tells what happens in a cascade, and takes outages of units and buses too."""

    def cascade(self, outages: Indices, *, units: Indices = (), buses: Indices = ()) -> Cascade: ...


@runtime_checkable
class AcFlows(Protocol):
    """Has AC power flows, so a limit reads as MVA at a branch's more loaded end.

    Building one solves the intact case, and raises `NoIntactSolution` if that fails. It leaves the limits alone:
    `prepare` raises those that the intact case overloads.
    """

    def flows_mva(self, outages: Indices = ()) -> Floats:
        """Return the flows once the outages' islands are settled, but before any relay trips."""
        ...

    def worst_flows_mva(self, branches: Indices) -> Floats:
        """Return each branch's greatest flow, in the intact case or with any one of `branches` out."""
        ...

    def voltages_pu(self, outages: Indices = ()) -> NDArray[np.complex128]:
        """Return the voltages that go with `flows_mva`, by bus index. A dark bus has 0."""
        ...


@runtime_checkable
class Compiled(Protocol):
    """Has an engine that compiled searches can call directly."""

    def compiled(self) -> Any: ...


@runtime_checkable
class Screened(Protocol):
    """Has linear flows, so that the screen can rule sets out without simulating them."""

    def screened(self) -> Any:
        """Return a `DcSimulator`."""
        ...
