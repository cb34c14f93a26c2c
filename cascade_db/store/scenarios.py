"""Which scenarios a command is about."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import polars as pl

from cascade_db.errors import CascadeError
from cascade_db.grid.ends import element_ends
from cascade_db.grid.positions import Positions
from cascade_db.inputs.threats import MOST_SCENARIOS, read_threats
from cascade_db.outages.scenario import PAPER_SCENARIOS, TYPICAL, TYPICAL_TERMS, Scenario
from cascade_db.outages.sites import Sites
from cascade_db.store.cases import lineage, sharing_cascades
from cascade_db.store.grids import load_coordinates
from cascade_db.store.outages import lineage_actions
from cascade_db.store.probabilities import add_scenarios, fill_probabilities, stored_scenarios
from cascade_db.store.study import Study
from cascade_db.wording import flag, listed, quoted

STRONGEST = PAPER_SCENARIOS[-1]
Numbers = float | Sequence[float] | str | None


def asked_scenarios(study: Study, asked: Any, *, grid: Sequence[Scenario] = (STRONGEST,)) -> list[Scenario]:
    """Return the scenarios that a verb's settings name, storing those that are new. `grid` completes a lone rho0 or
    length.
    """
    rho0, length_km, scenario, threats = asked.rho0, asked.length_km, asked.scenario, asked.threats
    with study.database.reading() as session:
        known = {one.name: one for one in stored_scenarios(session, study.case_id)}
        coordinates = load_coordinates(session, study.case_id)
        built = sum(action.adds_element for action in lineage_actions(session, lineage(session, study.case_id)))
    case = replace(study.case, elements=study.case.elements[: len(study.case.elements) - built])
    positions = Positions(coordinates, study.record.positions_digest, study.record.synthetic_layout)
    chosen = read_threats(threats, case, positions, study.compute) if threats is not None else []
    if rho0 is not None or length_km is not None:
        strengths = _numbers(flag("rho0"), rho0, [one.rho0 for one in grid])
        lengths = _numbers(flag("length_km"), length_km, [one.length_km for one in grid])
        if not 1 <= len(strengths) * len(lengths) <= MOST_SCENARIOS:
            raise CascadeError(
                f"{flag('rho0')} and {flag('length_km')} must make 1 to {MOST_SCENARIOS} scenarios together."
            )
        chosen += [Scenario.paper(strength, length) for strength in strengths for length in lengths]
    new = [one for one in chosen if one.uses_function or known.get(one.name) != one]
    known |= {one.name: one for one in chosen}
    for name in [scenario] if isinstance(scenario, str) else scenario or []:
        if name == TYPICAL and name not in known:
            new.append(known.setdefault(name, typical_of(study)))
        if name not in known:
            named = [quoted(one.name) for one in known.values() if one.rho0 is None]
            advice = (
                f"Choose from {listed(named)}"
                if named
                else f"Add threat models with `cascadedb risk {flag('threats')}`"
            )
            raise CascadeError(
                f"There is no scenario {quoted(name)}. {advice}, or pass {flag('rho0')} and {flag('length_km')}."
            )
        chosen.append(known[name])
    if new:
        with study.database.writing() as session:
            add_scenarios(session, study.case_id, new)
    return list({one.name: one for one in chosen}.values())


def paper_scenarios(study: Study, asked: Any) -> list[Scenario]:
    """Return those asked for, or else the paper's grid and every stored threat model."""
    if chosen := asked_scenarios(study, asked, grid=PAPER_SCENARIOS):
        return chosen
    with study.database.reading() as session:
        stored = stored_scenarios(session, study.case_id)
    return [*PAPER_SCENARIOS, *(one for one in stored if one.rho0 is None and one.name != TYPICAL)]


def usual_scenario(study: Study) -> Scenario:
    """Return the one that verbs take if none is named: `calibrated`, or else the last assessed, or else `typical`."""
    with study.database.reading() as session:
        stored = {one.scenario_id: one for one in stored_scenarios(session, study.case_id)}
        family = [record.case_id for record in lineage(session, study.case_id)]
        assessed = (
            session.read("samplings", purpose="assess")
            .filter(pl.col("case_id").is_in(family), pl.col("is_aside").ne_missing(True))
            .sort("run_id")
        )
    calibrated = [one for one in stored.values() if one.name == "calibrated"]
    latest = [stored[one] for one in assessed["scenario_id"] if one in stored]
    return (calibrated or latest or [one for one in stored.values() if one.name == TYPICAL] or [typical_of(study)])[-1]


def typical_of(study: Study) -> Scenario:
    case = study.ingested().case
    return Scenario(TYPICAL, terms=TYPICAL_TERMS, sites=Sites.of(element_ends(case), len(case.limit_mw)))


def stored_or_strongest(study: Study, scenario: Scenario) -> Scenario:
    """For a verb that only reads, and so cannot store `typical`."""
    return scenario if len(study.read("scenarios", scenario_id=scenario.scenario_id)) else STRONGEST


def one_scenario(study: Study, asked: Any) -> Scenario:
    chosen = asked_scenarios(study, asked) or [usual_scenario(study)]
    if len(chosen) > 1:
        raise CascadeError(f"Choose one scenario: pass {flag('scenario')}, or {flag('rho0')} and {flag('length_km')}.")
    return chosen[0]


def stored_scenario(study: Study, scenario: Scenario) -> Scenario:
    if study.read("scenarios", scenario_id=scenario.scenario_id).is_empty():
        with study.database.writing() as session:
            add_scenarios(session, study.case_id, [scenario])
    return scenario


def fill_function_probabilities(study: Study, scenarios: Sequence[Scenario]) -> None:
    """Give newly found sets their probabilities under scenarios whose Python functions the store cannot call."""
    if given := [one for one in scenarios if one.uses_function and one.runnable]:
        with study.database.writing() as session:
            for case_id in sharing_cascades(session, study.case_id):
                fill_probabilities(session, case_id, given)


def of_scenarios(rows: pl.DataFrame, scenarios: Sequence[Scenario]) -> pl.DataFrame:
    """Keep the rows of these scenarios, and those of none."""
    return rows.filter(pl.col("scenario_id").is_in([one.scenario_id for one in scenarios]).fill_null(True))


def _numbers(option: str, given: Numbers, usual: Sequence[float | None]) -> list[float]:
    values = usual if given is None else [given] if isinstance(given, int | float) else given
    try:
        parts: Sequence[str | float | None] = values.split(",") if isinstance(values, str) else values
        return sorted({float(value) for value in parts if value is not None})
    except ValueError:
        raise CascadeError(f"{option} is {given!r}. Give numbers with commas between them, such as 0,0.15.") from None
