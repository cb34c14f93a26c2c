"""What can be bought, and the actions that it makes."""

from collections.abc import Iterable
from dataclasses import dataclass

from cascade_db.grid.actions import Action

_ORDER = ("add_parallel", "scale_limit", "scale_outage_rate")


@dataclass(frozen=True)
class Option:
    """Options of one kind on one element are alternatives: a plan has at most one of them."""

    action: Action
    cost: float

    @classmethod
    def of(cls, word: str, element_id: int, factor: float, cost: float) -> "Option":
        if word == "parallel":
            return cls(Action("add_parallel", element_id), cost)
        if word == "harden":
            return cls(Action("scale_outage_rate", element_id, 1 / factor), cost)
        return cls(Action("scale_limit", element_id, factor), cost)

    @property
    def hardens(self) -> bool:
        return self.action.kind == "scale_outage_rate"

    @property
    def uprates(self) -> bool:
        return self.action.kind == "scale_limit"


def actions_of(options: Iterable[Option]) -> list[Action]:
    """New circuits come first, so each copies its branch as it is today."""
    return sorted((option.action for option in options), key=lambda action: _ORDER.index(action.kind))
