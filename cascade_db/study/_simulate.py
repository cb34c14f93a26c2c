import os
from collections.abc import Callable, Sequence
from functools import partial
from typing import Unpack, cast

import numpy as np
import polars as pl

from cascade_db.arrays import Ints
from cascade_db.cascade.plugins import SimulatorSpec, build_simulator
from cascade_db.cascade.protocol import AcFlows, Events
from cascade_db.cascade.record import CAUSES, COLLAPSE, IMBALANCE, LOW_VOLTAGE, TRIP_CAUSE, Cascade
from cascade_db.compute.tasks import Job
from cascade_db.errors import CascadeError
from cascade_db.grid.names import BranchName, Finder, branch_labels
from cascade_db.inputs.contingencies.lists import SetSource, parse_contingency, read_contingencies
from cascade_db.inputs.contingencies.model import Contingency
from cascade_db.notices import notices
from cascade_db.report.files import write_text
from cascade_db.report.replay import replay_page
from cascade_db.search.space import SearchSpace
from cascade_db.signatures import spelled_out
from cascade_db.store.database import Location
from cascade_db.store.grids import load_coordinates
from cascade_db.study._options import RunOptions
from cascade_db.study._study import Study
from cascade_db.wording import counted, listed

Outcome = tuple[float, str | None]
"""The MW lost, and the ids of the branches that tripped."""


def simulate(
    database: Location,
    outages: Sequence[BranchName],
    *,
    case: str | None = None,
    html: str | os.PathLike[str] | None = None,
    simulator: SimulatorSpec = None,
) -> pl.DataFrame:
    """Return one cascade's events: a row for each branch that opens, with the load lost so far.

    A step's effects stand in its last opening. In AC, load shed on collapse or low voltage follows in rows of its
    own. `outages` may also hold "bus", 101 or "gen", "101-1".
    `html` names a file for a replay on the map.
    """
    study = Study(database, case=case, simulator=simulator)
    study.require(Events, "Only a built-in one records events. Use `cascadedb simulate --sets` for the load lost.")
    grid = study.case.grid
    contingency = parse_contingency([str(word) for word in outages], grid, Finder(grid))
    _note_idle(study, [contingency])
    cascade = _cascade(cast(Events, build_simulator(study.simulator, study.case)), contingency)
    at_buses = np.isin(grid.branches.from_index, contingency.buses) | np.isin(grid.branches.to_index, contingency.buses)
    opened = np.union1d(np.array(contingency.branches, np.int64), np.flatnonzero(at_buses & grid.branches.in_service))
    if html is not None:
        _write_replay(study, contingency.name, opened, cascade, html)
    verdict = "a blackout" if cascade.lost_mw >= study.case.threshold_mw else "no blackout"
    notices.info(
        f"{cascade.lost_mw:,.3f} MW lost after {counted(len(cascade.tripped), 'trip')}: {verdict}, "
        f"as the threshold is {study.case.threshold_mw:,.3f} MW."
    )
    return _events(cascade, opened, branch_labels(grid))


@spelled_out
def simulate_sets(
    database: Location,
    sets: SetSource,
    **options: Unpack[RunOptions],
) -> pl.DataFrame:
    """Simulate each contingency of a file or list, and return `set`, `lost_mw`, `blackout` and `tripped`."""
    study = Study(database, **options)
    contingencies = read_contingencies(sets, study.case.grid)
    if not study.can(Events):
        require_branches_only(contingencies, "A plug-in simulator takes only branch outages.")
    _note_idle(study, contingencies)
    with study.working() as workers:
        tasks = workers.gather("Simulating", Job(partial(_start_contingencies, contingencies)), len(contingencies))
    rows = pl.DataFrame(
        [row for task in tasks for row in task], {"lost_mw": pl.Float64, "tripped": pl.String}, orient="row"
    )
    names = pl.Series("set", [one.name for one in contingencies])
    return rows.select(names, "lost_mw", blackout=pl.col("lost_mw") >= study.case.threshold_mw, tripped="tripped")


