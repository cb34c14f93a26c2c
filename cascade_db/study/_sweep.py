from collections.abc import Sequence
from contextlib import closing

import numpy as np
import polars as pl

from cascade_db.errors import CascadeError
from cascade_db.notices import notices
from cascade_db.progress import Progress
from cascade_db.report.notes import note_layout, note_truncation
from cascade_db.store.cases import case_records
from cascade_db.store.database import Location
from cascade_db.store.levels import finish_levels, level_name
from cascade_db.store.locks import lock
from cascade_db.store.opening import require_writable
from cascade_db.store.scenarios import of_scenarios, paper_scenarios
from cascade_db.store.study import Study
from cascade_db.study import settings
from cascade_db.study._verb import verb
from cascade_db.wording import counted, quoted

MOST_LEVELS = 1000
LOWEST_PERCENT, HIGHEST_PERCENT = 5, 1000
SAME_OUTPUT_MW = 0.005


@verb(settings.Sweep)
def sweep(database: Location, asked: settings.Sweep) -> pl.DataFrame:
    """For each load level, redispatch by SCOPF, store a case and enumerate N-2. Return `load_sweep`.

    `load` is in percent: a list, or text such as "80:115", "80:115:5" or "90,100". It resumes after a stop.
    """
    levels, parent = _levels(asked.load), asked.open(database)
    require_writable(parent.database.path)
    parent.simulator  # noqa: B018  (refuses another than the case's before anything is stored)
    scenarios = paper_scenarios(parent, asked)
    runnable = [one for one in scenarios if one.runnable]
    with (
        lock(parent.database.path, f"sweeping {parent.record.name}"),
        closing(finish_levels(parent, levels, runnable)) as finished,
    ):
        asked.on_progress(Progress("Sweeping", 0, len(levels)))
        for done, percent in enumerate(finished, 1):
            asked.on_progress(Progress("Sweeping", done, len(levels), f"{percent:g}% load"))
    with parent.database.reading() as session:
        rows = session.read("load_sweep", parent_id=parent.case_id).filter(pl.col("load_percent").is_in(levels))
        records = {one.name: one for one in case_records(session)}
    for percent in levels:
        level = records[level_name(parent, percent)]
        if level.base_lost_mw >= level.threshold_mw:
            notices.warning(f"At {percent:g}% load the grid blacks out with no outage, so it has no risk to state.")
        if percent == 100:
            _note_difference(parent, parent.of_case(level.name))
    for percent, shed_mw in (
        rows.filter(pl.col("shed_mw") > 0).select("load_percent", "shed_mw").unique(maintain_order=True).rows()
    ):
        notices.warning(f"At {percent:g}% load the dispatch sheds {shed_mw:,.2f} MW. Go by risk_and_shed_mw.")
    note_layout(parent, scenarios)
    note_truncation(parent, (one.scenario_id for one in scenarios))
    return of_scenarios(rows, scenarios)


def _note_difference(parent: Study, level: Study) -> None:
    """Say so if the redispatch has made the 100% level another operating point than the case."""
    before, after = parent.case.grid.units, level.case.grid.units
    moved_mw = np.abs(after.output_mw - before.output_mw)[before.in_service]
    if moved := (moved_mw > SAME_OUTPUT_MW).sum():
        notices.warning(
            f"The 100% level differs from the case {quoted(parent.record.name)}, and so may its risk: SCOPF "
            f"redispatched {counted(moved, 'unit')}, by {moved_mw.sum():,.2f} MW in all. To make them the same, "
            "ingest the grid with --scopf."
        )


def _levels(load: str | Sequence[float]) -> list[float]:
    try:
        if isinstance(load, str) and ":" in load:
            first, last, step, *more = [*map(float, load.split(":")), 1.0]
            steps = (last - first) / step
            is_valid = len(more) < 2 and 0 <= steps < MOST_LEVELS
            levels = list(first + step * np.arange(int(steps + 1e-9) + 1)) if is_valid else []
        else:
            levels = [float(level) for level in (load.split(",") if isinstance(load, str) else load)]
    except (ValueError, ZeroDivisionError):
        levels = []
    if not 1 <= len(levels) <= MOST_LEVELS or not all(LOWEST_PERCENT <= level <= HIGHEST_PERCENT for level in levels):
        raise CascadeError(
            f"--load is {load!r}. Give up to {MOST_LEVELS} levels in percent, from {LOWEST_PERCENT} to "
            f"{HIGHEST_PERCENT}, such as 80:115, 80:115:5 or 90,100,110."
        )
    return sorted({float(f"{level:g}") for level in levels})
