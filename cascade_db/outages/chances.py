"""How likely each element is to be out in one hour, and how those outages depend on one another."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from cascade_db.arrays import Flags, Floats, Ints
from cascade_db.grid.sets import packed
from cascade_db.outages.copula import outage_limits
from cascade_db.outages.data import OutageData
from cascade_db.outages.field import Field, build_field
from cascade_db.outages.scenario import Scenario
from cascade_db.outages.sparse_field import sparse_field

RAISED_OUTAGES = 2.0
MOST_RAISED = 0.25
CLUSTERED = 0.4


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

    @property
    def is_clustered(self) -> bool:
        """Whether neighbours are so correlated that they often fail many at a time."""
        return self.scenario.terms is not None and self.scenario.terms.shared_variance > CLUSTERED

    def __getstate__(self) -> dict[str, Any]:
        """Threads share the field. Another process builds its own, as it is too large to send."""
        return {name: value for name, value in vars(self).items() if name != "field"}


@dataclass(frozen=True, eq=False)
class Chances:
    dependence: Dependence
    probability: Floats
    """By element index."""
    alone: Ints = field(default_factory=lambda: np.empty(0, np.int64))
    """The elements that are independent of all others, whatever the copula."""

    @cached_property
    def of_others(self) -> Floats:
        """The probabilities, with 0 for those."""
        return np.where(self._is_alone[:-1], 0, self.probability)

    @cached_property
    def _is_alone(self) -> Flags:
        return np.bincount(self.alone, minlength=len(self.probability) + 1) > 0

    def split(self, sets: Ints) -> tuple[Ints, Floats]:
        """Return the sets without those, and the chance that the ones taken out of each are all out."""
        if not len(self.alone):
            return sets, np.ones(len(sets))
        return packed(np.where(self._is_alone[sets], -1, sets)), self.if_independent(
            np.where(self._is_alone[sets], sets, -1)
        )

    @cached_property
    def limits(self) -> Floats:
        """By element: the level below which its latent stress is an outage."""
        return outage_limits(self.probability, self.dependence.scenario.degrees_of_freedom)

    @cached_property
    def raised(self) -> Floats | None:
        """The probabilities that give a few outages at once, if these give fewer and are independent."""
        expected = self.of_others.sum()
        if not self.dependence.is_independent or not 0 < expected < RAISED_OUTAGES:
            return None
        return np.maximum(self.probability, np.minimum(self.of_others * RAISED_OUTAGES / expected, MOST_RAISED))

    def if_independent(self, sets: Ints) -> Floats:
        """Return how likely each set would be to be all out, with no dependence."""
        return np.append(self.probability, 1.0)[sets].prod(axis=1)
