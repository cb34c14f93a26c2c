from contextlib import nullcontext

import polars as pl

from cascade_db.cascade.plugins import BUILT_IN
from cascade_db.errors import CascadeError
from cascade_db.notices import notices
from cascade_db.progress import OnProgress, ignore_progress
from cascade_db.store.cases import case_record, lineage
from cascade_db.store.database import Database, Location
from cascade_db.store.grids import load_coordinates, save_coordinates
from cascade_db.store.merging import Merge
from cascade_db.store.session import Session
from cascade_db.study._inputs import follow_parent, replace_notes, stored_changes
from cascade_db.study._scan import settle
from cascade_db.study._study import Study


def merge(database: Location, *others: Location, on_progress: OnProgress = ignore_progress) -> pl.DataFrame:
    """Add the results of other files of the same cases, all or nothing. Merging twice changes nothing.

    Return, by file and case, how many trials and sets were new, and how many trials were duplicates.
    """
    target, sources = Database(database), [Database(other) for other in others]
    if not sources or any(source.path.samefile(target.path) for source in sources):
        raise CascadeError("Name the database to merge into first, then one or more other files.")
    with target.writing() as session:
        rows = pl.DataFrame([row for source in sources for row in _merge_file(session, source)])
    for name in rows["case"].unique(maintain_order=True):
        study = Study(target, case=name, on_progress=on_progress)
        can_scan = study.record.simulator in BUILT_IN and len(study.read("sampling")) > 0
        with study.searching() if can_scan else nullcontext() as workers:
            settle(study, workers)
    if duplicates := rows["duplicate_trials"].sum():
        notices.warning(
            f"{duplicates:,} trials were here already, and count once. Unless a file was merged before, two "
            "machines ran the same seed: give each its own --seed."
        )
    return rows


def _merge_file(session: Session, source: Database) -> list[dict[str, object]]:
    with source.reading() as other:
        merging = Merge(session, other, source)
        for case_id in merging.match_cases():
            record = case_record(session, case_id)
            parent = lineage(session, case_id)[-2]
            save_coordinates(session, record.network_id, load_coordinates(session, parent.case_id))
            session.update("cases", {"synthetic_layout": parent.synthetic_layout}, case_id=case_id)
            notes = stored_changes(session, parent.case_id)
            replace_notes(session, case_id, [one for one in notes if one.step in ("coordinates", "outage_rates")])
            follow_parent(session, record)
        return merging.take_results()
