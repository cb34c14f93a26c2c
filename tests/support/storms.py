"""Whole storms, simulated hour by hour the slow and obvious way."""

from typing import NamedTuple

import numpy as np

from cascade_db.numbering import element_indices
from cascade_db.response.outcomes import Outages
from cascade_db.response.responses import Responses
from cascade_db.store.draws import subjects
from cascade_db.store.scenarios import asked_scenarios
from cascade_db.study import settings


class Storm(NamedTuple):
    energy_mwh: float
    blackouts: float
    shortfall_mw: list
    """By hour, until the last repair."""


def stored_event(database, scenario):
    """Return a stored hazard's first event, and the operators' response at the case's own point."""
    asked = settings.Assess(scenario=scenario)
    own = asked.open(database)
    [subject] = subjects(own, asked, asked_scenarios(own, asked))
    return subject.base.scenario.hazard.events[0], Responses().at(subject.base, 0)


def damage(event, branch_count, random):
    """Return the elements that fail, the hour in which each does, and the time at which it is back."""
    rows = np.flatnonzero(random.random(len(event.probability)) < event.probability)
    fails, back = [], []
    for row in rows:
        if event.failure_hours.size:
            fails.append(int(np.interp(random.random(), np.linspace(0, 1, 11), event.failure_spans([row])[0])))
        else:
            fails.append(random.integers(event.hours))
        needs = event.needs()[row]
        median_hours, beta = event.repair_times[random.choice(len(needs), p=needs / needs.sum())]
        back.append(fails[-1] + median_hours * np.exp(beta * random.normal()))
    return element_indices(event.element_ids[rows].astype(int), branch_count), np.array(fails), np.array(back)


def plain_storm(event, response, random, restoration_hours=8):
    elements, fails, back = damage(event, len(response.case.limit_mw), random)
    energy_mwh, blackouts, shortfall_mw, before = 0.0, 0.0, [], None
    for hour in range(int(back.max(initial=0)) + 1):
        standing, sudden = (np.array([[*elements[one], -1]]) for one in ((fails < hour) & (hour < back), fails == hour))
        if not np.array_equal(standing, before):
            before, short_mw = standing, response.outcomes(Outages.lasting(standing)).cascade_mw[0]
        shortfall_mw.append(short_mw)
        if sudden.size > 1:
            outcomes = response.outcomes(Outages(standing, sudden, np.array([False])))
            energy_mwh += restoration_hours * outcomes.risk_mw[0] + outcomes.other_mw[0]
            blackouts += outcomes.mean(outcomes.is_blackout)[0]
    return Storm(energy_mwh + sum(shortfall_mw), blackouts, shortfall_mw)


def mean_shortfall_mw(storms, hours):
    return np.mean([np.pad(one.shortfall_mw, (0, hours))[:hours] for one in storms], axis=0)
