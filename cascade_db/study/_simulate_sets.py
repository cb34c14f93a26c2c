from dataclasses import replace
from functools import partial

import polars as pl

from cascade_db.cascade.protocol import Events
from cascade_db.errors import CascadeError
from cascade_db.grid.initiators import initiators
from cascade_db.grid.names import branch_labels
from cascade_db.inputs.contingencies.lists import read_contingencies
from cascade_db.inputs.contingencies.model import Contingency
from cascade_db.notices import notices
from cascade_db.response.outcomes import SHORT_MW
from cascade_db.response.walkthrough import operated_case
from cascade_db.search.contingencies import Staging, as_element, note_idle, outcome_row, require_branches_only
from cascade_db.search.space import Setup
from cascade_db.store.database import Location
from cascade_db.store.replays import asked_replay, replay_operators
from cascade_db.study import settings
from cascade_db.study._verb import verb

COLUMNS = {
    "set": pl.String,
    "lost_mw": pl.Float64,
    "blackout": pl.Boolean,
    "tripped": pl.String,
    "cut_off_mw": pl.Float64,
    "cascading_mw": pl.Float64,
    "worst_loading": pl.Float64,
    "worst_branch_id": pl.Int64,
    "first_cut_off_mw": pl.Float64,
    "shed_mw": pl.Float64,
}


@verb(settings.SimulateSets)
def simulate_sets(database: Location, asked: settings.SimulateSets) -> pl.DataFrame:
    """Simulate each contingency of a file or list; or with `substations` the loss of each one, the worst first.

    A row has the load lost, split into what the outage cuts off and what the cascade adds, and the worst loading
    before any trip. With `then`, these are of the second outage, and `first_cut_off_mw` and `shed_mw` tell what the
    first outage and the redispatch lost.
    """
    sets, substations = asked.sets, asked.substations
    if substations == (sets is not None):
        raise CascadeError("Pass either --sets with a list of contingencies, or --substations.")
    study = asked.open(database)
    grid = study.case.grid
    if sets is None:
        contingencies = [Contingency(one.name, one.name, buses=[*one.buses]) for one in initiators(grid, "substations")]
    else:
        contingencies = read_contingencies(sets, grid)
    replay = asked_replay(study, asked)
    case = replay.case
    if operators := replay_operators(study, asked):
        case, short_mw = operated_case(case, replay.unserved_mw, replay.standing, operators, study.simulator)
        if short_mw > SHORT_MW:
            notices.info(f"The operators' dispatch leaves {short_mw:,.1f} MW unserved, which lost_mw leaves out.")
    if not study.can(Events):
        require_branches_only(contingencies, case, "A plug-in simulator takes only branch outages.")
    note_idle(contingencies, case)
    setup = Setup(replace(case, elements=tuple(map(as_element, contingencies))), study.pool, study.simulator)
    with study.working(setup) as workers:
        row = partial(outcome_row, setup, Staging(case, study.recipe.rating))
        rows = pl.DataFrame(workers.each("Simulating", row, list(enumerate(contingencies))), COLUMNS)
    labels = pl.Series(branch_labels(grid)).gather(rows["worst_branch_id"] - 1)
    rows = rows.insert_column(rows.columns.index("worst_branch_id") + 1, labels.alias("worst_branch"))
    return rows.sort("lost_mw", descending=True, maintain_order=True) if substations else rows
