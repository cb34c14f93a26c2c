"""Periods: stretches of time within which each element's chances stay the same.

A year is one period. With operators, an event has one for each hour in which elements fail, and longer ones while they
are repaired. In the paper's model it is one period. An hour of an assessment is a period at an operating point.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from cascade_db.arrays import Floats, Ints
from cascade_db.outages.data import OutageData
from cascade_db.outages.scenario import Scenario, event_probabilities


@dataclass(frozen=True, eq=False)
class Periods:
    """The first five are by period."""

    weights: Floats
    """What an hour of each counts for in a figure."""
    event: Ints
    start: Ints
    """Its first hour, counted from the event's."""
    outages: Floats
    """How many elements are out already, on average."""
    failures: Floats
    """How many fail."""
    mean_sudden: Floats
    """By element: its chance of failing in an hour of the year, or in an event."""
    chances: Callable[[int], tuple[Floats, Floats]]
    """Gives a period's chances of standing and of sudden outage, by element."""

    @classmethod
    def of(cls, scenario: Scenario, data: OutageData, *, has_operators: bool) -> "Periods":
        shares, sudden = event_probabilities(scenario, data)
        if has_operators and scenario.hazard:
            courses = (scenario.hazard.course(index, data) for index in range(len(shares)))
            parts = [(edges := one.edges(), one.outages(edges), one.failures(edges)) for one in courses]
            event = np.repeat(np.arange(len(shares)), [len(edges) - 1 for edges, _, _ in parts])
            start, stop = (np.concatenate([edges[own] for edges, _, _ in parts]) for own in (slice(-1), slice(1, None)))
            outages, failures = (np.concatenate([part[place] for part in parts], dtype=float) for place in (1, 2))
            chances = partial(_of_event, scenario, data, event, start, stop)
            return cls(
                shares[event] * (stop - start),
                event,
                start,
                outages,
                failures,
                shares @ sudden * data.can_fail,
                chances,
            )
        standing, sudden = (
            np.array(data.rates.operated(data.branch_count))[:, None] if has_operators else (0 * sudden, sudden)
        )
        standing, sudden = np.minimum(standing, 1) * data.can_fail, np.minimum(sudden, 1) * data.can_fail
        counts, event = (standing.sum(axis=1), sudden.sum(axis=1)), np.arange(len(shares))
        return cls(shares, event, 0 * event, *counts, shares @ sudden, partial(_of_rows, standing, sudden))

    def __len__(self) -> int:
        return len(self.weights)


def _of_rows(standing: Floats, sudden: Floats, period: int) -> tuple[Floats, Floats]:
    return standing[period], sudden[period]


def _of_event(
    scenario: Scenario, data: OutageData, event: Ints, start: Ints, stop: Ints, period: int
) -> tuple[Floats, Floats]:
    assert scenario.hazard
    return scenario.hazard.course(event[period], data).chances(start[period], stop[period])
