"""Making a listed contingency into one element of a case that can be simulated."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from cascade_db.cascade.outcome import ROUNDING_MW, Outcome, VoltageRange, outcome_of
from cascade_db.cascade.plugins import build_simulator
from cascade_db.cascade.protocol import NoIntactSolution
from cascade_db.errors import CascadeError
from cascade_db.grid.case import Case
from cascade_db.grid.elements import Element
from cascade_db.grid.names import branch_labels
from cascade_db.inputs.contingencies.model import Contingency
from cascade_db.inputs.contingencies.staging import needs_staging, require_unstaged, staged
from cascade_db.notices import notices
from cascade_db.search.n_1_1 import FirstOutages
from cascade_db.search.space import SearchSpace, Setup
from cascade_db.wording import listed


@dataclass(frozen=True)
class Staged:
    """A case whose one further element is the contingency, or its second outage."""

    case: Case
    first_cut_off_mw: float | None = None
    """With `then`, the load that the first outage cut off, and next that which the redispatch shed."""
    shed_mw: float | None = None
    needs_shedding: bool = False


class Staging:
    """Makes each contingency's own case. `rating` is the one that the case's limits came from."""

    def __init__(self, case: Case, rating: str, *, may_shed: bool = True) -> None:
        self._case, self._may_shed = case, may_shed
        self._first_outages = FirstOutages(case, rating, may_shed=may_shed)

    def needs_own_case(self, contingency: Contingency) -> bool:
        return contingency.then is not None or needs_staging(self._case.grid, contingency)

    def stage(self, contingency: Contingency) -> Staged:
        if contingency.then is None:
            case, contingency = staged(self._case, contingency)
            return Staged(replace(case, elements=(as_element(contingency),)))
        for stage in (contingency, contingency.then):
            require_unstaged(self._case.grid, stage)
        try:
            after = self._first_outages.redispatch(contingency.branches, contingency.units, contingency.buses)
        except CascadeError as error:
            raise CascadeError(f"{contingency.place or contingency.name}, after the first outage: {error}") from error
        second = as_element(contingency.then)
        is_unsecured = after.shed_mw > ROUNDING_MW or np.isin(second.opens(after.case.grid)[0], after.unsecured).any()
        case = replace(after.case, elements=(second,))
        return Staged(case, after.cut_off_mw, after.shed_mw, bool(is_unsecured) and not self._may_shed)


def as_element(contingency: Contingency) -> Element:
    return Element.group(contingency.name, contingency.branches, contingency.units, contingency.buses)


def require_branches_only(contingencies: Sequence[Contingency], case: Case, reason: str) -> None:
    for one in contingencies:
        require_unstaged(case.grid, one)
    if others := [one.place for one in contingencies if one.units or one.buses or one.then]:
        raise CascadeError(f"{listed(others)}: a generator or bus goes out, or there is a second stage. {reason}")


def note_idle(contingencies: Sequence[Contingency], case: Case) -> None:
    is_idle = ~case.grid.branches.in_service & ~case.grid.branches.is_merged
    stages = [stage for one in contingencies for stage in (one, one.then) if stage]
    if idle := sorted({index for one in stages for index in one.branches if is_idle[index]}):
        labels = branch_labels(case.grid)
        named = listed(f"{index + 1} = {labels[index]}" for index in idle)
        notices.warning(f"Branch {named} is out of service already, so its outage changes nothing.")


def listed_outcome(
    setup: Setup, staging: Staging, voltage_range: VoltageRange, space: SearchSpace, item: tuple[int, Contingency]
) -> Outcome:
    """Simulate a contingency, which is the case's further element of this number unless it needs a case of its own."""
    (number, one), first = item, len(setup.case.limit_mw)
    if not staging.needs_own_case(one):
        return outcome_of(setup.case, space.simulator, first + number, voltage_range)
    own = staging.stage(one)
    try:
        simulator = build_simulator(setup.simulator, own.case)
    except NoIntactSolution as error:  # the redispatch knows only DC flows, and one row must not cost the whole table
        notices.warning(f"{one.name}, once redispatched: {error}")
        outcome = Outcome(None, None)
    else:
        outcome = outcome_of(own.case, simulator, first, voltage_range)
    return replace(
        outcome, first_cut_off_mw=own.first_cut_off_mw, shed_mw=own.shed_mw, needs_shedding=own.needs_shedding
    )
