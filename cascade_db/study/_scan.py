"""Scanning frequent pairs, and bringing up to date all else that rests on the trials."""

from collections.abc import Callable
from dataclasses import asdict
from functools import partial
from typing import Unpack

import polars as pl

from cascade_db.arrays import Ints
from cascade_db.compute.tasks import Job
from cascade_db.notices import notices
from cascade_db.numbering import element_indices
from cascade_db.search.accumulation import fit_accumulation
from cascade_db.search.minimal import Malignancies, scan_pair
from cascade_db.search.space import SearchSpace
from cascade_db.signatures import spelled_out
from cascade_db.store.cases import sharing_cascades
from cascade_db.store.database import Location
from cascade_db.store.opening import Busy
from cascade_db.store.probabilities import fill_probabilities
from cascade_db.store.results import set_rows
from cascade_db.store.session import Batch
from cascade_db.study._options import RunOptions
from cascade_db.study._study import SearchWorkers, Study

TRIALS_FOR_ALL_SCANS = 20_000
"""Below this, scanning every frequent pair would take a large part of the sampling's time."""
SETTLE_PATIENCE_S = 10.0


@spelled_out
def scan(
    database: Location,
    **options: Unpack[RunOptions],
) -> pl.DataFrame:
    """Find all triples that hold the 20 most frequent pairs, or a pair that once led. Return `pair_coverage`."""
    study = Study(database, **options)
    with study.searching() as workers:
        settle(study, workers, every_pair=True)
    return study.read("pair_coverage")


def settle(study: Study, workers: SearchWorkers | None, *, every_pair: bool = False) -> None:
    """Scan for RCP, fit the accumulation curves, and fill in missing probabilities."""
    try:
        with study.database.writing(0 if study.database.pending.folders() else SETTLE_PATIENCE_S) as session:
            fill_probabilities(session, study.case_id)
            for points in session.read("accumulation", case_id=study.case_id).partition_by("k"):
                if (k := points["k"][0]) in (2, 3):
                    fit = _fit_row(points)
                    for case_id in sharing_cascades(session, study.case_id):
                        session.replace("curve_fits", fit.with_columns(case_id=case_id), case_id=case_id, k=k)
    except Busy as busy:
        notices.warning(
            f"The database is still held by {busy.holder}. Once it is free, run `cascadedb scan` to finish."
        )
        return
    if workers is not None:
        _scan_pairs(study, workers, every_pair or study.read("sampling")["trials"].sum() >= TRIALS_FOR_ALL_SCANS)


def _fit_row(points: pl.DataFrame) -> pl.DataFrame:
    points = points.unique("finds").sort("finds")
    fit = fit_accumulation(points["finds"].cast(float).to_numpy(), points["found"].cast(float).to_numpy())
    curve = asdict(fit.curve) | {"drift": fit.drift} if fit.curve else {}
    return points.tail(1).select("case_id", "k", "finds", verdict=pl.lit(fit.verdict), **curve)


def _scan_pairs(study: Study, workers: SearchWorkers, every_pair: bool) -> None:
    wanted = study.read("pair_coverage").filter(pl.col("true_triples").is_null(), (pl.col("rank") == 1) | every_pair)
    frames = [wanted, *([study.read("bound_history").filter(pl.col("rcp").is_null())] if every_pair else [])]
    pairs = pl.concat([rows.select("branch_1", "branch_2") for rows in frames]).unique(maintain_order=True)
    with study.writer("scan", {}) as writer:
        for _, batch in workers.each(
            "Scanning pairs", Job(partial(_start_scans, study.branch_count, pairs)), len(pairs)
        ):
            writer.add(batch)


def _start_scans(branch_count: int, pairs: pl.DataFrame, space: SearchSpace) -> Callable[[Ints], Batch]:
    def run(numbers: Ints) -> Batch:
        scans = [scan_pair(space, *pair) for pair in element_indices(pairs[numbers].to_numpy(), branch_count).tolist()]
        found = Malignancies.joined(scans, 3)
        counts = pl.Series("true_triples", [len(one.sets) for one in scans])
        return {
            "known_sets": set_rows(found.sets, found.lost_mw, branch_count),
            "pair_scans": pairs[numbers].with_columns(counts),
        }

    return run
