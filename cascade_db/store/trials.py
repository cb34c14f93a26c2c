"""Random Chemistry on a stored case, and all that rests on its trials."""

import math
import time
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from functools import partial
from itertools import chain, count, islice
from typing import Any

import numpy as np
import polars as pl

from cascade_db.arrays import Ints
from cascade_db.compute.workers import Workers
from cascade_db.errors import CascadeError
from cascade_db.notices import notices
from cascade_db.numbering import element_indices
from cascade_db.search.accumulation import fit_accumulation
from cascade_db.search.chemistry import OUTCOMES, run_chemistry
from cascade_db.search.minimal import scan_pair
from cascade_db.search.scheme import check_scheme, choose_scheme, require_blackouts
from cascade_db.search.space import SearchSpace
from cascade_db.store.cases import sharing_cascades
from cascade_db.store.locks import lock
from cascade_db.store.opening import Busy
from cascade_db.store.probabilities import fill_probabilities
from cascade_db.store.results import set_rows
from cascade_db.store.session import Batch, with_values
from cascade_db.store.study import Study
from cascade_db.wording import counted, flag

MOST_TRIALS = 10**12
TRIALS_FOR_ALL_SCANS = 20_000
"""Below this, scanning every frequent pair would take a large part of the sampling's time."""
FIT_PATIENCE_S = 10.0


def run_trials(
    study: Study,
    *,
    trials: int | None = None,
    until: int | None = None,
    deadline: float = math.inf,
    seed: int = 0,
    scheme: Sequence[int] | str | None = None,
) -> None:
    with study.searching() as workers, lock(study.database.path, f"sampling {study.record.name} with seed {seed}"):
        sizes = _scheme_for(study, workers, scheme)
        key = {"scheme": ",".join(map(str, sizes)), "seed": seed}
        numbers, total = _next_numbers(study, key)
        wanted = trials if until is None else max(until - total, 0)
        done, finds, start = 0, Counter[int](), math.inf
        with study.writer("sample", key) as writer:
            workers.report("Sampling", 0, wanted)
            for _, batch in workers.map(
                partial(_trial_rows, study.branch_count, sizes, key), islice(numbers, wanted), deadline
            ):
                writer.add(batch)
                start, done = min(start, time.monotonic()), done + len(batch["trials"])  # the first task may compile
                finds.update(batch["known_sets"]["k"])
                rate = done / max(time.monotonic() - start, 0.1)
                workers.report(
                    "Sampling", done, wanted, f"{rate:,.0f} trials/s, finds: {finds[2]:,} N-2, {finds[3]:,} N-3"
                )
        notices.info(f"Ran {counted(done, 'trial')} with the scheme {key['scheme']} and seed {seed}.")
        update_bounds(study, workers)


def _scheme_for(study: Study, workers: Workers, given: Sequence[int] | str | None) -> tuple[int, ...]:
    used = [*study.read("sampling").sort("run_id")["scheme"]]
    used += [scheme for rows in study.pending("trials") for scheme in rows["scheme"].unique()]
    if given is None and not used:
        return _pilot(workers, None)
    given = used[-1] if given is None else given
    try:
        sizes = [int(size) for size in (given.replace(",", " ").split() if isinstance(given, str) else given)]
    except ValueError:
        raise CascadeError(
            f"{flag('scheme')} is {given!r}. Give falling whole numbers, such as 80,40,20,14,10,7,5."
        ) from None
    scheme = check_scheme(sizes, len(study.pool))
    return scheme if ",".join(map(str, scheme)) in used else _pilot(workers, scheme)


def _pilot(workers: Workers, scheme: tuple[int, ...] | None) -> tuple[int, ...]:
    """The pilot runs on a worker, so that Ctrl-C is heard while it does."""
    workers.report("Running a pilot", 0, None)
    [sizes] = workers.each("Running a pilot", _tried_scheme, [scheme])
    return sizes


def _tried_scheme(space: SearchSpace, scheme: tuple[int, ...] | None) -> tuple[int, ...]:
    if scheme is None:
        return choose_scheme(space)
    require_blackouts(space, scheme)
    return scheme


def _next_numbers(study: Study, key: dict[str, Any]) -> tuple[Iterator[int], int]:
    """Return the trial numbers that are still to do, gaps first, and how many are done."""
    waiting = {number for rows in study.pending("trials", **key) for number in rows["trial"]}
    *gaps, after_last = study.query("missing_trials", **key)["trial"]
    unstored = sum(number >= after_last for number in waiting) + len(waiting.intersection(gaps))
    numbers = (number for number in chain(gaps, count(after_last)) if number not in waiting)
    return numbers, after_last - 1 - len(gaps) + unstored


def _trial_rows(
    branch_count: int, scheme: tuple[int, ...], key: dict[str, Any], space: SearchSpace, numbers: Ints
) -> Batch:
    trials = run_chemistry(scheme, key["seed"], space, numbers)
    is_found = ~np.isnan(trials.lost_mw)
    sets = set_rows(trials.sets[is_found], trials.lost_mw[is_found], branch_count)
    ids = pl.Series([None] * len(numbers), dtype=pl.Int64).scatter(np.flatnonzero(is_found), sets["malignancy_id"])
    rows = pl.DataFrame({"trial": numbers, "malignancy_id": ids, "simulations": trials.simulations})
    return {
        "known_sets": sets,
        "trials": with_values(rows, key).with_columns(outcome=pl.Series(OUTCOMES).gather(trials.outcome)),
    }


def update_bounds(study: Study, workers: Workers | None, *, every_pair: bool = False) -> None:
    """Scan for RCP, fit the accumulation curves, and fill in missing probabilities."""
    try:
        with study.database.writing(0 if study.database.pending.folders() else FIT_PATIENCE_S) as session:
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


def _scan_pairs(study: Study, workers: Workers, every_pair: bool) -> None:
    wanted = study.read("pair_coverage").filter(pl.col("true_triples").is_null(), (pl.col("rank") == 1) | every_pair)
    frames = [wanted, *([study.read("bound_history").filter(pl.col("rcp").is_null())] if every_pair else [])]
    pairs = pl.concat([rows.select("branch_1", "branch_2") for rows in frames]).unique(maintain_order=True)
    with study.writer("scan", {}) as writer:
        for batch in workers.each("Scanning pairs", partial(_scan_rows, study.branch_count), pairs.rows()):
            writer.add(batch)


def _scan_rows(branch_count: int, space: SearchSpace, pair: tuple[int, int]) -> Batch:
    found = scan_pair(space, *element_indices(np.array(pair), branch_count).tolist())
    scan = {"branch_1": pair[0], "branch_2": pair[1], "true_triples": len(found.sets)}
    return {"known_sets": set_rows(found.sets, found.lost_mw, branch_count), "pair_scans": pl.DataFrame([scan])}
