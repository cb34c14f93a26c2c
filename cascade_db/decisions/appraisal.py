"""The risk of any plan, from one sample of outage states drawn under a nearby plan, the centre.

With w a state's weight, r the ratio of its probabilities under the plan's hardening and the centre's, and L its loss,

    risk(plan) - risk(centre) = Σ w (r - 1) (L - c) + Σ (w r / π) (L' - L).

Hardening changes only r. The second sum is over a subsample, taken with probabilities π, whose losses L' are simulated
on the plan's network. As Σ w (r - 1) is 0 on average, any constant c is allowed; in a storm, the mean loss cuts the
noise. A higher limit changes only the cascades in which its branch trips, so only those are simulated again.

r is exact for independent outages. Under correlation it only ranks plans, so the choice is verified by fresh draws.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cascade_db.arrays import Flags, Floats, Ints
from cascade_db.assessment.figures import Sample
from cascade_db.compute.workers import Workers
from cascade_db.decisions.options import Option, edits_of
from cascade_db.decisions.replays import Replayer, replay
from cascade_db.decisions.variants import Alternative, Variants
from cascade_db.grid.sets import fingerprints
from cascade_db.numbering import element_indices

Choice = frozenset[int]
"""A plan, as positions in the list of options."""
HARMLESS_SHARE = 0.2
"""Of the subsample, for the states that cause no blackout at the centre. A fix can make them do so."""


@dataclass(frozen=True)
class States:
    """A sample's distinct states, sorted by hour."""

    sets: Ints
    hour: Ints
    event: Ints
    weight: Floats
    squared_weight: Floats
    lost_mw: Floats
    subsample: Ints
    chance: Floats
    """π, for each of the subsample."""

    @classmethod
    def of(cls, sample: Sample, subsample_size: int, random: np.random.Generator) -> "States":
        keys = np.column_stack([sample.hour, sample.event, fingerprints(sample.sets)])
        _, first, same = np.unique(keys, axis=0, return_index=True, return_inverse=True)
        weight, squared = (np.bincount(same.ravel(), sample.weight**power, len(first)) for power in (1, 2))
        lost_mw = sample.values("risk_mw")[first]
        scores = [weight * lost_mw, weight * (lost_mw == 0)]
        chance = sum(share * one / (one.sum() or 1) for share, one in zip((1, HARMLESS_SHARE), scores, strict=True))
        chance = np.minimum(np.asarray(chance) * subsample_size / (1 + HARMLESS_SHARE), 1)
        chance[:] = 1 if len(first) <= subsample_size else chance
        chosen = np.flatnonzero(random.random(len(first)) < chance)
        rows = (sample.sets[first], sample.hour[first], sample.event[first])
        return cls(*rows, weight.astype(float), squared.astype(float), lost_mw, chosen, chance[chosen])


@dataclass(frozen=True)
class _Network:
    lost_mw: Floats
    """By state of the subsample."""
    trips: Flags | None
    """By such state and option: whether the option's branch trips."""


