"""Which scenarios a command is about."""

from collections.abc import Sequence

import polars as pl

from cascade_db.errors import CascadeError
from cascade_db.grid.positions import Positions
from cascade_db.inputs.threats import MOST_SCENARIOS, read_threats
from cascade_db.outages.scenario import PAPER_SCENARIOS, Scenario
from cascade_db.store.cases import sharing_cascades
from cascade_db.store.grids import load_coordinates
from cascade_db.store.probabilities import add_scenarios, fill_probabilities, scenario_id, stored_scenarios
from cascade_db.study._options import Numbers
from cascade_db.study._study import Study
from cascade_db.wording import listed, quoted

STRONGEST = PAPER_SCENARIOS[-1]
"""The default wherever one scenario is needed."""


def choose_scenarios(study: Study, *, default: Sequence[Scenario] | None = None) -> list[Scenario]:
    """Return the scenarios asked for, storing those that are new.

    With none asked for, they are `default`, or else the paper's grid and every stored threat model.
    """
    rho0, length_km = study.options.get("rho0"), study.options.get("length_km")
    scenario, threats = study.options.get("scenario"), study.options.get("threats")
    with study.database.reading() as session:
        known = {one.name: one for one in stored_scenarios(session, study.case_id)}
        coordinates = load_coordinates(session, study.case_id)
    positions = Positions(coordinates, study.record.positions_digest, study.record.synthetic_layout)
    usual = PAPER_SCENARIOS if default is None else [STRONGEST]
    chosen = read_threats(threats, study.case, positions) if threats is not None else []
    if rho0 is not None or length_km is not None:
        strengths = _numbers("--rho0", rho0, [one.rho0 for one in usual])
        lengths = _numbers("--length-km", length_km, [one.length_km for one in usual])
        if not 1 <= len(strengths) * len(lengths) <= MOST_SCENARIOS:
            raise CascadeError(f"--rho0 and --length-km must make 1 to {MOST_SCENARIOS} scenarios together.")
        chosen += [Scenario.paper(strength, length) for strength in strengths for length in lengths]
    new = [one for one in chosen if one.uses_function or known.get(one.name) != one]
    known |= {one.name: one for one in chosen}
    for name in [scenario] if isinstance(scenario, str) else scenario or []:
        if name not in known:
            named = [quoted(one.name) for one in known.values() if one.rho0 is None]
            advice = f"Choose from {listed(named)}" if named else "Add threat models with `cascadedb risk --threats`"
            raise CascadeError(f"There is no scenario {quoted(name)}. {advice}, or pass --rho0 and --length-km.")
        chosen.append(known[name])
    if new:
        with study.database.writing() as session:
            add_scenarios(session, study.case_id, new)
    everything = [*PAPER_SCENARIOS, *(one for one in known.values() if one.rho0 is None)]
    return list({one.name: one for one in chosen or default or everything}.values())


def usual_scenarios(study: Study) -> list[Scenario]:
    """Return the calibrated one if there is one, and otherwise independence and the paper's strongest correlation."""
    with study.database.reading() as session:
        calibrated = [one for one in stored_scenarios(session, study.case_id) if one.name == "calibrated"]
    return calibrated or [PAPER_SCENARIOS[0], STRONGEST]


def usual_scenario(study: Study) -> Scenario:
    """Return the one that decisions go by."""
    return usual_scenarios(study)[-1]


def is_scenario_asked(study: Study) -> bool:
    return any(study.options.get(name) is not None for name in ("rho0", "length_km", "scenario", "threats"))


def asked_scenarios(study: Study, chosen: list[Scenario]) -> list[Scenario]:
    """Return the chosen ones if the user named any, and otherwise the usual one."""
    return chosen if is_scenario_asked(study) else [usual_scenario(study)]


def one_scenario(study: Study, *, usual: bool = False) -> Scenario:
    chosen = choose_scenarios(study, default=[usual_scenario(study) if usual else STRONGEST])
    if len(chosen) > 1:
        raise CascadeError("Choose one scenario: pass --scenario, or --rho0 and --length-km, but not both.")
    return chosen[0]


def fill_function_probabilities(study: Study, scenarios: Sequence[Scenario]) -> None:
    """Give newly found sets their probabilities under scenarios whose Python functions the store cannot call."""
    if given := [one for one in scenarios if one.uses_function and one.runnable]:
        with study.database.writing() as session:
            for case_id in sharing_cascades(session, study.case_id):
                fill_probabilities(session, case_id, given)


def of_scenarios(rows: pl.DataFrame, scenarios: Sequence[Scenario]) -> pl.DataFrame:
    """Keep the rows of these scenarios, and those of none."""
    return rows.filter(pl.col("scenario_id").is_in([scenario_id(one) for one in scenarios]).fill_null(True))


def _numbers(option: str, given: Numbers, usual: Sequence[float | None]) -> list[float]:
    values = usual if given is None else [given] if isinstance(given, int | float) else given
    try:
        parts: Sequence[str | float | None] = values.split(",") if isinstance(values, str) else values
        return sorted({float(value) for value in parts if value is not None})
    except ValueError:
        raise CascadeError(f"{option} is {given!r}. Give numbers with commas between them, such as 0,0.15.") from None
