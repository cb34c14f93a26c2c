"""What an assessment draws: the variants that it compares, and the shape of its blocks."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from cascade_db.arrays import Ints
from cascade_db.assessment.hours import Hours
from cascade_db.cascade.plugins import SimulatorSpec, has_ability
from cascade_db.cascade.protocol import Screened
from cascade_db.grid.case import Case
from cascade_db.outages.model import OutageModel
from cascade_db.search.known import NOTHING_KNOWN, Known

LARGE_GRID = 20_000
"""Beyond this many elements, a crowded set takes so long that searching with them is left to `sample`."""
SMALL_GRID = 320
"""Up to this many elements, an hour is cheap to search, and a blackout costs little more than any other state."""


@dataclass(frozen=True, eq=False)
class Variant:
    """A grid and how it fails. Variants share work wherever they hold the very same objects."""

    hours: Hours
    outages: OutageModel
    change: Callable[[Case], Case] | None = None
    """Applied to each hour's case. It must be picklable, and may raise `Unservable`."""
    index_of: Ints | None = None
    """Where variants differ in their elements, as when one adds a circuit, all outage models list the same ones.
    This gives the case's own index of each, or -1 where it has no such element."""


@dataclass(frozen=True, eq=False)
class Plan:
    """The first variant is the base. All have the same number of hours, with the same weights."""

    variants: tuple[Variant, ...]
    simulator: SimulatorSpec = None
    seed: tuple[int, ...] = (0,)
    candidates: Known = NOTHING_KNOWN
    """Sets to try in each hour that is drawn."""
    known: Mapping[int, Known] = field(default_factory=dict)
    """With only one hour: the malignancies of the variants that have been searched, by their place."""
    with_shares: bool = True
    """False saves the cascades that only the elements' shares need."""

    @property
    def hours(self) -> Hours:
        return self.variants[0].hours

    @property
    def size(self) -> int:
        return len(self.variants[0].outages.mean_probability)

    @cached_property
    def is_fast(self) -> bool:
        """A simulator with linear flows takes microseconds for a harmless state. Others take milliseconds."""
        return has_ability(self.simulator, Screened)

    @cached_property
    def draws(self) -> int:
        """In a block, which is one visit to one hour. Drawing should take about as long as searching the hour."""
        outages = self.variants[0].outages.mean_probability.sum()
        if not self.is_fast and self.size > 64:
            return 64 if self.size > 1000 and len(self.hours) == 1 else 256
        if outages > 20 or self.size > LARGE_GRID:
            return 256
        if len(self.hours) == 1:
            return 2048 if len(self.variants) == 1 or self.size <= SMALL_GRID else 1024
        return 16 * int(np.clip(self.size // 8, 8, 512))

    @cached_property
    def per_field(self) -> int:
        """How many states share one background. Where that decides the loss, each has its own."""
        is_rare = self.variants[0].outages.mean_probability.mean() < 1e-3 and not self.variants[0].outages.is_hazard
        return 16 if is_rare and self.size > SMALL_GRID and self.is_fast else 1

    @property
    def per_group(self) -> int:
        """How many draws form one independent group: those of one background, or of one visit to an hour."""
        return self.per_field if len(self.hours) == 1 else self.draws

    @property
    def first_blocks(self) -> int:
        """No interval is trusted with fewer."""
        if len(self.hours) == 1:
            return 8 if self.size > SMALL_GRID or self.draws < 2048 else 2
        return int(np.clip(2 * len(self.hours), 32, 512 if self.size <= SMALL_GRID and self.is_fast else 64))

    @property
    def may_probe(self) -> bool:
        return self.is_fast and SMALL_GRID < self.size <= LARGE_GRID and not self.variants[0].outages.is_hazard

    @property
    def known_share(self) -> float:
        """On a large grid a blackout costs tens of harmless draws, and many of those are needed to explore it."""
        if self.size <= SMALL_GRID or not self.is_fast:
            return 0.4
        return 0.02 if len(self.variants) == 1 else 0.2
