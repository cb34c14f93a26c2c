"""A hazard: an event, or one of many, that raises outage probabilities for some hours."""

from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np

from cascade_db.arrays import Floats, Ints, sums
from cascade_db.errors import CascadeError
from cascade_db.numbering import element_indices
from cascade_db.outages.data import OutageData
from cascade_db.outages.hazards.course import Course
from cascade_db.outages.hazards.event import USUAL_REPAIR, Event
from cascade_db.outages.hazards.exposure import QUANTILES
from cascade_db.wording import flag


@dataclass(frozen=True)
class Hazard:
    events: tuple[Event, ...] = field(repr=False)
    branch_count: int
    """Of the case that it was put on. A circuit that a what-if adds later fares as the one that it copies."""
    positions_digest: str | None = None
    """Of the bus positions that it was worked out for. None if it is all tables of probabilities."""
    notes: tuple[str, ...] = ()
    """The defaults and assumptions that it rests on."""

    @property
    def events_per_year(self) -> float | None:
        return sum(event.events_per_year or 0.0 for event in self.events) or None

    @property
    def event_shares(self) -> Floats:
        """The chance that an event is this one."""
        rates = np.array([event.events_per_year or 1.0 for event in self.events])
        return rates / rates.sum()

    @property
    def other_count(self) -> int:
        """How many elements besides branches a case needs for it. Those beyond the case's own are substations."""
        return -min(int(np.min(event.element_ids, initial=0)) for event in self.events)

    @property
    def has_times(self) -> bool:
        """Whether it is one event whose failures have a time order."""
        return len(self.events) == 1 and bool(self.events[0].failure_hours)

    def is_current(self, outage_data: OutageData) -> bool:
        return self.positions_digest in (None, outage_data.positions_digest)

    def event_probabilities(self, outage_data: OutageData) -> Floats:
        """Return the chance by event and element index, before any hardening."""
        return self._by_element("probability", outage_data)

    def probabilities(self, outage_data: OutageData) -> Floats:
        """Return the chance by element index in an event picked by its rate, before any hardening."""
        return np.minimum(self.event_shares @ self.event_probabilities(outage_data), 1.0)

    def intensities(self, outage_data: OutageData) -> Floats:
        """Return the peak by element index, in SI units; NaN if no event has an intensity."""
        if not any(event.measure for event in self.events):
            return np.full(len(outage_data.can_fail), np.nan)
        return self._by_element("intensity", outage_data).max(axis=0)

    def failure_hours(self, outage_data: OutageData) -> Floats:
        """Return equally likely times of failure by element index, in hours since 1970; NaN where there are none.

        They are those of its likeliest way to fail.
        """
        event, hours = self.events[0], np.full((len(outage_data.can_fail), QUANTILES), np.nan)
        if self.has_times:
            element, way = self._ways(event, outage_data)
            order = np.argsort(np.array(event.probability)[way], kind="stable")
            hours[element[order]] = np.array(event.failure_hours)[way[order]] + event.start_hours
        return hours

    def course(self, index: int, outage_data: OutageData) -> Course:
        """Return an event's course, after any hardening and any change in the times to repair."""
        event, rates, size = self.events[index], outage_data.rates, len(outage_data.can_fail)
        element, way = self._ways(event, outage_data)
        probability = np.array(event.probability)[way] * (rates.factor * outage_data.can_fail)[element]
        probability /= np.maximum(sums(element, probability, size), 1)[element]
        by_hour = (
            _by_hour(np.array(event.failure_hours)[way])
            if event.failure_hours
            else np.full(event.hours, 1 / event.hours)
        )
        times = np.array(event.repairs or [USUAL_REPAIR])[
            np.array(event.repair_of or [0] * len(event.element_ids), int)[way]
        ]
        repairs, repair_of = np.unique(
            times[:, 0] * rates.repair_factor[element] + 1j * times[:, 1], return_inverse=True
        )
        return Course(
            element,
            probability[:, None] * by_hour,
            tuple((one.real, one.imag) for one in repairs.tolist()),
            repair_of,
            size,
        )

    def _by_element(self, name: str, outage_data: OutageData) -> Floats:
        values = np.zeros((len(self.events), len(outage_data.can_fail)))
        for row, event in zip(values, self.events, strict=True):
            element, way = self._ways(event, outage_data)
            if own := getattr(event, name):
                (np.add if name == "probability" else np.maximum).at(row, element, np.array(own)[way])
        return values

    def _ways(self, event: Event, outage_data: OutageData) -> tuple[Ints, Ints]:
        """Return each element's index with each of its places in the event's lists."""
        if not self.is_current(outage_data):
            raise CascadeError(
                f"The buses have moved since {event.name} was put on the grid. "
                f"Pass its threat file again, as {flag('threats')}."
            )
        ids, count = np.array(event.element_ids, np.int64), outage_data.branch_count
        copied = outage_data.rows_in(self.branch_count)[self.branch_count : count] + 1
        added, copied_way = np.nonzero(copied[:, None] == ids)
        own = np.flatnonzero(ids <= count)
        return np.r_[element_indices(ids[own], count), self.branch_count + added], np.r_[own, copied_way]

    def to_dict(self) -> dict[str, Any]:
        return {**vars(self), "events": [event.to_dict() for event in self.events]}

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> "Hazard":
        events = tuple(map(Event.from_dict, stored["events"]))
        return cls(events, stored["branch_count"], stored["positions_digest"], tuple(stored["notes"]))


def _by_hour(times: Floats) -> Floats:
    """Spread each equally likely time of failure evenly between those beside it, and return the chance by hour."""
    middles = (times[:, 1:] + times[:, :-1]) / 2
    edges = np.column_stack(
        [np.maximum(2 * times[:, 0] - middles[:, 0], 0), middles, 2 * times[:, -1] - middles[:, -1]]
    )
    hours = np.arange(int(edges.max(initial=0)) + 2)
    passed = sum(
        np.clip((hours - start[:, None]) / np.maximum(stop - start, 1e-9)[:, None], 0, 1)
        for start, stop in pairwise(edges.T)
    )
    return np.diff(passed, axis=1) / times.shape[1]
