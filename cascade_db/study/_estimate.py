import polars as pl

from cascade_db.compute.goal import Goal, widest
from cascade_db.notices import notices
from cascade_db.outages.scenario import PAPER_SCENARIOS
from cascade_db.report.assessment_notes import note_draws
from cascade_db.report.notes import note_layout
from cascade_db.store.database import Location
from cascade_db.store.draws import Subject
from cascade_db.store.enumerations import enumerate_up_to
from cascade_db.store.locks import lock
from cascade_db.store.opening import require_writable
from cascade_db.store.points import own_points
from cascade_db.store.scenarios import (
    STRONGEST,
    asked_scenarios,
    fill_function_probabilities,
    of_scenarios,
    paper_scenarios,
)
from cascade_db.store.triples import estimate_triples
from cascade_db.study import settings
from cascade_db.study._verb import verb


@verb(settings.Estimate)
def estimate(database: Location, asked: settings.Estimate) -> pl.DataFrame:
    """Estimate the N-3 count and risk without bias, or with `all_orders` the risk with no truncation.

    It adds to the stored draws until each 95% interval is within `precision` of its value, or `time`
    is up. With neither, it aims at 5%; with no `time`, it stops after an hour. Returns `estimates`.
    """
    goal, study = Goal.of(asked.precision, asked.time, asked.draws), asked.open(database)
    require_writable(study.database.path)
    study.require_stable()
    if asked.all_orders:
        scenarios = asked_scenarios(study, asked) or [PAPER_SCENARIOS[0], STRONGEST]
        for done, scenario in enumerate(scenarios):
            subject = Subject.of(study, own_points(study), scenario, asked.seed, repair=asked.repair_correlations)
            sampling = subject.sampling("assess", [subject.base])
            note_draws(
                subject.run(sampling, goal.part(len(scenarios) - done), f"Drawing states, {scenario.name}"), goal
            )
    else:
        scenarios = paper_scenarios(study, asked)
        with lock(study.database.path, f"estimating {study.record.name}"), study.searching() as workers:
            with study.database.writing():
                pass  # takes in any results that wait on disk, from which the draws go on
            if enumerate_up_to(study, workers, 2, goal.deadline):
                estimate_triples(study, workers, scenarios, asked.seed, goal)
    fill_function_probabilities(study, scenarios)
    rows = of_scenarios(study.read("estimates"), scenarios)
    triples = rows.filter(pl.col("quantity").is_in(["n3_count", "n3_risk_mw"]))["value", "low", "high"]
    if not asked.all_orders and 0 < goal.precision < widest(*triples.to_numpy().T):
        notices.warning(f"Time ran out before ±{goal.precision:.1%} was reached. Run the command again to add draws.")
    note_layout(study, scenarios)
    return rows
