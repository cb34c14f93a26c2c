from collections.abc import Callable
from functools import partial

import numpy as np
import polars as pl

from cascade_db.arrays import Ints
from cascade_db.cascade.dc import DcSimulator
from cascade_db.errors import CascadeError
from cascade_db.notices import notices
from cascade_db.progress import OnProgress, ignore_progress
from cascade_db.risk.scenario import Scenario
from cascade_db.search.space import SearchSpace
from cascade_db.store.database import Location
from cascade_db.store.pricing import LARGEST_K, scenario_id
from cascade_db.store.session import Batch, joined
from cascade_db.study._scenarios import one_scenario
from cascade_db.study._simulate import require_dc
from cascade_db.study._stored import Stored
from cascade_db.study.work.tasks import Job
from cascade_db.study.work.workers import Compute, Workers
from cascade_db.wording import counted

DEFAULT_SETS = 1000
RANKED = 10


def explain(
    database: Location,
    *,
    case: str | None = None,
    top: int = DEFAULT_SETS,
    rho0: float | None = None,
    length_km: float | None = None,
    scenario: str | None = None,
    workers: int | None = None,
    scheduler: object = None,
    on_progress: OnProgress = ignore_progress,
) -> pl.DataFrame:
    """Store the cascades of a scenario's `top` riskiest sets.

    Return the ten branches that start the most risk, the ten that carry it onward, and the ten buses that lose most.
    """
    if top < 1:
        raise CascadeError(f"--top is {top}. Give a number of sets, of at least 1.")
    stored = Stored(database, case)
    require_dc(stored, "Only the DC simulator records cascades.")
    chosen = one_scenario(stored, rho0, length_km, scenario)
    with stored.searching(Compute(None, workers, scheduler, on_progress)) as crew:
        if store_cascades(stored, crew, chosen, top, LARGEST_K).is_empty():
            raise CascadeError("No malignancy is known yet. Run `cascadedb enumerate` or `cascadedb sample` first.")
    key = {"scenario_id": scenario_id(chosen)}
    for row in stored.read("explained_risk", **key).drop_nulls().iter_rows(named=True):
        cascades = counted(row["sets"], "stored cascade")
        notices.info(f"{cascades} carry {row['explained_share']:.1%} of the known risk at {chosen.name}.")
    stored.note_layout()
    rankings = [
        stored.read(view, **key).select(
            role=pl.lit(role), id=pl.col(number).cast(pl.Int64), name=name, sets="sets", risk_mw="risk_mw"
        )
        for role, view, number, name in (
            ("branch starts", "branch_risk", "branch_id", "label"),
            ("branch carries onward", "propagating_branches", "branch_id", "label"),
            ("bus loses load", "bus_risk", "bus_id", "name"),
        )
    ]
    return pl.concat(
        [rows.sort("risk_mw", "id", descending=[True, False], nulls_last=True).head(RANKED) for rows in rankings]
    )


def store_cascades(stored: Stored, crew: Workers, scenario: Scenario, most: int, largest_k: int) -> pl.DataFrame:
    """Make sure that the riskiest sets' cascades are stored, and return those sets."""
    sets = stored.query("riskiest_sets", scenario_id=scenario_id(scenario), largest_k=largest_k, most=most)
    new = sets.join(stored.read("cascade_steps", step=0), on="malignancy_id", how="anti")
    with stored.writer("explain", {"sets": most, "scenario": scenario.name}) as writer:
        for _, batch in crew.each("Storing cascades", Job(partial(_start_cascades, new)), len(new)):
            writer.add(batch)
    return sets


def _start_cascades(sets: pl.DataFrame, space: SearchSpace) -> Callable[[Ints], Batch]:
    simulator = space.simulator
    assert isinstance(simulator, DcSimulator)

    def rows(malignancy_id: int, branch_ids: list[int]) -> Batch:
        cascade = simulator.cascade(np.array(branch_ids) - 1)
        losing = np.flatnonzero(cascade.bus_lost_mw)
        tables = {
            "cascade_steps": {
                "step": np.arange(len(cascade.time_s)),
                "time_s": cascade.time_s,
                "islands": cascade.islands,
                "generation_tripped_mw": cascade.generation_tripped_mw,
                "load_shed_mw": cascade.load_shed_mw,
            },
            "cascade_trips": {
                "position": np.arange(len(cascade.tripped)) + 1,
                "step": cascade.tripped_step,
                "branch_id": cascade.tripped + 1,
                "flow_mw": cascade.tripped_flow_mw,
            },
            "cascade_losses": {
                "bus_id": simulator.case.grid.buses.bus_id[losing],
                "island": cascade.bus_island[losing],
                "lost_mw": cascade.bus_lost_mw[losing],
            },
        }
        key = pl.lit(malignancy_id, pl.Int64)
        return {table: pl.DataFrame(columns).with_columns(malignancy_id=key) for table, columns in tables.items()}

    return lambda numbers: joined(rows(*row) for row in sets[numbers].select("malignancy_id", "branch_ids").iter_rows())
