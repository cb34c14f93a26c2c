"""The cascades of the riskiest known sets, step by step."""

from functools import partial
from typing import cast

import numpy as np
import polars as pl

from cascade_db.arrays import Ints
from cascade_db.cascade.protocol import Events
from cascade_db.compute.workers import Workers
from cascade_db.outages.scenario import Scenario
from cascade_db.record import COLLAPSE, LOW_VOLTAGE
from cascade_db.search.space import SearchSpace
from cascade_db.store.probabilities import index_sets
from cascade_db.store.session import Batch
from cascade_db.store.study import Study

MOST_SETS = 2**62


def riskiest_sets(study: Study, scenario: Scenario, most: int) -> pl.DataFrame:
    return study.query("riskiest_sets", scenario_id=scenario.scenario_id, most=min(max(most, 0), MOST_SETS))


def store_cascades(study: Study, workers: Workers, sets: pl.DataFrame) -> None:
    """Store the cascades of those that have none yet."""
    new = sets.join(study.read("cascade_steps", step=0), on="malignancy_id", how="anti")
    items = list(zip(new["malignancy_id"], index_sets(new, study.branch_count), strict=True))
    with study.writer("explain", {"sets": len(sets)}) as writer:
        for batch in workers.each("Storing cascades", partial(_rows, study.case.grid.buses.bus_id), items):
            writer.add(batch)


def _rows(bus_id: Ints, space: SearchSpace, item: tuple[int, Ints]) -> Batch:
    (malignancy_id, outages), simulator = item, cast(Events, space.simulator)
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
