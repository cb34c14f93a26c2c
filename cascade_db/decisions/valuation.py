"""What plans are worth today, over all the scenarios that they are for.

With A the annuity of an option's life, a step's net present value is A (benefit - upkeep) - cost. Steps with longer
lives come first, so each is credited with what it adds to those that outlast it.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cascade_db.arrays import Floats
from cascade_db.decisions.appraisal import NOTHING, Appraiser, Plan
from cascade_db.grid.options import DISCOUNT_RATE, Option

STANDARD_ERRORS = 1.0
"""A gain counts only if it is this far above 0, so that noise buys nothing."""


@dataclass(frozen=True)
class Objective:
    """What a plan minimises: the cost of the energy not served, or with no price that energy."""

    is_of_blackouts: bool = False
    price: float | None = None
    """The value of one MWh. It is 1 where `bus_prices` has each bus's."""
    bus_prices: Floats | None = None
    has_costs: bool = False
    """Whether the options' costs are money, to be set against their benefits."""
    discount_rate: float = DISCOUNT_RATE

    @property
    def quantity(self) -> str:
        """Its name among the stored terms."""
        names = ("energy_mwh", "blackout_mwh") if self.bus_prices is None else ("cost", "blackout_cost")
        return names[self.is_of_blackouts]


class Valuation:
    def __init__(
        self, objective: Objective, options: Sequence[Option], parts: Sequence[tuple[float, Appraiser]]
    ) -> None:
        """`parts` has each scenario's appraiser, after how many times a year it takes place."""
        self.options, self.parts = options, [(count * (objective.price or 1), one) for count, one in parts]
        is_money, rate = objective.has_costs and objective.price, objective.discount_rate
        self.annuities = np.array([one.annuity(rate) if is_money else 1.0 for one in options])
        self.outlays = np.array([one.outlay(rate) if is_money else 0.0 for one in options])

    def loss(self, plan: Plan) -> float:
        """Return the objective's figure for a year."""
        return sum(weight * one.value(plan) for weight, one in self.parts)

    def burden(self, plan: Plan, loss: float | None = None) -> float:
        """Return what the losses would be worth today with no plan, less the plan's net present value.

        `loss` is a surer figure for the plan's own.
        """
        longest, before = self.annuities.max(), self.loss(NOTHING)
        burden = (
            longest * (before if loss is None else before + loss - self.loss(plan)) + self.outlays[list(plan)].sum()
        )
        for annuity in np.unique(self.annuities[list(plan)])[::-1]:
            after = self.loss(frozenset(place for place in plan if self.annuities[place] >= annuity))
            burden, before = burden - annuity * (before - after), after
        return float(burden)

    def hopes(self, plan: Plan) -> Floats:
        """By option: about the most that its benefit could be worth today, with no simulation."""
        return self.annuities * np.sum([weight * one.hopes(plan) for weight, one in self.parts], axis=0)

    def gains(self, plan: Plan, places: Sequence[int]) -> Floats:
        """Return what the benefit of each of these options is worth today, if it alone is added to the plan."""
        gains, errors = np.stack([weight * one.gains(plan, places) for weight, one in self.parts], axis=1)
        noise = np.maximum(STANDARD_ERRORS * np.linalg.norm(errors, axis=0) * (1 + 1e-9), 1e-9 * self.loss(NOTHING))
        return np.where(gains.sum(axis=0) > noise, self.annuities[list(places)] * gains.sum(axis=0), 0.0)
