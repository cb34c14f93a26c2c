from collections.abc import Callable
from functools import partial
from typing import Unpack

import numpy as np
import polars as pl

from cascade_db.arrays import Floats, Ints
from cascade_db.cascade.batch import lost_mw_of_sets
from cascade_db.cascade.plugins import Factory, simulator_name, simulator_version
from cascade_db.compute.tasks import Job
from cascade_db.errors import CascadeError
from cascade_db.notices import notices
from cascade_db.search.space import SearchSpace, Setup
from cascade_db.signatures import spelled_out
from cascade_db.store.cases import sharing_cascades
from cascade_db.store.database import Location
from cascade_db.store.opening import require_writable
from cascade_db.store.probabilities import LARGEST_K, index_sets, scenario_id
from cascade_db.study._explain import MOST_SETS
from cascade_db.study._options import WorkOptions
from cascade_db.study._scenarios import STRONGEST
from cascade_db.study._study import Study
from cascade_db.wording import counted


@spelled_out
def recheck(
    database: Location,
    simulator: str | Factory,
    *,
    top: int = 100,
    **options: Unpack[WorkOptions],
) -> pl.DataFrame:
    """Run the `top` riskiest malignancies on another simulator, and return `disagreements`."""
    study, name = Study(database, **options), simulator_name(simulator)
    require_writable(study.database.path)
    sets = study.query(
        "riskiest_sets", scenario_id=scenario_id(STRONGEST), largest_k=LARGEST_K, most=min(max(top, 0), MOST_SETS)
    )
    if sets.is_empty():
        raise CascadeError("There is no set to recheck. Run `cascadedb enumerate` first, and pass a --top above 0.")
    version = {"simulator": name, "simulator_version": simulator_version(simulator)}
    with study.database.writing() as session:
        for case_id in sharing_cascades(session, study.case_id):
            session.keep_only(
                "rechecks", "simulator_version", [version["simulator_version"]], case_id=case_id, simulator=name
            )
    new = sets.join(study.read("rechecks", **version), on="malignancy_id", how="anti")
    job = Job(partial(_start_sets, index_sets(new, study.branch_count)))
    setup = Setup(study.case, np.flatnonzero(study.case.can_fail), simulator)
    with (
        study.working(setup) as workers,
        study.writer("recheck", {"simulator": name, "top": top}) as writer,
    ):
        [(base_mw,)] = workers.gather("Checking the base case", Job(partial(_start_sets, np.full((1, 1), -1))), 1)
        for numbers, lost_mw in workers.each("Rechecking", job, len(new)):
            writer.add(
                {
                    "rechecks": new[numbers].select(
                        "malignancy_id", other_lost_mw=lost_mw, **{key: pl.lit(text) for key, text in version.items()}
                    )
                }
            )
    if base_mw > 0:
        notices.warning(f"With no outage at all, {name!r} loses {base_mw:,.1f} MW. Its figures include that.")
    rows = study.read("disagreements", simulator=name)
    notices.info(f"The simulators disagree on {(rows['verdict'] != 'agrees').sum():,} of {counted(len(rows), 'set')}.")
    return rows


def _start_sets(sets: Ints, space: SearchSpace) -> Callable[[Ints], Floats]:
    return lambda numbers: lost_mw_of_sets(space.simulator, sets[numbers])
