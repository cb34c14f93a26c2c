"""A hazard: an event, or one of many, that raises outage probabilities for some hours."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from cascade_db.arrays import Floats, Ints
from cascade_db.errors import CascadeError
from cascade_db.outages.data import OutageData
from cascade_db.outages.hazards.event import Event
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
        """Return equally likely times of failure by element index, in hours since 1970; NaN where there are none."""
        event = self.events[0]
        hours = np.reshape(event.failure_hours, (-1, QUANTILES)) + event.start_hours
        hours = np.vstack([hours, np.full(QUANTILES, np.nan)])
        return hours[self._rows(event, outage_data) if self.has_times else np.full(len(outage_data.can_fail), -1)]

    def _by_element(self, name: str, outage_data: OutageData) -> Floats:
        values = np.zeros((len(self.events), len(outage_data.can_fail)))
        for row, event in zip(values, self.events, strict=True):
            rows = self._rows(event, outage_data)
            if own := getattr(event, name):
                row[:] = np.array([*own, 0.0])[rows]
        return values

    def _rows(self, event: Event, outage_data: OutageData) -> Ints:
        """Return each element's place in the event's lists, or -1."""
        if not self.is_current(outage_data):
            raise CascadeError(
                f"The buses have moved since {event.name} was put on the grid. "
                f"Pass its threat file again, as {flag('threats')}."
            )
        others = len(outage_data.can_fail) - outage_data.branch_count
        ids = np.r_[outage_data.rows_in(self.branch_count)[: outage_data.branch_count] + 1, -np.arange(1, others + 1)]
        reached = np.array(event.element_ids, np.int64)
        places = np.full(1 + 2 * np.abs(np.r_[ids, reached]).max(), -1)  # negative ids count from its end
        places[reached] = np.arange(len(reached))
        return places[ids]

    def to_dict(self) -> dict[str, Any]:
        return {**vars(self), "events": [vars(event) for event in self.events]}

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> "Hazard":
        events = tuple(map(Event.from_dict, stored["events"]))
        return cls(events, stored["branch_count"], stored["positions_digest"], tuple(stored["notes"]))
