"""How likely each element is to be out in one hour, and how those outages depend on one another."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from cascade_db.arrays import Floats, Ints
from cascade_db.outages.copula import outage_limits
from cascade_db.outages.data import OutageData
from cascade_db.outages.field import Field, build_field
from cascade_db.outages.scenario import Scenario
from cascade_db.outages.sparse_field import sparse_field

RAISED_OUTAGES = 2.0
MOST_RAISED = 0.25


@dataclass(frozen=True, eq=False)
class Dependence:
    """A scenario's copula on one list of elements."""

    scenario: Scenario
    outage_data: OutageData
    repair: bool = False
    strength: float = 1.0
    """Multiplies every correlation."""

    @cached_property
    def field(self) -> Field:
        data = self.outage_data
        quick = sparse_field(self.scenario, data, self.strength)
        return quick or build_field(self.scenario, data, data.can_fail, repair=self.repair, strength=self.strength)

    @property
    def is_independent(self) -> bool:
        return not self.scenario.is_correlated and self.scenario.degrees_of_freedom is None

    def __getstate__(self) -> dict[str, Any]:
        """Threads share the field. Another process builds its own, as it is too large to send."""
        return {name: value for name, value in vars(self).items() if name != "field"}


@dataclass(frozen=True, eq=False)
class Chances:
    dependence: Dependence
    probability: Floats
    """By element index."""

    @cached_property
    def limits(self) -> Floats:
        """By element: the level below which its latent stress is an outage."""
        return outage_limits(self.probability, self.dependence.scenario.degrees_of_freedom)

    @cached_property
    def raised(self) -> Floats | None:
        """The probabilities that give a few outages at once, if these give fewer and are independent."""
        expected = self.probability.sum()
        if not self.dependence.is_independent or not 0 < expected < RAISED_OUTAGES:
            return None
        return np.maximum(self.probability, np.minimum(self.probability * RAISED_OUTAGES / expected, MOST_RAISED))

    def without(self, elements: Ints) -> "Chances":
        probability = self.probability.copy()
        probability[elements] = 0
        return Chances(self.dependence, probability)

    def if_independent(self, sets: Ints) -> Floats:
        """Return how likely each set would be to be all out, with no dependence."""
        return np.append(self.probability, 1.0)[sets].prod(axis=1)
