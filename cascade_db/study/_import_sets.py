from functools import partial

import numpy as np
import polars as pl

from cascade_db.arrays import Flags, Floats, Ints
from cascade_db.cascade.batch import pad_sets
from cascade_db.inputs.contingencies.lists import read_contingencies
from cascade_db.notices import notices
from cascade_db.search.contingencies import require_branches_only
from cascade_db.search.minimal import classify
from cascade_db.search.space import SearchSpace
from cascade_db.store.database import Location
from cascade_db.store.results import set_rows
from cascade_db.study import settings
from cascade_db.study._verb import verb
from cascade_db.wording import counted


@verb(settings.ImportSets)
def import_sets(database: Location, asked: settings.ImportSets) -> pl.DataFrame:
    """Simulate listed sets of branches, and store those that are malignancies.

    Return each one's `lost_mw` and `verdict`: malignancy, not minimal or no blackout.
    """
    study = asked.open(database)
    contingencies = read_contingencies(asked.sets, study.case.grid)
    require_branches_only(
        contingencies, study.case, "Only sets of branches can be imported: use `cascadedb simulate --sets`."
    )
    members = pad_sets([one.branches for one in contingencies])
    with study.searching() as workers:
        tasks = list(workers.tasks("Simulating", partial(_classified, members), len(members)))
    lost_mw, is_malignancy = (np.concatenate(column) for column in zip(*tasks, strict=True))
    with study.writer("import-sets", {"sets": len(members)}) as writer:
        writer.add({"known_sets": set_rows(members[is_malignancy], lost_mw[is_malignancy], study.branch_count)})
    verdict = np.select(
        [is_malignancy, lost_mw >= study.case.threshold_mw], ["malignancy", "not minimal"], "no blackout"
    )
    notices.info(f"Stored {counted(is_malignancy.sum(), 'malignancy')} from {counted(len(members), 'set')}.")
    return pl.DataFrame({"set": [one.name for one in contingencies], "lost_mw": lost_mw, "verdict": verdict})


def _classified(sets: Ints, space: SearchSpace, rows: Ints) -> tuple[Floats, Flags]:
    return classify(space, sets[rows])
