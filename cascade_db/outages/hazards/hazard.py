"""A hazard: an event, or one of many, that raises outage probabilities for some hours."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from cascade_db.arrays import Floats, Ints
from cascade_db.errors import CascadeError
from cascade_db.outages.data import OutageData
from cascade_db.outages.hazards.course import Course, chance_by_hour
from cascade_db.outages.hazards.event import Event
from cascade_db.outages.hazards.exposure import QUANTILES
from cascade_db.outages.hazards.repairs import USUAL_REPAIR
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
    def assumptions(self) -> list[str]:
        """Its notes, and the time to repair if that was left out. That one is no part of its definition."""
        is_usual = any(event.probability.any() and not event.repairs for event in self.events)
        return [*self.notes, *[USUAL_REPAIR.note("its failures")] * is_usual]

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
        """Return equally likely times of failure by element index, in hours since 1970; NaN unless it is one track."""
        event, hours = self.events[0], np.full((len(outage_data.can_fail), QUANTILES), np.nan)
        if len(self.events) == 1 and event.failure_hours.size:
            element, row = self._rows(event, outage_data)
            hours[element] = event.failure_hours[row].astype(float) + event.start_hours
        return hours

    def course(self, index: int, outage_data: OutageData) -> Course:
        """Return an event's course, after any hardening and any change in the times to repair."""
        event, rates = self.events[index], outage_data.rates
        element, row = self._rows(event, outage_data)
        probability = np.minimum(event.probability[row] * (rates.factor * outage_data.can_fail)[element], 1)
        element, row, probability = (own[probability > 0] for own in (element, row, probability))
        shares, factors = event.needs()[row], np.unique(rates.repair_factor[element]).tolist() or [1.0]
        return Course(
            event,
            element,
            probability[:, None] * chance_by_hour(event, row),
            tuple((factor * median_hours, beta) for factor in factors for median_hours, beta in event.repair_times),
            np.hstack([shares * (rates.repair_factor[element, None] == factor) for factor in factors]),
            len(outage_data.can_fail),
        )

    def _by_element(self, name: str, outage_data: OutageData) -> Floats:
        values = np.zeros((len(self.events), len(outage_data.can_fail)))
        for own, event in zip(values, self.events, strict=True):
            element, row = self._rows(event, outage_data)
            if (given := getattr(event, name)).size:
                own[element] = given[row]
        return values

    def _rows(self, event: Event, outage_data: OutageData) -> tuple[Ints, Ints]:
        """Return the index of each element that the event reaches, with its row in the event's arrays."""
        if not self.is_current(outage_data):
            raise CascadeError(
                f"The buses have moved since {event.name} was put on the grid. "
                f"Pass its threat file again, as {flag('threats')}."
            )
        ids, count = event.element_ids.astype(np.int64), outage_data.branch_count
        copied = outage_data.rows_in(self.branch_count)[self.branch_count : count] + 1
        added, copied_row = np.nonzero(copied[:, None] == ids)
        own = np.flatnonzero((ids <= count) & (-ids <= len(outage_data.named_others)))
        return np.r_[outage_data.named_indices(ids[own]), self.branch_count + added], np.r_[own, copied_row]

    def to_dict(self) -> dict[str, Any]:
        return {**vars(self), "events": [event.to_dict() for event in self.events]}

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> "Hazard":
        events = tuple(map(Event.from_dict, stored["events"]))
        return cls(events, stored["branch_count"], stored["positions_digest"], tuple(stored["notes"]))
