"""Making a listed contingency into one element of a case that can be simulated."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

from cascade_db.cascade.outcome import outcome_of
from cascade_db.cascade.plugins import build_simulator
from cascade_db.errors import CascadeError
from cascade_db.grid.case import Case
from cascade_db.grid.elements import Element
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


class Staging:
    """Makes each contingency's own case. `rating` is the one that the case's limits came from."""

    def __init__(self, case: Case, rating: str) -> None:
        self._case = case
        self._first_outages = FirstOutages(case, rating)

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
        return Staged(replace(after.case, elements=(as_element(contingency.then),)), after.cut_off_mw, after.shed_mw)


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
    if idle := sorted({index + 1 for one in stages for index in one.branches if is_idle[index]}):
        notices.warning(f"Branch {listed(idle)} is out of service already, so its outage changes nothing.")


def outcome_row(setup: Setup, staging: Staging, space: SearchSpace, item: tuple[int, Contingency]) -> dict[str, Any]:
    """Simulate a contingency, which is the case's further element of this number unless it needs a case of its own."""
    (number, one), first = item, len(setup.case.limit_mw)
    if not staging.needs_own_case(one):
        return {"set": one.name, **asdict(outcome_of(setup.case, space.simulator, first + number))}
    own = staging.stage(one)
    outcome = outcome_of(own.case, build_simulator(setup.simulator, own.case), first)
    return {"set": one.name, **asdict(outcome), "first_cut_off_mw": own.first_cut_off_mw, "shed_mw": own.shed_mw}
