"""What can be bought, and the actions that it makes."""

from collections.abc import Iterable
from dataclasses import dataclass

from cascade_db.grid.actions import OF_OUTAGES, Action, Kind
from cascade_db.grid.case import Case

LIFE_YEARS, DISCOUNT_RATE = 30.0, 0.05
KINDS: dict[str, Kind] = {
    "harden": "scale_outage_rate",
    "speed_repair": "scale_repair",
    "uprate": "scale_limit",
    "parallel": "add_parallel",
    "build": "build",
    "add_unit": "add_unit",
}
"""By the word for each in a table of options."""


@dataclass(frozen=True)
class Option:
    action: Action
    cost: float
    life_years: float = LIFE_YEARS
    upkeep_per_year: float = 0.0

    @classmethod
    def of(cls, word: str, element_id: int, factor: float, cost: float) -> "Option":
        """Return an option on an element that exists."""
        value = None if word == "parallel" else factor if word == "uprate" else 1 / factor
        return cls(Action(KINDS[word], element_id, value), cost)

    @property
    def is_of_outages(self) -> bool:
        return self.action.kind in OF_OUTAGES

    @property
    def uprates(self) -> bool:
        return self.action.kind == "scale_limit"

    @property
    def site(self) -> str:
        """Options with the same one are alternatives: a plan has at most one of them."""
        return f"{self.action.kind} {sorted(self.action.bus_ids) or self.action.element_id}"

    def words(self, case: Case) -> str:
        action = self.action
        if action.bus_ids:
            start, end = action.bus_ids
            return f"build a line from bus {start} to bus {end}" if action.adds_branch else f"add a unit at bus {start}"
        verbs = {"scale_outage_rate": "harden", "scale_repair": "speed the repair of", "scale_limit": "uprate"}
        return f"{verbs.get(action.kind, 'add a circuit beside')} {case.element_name(case.index_of(action.index + 1))}"

    def annuity(self, discount_rate: float) -> float:
        """Return what a yearly sum over its life is worth today, as a multiple of that sum."""
        return (1 - (1 + discount_rate) ** -self.life_years) / discount_rate if discount_rate else self.life_years

    def outlay(self, discount_rate: float) -> float:
        """Return its cost, and what its upkeep is worth today."""
        return self.cost + self.annuity(discount_rate) * self.upkeep_per_year


def actions_of(options: Iterable[Option]) -> list[Action]:
    """What is new comes first, so each copies an element as it is today."""
    return sorted((option.action for option in options), key=lambda one: (not one.is_addition, one.kind in OF_OUTAGES))