class Appraiser:
    def __init__(
        self, variants: Variants, options: Sequence[Option], centre: Choice, states: States, workers: Workers[Replayer]
    ) -> None:
        self.options = options
        self.states = states
        self.simulated = 0
        """How many cascades it has run."""
        self._variants = variants
        self._drawn_index = variants.drawn_index()
        self._workers = workers
        self._hardening = frozenset(place for place, option in enumerate(options) if option.hardens)
        self._centre = centre
        self._branch = np.array([one.edit.branch_index if one.uprates else -1 for one in options], np.int64)
        self._networks: dict[Choice, _Network] = {}
        self._ratios: dict[int, tuple[Floats, Floats]] = {}
        self._results: dict[Choice, tuple[float, float]] = {}
        self.risk_mw = float(states.weight @ states.lost_mw)
        self._constant_mw = self.risk_mw * variants.is_crowded

    def __len__(self) -> int:
        """How many plans it has appraised."""
        return len(self._results)

    def change_mw(self, choice: Choice) -> tuple[float, float]:
        """Return the plan's risk less the centre's, and the standard error of that."""
        if choice not in self._results:
            states, ratio = self.states, self._ratio(choice & self._hardening)
            terms = (ratio - 1) * (states.lost_mw - self._constant_mw)
            if (network := choice - self._hardening) != self._centre - self._hardening:
                own = states.subsample
                terms[own] += ratio[own] * (self._network(network).lost_mw - states.lost_mw[own]) / states.chance
            self._results[choice] = float(states.weight @ terms), float(np.sqrt(states.squared_weight @ terms**2))
        return self._results[choice]

    def carried_mw(self, choice: Choice, among: int | None = None) -> Floats:
        """By option: the risk of the cascades in which its branch trips, on the plan's network.

        With `among`, only in the cascades that this one of the plan's options changes.
        """
        network = self._network(choice - self._hardening)
        if network.trips is None:
            return (self._branch >= 0).astype(float)
        risk_mw = self.states.weight[self.states.subsample] * network.lost_mw / self.states.chance
        if among is not None and (before := self._network(choice - self._hardening - {among}).trips) is not None:
            risk_mw = risk_mw * before[:, among]
        return risk_mw @ network.trips

    def first_trip_mw(self) -> Floats:
        """By branch: the risk of the cascades in which it trips first, with no option bought."""
        states, own = self.states, self.states.subsample
        replayed = replay(self._workers, self._variants.variant(Alternative([])), own, with_trips=True)
        risk_mw = np.zeros(self._variants.baseline.outage_data.branch_count)
        for tripped, term in zip(
            replayed.tripped or [], states.weight[own] * replayed.lost_mw / states.chance, strict=False
        ):
            risk_mw[tripped[:1]] += term
        return risk_mw

    def hardened_mw(self) -> Floats:
        """By option: roughly what its hardening alone gains, for many options at once."""
        states, size = self.states, len(self._variants.model.mean_probability)
        terms = np.broadcast_to((states.weight * (states.lost_mw - self._constant_mw))[:, None], states.sets.shape)
        by_element = np.bincount(states.sets[states.sets >= 0], terms[states.sets >= 0], size).astype(float)
        return by_element[[self._drawn_element(option) for option in self.options]]

    def _drawn_element(self, option: Option) -> int:
        own = element_indices(np.array(option.edit.element_id), self._variants.baseline.outage_data.branch_count)
        return int(self._drawn_index[own])

    def _ratio(self, hardening: Choice) -> Floats:
        ratio = np.ones(len(self.states.weight))
        for place in sorted(hardening - self._centre):
            ratio *= self._ratios_of(place)[0]
        for place in sorted((self._centre & self._hardening) - hardening):
            ratio *= self._ratios_of(place)[1]
        return ratio

    def _ratios_of(self, place: int) -> tuple[Floats, Floats]:
        """Return each state's probability with the option over that without, and the inverse."""
        if place not in self._ratios:
            edit, variants, states = self.options[place].edit, self._variants, self.states
            element = self._drawn_element(self.options[place])
            before = variants.model.by_event[states.event, element]
            after, is_out = before * (edit.value or 0.0), (states.sets == element).any(axis=1)
            without, with_it = np.where(is_out, before, 1 - before), np.where(is_out, after, 1 - after)
            self._ratios[place] = with_it / np.maximum(without, 1e-300), without / np.maximum(with_it, 1e-300)
        return self._ratios[place]

    def _network(self, network: Choice) -> _Network:
        if network not in self._networks:
            self._networks[network] = self._simulate(network)
        return self._networks[network]

    def _simulate(self, network: Choice) -> _Network:
        subsample, with_trips = self.states.subsample, bool((self._branch >= 0).any())
        lost_mw, trips = np.zeros(len(subsample)), np.zeros((len(subsample), len(self.options)), bool)
        is_changed = np.ones(len(subsample), bool)
        for place in sorted(network):
            near = self._networks.get(network - {place}) if self.options[place].uprates else None
            if near and near.trips is not None and near.trips[:, place].sum() <= is_changed.sum():
                lost_mw, trips, is_changed = near.lost_mw.copy(), near.trips.copy(), near.trips[:, place]
        rows = np.flatnonzero(is_changed)
        if not len(rows):
            return _Network(lost_mw, trips)
        variant = self._variants.variant(Alternative(edits_of(self.options[place] for place in sorted(network))))
        replayed = replay(self._workers, variant, subsample[rows], with_trips=with_trips)
        self.simulated += len(rows)
        lost_mw[rows] = replayed.lost_mw
        if replayed.tripped is None:
            return _Network(lost_mw, None)
        did_trip = np.zeros(len(self._variants.model.mean_probability) + 1, bool)
        for row, tripped in zip(rows, replayed.tripped, strict=True):
            did_trip[tripped] = True
            trips[row] = did_trip[self._branch]
            did_trip[tripped] = False
        return _Network(lost_mw, trips)
