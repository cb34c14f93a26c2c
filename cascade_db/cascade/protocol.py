"""What a search needs of a simulator: outages in, MW lost out."""

from typing import Protocol

from cascade_db.arrays import Ints


class Simulator(Protocol):
    """Built from a `Case`, once per worker. The same outages must always give the same loss."""

    def lost_mw(self, outages: Ints, stop_at_mw: float) -> float:
        """Return the load lost after these branches (indices from 0) go out together.

        A simulator may stop early, and return the loss so far, once it is sure to reach `stop_at_mw`.
        """
        ...
