"""An event's course against plain draws of when each element fails and is repaired."""

from dataclasses import replace

import numpy as np
from numpy.testing import assert_allclose

from cascade_db.outages.data import OutageData
from cascade_db.outages.hazards.event import Event
from cascade_db.outages.hazards.hazard import Hazard
from cascade_db.outages.periods import Periods
from cascade_db.outages.scenario import Scenario

QUANTILES = (np.arange(10) + 0.5) / 10
STORM = Event(
    "storm",
    np.array([1, 2, 3], np.int32),
    np.array([0.9, 0.5, 0], np.float32),
    failure_hours=np.array([1.5 + 5 * QUANTILES, 0 * QUANTILES + 3.2, QUANTILES], np.float16),
    repairs=((30.0, 0.5), (4.0, 1.0)),
    repair_shares=np.array([[0.25, 0.75], [1, 0], [0, 0]], np.float32),
)
DATA = OutageData.of_branches(np.zeros(3), np.zeros((3, 4)))


def periods_of(events, data=DATA):
    return Periods.of(Scenario("s", hazard=Hazard(tuple(events), 3)), data, has_operators=True)


def test_the_chances_of_each_period_are_those_of_plain_draws():
    random, count, periods = np.random.default_rng(0), 40_000, periods_of([STORM])
    fails = np.where(
        random.random((count, 2)) < [0.9, 0.5], np.floor(random.uniform([1.5, 3], [6.5, 4], (count, 2))), np.inf
    )
    noise = random.normal(size=(count, 2))
    back = fails + np.where(random.random((count, 2)) < [0.25, 1], 30 * np.exp(0.5 * noise), 4 * np.exp(noise))
    for period in range(0, len(periods), 2):
        hours = np.arange(periods.start[period], periods.stop[period])[:, None, None]
        standing, sudden = periods.chances(period)
        assert_allclose(standing, [*((fails < hours) & (hours < back)).mean(axis=(0, 1)), 0], atol=0.008)
        assert_allclose(sudden * (1 - standing), [*(fails == hours).mean(axis=(0, 1)), 0], atol=0.008)
        assert_allclose([periods.outages[period], periods.failures[period]], [standing.sum(), sudden @ (1 - standing)])


def test_actions_change_no_period_and_slower_repairs_still_fit():
    events = [replace(STORM, events_per_year=1), Event("miss", events_per_year=1), replace(STORM, events_per_year=2)]
    usual = periods_of(events)
    hardened, slower = (
        periods_of(events, replace(DATA, rates=one)) for one in (DATA.rates.scaled(0), DATA.rates.lengthened(2))
    )
    assert usual.start.tolist() == hardened.start.tolist() == slower.start.tolist()
    assert not hardened.outages.any()
    hours_out = 0.725 * 30 * np.exp(0.125) + 0.675 * 4 * np.exp(0.5)
    for periods, factor in ((usual, 1), (slower, 2)):  # the hour of the failure is not a whole hour out
        assert_allclose(periods.weights @ periods.outages, 0.75 * (factor * hours_out - 1.4 / 2), rtol=2e-3)


def test_a_stored_hazard_comes_back_the_same():
    scenario = Scenario("s", hazard=Hazard((STORM, Event("table", (1,), (0.1,))), 3))
    again = Scenario.from_json(scenario.to_json())
    assert (again, again.scenario_id) == (scenario, scenario.scenario_id)
    assert again.hazard.events[0].failure_hours.tolist() == STORM.failure_hours.tolist()
