"""What any plan would lose, from one sample of weighted states. It only guides the search: fresh draws decide.

Hardening by a factor f splits each state that has the element out: it stays with 1/f of its weight, and the rest has
the element back in service. That is exact for independent outages. A faster repair does the same to the states in which
it is out already. A change of the network simulates the states again: for a higher limit, only those in which its
branch is strained.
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
from cascade_db.grid.actions import Action
from cascade_db.grid.options import Option, actions_of
from cascade_db.grid.sets import sizes_of
from cascade_db.response.outcomes import Outages, Outcomes
from cascade_db.response.relays import Response
from cascade_db.response.responses import Responses
from cascade_db.response.variant import Variant

Plan = frozenset[int]
"""Places in the list of options."""
NOTHING: Plan = frozenset()
PLANS_KEPT = 24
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
    """In MWh, or at each bus's price."""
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
        most_each: int,
        workers: Workers,
        gains: dict[str, tuple[float, float]],
    ) -> None:
        """It weighs an option on `most_each` of the states that it changes.

        `gains` has the appraisals that are done already, and gets the new ones.
        """
        self.options, self._base, self._most_states = options, base, most_states
        self._most_each, self._workers, self._gains = most_each, workers, gains
        self._is_of_outages, self._uprates = np.array([(one.is_of_outages, one.uprates) for one in options], bool).T
        self._is_crowded = most_each < most_states
        self._is_placed = np.array([bool(one.action.bus_ids) for one in options])
        self._factors = np.array([one.action.value if one.is_of_outages else 0.0 for one in options], float)
        self.cascades = 0
        """How many states it has simulated, or would have without `gains`."""
        self._kept: dict[Plan, Sample] = {}
        self._values: dict[Plan, float] = {}
        start = drawn.thinned(most_states, np.random.default_rng(0))
        self._start = self._simulated(start, NOTHING)
        self._elements = np.array([base.drawn_index(option.action.element_id or 1) for option in options], np.int64)

    def __len__(self) -> int:
        """How many plans it has weighed."""
        return len(self._values)

    def value(self, plan: Plan) -> float:
        if plan not in self._values:
            self._values[plan] = float(self.sample(plan).terms.sum())
        return self._values[plan]

    def sample(self, plan: Plan) -> Sample:
        """Return the states under a plan.

        Changes of the network come first, so that its order is always the same. In a crowd that would be too slow, so
        it starts from any plan that is kept and lacks one option.
        """
        if not plan:
            return self._start
        if plan not in self._kept:
            near = [place for place in plan if self._is_crowded and plan - {place} in self._kept]
            last = max(near or plan, key=lambda place: (self._is_of_outages[place], place))
            before = self.sample(plan - {last})
            rows, staying, changed = self._change(before, last)
            self.cascades += len(rows)
            stays = np.ones(len(before))
            stays[rows] = staying
            after = before.scaled(stays).joined(self._simulated(changed, plan, last).scaled(1 - staying))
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
        return np.select(
            [self._is_of_outages, self._uprates, self._is_placed],
            [(1 - self._factors) * when_out, when_strained, self.value(plan)],
            when_out + when_strained + 1e-3 * self.value(plan),
        )

    def gains(self, plan: Plan, places: Sequence[int]) -> Floats:
        """Return what each option takes off the figure if it alone is added to the plan, and a row of their errors."""
        sample, names = self.sample(plan), [f"{sorted(plan)} {place}" for place in places]
        changes = [self._some(*self._change(sample, place)) for place in places]
        self.cascades += sum(len(rows) for rows, _, _ in changes)
        new = [
            (name, place, *change)
            for name, place, change in zip(names, places, changes, strict=True)
            if name not in self._gains
        ]
        losses = self._losses([(changed, plan | {place}) for _, place, _, _, changed in new], with_strain=False)
        for (name, _, rows, staying, changed), (loss, _) in zip(new, losses, strict=True):
            saved = (1 - staying) * changed.entries * (sample.loss[rows] - loss)
            self._gains[name] = float(changed.weight @ saved), float(np.sqrt(changed.squared_weight @ saved**2))
        gains = np.array([self._gains[name] for name in names]).T
        for place, own in zip(places, gains[0], strict=True):
            if not self._is_crowded:
                self._values.setdefault(plan | {place}, self.value(plan) - own)
        return gains

    def _some(self, rows: Ints, staying: Floats | float, changed: Sample) -> tuple[Ints, Floats | float, Sample]:
        """Pick those of a change's states that stand for all, by their part in the figure."""
        if not self._is_crowded or len(rows) <= self._most_each:
            return rows, staying, changed
        size = shares(changed.terms) + HARMLESS_SHARE * shares(changed.weight)
        kept, chance = pick(size, changed.loss, self._most_each, np.random.default_rng(0))
        some = changed.take(kept).scaled(1 / chance)
        return rows[kept], np.broadcast_to(staying, len(rows))[kept], some

    def _change(self, sample: Sample, place: int) -> tuple[Ints, Floats | float, Sample]:
        """Return the states that an option changes, the share of their weight that stays, and what the rest become."""
        option, element, base, outages = self.options[place], self._elements[place], self._base, sample.outages
        if not option.is_of_outages:
            rows = sample.strain[:, [element]].nonzero()[0] if option.uprates else np.arange(len(sample))
            return rows, 0.0, sample.take(rows)
        is_repair, staying = option.action.kind == "scale_repair", self._factors[place]
        is_never_repaired = base.scenario.hazard or base.outage_data.rates.is_unit[element]
        is_lasting = is_repair and (base.operators or is_never_repaired)
        rows = np.flatnonzero(((outages.standing if is_lasting else outages.elements) == element).any(axis=1))
        if is_repair and not is_lasting:  # in the paper's model, as many blackouts as before begin with its own failure
            staying += (1 - staying) / sizes_of(outages.sudden[rows])
        return rows, staying, replace(sample.take(rows), outages=outages.take(rows).without(element))

    def _simulated(self, sample: Sample, plan: Plan, last: int | None = None) -> Sample:
        """Among many outages, one fewer seldom moves the strain, which is dearer to find than the loss."""
        is_same = self._is_of_outages.all() or (self._is_crowded and last is not None and self._is_of_outages[last])
        [(loss, strain)] = self._losses([(sample, plan)], with_strain=not is_same)
        return replace(sample, loss=loss, strain=sample.strain if is_same else strain)

    def _losses(
        self, jobs: Sequence[tuple[Sample, Plan]], *, with_strain: bool
    ) -> Iterator[tuple[Floats, sparse.csr_array]]:
        """Simulate each sample on its plan's network. With few samples, each is shared out among the workers."""
        step, items, orders = CHUNK * 2 ** len(jobs), [], []
        for sample, plan in jobs:
            actions = actions_of(self.options[place] for place in sorted(plan) if not self._is_of_outages[place])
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
    hours: tuple[float, float]
    """How long a blackout counts for, and any other loss."""
    bus_prices: Floats | None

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
        if replayer.bus_prices is None:
            sizes = np.array([outcomes.risk_mw, outcomes.other_mw])
        else:
            sizes = _priced(response, outages.take(rows), outcomes, replayer.bus_prices)
        if not variant.operators:  # what is unserved for certain counts as a blackout, so that no harm looks a saving
            sizes[0] += (response.unserved_mw * (1 if replayer.bus_prices is None else replayer.bus_prices)).sum()
        loss[rows] = replayer.hours @ sizes
        if len(rows := rows[(loss[rows] > 0) & with_strain]):
            for row, branches in zip(rows, response.strained(outages.take(rows)), strict=True):
                strained[row] = branches
    # Raising the limit of a branch that trips late in a cascade seldom stops it.
    helps = np.concatenate([np.empty(0), *(1 / np.arange(1, len(branches) + 1) for branches in strained)])
    starts = np.r_[0, np.cumsum([len(branches) for branches in strained])].astype(np.int64)
    return loss, sparse.csr_array(
        (helps, np.concatenate([np.empty(0, np.int64), *strained]), starts), (len(point), len(variant.own_rows))
    )


def _priced(response: Response, outages: Outages, outcomes: Outcomes, bus_prices: Floats) -> Floats:
    """Return by state what an hour of its blackout costs, and a row of what an hour of its other losses does."""
    rows, sizes = np.flatnonzero(outcomes.cascade_mw > 0), np.zeros((2, len(outcomes.unchecked)))
    traces, late = response.trace(outages.take(rows)), outcomes.unchecked[rows]
    for chance, lost_mw, bus_mw in (
        (late, outcomes.cascade_mw, traces.cascade_mw),
        (1 - late, outcomes.relieved_mw, traces.relieved_mw),
    ):
        sizes[1 - outcomes.is_blackout(lost_mw)[rows], rows] += chance * (bus_mw @ bus_prices)
    return sizes
