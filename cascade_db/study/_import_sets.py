from collections.abc import Callable
from functools import partial
from typing import Unpack

import numpy as np
import polars as pl

from cascade_db.arrays import Flags, Floats, Ints
from cascade_db.cascade.batch import pad_sets
from cascade_db.compute.tasks import Job
from cascade_db.inputs.contingencies.lists import SetSource, read_contingencies
from cascade_db.notices import notices
from cascade_db.search.minimal import classify
from cascade_db.search.space import SearchSpace
from cascade_db.signatures import spelled_out
from cascade_db.store.database import Location
from cascade_db.store.results import set_rows
from cascade_db.study._contingencies import require_branches_only
from cascade_db.study._options import RunOptions
from cascade_db.study._study import Study
from cascade_db.wording import counted


@spelled_out
def import_sets(
    database: Location,
    sets: SetSource,
    **options: Unpack[RunOptions],
) -> pl.DataFrame:
    """Simulate listed sets of branches, and store those that are malignancies.

    Return each one's `lost_mw` and `verdict`: malignancy, not minimal or no blackout.
    """
    study = Study(database, **options)
    contingencies = read_contingencies(sets, study.case.grid)
    require_branches_only(
        contingencies, study.case, "Only sets of branches can be imported: use `cascadedb simulate --sets`."
    )
    members = pad_sets([one.branches for one in contingencies])
    with study.searching() as workers:
        tasks = workers.gather("Simulating", Job(partial(_start_classifying, members)), len(members))
    lost_mw, is_malignancy = (np.concatenate(column) for column in zip(*tasks, strict=True))
    with study.writer("import-sets", {"sets": len(members)}) as writer:
        writer.add({"known_sets": set_rows(members[is_malignancy], lost_mw[is_malignancy], study.branch_count)})
    verdict = np.select(
        [is_malignancy, lost_mw >= study.case.threshold_mw], ["malignancy", "not minimal"], "no blackout"
    )
    notices.info(f"Study {counted(is_malignancy.sum(), 'malignancy')} from {counted(len(members), 'set')}.")
    return pl.DataFrame({"set": [one.name for one in contingencies], "lost_mw": lost_mw, "verdict": verdict})


def _start_classifying(sets: Ints, space: SearchSpace) -> Callable[[Ints], tuple[Floats, Flags]]:
    return lambda numbers: classify(space, sets[numbers])
