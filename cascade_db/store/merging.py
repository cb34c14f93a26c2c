"""Joining another file's results to this one's."""

import numpy as np
import polars as pl

from cascade_db.errors import CascadeError
from cascade_db.store.cases import CaseRecord, case_records, next_case_id
from cascade_db.store.copying import CASCADE_TABLES, CASE_TABLES, STATE_TABLES, TRIPLE_TABLES, rows_for
from cascade_db.store.database import Database
from cascade_db.store.probabilities import load_outage_data
from cascade_db.store.results import store_batch
from cascade_db.store.session import Batch, Session, joined
from cascade_db.wording import quoted


def merge_file(target: Session, source: Database) -> list[dict[str, object]]:
    """Merge each of the source's cases, and say what was new in each."""
    summary, ids = list[dict[str, object]](), dict[int | None, int]()
    waiting = joined(map(source.pending.load, source.pending.folders()))
    with source.reading() as other:
        for record in case_records(other):
            twin = _twin(target, record, ids) or _adopt(target, other, record, ids, source)
            ids[record.case_id] = twin.case_id
            tables = tuple(table for table in CASCADE_TABLES if table != "curve_fits")
            unstored = {
                table: waiting[table].filter(case_id=record.case_id).with_columns(case_id=pl.lit(twin.case_id))
                for table in waiting.keys() & set(tables)
            }
            batch = joined(
                [rows_for(other, tables, record.case_id, twin.case_id), unstored, _draws(target, other, twin, record)]
            )
            trials = batch.get("trials", pl.DataFrame())
            _require_same_trials(target, trials, twin, source)
            added = store_batch(target, batch)
            summary.append(
                {
                    "file": str(source.path),
                    "case": twin.name,
                    "new_trials": added.get("trials", 0),
                    "duplicate_trials": len(trials) - added.get("trials", 0),
                    "new_sets": added.get("known_sets", 0),
                }
            )
    return summary


def _twin(target: Session, record: CaseRecord, ids: dict[int | None, int]) -> CaseRecord | None:
    """Return the target's case with the same cascades; for a derived case, also the same parent and name."""
    twins = [one for one in case_records(target) if one.fingerprint == record.fingerprint]
    if record.parent_id is not None:
        twins = [one for one in twins if (one.parent_id, one.name) == (ids[record.parent_id], record.name)]
    return min(twins, key=lambda one: (one.name != record.name, one.case_id), default=None)


def _adopt(
    target: Session, other: Session, record: CaseRecord, ids: dict[int | None, int], source: Database
) -> CaseRecord:
    """Copy a load level or what-if case whose parent both files have."""
    if record.parent_id is None or any(one.name == record.name for one in case_records(target)):
        raise CascadeError(
            f"{source.path} holds a different case, {quoted(record.name)}: its grid, dispatch, limits, settings or "
            "simulator differ. Nothing was merged. Start every machine from a copy of one ingested file."
        )
    parent_id = ids[record.parent_id]
    if not _same_outage_data(target, parent_id, other, record.parent_id):
        raise CascadeError(
            f"{source.path} has other coordinates or outage rates, so its case {quoted(record.name)} could not be "
            "compared here. Nothing was merged. Give both files the same with `cascadedb update`."
        )
    new_id = next_case_id(target, record.name)
    target.insert(
        "cases", other.read("cases", case_id=record.case_id).with_columns(case_id=new_id, parent_id=parent_id)
    )
    store_batch(target, rows_for(other, CASE_TABLES, record.case_id, new_id))
    return case_records(target)[-1]


def _draws(target: Session, other: Session, twin: CaseRecord, record: CaseRecord) -> Batch:
    """Return the estimates' draws of seeds that are new here. One seed's draws depend on its file's known sets."""
    batch = {}
    seeds = target.read("triple_rounds", case_id=twin.case_id)
    for table, rows in rows_for(other, TRIPLE_TABLES, record.case_id, twin.case_id).items():
        batch[table] = rows.join(seeds, on="seed", how="anti")
    if _same_outage_data(target, twin.case_id, other, record.case_id):
        seeds = target.read("state_blocks", case_id=twin.case_id, revision=twin.revision)
        scenarios = target.read("scenarios", case_id=twin.case_id)
        for table, rows in rows_for(other, STATE_TABLES, record.case_id, twin.case_id).items():
            rows = rows.filter(revision=record.revision).with_columns(revision=twin.revision)
            batch[table] = rows.join(scenarios, on="scenario_id", how="semi").join(
                seeds, on=["scenario_id", "seed"], how="anti"
            )
    return batch


def _same_outage_data(target: Session, case_id: int, other: Session, other_id: int) -> bool:
    ours, theirs = load_outage_data(target, case_id), load_outage_data(other, other_id)
    return np.allclose(ours.outage_probability, theirs.outage_probability, rtol=1e-9, atol=0) and np.allclose(
        ours.segments_km, theirs.segments_km, atol=1e-3, equal_nan=True
    )


def _require_same_trials(target: Session, trials: pl.DataFrame, twin: CaseRecord, source: Database) -> None:
    for (scheme, seed), theirs in trials.partition_by("scheme", "seed", as_dict=True).items() if len(trials) else ():
        both = theirs.join(target.read("trials", case_id=twin.case_id, scheme=scheme, seed=seed), on="trial")
        differing = both.filter(pl.col("malignancy_id").ne_missing(pl.col("malignancy_id_right")))
        if len(differing):
            raise CascadeError(
                f"Trial {differing['trial'][0]} of seed {seed} has another outcome in {source.path}, so the files "
                "come from different simulators. Nothing was merged. Use one version of every package."
            )
