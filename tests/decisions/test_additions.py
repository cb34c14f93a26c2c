"""New lines, new units and faster repairs, against grid files and tables that were edited in the same way."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from cascade_db import study
from cascade_db.grid.actions import Action
from cascade_db.grid.additions import new_line, new_unit
from cascade_db.outages.scenario import pair_correlations
from cascade_db.response.outcomes import Outages
from cascade_db.response.race import Operators
from cascade_db.response.responses import Responses
from cascade_db.response.variant import side_by_side
from cascade_db.store.draws import Subject
from cascade_db.store.new_cases import changed_cases
from cascade_db.store.points import read_points
from cascade_db.store.scenarios import asked_scenarios, stored_scenario, usual_scenario
from cascade_db.store.study import Study
from cascade_db.study import settings
from support.files import figures, ingested, rows
from support.hazards import points, scattered

LINE, UNIT = "2 7 0 0.1 0 200 200 200 0 0 1 -360 360;\n", "8 0 0 300 -300 1 100 1 250 0 0 0 0 0 0 0 0 0 0 0 0;\n"
ROWS = {
    "build": {"from": 2, "to": 7, "reactance_pu": 0.1, "limit_mw": 200},
    "add_unit": {"bus": 8, "max_mw": 250},
    "speed_repair": {"branch": 11, "factor": 5},
}


def edited(shared, folder, *words):
    """Ingest the small grid with these edits. The line fails as 7-8, and the unit as that of bus 6."""
    data, name = shared / "data/small", "-".join(("grid", *words))
    text, rates, units = ((data / file).read_text() for file in ("grid.m", "rates.csv", "units.csv"))
    if "build" in words:
        text, rates = text.rpartition("];")[0] + LINE + "];\n", rates + "13,2.94,5\n"
    if "add_unit" in words:
        text, units = text.replace("];\nmpc.branch", UNIT + "];\nmpc.branch"), units + "8-1,2000,40\n"
    if "speed_repair" in words:
        rates = rates.replace("11,3.99,25", "11,3.99,5")
    files = [folder / f"{name}{ending}" for ending in (".m", "-rates.csv", "-units.csv")]
    for file, own in zip(files, (text, rates, units), strict=True):
        file.write_text(own)
    study.ingest(folder / f"{name}.duckdb", files[0], coordinates=data / "coordinates.csv", outage_rates=files[1:])
    return folder / f"{name}.duckdb"


def variant_of(stored, scenario, profile):
    points = read_points(stored, settings.Assess(profile=profile))
    return Subject.of(stored, points, scenario, 0, Operators()).base


def test_each_has_the_chances_and_losses_of_an_edited_grid(shared, tmp_path):
    parent, other = Study(edited(shared, tmp_path)), Study(edited(shared, tmp_path, *ROWS))
    case, scenario = parent.case, usual_scenario(parent)
    actions = [new_line(case, 1, 6, 0.1, 200, like=6), new_unit(case, 7, 250), Action("scale_repair", 11, 0.2)]
    [child] = changed_cases(parent, [actions], label="upgrade")
    profile = pl.DataFrame({"load_mw": np.linspace(700, 1000, 40)})
    base, spares = variant_of(parent, scenario, profile), [new_line(case, 0, 3, 0.2, 50), new_unit(case, 2, 900)]
    beside = side_by_side([base, base.after(actions)], spares)
    truth, random = variant_of(other, usual_scenario(other), profile), np.random.default_rng(0)
    standing, sudden = np.hsplit(np.array([random.permutation(17)[:4] for _ in range(60)]), 2)
    first, second = np.triu_indices(17, 1)

    def facts(variant, own):
        states = Outages(own[standing], own[sudden], np.arange(60) % 2 == 0)
        outcomes = Responses().at(variant, 30).outcomes(states)
        chances = np.array(variant.periods.chances(0))[:, own]
        return outcomes.risk_mw + outcomes.other_mw, chances, variant.outage_data.segments_km[own]

    expected = facts(truth, np.arange(17))
    assert np.count_nonzero(expected[0]) > 10
    old_routes = replace(truth.scenario.sites, branch_count=12)  # a new line brings no weather nearer
    typical = scenario.terms.correlations(old_routes, None, first, second)
    for variant, own in (variant_of(child, scenario, profile), np.arange(17)), (beside[1], np.r_[:12, 13:17, 18]):
        for actual, wanted in zip(facts(variant, own), expected, strict=True):
            assert actual == pytest.approx(wanted, abs=1e-6)
        rho = pair_correlations(scenario, variant.outage_data, own[first], own[second])
        assert rho == pytest.approx(typical)
    alone = Responses().at(base, 30).outcomes(Outages.of(np.arange(15)[:, None]))
    wider = Responses().at(beside[0], 30).outcomes(Outages.of(np.r_[:12, 14:17, 12, 13, 17, 18][:, None]))
    assert wider.cascade_mw == pytest.approx([*alone.cascade_mw, 0, 0, 0, 0])


def test_a_new_unit_moves_no_substation_under_a_hazard(small_case, tmp_path):
    parent = Study(ingested(tmp_path, small_case, coordinates=scattered(small_case), initiators="units"))
    gale = {"name": "gale", "hazard": {"footprint": points("sustained_mph", lambda x, y: 130 + 10 * (x + 95))}}
    [scenario] = asked_scenarios(parent, settings.Assess(threats=gale))
    stored_scenario(parent, scenario)
    [child] = changed_cases(parent, [[new_unit(parent.case, 3, 50)]], label="upgrade")
    assert asked_scenarios(child, settings.Assess(threats=gale))[0].hazard == scenario.hazard
    exposed = "SELECT element, outage_probability FROM hazard_exposure WHERE outage_probability > 0 AND case_id = {}"
    before, after = (dict(rows(parent.database.path, exposed.format(case_id))) for case_id in (1, 2))
    assert after == pytest.approx(before) and any(name.startswith("substation") for name in before)


@pytest.mark.long
@pytest.mark.parametrize("word", ROWS)
def test_a_plan_gives_the_energy_of_an_edited_grid(shared, tmp_path, word):
    option = pl.DataFrame([{"action": word, "cost": 1, "like": "7" * (word == "build")} | ROWS[word]])
    asked = {"rho0": 0.3, "length_km": 100, "draws": 60_000, "workers": 1}
    plan = study.recommend(edited(shared, tmp_path), options=option, budget=1, **asked).row(0, named=True)
    assessed = study.assess(edited(shared, tmp_path, word), **asked)
    value, low, high = figures(assessed)["energy_mwh_per_year"]
    print(word, value, low, high, {k: v for k, v in plan.items() if k.startswith(("energy", "saving"))})
    assert plan["energy_change_high"] < 0
    assert abs(plan["energy_after_mwh"] - value) < np.hypot(
        high - low, plan["saving_high_mwh"] - plan["saving_low_mwh"]
    )
