"""Changed cases as variants of one plan of draws, so that their figures are paired."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from cascade_db.arrays import Flags, Ints
from cascade_db.assessment.hours import Hours
from cascade_db.assessment.plan import Plan, Variant
from cascade_db.assessment.rounds import Searches
from cascade_db.cascade.plugins import SimulatorSpec
from cascade_db.grid.actions import RATE_KINDS, Edit, edit_case, edit_rates
from cascade_db.grid.case import Case
from cascade_db.grid.rates import Rates
from cascade_db.outages.data import OutageData
from cascade_db.outages.model import Dependence, OutageModel
from cascade_db.outages.scenario import Scenario
from cascade_db.search.known import NOTHING_KNOWN, Known

CROWDED = 10.0
"""With this many outages at once, small malignancies are no guide to the draws, and are not searched for."""


@dataclass(frozen=True)
class Baseline:
    """The case as it is, and how it fails."""

    hours: Hours
    scenario: Scenario
    outage_data: OutageData
    can_fail: Flags
    simulator: SimulatorSpec = None
    dependence: Dependence | None = None
    """That of these elements, if it is built already."""


@dataclass(frozen=True)
class Alternative:
    edits: Sequence[Edit]
    hours: Hours | None = None
    """Its own operating points, with the edits made. With none, it keeps the baseline's dispatch."""
    change: Callable[[Case], Case] | None = None
    """A further change to each hour's case."""


class Variants:
    """Lists every element that any of these edits adds, so that all variants draw the same states."""

    def __init__(self, baseline: Baseline, edit_lists: Sequence[Sequence[Edit]]) -> None:
        self.baseline = baseline
        data, self._count = baseline.outage_data, baseline.outage_data.branch_count
        self._added = sorted({circuit for edits in edit_lists for circuit in _circuits(edits)})
        originals = np.array([index for index, _ in self._added], np.int64)
        self._origin = np.insert(np.arange(len(data.can_fail)), self._count, originals)
        self._data = replace(
            data,
            outage_probability=data.outage_probability[self._origin],
            segments_km=data.segments_km[self._origin],
            outage_hours=data.outage_hours[self._origin],
            outage_factor=data.outage_factor[self._origin],
            can_fail=data.can_fail[self._origin],
            copied_from=np.r_[data.copied_from, data.copied_from[originals]],
        )
        self.model = OutageModel.of(baseline.scenario, self._data, can_fail=baseline.can_fail[self._origin])
        if baseline.dependence and not self._added:
            self.model = replace(self.model, dependence=baseline.dependence)
        self._changes: dict[tuple[Edit, ...], Callable[[Case], Case] | None] = {(): None}

    @property
    def is_crowded(self) -> bool:
        return bool(self.model.mean_probability.sum() >= CROWDED)

    def drawn_index(self, edits: Sequence[Edit] = ()) -> Ints:
        """Return, for each of the edited case's elements, its index among those that are drawn."""
        added = [self._count + self._added.index(circuit) for circuit in _circuits(edits)]
        others = np.arange(self._count + len(self._added), len(self._origin))
        return np.r_[np.arange(self._count), np.array(added, np.int64), others]

    def variant(self, alternative: Alternative) -> Variant:
        edits, drawn = alternative.edits, self.drawn_index(alternative.edits)
        index_of = np.full(len(self._origin), -1)
        index_of[drawn] = np.arange(len(drawn))
        of_network = () if alternative.hours else tuple(edit for edit in edits if edit.kind not in RATE_KINDS)
        change = alternative.change or self._changes.setdefault(of_network, partial(edit_case, edits=of_network))
        return Variant(alternative.hours or self.baseline.hours, self._model_of(edits, drawn), change, index_of)

    def plan(self, alternatives: Sequence[Alternative], seed: tuple[int, ...]) -> Plan:
        return Plan(tuple(map(self.variant, alternatives)), self.baseline.simulator, seed, with_shares=False)

    def searches(self, alternatives: Sequence[Alternative], known: Sequence[Known | None] = ()) -> Searches:
        """Return the searches that need not be run: those that are `known`, and all in a crowd of outages."""
        if self.is_crowded:
            hours = self.baseline.hours.representative().tolist()
            return {(place, hour): NOTHING_KNOWN for place in range(len(alternatives)) for hour in hours}
        return {
            (place, 0): replace(sets, sets=np.append(self.drawn_index(one.edits), -1)[sets.sets])
            for place, (one, sets) in enumerate(zip(alternatives, known, strict=False))
            if sets is not None
        }

    def _model_of(self, edits: Sequence[Edit], drawn: Ints) -> OutageModel:
        if not any(edit.kind in RATE_KINDS for edit in edits):
            return self.model
        data, before = self._data, self.baseline.outage_data
        rates = replace(Rates.given(before.outage_probability), factor=before.outage_factor)
        rates = edit_rates(rates, edits, self._count)
        probability, factor = data.outage_probability.copy(), data.outage_factor.copy()
        probability[drawn], factor[drawn] = rates.probability, rates.factor
        own = OutageModel.of(
            self.baseline.scenario, replace(data, outage_probability=probability, outage_factor=factor)
        )
        return replace(self.model, probability=own.probability)


def _circuits(edits: Sequence[Edit]) -> list[tuple[int, int]]:
    """Return each added circuit as the branch that it copies, and how many copies of that came before it."""
    copies, circuits = Counter[int](), []
    for edit in edits:
        if edit.kind == "add_parallel" and (index := edit.branch_index) is not None:
            circuits.append((index, copies[index]))
            copies[index] += 1
    return circuits
