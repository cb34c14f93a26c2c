"""One engine that moves from hour to hour must give what a new one does in each."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose

from cascade_db.outages.scenario import PAPER_SCENARIOS
from cascade_db.response import responses
from cascade_db.response.outcomes import Outages
from cascade_db.store.draws import subjects
from cascade_db.study import settings
from support.files import ingested
from support.grids import random_case

HOURS = 34


@pytest.mark.parametrize("operators", ["usual", "none"])
@pytest.mark.parametrize("buses", [25, 400])
def test_it_gives_what_new_ones_do(tmp_path, monkeypatch, operators, buses):
    case, random = random_case(1, buses=buses, extra=buses // 2, threshold=0.03), np.random.default_rng(0)
    database, units = ingested(tmp_path, case, initiators="units"), case.grid.units
    profile = {
        "load_mw": case.grid.load_mw * random.uniform(0.5, 1.3 if buses < 100 else 0.8, HOURS),
        f"gen {units.bus_index[0] + 1}-1": units.max_mw[0] * random.choice([0, 0.5, 0.9], HOURS),
        "branch 3": (np.arange(HOURS) % 5 > 0) * 1,
        "rating_scale": random.choice([0.9, 1.0], HOURS),
    }
    asked = settings.Assess(profile=pl.DataFrame(profile), operators=operators)
    [subject] = subjects(asked.open(database), asked, PAPER_SCENARIOS[:1])
    count = len(subject.base.periods.mean_sudden)
    sets = random.permuted(np.tile(np.arange(count), (24, 1)), axis=1)[:, :5]
    outages = Outages(sets[:, :2], sets[:, 2:], np.arange(24) % 3 == 0) if subject.base.operators else Outages.of(sets)

    def outcomes(order):
        own = responses.Responses()
        return {point: np.array(own.at(replace(subject.base), point).outcomes(outages)[:3]) for point in order}

    def singles():
        own = responses.Responses()
        return [own.at(subject.base, point).risky_singles().tolist() for point in range(HOURS)]

    moved, backwards, screened = outcomes(range(HOURS)), outcomes(reversed(range(HOURS))), singles()
    monkeypatch.setattr(responses, "FEW_POINTS", HOURS)
    assert operators == "usual" or (any(screened) and screened == singles())
    for point, fresh in outcomes(range(HOURS)).items():
        assert_allclose(moved[point], fresh, atol=1e-5)
        assert np.array_equal(moved[point], backwards[point])
    assert sum(np.count_nonzero(own[1]) for own in moved.values()) > 100
