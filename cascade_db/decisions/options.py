"""What can be bought, and the edits that it makes."""

from collections.abc import Iterable
from dataclasses import dataclass

from cascade_db.grid.actions import Edit

_ORDER = ("add_parallel", "scale_limit", "scale_outage_rate")


@dataclass(frozen=True)
class Option:
    """Options of one kind on one element are alternatives: a plan has at most one of them."""

    edit: Edit
    cost: float

    @classmethod
    def of(cls, action: str, element_id: int, factor: float, cost: float) -> "Option":
        if action == "parallel":
            return cls(Edit("add_parallel", element_id), cost)
        if action == "harden":
            return cls(Edit("scale_outage_rate", element_id, 1 / factor), cost)
        return cls(Edit("scale_limit", element_id, factor), cost)

    @property
    def hardens(self) -> bool:
        return self.edit.kind == "scale_outage_rate"

    @property
    def uprates(self) -> bool:
        return self.edit.kind == "scale_limit"


def edits_of(options: Iterable[Option]) -> list[Edit]:
    """New circuits come first, so each copies its branch as it is today."""
    return sorted((option.edit for option in options), key=lambda edit: _ORDER.index(edit.kind))
