"""A sampling: variants that are drawn together, on the same random numbers, and what is wanted of them."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal, get_args

from cascade_db.arrays import Ints
from cascade_db.assessment.tuning import Shape
from cascade_db.cascade.plugins import SimulatorSpec, has_ability
from cascade_db.cascade.protocol import Screened
from cascade_db.digests import digest_of
from cascade_db.response.variant import Variant
from cascade_db.year import HOURS_PER_YEAR, RESTORATION_HOURS

Purpose = Literal["assess", "compare", "sensitivity", "maintenance", "plan", "finalists"]
MANY_PIVOTAL = 3
"""A blackout is seldom entered by the failure of more of its elements than this."""


@dataclass(frozen=True, eq=False)
class Sampling:
    variants: tuple[Variant, ...]
    """The first is the base. All have the same hours and elements: see `side_by_side`."""
    purpose: Purpose = "assess"
    """Each has its own random numbers, so that a plan is never verified on the draws that chose it."""
    simulator: SimulatorSpec = None
    seed: int = 0
    watched: tuple[str, ...] = ("risk_mw",)
    """The figures to which a goal's precision applies. With several variants, it applies to their ratios."""
    restoration_hours: float = RESTORATION_HOURS
    weeks: Ints | None = None
    """By point: its week, from 0. If given, the blocks take the weeks in turn."""
    by_bus: bool = False
    """Whether every variant's losses are traced to buses, as an assessment's always are."""
    by_element: bool = False
    """Whether every variant's losses are shared out among the elements."""

    @property
    def base(self) -> Variant:
        return self.variants[0]

    @property
    def has_shares(self) -> bool:
        return self.by_element or self.purpose in ("assess", "sensitivity")

    @property
    def week_count(self) -> int:
        return 1 if self.weeks is None else int(self.weeks.max()) + 1

    @property
    def stream(self) -> list[int]:
        """The start of every seed of its random numbers."""
        return [self.seed, self.base.scenario.scenario_id, get_args(Purpose).index(self.purpose)]

    @property
    def hours(self) -> float:
        """What turns a weighted hour into the figure of a year, or of an event."""
        return 1.0 if self.base.scenario.hazard else float(HOURS_PER_YEAR)

    @cached_property
    def most_entries(self) -> float:
        """A high value for how often a state's blackout would begin, in a year or an event."""
        if self.base.scenario.hazard or self.base.operators:
            return self.hours
        hours = self.base.dependence.outage_data.outage_hours[self.base.periods.mean_sudden > 0]
        return MANY_PIVOTAL * HOURS_PER_YEAR / hours.min(initial=HOURS_PER_YEAR)

    @cached_property
    def sampling_id(self) -> int:
        """The same on any machine, and for any seed."""
        keys = [*(one.key for one in self.variants), repr(self.base.spares), *["by bus"] * self.by_bus]
        return int(digest_of(self.purpose, *keys, *["by element"] * self.by_element)[:12], 16)

    @cached_property
    def shape(self) -> Shape:
        return Shape.of(self.variants, is_fast=has_ability(self.simulator, Screened))
