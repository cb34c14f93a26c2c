"""The record of what preparation did to a grid, or found in it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from cascade_db.arrays import Floats, Ints
from cascade_db.notices import notices

NAMED = 3
"""How many items a message names before it counts the rest."""


@dataclass(frozen=True)
class Change:
    """One step's effect on `count` buses, branches or units, told in `detail`."""

    step: str
    count: int
    detail: str
    warning: bool = False
    """Whether the user should act on it before trusting a risk."""


def first_few(items: Sequence[int] | Ints, describe: Callable[[int], str]) -> str:
    """Describe the first few items, and count the rest."""
    named = ", ".join(describe(int(item)) for item in items[:NAMED])
    return named if len(items) <= NAMED else f"{named} and {len(items) - NAMED:,} more"


def worst_few(items: Ints, severity: Floats, describe: Callable[[int], str]) -> str:
    """Describe the items of highest `severity[item]`, and count the rest."""
    return first_few(items[np.argsort(-severity[items], kind="stable")], describe)


def announce(changes: list[Change]) -> None:
    for change in changes:
        (notices.warning if change.warning else notices.info)(change.detail)
