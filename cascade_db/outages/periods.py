"""Periods: stretches of time within which each element's chances stay the same.

A year is one period. With operators, an event has one for each hour in which elements fail, and longer ones while they
are repaired. In the paper's model it is one period. An hour of an assessment is a period at an operating point.
"""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from cascade_db.arrays import Floats, Ints
from cascade_db.outages.data import OutageData
from cascade_db.outages.hazards.course import Course, period_edges
from cascade_db.outages.hazards.hazard import Hazard
from cascade_db.outages.scenario import Scenario, event_probabilities

COURSES_KEPT = 16


@dataclass(frozen=True, eq=False)
class Periods:
    """Arrays are by period, but for `mean_sudden`."""

    weights: Floats
    """What an hour of each counts for in a figure."""
    event: Ints
    start: Ints
    """Its first hour, counted from the event's."""
    stop: Ints
    mean_sudden: Floats
    """By element: its chance of failing in an hour of the year, or in an event."""
    _source: "_Steady | _Events"

    @classmethod
    def of(cls, scenario: Scenario, data: OutageData, *, has_operators: bool) -> "Periods":
        shares, sudden = event_probabilities(scenario, data)
        if has_operators and scenario.hazard:
            edges = [period_edges(event) for event in scenario.hazard.events]
            event = np.repeat(np.arange(len(shares)), [len(own) - 1 for own in edges])
            start, stop = (np.concatenate([own[part] for own in edges]) for part in (slice(-1), slice(1, None)))
            weights = shares[event] * (stop - start)
            return cls(weights, event, start, stop, shares @ sudden * data.can_fail, _Events(scenario.hazard, data))
        standing, sudden = (
            np.array(data.rates.operated(data.branch_count))[:, None] if has_operators else (0 * sudden, sudden)
        )
        standing, sudden = np.minimum(standing, 1) * data.can_fail, np.minimum(sudden, 1) * data.can_fail
        event = np.arange(len(shares))
        return cls(shares, event, 0 * event, 0 * event + 1, shares @ sudden, _Steady(standing, sudden))

    def __len__(self) -> int:
        return len(self.weights)

    @property
    def outages(self) -> Floats:
        """How many elements are out already, on average."""
        return self._source.counts[0]

    @property
    def failures(self) -> Floats:
        """How many fail."""
        return self._source.counts[1]

    def chances(self, period: int) -> tuple[Floats, Floats]:
        """Return a period's chances of standing and of sudden outage, by element."""
        return self._source.chances(self.event[period], self.start[period], self.stop[period])


@dataclass(frozen=True)
class _Steady:
    """Chances by event and element."""

    standing: Floats
    sudden: Floats

    @cached_property
    def counts(self) -> Floats:
        return np.array([self.standing.sum(axis=1), self.sudden.sum(axis=1)])

    def chances(self, event: int, start: int, stop: int) -> tuple[Floats, Floats]:
        return self.standing[event], self.sudden[event]


@dataclass
class _Events:
    hazard: Hazard
    data: OutageData
    _kept: dict[int, Course] = field(default_factory=dict)

    @cached_property
    def counts(self) -> Floats:
        courses = map(self._course, range(len(self.hazard.events)))
        return np.hstack([[course.outages(), course.failures()] for course in courses])

    def chances(self, event: int, start: int, stop: int) -> tuple[Floats, Floats]:
        return self._course(event).chances(start, stop)

    def _course(self, event: int) -> Course:
        if (course := self._kept.get(event)) is None:
            course = self.hazard.course(event, self.data)
            self._kept = dict([*self._kept.items(), (event, course)][-COURSES_KEPT:])  # anew, as threads share it
        return course
