"""A hazard: an event that raises outage probabilities for some hours."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from cascade_db.arrays import Floats
from cascade_db.risk.outages import OutageData


@dataclass(frozen=True)
class Hazard:
    branch_probability: tuple[float, ...]
    """The chance that the event takes each branch out."""
    events_per_year: float | None = None

    def probabilities(self, outage_data: OutageData) -> Floats:
        """Return the chance by element index, before any hardening."""
        return np.array([*self.branch_probability, 0.0])[outage_data.rows_in(len(self.branch_probability))]

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> "Hazard":
        return cls(tuple(stored["branch_probability"]), stored["events_per_year"])
