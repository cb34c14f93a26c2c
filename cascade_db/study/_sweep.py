from collections.abc import Sequence

import numpy as np
import polars as pl

from cascade_db.cascade.plugins import SimulatorSpec
from cascade_db.errors import CascadeError
from cascade_db.notices import notices
from cascade_db.progress import OnProgress, Progress, ignore_progress
from cascade_db.store.cases import case_records, check_name
from cascade_db.store.database import Location
from cascade_db.store.locks import turn
from cascade_db.store.opening import require_writable
from cascade_db.store.pricing import add_scenarios
from cascade_db.study._enumerate import enumerate_up_to
from cascade_db.study._new_case import child_recipe, prepare_child, save_child
from cascade_db.study._scenarios import Names, Numbers, choose_scenarios, of_scenarios
from cascade_db.study._stored import Stored
from cascade_db.study._threats import Threats
from cascade_db.study.work.workers import Compute

MOST_LEVELS = 1000
LOWEST_PERCENT, HIGHEST_PERCENT = 5, 1000


def sweep(
    database: Location,
    *,
    case: str | None = None,
    load: str | Sequence[float] = "80:115",
    rho0: Numbers = None,
    length_km: Numbers = None,
    scenario: Names = None,
    threats: Threats | None = None,
    simulator: SimulatorSpec = None,
    workers: int | None = None,
    scheduler: object = None,
    on_progress: OnProgress = ignore_progress,
) -> pl.DataFrame:
    """For each load level, redispatch by SCOPF, store a case and enumerate N-2. Return `load_sweep`.

    `load` is in percent: a list, or text such as "80:115", "80:115:5" or "90,100". It resumes after a stop.
    """
    levels, parent = _levels(load), Stored(database, case)
    compute = Compute(simulator, workers, scheduler, on_progress)
    require_writable(parent.database.path)
    parent.setup(compute)
    scenarios = choose_scenarios(parent, rho0=rho0, length_km=length_km, scenario=scenario, threats=threats)
    with turn(parent.database.path, f"sweeping {parent.record.name}"):
        for done, percent in enumerate(levels):
            on_progress(Progress("Sweeping", done, len(levels), f"{percent:g}% load"))
            level = _level(parent, percent, compute)
            if level.record.base_lost_mw >= level.record.threshold_mw:
                notices.warning(f"At {percent:g}% load the grid blacks out with no outage, so it has no risk to state.")
                continue
            with level.searching(compute) as crew:
                enumerate_up_to(level, crew, 2)
            with level.database.writing() as session:
                add_scenarios(session, level.case_id, [one for one in scenarios if one.runnable])
    on_progress(Progress("Sweeping", len(levels), len(levels)))
    with parent.database.reading() as session:
        rows = session.read("load_sweep", parent_id=parent.case_id).filter(pl.col("load_percent").is_in(levels))
    for percent, shed_mw in (
        rows.filter(pl.col("shed_mw") > 0).select("load_percent", "shed_mw").unique(maintain_order=True).rows()
    ):
        notices.warning(f"At {percent:g}% load the dispatch sheds {shed_mw:,.2f} MW, which is not counted as risk.")
    parent.note_layout()
    return of_scenarios(rows, scenarios)


def _level(parent: Stored, percent: float, compute: Compute) -> Stored:
    name = f"{parent.record.name}-load-{percent:g}"
    with parent.database.reading() as session:
        records = case_records(session)
    if not any((one.name, one.parent_id, one.kind) == (name, parent.case_id, "sweep") for one in records):
        check_name(name, records)
        recipe = child_recipe(parent.record, load_scale=percent / 100, scopf=True)
        prepared = prepare_child(parent.case, recipe, compute)
        with parent.database.writing() as session:
            save_child(session, parent.record, prepared, recipe, name=name, load_percent=percent)
    return Stored(parent.database, name)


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
