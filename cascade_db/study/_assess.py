from dataclasses import replace

import polars as pl

from cascade_db.compute.goal import Goal
from cascade_db.outages.scenario import PAPER_SCENARIOS, TYPICAL
from cascade_db.report.assessment_notes import note_assumptions, note_draws, note_findings
from cascade_db.store.comparisons import add_sensitivities
from cascade_db.store.database import Location
from cascade_db.store.draws import subjects
from cascade_db.store.scenarios import (
    asked_scenarios,
    fill_function_probabilities,
    of_scenarios,
    usual_scenario,
)
from cascade_db.study import settings
from cascade_db.study._verb import verb

QUANTITIES = ("blackout_probability", "risk_mw", "blackouts", "energy_mwh")


@verb(settings.Assess)
def assess(database: Location, asked: settings.Assess) -> pl.DataFrame:
    """State how much load is lost, how often and at what cost, and how sure that is. Return `assessment`.

    It runs whatever search it needs, and adds to the stored draws until each 95% interval is within `precision` of
    its value, or `time` is up. With neither, it aims at 5%; with no `time`, it stops within an hour.
    """
    goal, study = Goal.of(asked.precision, asked.time, asked.draws), asked.open(database)
    named = asked_scenarios(study, asked)
    scenarios = named or [usual_scenario(study)]
    draws, beside = 0, [PAPER_SCENARIOS[0]] if not named and scenarios[0].name == TYPICAL else []
    for done, subject in enumerate(subjects(study, asked, scenarios + beside)):
        base, is_beside = subject.base, done == len(scenarios)
        own = goal if is_beside else goal.part(len(scenarios) - done + len(beside) / 4)
        watched = QUANTITIES + ("mean_lost_mw",) * bool(base.scenario.hazard and not base.operators)
        sampling, task = subject.sampling("assess", [base], watched=watched), f"Drawing states, {base.scenario.name}"
        if is_beside:  # it is only for comparison, so it gets no more draws than the other took
            subject.run(sampling, replace(own, draws=draws), task, is_aside=True)
            break
        sink = subject.run(sampling, own.part(1 + asked.sensitivity), task)
        draws = len(sink.blocks) * sampling.shape.draws
        note_draws(sink, goal)
        if asked.sensitivity:
            add_sensitivities(subject, replace(own, precision=2 * goal.precision))
    scenarios += beside
    fill_function_probabilities(study, scenarios)
    with study.database.reading():
        rows = subject.rows(of_scenarios(study.read("assessment"), scenarios))
        note_findings(study, rows)
        note_assumptions(study, base, scenarios)
    return rows
