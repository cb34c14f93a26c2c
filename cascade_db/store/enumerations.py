"""Enumerating a stored case's malignancies, in parts that resume."""

import hashlib
import math
from functools import partial

import numpy as np
import polars as pl

from cascade_db.compute.workers import Workers
from cascade_db.errors import CascadeError
from cascade_db.notices import notices
from cascade_db.search.enumeration import enumerate_parts
from cascade_db.search.parts import Partition
from cascade_db.search.screen import screening_order
from cascade_db.store.cases import sharing_cascades
from cascade_db.store.locks import lock
from cascade_db.store.results import part_rows, set_rows
from cascade_db.store.study import Study


def enumerate_up_to(study: Study, workers: Workers, k: int, deadline: float = math.inf) -> bool:
    """Return whether it finished. Triples come after pairs, as a malignant triple holds no malignant pair."""
    Partition(len(study.pool), k)  # refuses what is too large before any work is done
    with lock(study.database.path, f"enumerating {study.record.name}"):
        return all(_enumerate(study, workers, order, deadline) for order in range(2, k + 1))


def _enumerate(study: Study, workers: Workers, k: int, deadline: float) -> bool:
    enumerations = study.read("enumerations")
    if len(enumerations.filter(k=k, share_done=1)):
        return True
    _forget_if_changed(study, k, enumerations)
    order = screening_order(study.case.grid, study.pool)
    partition = Partition(len(order), k)
    sizes, task = partition.sizes(), f"Enumerating N-{k}"
    plan = hashlib.sha256(order.astype("<i8").tobytes() + sizes.astype("<i8").tobytes()).hexdigest()[:12]
    finished = study.read_with_pending("enumeration_parts", k=k, plan=plan)
    left = np.setdiff1d(np.arange(len(sizes)), np.concatenate([rows["part"] for rows in finished]))
    # Parts differ in cost. In a shuffled order, the pace so far tells how long the rest will take.
    left = left[np.lexsort((np.random.default_rng(0).random(len(left)), partition.tile_of(left)))]
    done, found = len(sizes) - len(left), 0
    some_parts = partial(enumerate_parts, order, study.known_sets(2) if k == 3 else None)
    with study.writer("enumerate", {"k": k}) as writer:
        if not len(sizes):
            writer.add({"enumeration_parts": part_rows(k, plan, np.zeros(1, int), 1)})
        workers.report(task, done, len(sizes))
        for parts, sets in workers.map(some_parts, left.tolist(), deadline):
            rows = part_rows(k, plan, parts, len(sizes))
            writer.add({"known_sets": set_rows(sets.sets, sets.lost_mw, study.branch_count), "enumeration_parts": rows})
            done, found = done + len(parts), found + len(sets.sets)
            workers.report(task, done, len(sizes), f"{found:,} found among {sizes.sum():,} sets")
    if done < len(sizes):
        notices.warning(f"The N-{k} enumeration is {done / len(sizes):.1%} done. Run the command again to go on.")
    return done == len(sizes)


def _forget_if_changed(study: Study, k: int, enumerations: pl.DataFrame) -> None:
    """Start an order afresh if its sets were changed by hand since it was enumerated."""
    changed = enumerations.filter(pl.col("share_done").is_null())["k"]
    if 1 in changed:
        raise CascadeError("The sets of one outage were changed by hand, and the search rests on them. Ingest again.")
    if k in changed:
        notices.warning(f"The stored N-{k} sets are not those that the enumeration found, so it starts afresh.")
        with study.database.writing() as session:
            for case_id in sharing_cascades(session, study.case_id):
                for table in ("enumeration_totals", "enumeration_parts", "known_sets"):
                    session.delete(table, case_id=case_id, k=k)
