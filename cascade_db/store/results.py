"""Search results as rows, and storing them with their probabilities."""

import hashlib
from collections.abc import Sequence
from itertools import chain
from math import comb

import numpy as np
import polars as pl

from cascade_db import schemas
from cascade_db.arrays import Floats, Ints
from cascade_db.numbering import element_ids
from cascade_db.store.cases import sharing_cascades
from cascade_db.store.lists import int_lists
from cascade_db.store.probabilities import add_probabilities
from cascade_db.store.session import Batch, Session


def malignancy_id(element_ids: Sequence[int]) -> int:
    """Number a sorted set of branches by its rank among all sets of its size, times 8, plus that size.

    Where that would not fit in 63 bits, or the set holds other elements, a hash times 8 stands in.
    """
    if len(element_ids) < 8 and element_ids[-1] > 0:
        rank = sum(comb(branch_id - 1, place) for place, branch_id in enumerate(element_ids, 1))
        if rank < 1 << 60:
            return rank * 8 + len(element_ids)
    digest = hashlib.sha256(repr(list(element_ids)).encode()).digest()
    return (int.from_bytes(digest[:8], "little") >> 4) * 8


def set_rows(sets: Ints, lost_mw: Floats, branch_count: int) -> pl.DataFrame:
    """Return rows of `known_sets`, one for each row of element indices, where -1 is padding.

    `store_batch` fills in the branches that other elements open.
    """
    ids = element_ids(np.sort(sets, axis=1), branch_count)
    members = [list(filter(None, dict.fromkeys(row))) for row in ids.tolist()]
    lists = int_lists(np.fromiter(chain.from_iterable(members), np.int64), np.fromiter(map(len, members), np.int64))
    has_only_branches = pl.lit(lists).list.last() > 0
    return pl.select(
        malignancy_id=pl.Series([malignancy_id(ids) for ids in members], dtype=pl.Int64),
        k=lists.list.len().cast(pl.Int32),
        branch_ids=pl.when(has_only_branches).then(lists),
        element_ids=pl.when(~has_only_branches).then(lists),
        lost_mw=pl.Series(lost_mw, dtype=pl.Float64),
    )


def part_rows(k: int, plan: str, done: Ints, parts: int) -> pl.DataFrame:
    """Return rows of `enumeration_parts`."""
    return pl.DataFrame({"part": np.asarray(done, np.int64)}).with_columns(k=k, plan=pl.lit(plan), parts=parts)


def store_batch(session: Session, batch: Batch) -> dict[str, int]:
    """Append what is new, and count it by table.

    Results of cascades go to every case that shares them. New sets get their probabilities, so risk stays current.
    """
    added = dict.fromkeys(batch, 0)
    for case_id in sorted({case_id for rows in batch.values() if len(rows) for case_id in rows["case_id"].unique()}):
        own = {table: rows.filter(case_id=case_id) for table, rows in batch.items() if len(rows)}
        if "known_sets" in own:
            own["known_sets"] = _with_opened_branches(session, case_id, own["known_sets"])
        for table, count in _append(session, case_id, own).items():
            added[table] += count
        shared = own.keys() & schemas.resting_on("cascades")
        for other in set(sharing_cascades(session, case_id) if shared else ()) - {case_id}:
            _append(session, other, {table: own[table].with_columns(case_id=other) for table in shared})
    if "enumeration_parts" in batch:
        session.insert("enumeration_totals", session.query("new_enumeration_totals"))
    return added


def _append(session: Session, case_id: int, batch: Batch) -> dict[str, int]:
    added = {table: session.append(table, rows) for table, rows in batch.items()}
    if "known_sets" in added:
        add_probabilities(session, case_id, added["known_sets"])
    return {table: len(rows) for table, rows in added.items()}


def _with_opened_branches(session: Session, case_id: int, sets: pl.DataFrame) -> pl.DataFrame:
    if not sets["branch_ids"].has_nulls():
        return sets
    opened = dict(session.read("case_elements", case_id=case_id).select("element_id", "branch_ids").iter_rows())
    branch_ids = [
        sorted({branch for element in elements or branches for branch in opened.get(element, [element])})
        for branches, elements in sets.select("branch_ids", "element_ids").iter_rows()
    ]
    return sets.with_columns(pl.Series("branch_ids", branch_ids, pl.List(pl.Int32)))
