from collections.abc import Callable
from dataclasses import asdict, replace
from functools import partial
from typing import Any, Unpack

import polars as pl

from cascade_db.arrays import Ints
from cascade_db.cascade.outcome import outcome_of
from cascade_db.cascade.plugins import build_simulator
from cascade_db.cascade.protocol import Events
from cascade_db.compute.tasks import Job
from cascade_db.errors import CascadeError
from cascade_db.grid.initiators import initiators
from cascade_db.grid.names import branch_labels
from cascade_db.inputs.contingencies.lists import SetSource, read_contingencies
from cascade_db.inputs.contingencies.model import Contingency
from cascade_db.search.space import SearchSpace, Setup
from cascade_db.signatures import spelled_out
from cascade_db.store.database import Location
from cascade_db.study._contingencies import Stager, as_element, note_idle, require_branches_only
from cascade_db.study._options import RunOptions
from cascade_db.study._study import Study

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


@spelled_out
def simulate_sets(
    database: Location, sets: SetSource | None = None, *, substations: bool = False, **options: Unpack[RunOptions]
) -> pl.DataFrame:
    """Simulate each contingency of a file or list; or with `substations` the loss of each one, the worst first.

    A row has the load lost, split into what the outage cuts off and what the cascade adds, and the worst loading
    before any trip. With `then`, these are of the second outage, and `first_cut_off_mw` and `shed_mw` tell what the
    first outage and the redispatch lost.
    """
    if substations == (sets is not None):
        raise CascadeError("Pass either --sets with a list of contingencies, or --substations.")
    study = Study(database, **options)
    grid = study.case.grid
    if sets is None:
        contingencies = [Contingency(one.name, one.name, buses=[*one.buses]) for one in initiators(grid, "substations")]
    else:
        contingencies = read_contingencies(sets, grid)
    if not study.can(Events):
        require_branches_only(contingencies, study.case, "A plug-in simulator takes only branch outages.")
    note_idle(contingencies, study.case)
    setup = replace(study.setup(), case=replace(study.case, elements=tuple(map(as_element, contingencies))))
    with study.working(setup) as workers:
        tasks = workers.gather(
            "Simulating", Job(partial(_start, setup, Stager(study), contingencies)), len(contingencies)
        )
    rows = pl.DataFrame([row for task in tasks for row in task], COLUMNS)
    labels = pl.Series(branch_labels(grid)).gather(rows["worst_branch_id"] - 1)
    rows = rows.insert_column(rows.columns.index("worst_branch_id") + 1, labels.alias("worst_branch"))
    return rows.sort("lost_mw", descending=True, maintain_order=True) if substations else rows


def _start(
    setup: Setup, stager: Stager, contingencies: list[Contingency], space: SearchSpace
) -> Callable[[Ints], list[dict[str, Any]]]:
    first = len(setup.case.limit_mw)

    def row(number: int) -> dict[str, Any]:
        if not stager.needs_own_case(one := contingencies[number]):
            return {"set": one.name, **asdict(outcome_of(setup.case, space.simulator, first + number))}
        own = stager.stage(one)
        outcome = outcome_of(own.case, build_simulator(setup.simulator, own.case), first)
        return {"set": one.name, **asdict(outcome), "first_cut_off_mw": own.first_cut_off_mw, "shed_mw": own.shed_mw}

    return lambda numbers: [row(number) for number in numbers.tolist()]
