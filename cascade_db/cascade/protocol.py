"""What a search needs of a simulator, and the further abilities that one may have.

Callers ask for an ability, never for a class. An outage is an element's index, which for a branch is its own.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Protocol, runtime_checkable

from cascade_db.arrays import Floats, Ints
from cascade_db.cascade.record import Cascade

if TYPE_CHECKING:
    from cascade_db.cascade.dc.simulator import DcSimulator

Indices = Ints | Sequence[int]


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
class Compiled(Protocol):
    """Has an engine that compiled searches can call directly."""

    def compiled(self) -> Any: ...


@runtime_checkable
class Screened(Protocol):
    """Has linear flows, so that the screen can rule sets out without simulating them."""

    def screened(self) -> "DcSimulator": ...
