"""A variant: the hours of a case, how its elements fail, and the actions taken. It is a value."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from cascade_db.arrays import Floats, Ints
from cascade_db.digests import digest_of
from cascade_db.dispatch.points import OperatingPoints
from cascade_db.grid.actions import OF_OUTAGES, Action, changed_case, changed_rates, load_scale_of, with_branches
from cascade_db.grid.case import Case
from cascade_db.grid.elements import Element
from cascade_db.grid.point import capacity_mw
from cascade_db.numbering import element_indices
from cascade_db.outages.chances import Chances, Dependence
from cascade_db.outages.data import OutageData
from cascade_db.outages.periods import Periods
from cascade_db.outages.scenario import Scenario
from cascade_db.response.race import Operators


@dataclass(frozen=True, eq=False)
class Variant:
    points: OperatingPoints
    dependence: Dependence
    """The scenario, on the case's elements."""
    actions: tuple[Action, ...] = ()
    operators: Operators | None = None
    """None for the paper's model."""
    spares: tuple[Action, ...] = ()
    """All that the variants beside this one add. It has those that it lacks out of service, so that they share draws.
    """

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Variant) and self.points.case is other.points.case and self.key == other.key

    def __hash__(self) -> int:
        return hash(self.key)

    def after(self, actions: Iterable[Action]) -> "Variant":
        return replace(self, actions=(*self.actions, *actions))

    @property
    def scenario(self) -> Scenario:
        return self.dependence.scenario

    @cached_property
    def key(self) -> str:
        """Tells the variants of one case apart, on any machine."""
        return digest_of(
            self.cascades_key, self.outages_key, *(repr(one) for one in self.actions if one.kind == "restoration_hours")
        )

    @cached_property
    def cascades_key(self) -> str:
        """Variants with the same one have the same responses. It is empty for the paper's model of the case itself."""
        return digest_of(self.points_key, repr(self.operators)) if self.operators else self.points_key

    @cached_property
    def points_key(self) -> str:
        actions = [action for action in self.actions if action.kind not in OF_OUTAGES]
        digest = digest_of(self.points.digest, "substations") if self.points.adds_substations else self.points.digest
        return digest_of(digest, repr(actions)) if actions else digest

    @cached_property
    def outages_key(self) -> str:
        """Variants with the same one draw the same states."""
        actions = [
            action for action in self.actions if action.kind in OF_OUTAGES and action.kind != "restoration_hours"
        ]
        return digest_of(repr((self.scenario.scenario_id, self.dependence.repair, self.dependence.strength, actions)))

    @cached_property
    def own_rows(self) -> Ints:
        """By branch of the draws: its index among this variant's own branches, or -1 if it is another's."""
        return self._own(len(self.points.case.limit_mw), lambda action: action.adds_branch)

    @cached_property
    def own_others(self) -> Ints:
        """The same for the other elements."""
        return self._own(len(self.points.case.elements), lambda action: action.adds_element)

    @cached_property
    def own_elements(self) -> Ints:
        """The same for all elements."""
        return np.r_[self.own_rows, np.where(self.own_others < 0, -1, self.own_rows.max() + 1 + self.own_others)]

    def _own(self, count: int, is_kind: Callable[[Action], bool]) -> Ints:
        added, spares = (_numbered([*filter(is_kind, actions)]) for actions in (self.actions, self.spares))
        own = {one: index for index, one in enumerate(added, count)}
        return np.array([*range(count), *(own.get(spare, -1) for spare in spares)], np.int64)

    def as_drawn(self, case: Case) -> Case:
        """Give one of its own cases the elements of the draws."""
        elements = (*case.elements, Element("", "unit"))
        return replace(with_branches(case, self.own_rows), elements=tuple(elements[one] for one in self.own_others))

    @cached_property
    def outage_data(self) -> OutageData:
        """After its actions, by element of the draws."""
        data, count = self.dependence.outage_data, len(self.points.case.limit_mw)
        others = len(self.own_rows) + np.arange(len(self.points.case.elements))
        rates = changed_rates(data.rates.take(np.r_[:count, others]), self.actions, count)
        own = np.flatnonzero(self.own_elements >= 0)
        return replace(data, rates=data.rates.with_rows(own, rates.take(self.own_elements[own])))

    @cached_property
    def periods(self) -> Periods:
        return Periods.of(self.scenario, self.outage_data, has_operators=self.operators is not None)

    @cached_property
    def lone_units(self) -> Ints:
        """The units whose standing outages are independent of all others."""
        return np.flatnonzero(self.outage_data.rates.is_unit & ~self.scenario.names(self.outage_data))

    @cached_property
    def unit_mw(self) -> Floats:
        """The capacity of each of those."""
        case, first = (
            changed_case(self.points.case, [one for one in self.spares if one.adds_element]),
            len(self.own_rows),
        )
        most_mw = np.maximum(capacity_mw(case.grid), 0)
        return np.array([most_mw[list(case.elements[index - first].units)].sum() for index in self.lone_units])

    @cached_property
    def margin_mw(self) -> Floats:
        """By point: roughly how far the capacity passes the load."""
        stopped = [action.index for action in self.actions if action.kind == "stop_unit"]
        supply_mw = self.points.capacity_mw - capacity_mw(self.points.case.grid)[stopped].sum()
        supply_mw += sum(action.value or 0 for action in self.actions if action.kind == "add_unit")
        return supply_mw - self.points.load_mw * load_scale_of(self.actions)

    def drawn_index(self, element_id: int | None) -> int:
        return int(element_indices(np.array(element_id), len(self.own_rows)))

    def chances(self, point: int, period: int) -> tuple[Chances, Chances]:
        """Return an hour's chances of standing and of sudden outage."""
        scale = 1.0 if self.scenario.hazard else self.points.rate_scale[point]
        standing, sudden = (np.minimum(scale * own, 1) for own in self.periods.chances(period))
        return Chances(self.dependence, standing, self.lone_units), Chances(self.dependence, sudden)


def side_by_side(variants: Sequence[Variant], spares: Sequence[Action] = ()) -> tuple[Variant, ...]:
    """Give variants of one case the same elements, so that one state can strike them all."""
    every = dict.fromkeys(
        added for actions in (spares, *(one.actions for one in variants)) for added in _numbered(actions)
    )
    if not (added := tuple(action for action, _ in every)):
        return tuple(variants)
    grid = variants[0].points.case.grid
    wider = {
        one: replace(one, outage_data=one.outage_data.after(added, grid)) for one in {v.dependence for v in variants}
    }
    return tuple(replace(one, dependence=wider[one.dependence], spares=added) for one in variants)


def _numbered(actions: Sequence[Action]) -> list[tuple[Action, int]]:
    """Return those that add an element, each with the number of its like that came before it."""
    added = [action for action in actions if action.adds_branch or action.adds_element]
    return [(action, added[:place].count(action)) for place, action in enumerate(added)]
