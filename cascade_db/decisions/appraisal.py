"""What any plan would lose, from one sample of weighted states. It only guides the search: fresh draws decide.

Hardening by a factor f splits each state that has the element out: it stays with 1/f of its weight, and the rest has
the element back in service. That is exact for independent outages. A change of the network simulates the states again:
for a higher limit, only those in which its branch is strained.
"""

from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice

import numpy as np
from scipy import sparse

from cascade_db.arrays import Floats, Ints, shares, sums
from cascade_db.assessment.recorders import pick
from cascade_db.compute.workers import Workers
from cascade_db.decisions.options import Option, actions_of
from cascade_db.grid.actions import Action
from cascade_db.response.outcomes import Outages
from cascade_db.response.responses import Responses
from cascade_db.response.variant import Variant

Plan = frozenset[int]
"""Places in the list of options."""
PLANS_KEPT = 24
STANDARD_ERRORS = 1.0
"""A gain counts only if it is this far above 0, so that noise buys nothing."""
HARMLESS_SHARE = 0.2
"""The states that lose nothing get this many places for each that the others get. A fix can make them lose."""
CHUNK = 64
"""How many states are one item of work."""


@dataclass(frozen=True)
class Sample:
    """Arrays are by state."""

    point: Ints
    outages: Outages
    weight: Floats
    squared_weight: Floats
    """The sum of the squares of the weights of the draws that it stands for."""
    entries: Floats
    loss: Floats
    strain: sparse.csr_array
    """By state and branch: how much a higher limit might help, from 0 to 1."""

    def __len__(self) -> int:
        return len(self.weight)

    def take(self, rows: Ints) -> "Sample":
        columns = {name: column[rows] for name, column in vars(self).items() if name != "outages"}
        return Sample(outages=self.outages.take(rows), **columns)

    def scaled(self, factor: Floats | float) -> "Sample":
        return replace(self, weight=self.weight * factor, squared_weight=self.squared_weight * factor**2)

    def joined(self, other: "Sample") -> "Sample":
        columns = {
            name: np.r_[column, getattr(other, name)]
            for name, column in vars(self).items()
            if isinstance(column, np.ndarray)
        }
        return Sample(
            outages=self.outages.joined(other.outages),
            strain=sparse.vstack([self.strain, other.strain], "csr"),
            **columns,
        )

    def thinned(self, most: int, random: np.random.Generator) -> "Sample":
        """Merge equal states, and keep about `most` of them, by their part in the figure."""
        _, first, same = np.unique(self.outages.fingerprints + self.point, return_index=True, return_inverse=True)
        weight, squared, entries = (
            sums(same, one) for one in (self.weight, self.squared_weight, self.weight * self.entries)
        )
        merged = replace(
            self.take(first), weight=weight, squared_weight=squared, entries=entries / np.maximum(weight, 1e-300)
        )
        size = shares(weight * merged.loss) + HARMLESS_SHARE * shares(weight * (merged.loss == 0))
        kept, chance = pick(size, merged.loss, most, random)
        thin = merged.take(kept).scaled(1 / chance)
        return replace(thin, squared_weight=np.where(chance < 1, thin.weight**2, thin.squared_weight))

    @property
    def terms(self) -> Floats:
        return self.weight * self.entries * self.loss


