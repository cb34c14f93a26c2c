from contextlib import nullcontext

import polars as pl

from cascade_db.cascade.plugins import BUILT_IN
from cascade_db.compute.workers import Compute
from cascade_db.errors import CascadeError
from cascade_db.notices import notices
from cascade_db.progress import OnProgress, ignore_progress
from cascade_db.store.database import Database, Location
from cascade_db.store.merging import merge_file
from cascade_db.store.study import Study
from cascade_db.store.trials import update_bounds


def merge(database: Location, *others: Location, on_progress: OnProgress = ignore_progress) -> pl.DataFrame:
    """Add the results of other files of the same cases, all or nothing. Merging twice changes nothing.

    Return, by file and case, how many trials and sets were new, and how many trials were duplicates.
    """
    target, sources = Database(database), [Database(other) for other in others]
    if not sources or any(source.path.samefile(target.path) for source in sources):
        raise CascadeError("Name the database to merge into first, then one or more other files.")
    with target.writing() as session:
        rows = pl.DataFrame([row for source in sources for row in merge_file(session, source)])
    for name in rows["case"].unique(maintain_order=True):
        study = Study(target, name, compute=Compute(on_progress=on_progress))
        can_scan = study.record.simulator in BUILT_IN and len(study.read("sampling")) > 0
        with study.searching() if can_scan else nullcontext() as workers:
            update_bounds(study, workers)
    if duplicates := rows["duplicate_trials"].sum():
        notices.warning(
            f"{duplicates:,} trials were here already, and count once. Unless a file was merged before, two "
            "machines ran the same seed: give each its own --seed."
        )
    return rows
