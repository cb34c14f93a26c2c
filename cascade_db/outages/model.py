"""How the elements of a case fail."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from cascade_db.arrays import Flags, Floats, Ints
from cascade_db.outages.copula import outage_limits
from cascade_db.outages.data import OutageData
from cascade_db.outages.field import Field, build_field
from cascade_db.outages.scenario import Scenario, event_probabilities

RAISED_OUTAGES = 2.0


@dataclass(frozen=True, eq=False)
class Dependence:
    """A scenario's copula on one set of elements. Models that differ only in their probabilities share one."""

    scenario: Scenario
    outage_data: OutageData
    can_fail: Flags
    repair: bool = False
    strength: float = 1.0
    """Multiplies every correlation."""

    @cached_property
    def field(self) -> Field:
        return build_field(self.scenario, self.outage_data, self.can_fail, repair=self.repair, strength=self.strength)

    def release(self) -> None:
        """Free the field's memory until it is next needed."""
        vars(self).pop("field", None)

    def __getstate__(self) -> dict[str, Any]:
        """Threads share the field. Another process builds its own, as it is too large to send."""
        return {name: value for name, value in vars(self).items() if name != "field"}


@dataclass(frozen=True, eq=False)
class OutageModel:
    """Arrays are by element index."""

    dependence: Dependence
    probability: Floats
    """One row for each event of a hazard. Any other scenario has one row, which may be given flat."""
    outage_hours: Floats | None = None
    """The mean duration of an outage. None under a hazard."""
    events_per_year: float | None = None
    event_shares: Floats = field(default_factory=lambda: np.ones(1))
    keeps_harmless: bool = False
    """Whether states that lose nothing are kept too, as a hazard's may lose load in time order."""

    @classmethod
    def of(
        cls, scenario: Scenario, data: OutageData, *, can_fail: Flags | None = None, repair: bool = False
    ) -> "OutageModel":
        dependence = Dependence(scenario, data, data.can_fail if can_fail is None else can_fail, repair)
        if (hazard := scenario.hazard) is None:
            return cls(dependence, data.outage_probability, data.outage_hours)
        shares, probability = event_probabilities(scenario, data)
        return cls(dependence, probability, None, hazard.events_per_year, shares, hazard.has_times)

    @property
    def is_independent(self) -> bool:
        """Under a hazard, given the event."""
        return not self.dependence.field.blocks and self.dependence.scenario.degrees_of_freedom is None

    @property
    def is_hazard(self) -> bool:
        return self.outage_hours is None

    @cached_property
    def by_event(self) -> Floats:
        return np.atleast_2d(self.probability) * self.dependence.can_fail

    @cached_property
    def mean_probability(self) -> Floats:
        return self.event_shares @ self.by_event

    @cached_property
    def limits(self) -> Floats:
        """By event and element: the level below which a latent stress is an outage."""
        return outage_limits(self.by_event, self.dependence.scenario.degrees_of_freedom)

    @cached_property
    def raised(self) -> "OutageModel | None":
        """The model with a few outages at once, if it has fewer and they are independent."""
        expected = self.mean_probability.sum()
        if not self.is_independent or self.is_hazard:
            return None
        if not 0 < expected < RAISED_OUTAGES:
            return None
        raised = np.minimum(self.mean_probability * RAISED_OUTAGES / expected, 0.25)
        return replace(self, probability=np.maximum(self.mean_probability, raised))

    def could_happen(self, sets: Ints) -> Flags:
        return np.asarray((np.append(self.mean_probability, 1.0)[sets] > 0).all(axis=1))