class Appraiser:
    def __init__(
        self,
        base: Variant,
        options: Sequence[Option],
        drawn: Sample,
        most_states: int,
        workers: Workers,
        gains: dict[str, tuple[float, float]],
    ) -> None:
        """`gains` has the appraisals that are done already, and gets the new ones."""
        self.options, self._base, self._most_states, self._workers, self._gains = (
            options,
            base,
            most_states,
            workers,
            gains,
        )
        self.cascades = 0
        """How many states it has simulated, or would have without `gains`."""
        self._kept: dict[Plan, Sample] = {}
        self._values: dict[Plan, float] = {}
        start = drawn.thinned(most_states, np.random.default_rng(0))
        self._start = self._simulated(start, frozenset())
        self._elements = np.array([base.drawn_index(option.action.element_id) for option in options], np.int64)

    def __len__(self) -> int:
        """How many plans it has weighed."""
        return len(self._values)

    def value(self, plan: Plan) -> float:
        if plan not in self._values:
            self._values[plan] = float(self.sample(plan).terms.sum())
        return self._values[plan]

    def sample(self, plan: Plan) -> Sample:
        """Return the states under a plan. Changes of the network come first, so that its order is always the same."""
        if not plan:
            return self._start
        if plan not in self._kept:
            last = max(plan, key=lambda place: (self.options[place].hardens, place))
            before = self.sample(plan - {last})
            rows, changed = self._change(before, last)
            self.cascades += len(rows)
            stays = np.ones(len(before))
            stays[rows] = self._staying(last)
            after = before.scaled(stays).joined(self._simulated(changed, plan).scaled(1 - self._staying(last)))
            self._kept[plan] = after.take(np.flatnonzero(after.weight)).thinned(
                self._most_states, np.random.default_rng(last)
            )
        self._kept[plan] = self._kept.pop(plan)
        if len(self._kept) > PLANS_KEPT:
            del self._kept[next(iter(self._kept))]
        return self._kept[plan]

    def hopes(self, plan: Plan) -> Floats:
        """By option: about the most that adding it could gain, with no simulation."""
        sample, size = self.sample(plan), len(self._base.periods.mean_sudden)
        is_out = (elements := sample.outages.elements) >= 0
        when_out = sums(elements[is_out], np.repeat(sample.terms, is_out.sum(axis=1)), size)[self._elements]
        when_strained = np.r_[sample.terms @ sample.strain, np.zeros(size)][self._elements]
        hardens, uprates = np.array([(one.hardens, one.uprates) for one in self.options], bool).reshape(-1, 2).T
        staying = np.array([self._staying(place) for place in range(len(self.options))])
        return np.select(
            [hardens, uprates],
            [(1 - staying) * when_out, when_strained],
            when_out + when_strained + 1e-3 * self.value(plan),
        )

    def gains(self, plan: Plan, places: Sequence[int]) -> Floats:
        """Return what each of these options takes off the figure when it alone is added to the plan."""
        sample, names = self.sample(plan), [f"{sorted(plan)} {place}" for place in places]
        changes = [self._change(sample, place) for place in places]
        self.cascades += sum(len(rows) for rows, _ in changes)
        new = [
            (name, place, *change)
            for name, place, change in zip(names, places, changes, strict=True)
            if name not in self._gains
        ]
        losses = self._losses([(changed, plan | {place}) for _, place, _, changed in new], with_strain=False)
        for (name, place, rows, changed), (loss, _) in zip(new, losses, strict=True):
            saved = (1 - self._staying(place)) * changed.entries * (sample.loss[rows] - loss)
            self._gains[name] = float(changed.weight @ saved), float(np.sqrt(changed.squared_weight @ saved**2))
        gain, error = np.array([self._gains[name] for name in names]).reshape(-1, 2).T
        for place, own in zip(places, gain, strict=True):
            self._values.setdefault(plan | {place}, self.value(plan) - own)
        return np.where(
            gain > np.maximum(STANDARD_ERRORS * error * (1 + 1e-9), 1e-9 * self.value(frozenset())), gain, 0.0
        )

    def _staying(self, place: int) -> float:
        """Return the share of a changed state's weight that stays as it was."""
        return self.options[place].action.value or 0.0 if self.options[place].hardens else 0.0

    def _change(self, sample: Sample, place: int) -> tuple[Ints, Sample]:
        """Return the states that an option changes, and the same with their new outages."""
        option, element = self.options[place], self._elements[place]
        if option.hardens:
            rows = np.flatnonzero((sample.outages.elements == element).any(axis=1))
            return rows, replace(sample.take(rows), outages=sample.outages.take(rows).without(element))
        rows = sample.strain[:, [element]].nonzero()[0] if option.uprates else np.arange(len(sample))
        return rows, sample.take(rows)

    def _simulated(self, sample: Sample, plan: Plan) -> Sample:
        [(loss, strain)] = self._losses([(sample, plan)], with_strain=not all(one.hardens for one in self.options))
        return replace(sample, loss=loss, strain=strain)

    def _losses(
        self, jobs: Sequence[tuple[Sample, Plan]], *, with_strain: bool
    ) -> Iterator[tuple[Floats, sparse.csr_array]]:
        """Simulate each sample on its plan's network. With few samples, each is shared out among the workers."""
        step, items, orders = CHUNK * 2 ** len(jobs), [], []
        for sample, plan in jobs:
            actions = actions_of(self.options[place] for place in sorted(plan) if not self.options[place].hardens)
            orders.append(order := np.argsort(sample.point, kind="stable"))
            items += [
                (actions, sample.point[rows], sample.outages.take(rows))
                for rows in np.split(order, range(step, len(order), step))
            ]
        results = self._workers.each("Appraising options", partial(_replay, with_strain), items)
        for order in orders:
            losses, strains = zip(*islice(results, max(-(-len(order) // step), 1)), strict=True)
            back = np.argsort(order)
            yield np.concatenate(losses)[back], sparse.vstack(strains, "csr")[back]
        deque(results)


@dataclass(frozen=True)
class Replayer:
    """What each worker starts from."""

    base: Variant
    responses: Responses
    restoration_hours: float

    def __call__(self) -> "Replayer":
        return replace(self, responses=self.responses())


def _replay(
    with_strain: bool, replayer: Replayer, item: tuple[list[Action], Ints, Outages]
) -> tuple[Floats, sparse.csr_array]:
    actions, point, outages = item
    variant, loss, strained = replayer.base.after(actions), np.zeros(len(point)), [np.empty(0, np.int64)] * len(point)
    for own in np.unique(point).tolist():
        rows, response = np.flatnonzero(point == own), replayer.responses.at(variant, own)
        outcomes = response.outcomes(outages.take(rows))
        other_mw = outcomes.other_mw / replayer.restoration_hours if variant.operators else response.unserved_mw.sum()
        loss[rows] = outcomes.risk_mw + other_mw
        if len(rows := rows[(loss[rows] > 0) & with_strain]):
            for row, branches in zip(rows, response.strained(outages.take(rows)), strict=True):
                strained[row] = branches
    # Raising the limit of a branch that trips late in a cascade seldom stops it.
    helps = np.concatenate([np.empty(0), *(1 / np.arange(1, len(branches) + 1) for branches in strained)])
    starts = np.r_[0, np.cumsum([len(branches) for branches in strained])].astype(np.int64)
    return loss, sparse.csr_array(
        (helps, np.concatenate([np.empty(0, np.int64), *strained]), starts), (len(point), len(variant.own_rows))
    )