def require_branches_only(contingencies: Sequence[Contingency], reason: str) -> None:
    if others := [one.place for one in contingencies if one.units or one.buses]:
        raise CascadeError(f"{listed(others)}: a generator or bus goes out. {reason}")


def _note_idle(study: Study, contingencies: Sequence[Contingency]) -> None:
    in_service = study.case.grid.branches.in_service
    if idle := sorted({index + 1 for one in contingencies for index in one.branches if not in_service[index]}):
        notices.warning(f"Branch {listed(idle)} is out of service already, so its outage changes nothing.")


def _cascade(simulator: Events, contingency: Contingency) -> Cascade:
    return simulator.cascade(contingency.branches, units=contingency.units, buses=contingency.buses)


def _start_contingencies(contingencies: list[Contingency], space: SearchSpace) -> Callable[[Ints], list[Outcome]]:
    def outcome(contingency: Contingency) -> Outcome:
        if not isinstance(space.simulator, Events):
            return space.simulator.lost_mw(np.unique(np.array(contingency.branches, np.int64)), np.inf), None
        cascade = _cascade(space.simulator, contingency)
        return cascade.lost_mw, " ".join(map(str, (cascade.tripped + 1).tolist()))

    return lambda numbers: [outcome(contingencies[number]) for number in numbers]


def _events(cascade: Cascade, opened: Ints, labels: list[str]) -> pl.DataFrame:
    branches: list[int | None] = [*(opened.tolist() or [None]), *cascade.tripped.tolist()]
    step = np.r_[np.zeros(max(len(opened), 1), int), cascade.tripped_step]
    is_last = np.diff(step, append=len(cascade.time_s)) > 0
    openings = pl.DataFrame(
        {
            "step": step,
            "event": np.where(step == 0, "outage", "trip"),
            "branch_id": pl.Series([None if index is None else index + 1 for index in branches], dtype=pl.Int64),
            "label": pl.Series([None if index is None else labels[index] for index in branches], dtype=pl.String),
            "generation_tripped_mw": cascade.generation_tripped_mw[step] * is_last,
            "load_shed_mw": cascade.shed_by(IMBALANCE)[step] * is_last,
            "cause": pl.Series([TRIP_CAUSE if number else None for number in step], dtype=pl.String),
        }
    )
    sheddings = [
        pl.DataFrame({"load_shed_mw": cascade.shed_by(cause)})
        .with_row_index("step")
        .filter(pl.col("load_shed_mw") != 0)
        .with_columns(event=pl.lit("shed"), generation_tripped_mw=0.0, cause=pl.lit(CAUSES[cause]))
        for cause in (COLLAPSE, LOW_VOLTAGE)
    ]
    rows = pl.concat([openings, *sheddings], how="diagonal_relaxed").sort("step", maintain_order=True)
    return rows.select(
        pl.Series("time_s", cascade.time_s[rows["step"]]),
        "event",
        "branch_id",
        "label",
        pl.Series("islands", cascade.islands[rows["step"]]),
        "generation_tripped_mw",
        "load_shed_mw",
        pl.col("load_shed_mw").cum_sum().alias("lost_mw"),
        "cause",
    )


def _write_replay(study: Study, name: str, opened: Ints, cascade: Cascade, path: str | os.PathLike[str]) -> None:
    with study.database.reading() as session:
        coordinates = load_coordinates(session, study.case_id)
    page = replay_page(
        title=f"{study.record.name}: {name}",
        grid=study.case.grid,
        x_km=coordinates.x_km,
        y_km=coordinates.y_km,
        limit_mw=study.case.limit_mw,
        outages=opened,
        cascade=cascade,
        threshold_mw=study.case.threshold_mw,
        synthetic_layout=study.record.synthetic_layout,
        flow_unit="MVA" if study.can(AcFlows) else "MW",
    )
    write_text(path, page)
    notices.info(f"Wrote the replay to {path}.")
