from collections.abc import Callable
from functools import partial
from typing import Unpack

import numpy as np
import polars as pl

from cascade_db.arrays import Ints
from cascade_db.cascade.protocol import Events
from cascade_db.compute.tasks import Job
from cascade_db.errors import CascadeError
from cascade_db.notices import notices
from cascade_db.outages.scenario import Scenario
from cascade_db.record import COLLAPSE, LOW_VOLTAGE
from cascade_db.search.space import SearchSpace
from cascade_db.signatures import spelled_out
from cascade_db.store.database import Location
from cascade_db.store.probabilities import LARGEST_K, index_sets, scenario_id
from cascade_db.store.session import Batch, joined
from cascade_db.study._options import StudyOptions
from cascade_db.study._scenarios import one_scenario
from cascade_db.study._study import SearchWorkers, Study
from cascade_db.wording import counted

DEFAULT_SETS = 1000
MOST_SETS = 2**62
RANKED = 10


@spelled_out
def explain(
    database: Location,
    *,
    top: int = DEFAULT_SETS,
    **options: Unpack[StudyOptions],
) -> pl.DataFrame:
    """Store the cascades of a scenario's `top` riskiest sets.

    Return the ten branches that start the most risk, the ten that carry it onward, and the ten buses that lose most.
    """
    if top < 1:
        raise CascadeError(f"--top is {top}. Give a number of sets, of at least 1.")
    study = Study(database, **options)
    study.require(Events, "Only a built-in one records cascades.")
    chosen = one_scenario(study)
    with study.searching() as workers:
        if store_cascades(study, workers, chosen, top, LARGEST_K).is_empty():
            raise CascadeError("No malignancy is known yet. Run `cascadedb enumerate` or `cascadedb sample` first.")
    key = {"scenario_id": scenario_id(chosen)}
    for row in study.read("explained_risk", **key).drop_nulls().iter_rows(named=True):
        cascades = counted(row["sets"], "stored cascade")
        notices.info(f"{cascades} carry {row['explained_share']:.1%} of the known risk at {chosen.name}.")
    study.note_layout()
    study.note_truncation(key.values())
    rankings = [
        study.read(view, **key).select(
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


def store_cascades(study: Study, workers: SearchWorkers, scenario: Scenario, most: int, largest_k: int) -> pl.DataFrame:
    """Make sure that the riskiest sets' cascades are stored, and return those sets."""
    sets = study.query(
        "riskiest_sets", scenario_id=scenario_id(scenario), largest_k=largest_k, most=min(most, MOST_SETS)
    )
    new = sets.join(study.read("cascade_steps", step=0), on="malignancy_id", how="anti")
    bus_id, members = study.case.grid.buses.bus_id, index_sets(new, study.branch_count)
    job = Job(partial(_start_cascades, bus_id, new["malignancy_id"].to_numpy(), members))
    with study.writer("explain", {"sets": most, "scenario": scenario.name}) as writer:
        for _, batch in workers.each("Storing cascades", job, len(new)):
            writer.add(batch)
    return sets


def _start_cascades(bus_id: Ints, malignancy_ids: Ints, sets: Ints, space: SearchSpace) -> Callable[[Ints], Batch]:
    simulator = space.simulator
    assert isinstance(simulator, Events)

    def rows(malignancy_id: int, outages: Ints) -> Batch:
        cascade = simulator.cascade(outages[outages >= 0])
        losing = np.flatnonzero(cascade.bus_lost_mw)
        tables = {
            "cascade_steps": {
                "step": np.arange(len(cascade.time_s)),
                "time_s": cascade.time_s,
                "islands": cascade.islands,
                "generation_tripped_mw": cascade.generation_tripped_mw,
                "load_shed_mw": cascade.load_shed_mw,
                "low_voltage_shed_mw": cascade.shed_by(LOW_VOLTAGE),
                "collapse_shed_mw": cascade.shed_by(COLLAPSE),
            },
            "cascade_trips": {
                "position": np.arange(len(cascade.tripped)) + 1,
                "step": cascade.tripped_step,
                "branch_id": cascade.tripped + 1,
                "flow_mw": cascade.tripped_flow_mw,
            },
            "cascade_losses": {
                "bus_id": bus_id[losing],
                "island": cascade.bus_island[losing],
                "lost_mw": cascade.bus_lost_mw[losing],
            },
        }
        key = pl.lit(malignancy_id, pl.Int64)
        return {table: pl.DataFrame(columns).with_columns(malignancy_id=key) for table, columns in tables.items()}

    return lambda numbers: joined(map(rows, malignancy_ids[numbers].tolist(), sets[numbers]))
