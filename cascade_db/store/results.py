"""Search results as rows, and storing them with their probabilities."""

import hashlib
from collections.abc import Sequence
from math import comb

import numpy as np
import polars as pl
import pyarrow as pa

from cascade_db.arrays import Floats, Ints
from cascade_db.store.probabilities import add_probabilities
from cascade_db.store.session import Batch, Session


def malignancy_id(branch_ids: Sequence[int]) -> int:
    """Number a sorted set by its rank among all sets of its size, times 8, plus that size.

    Where that would not fit in 63 bits, a hash times 8 stands in.
    """
    rank = sum(comb(branch_id - 1, place) for place, branch_id in enumerate(branch_ids, 1))
    if len(branch_ids) < 8 and rank < 1 << 60:
        return rank * 8 + len(branch_ids)
    digest = hashlib.sha256(repr(list(branch_ids)).encode()).digest()
    return (int.from_bytes(digest[:8], "little") >> 4) * 8


def set_rows(sets: Ints, lost_mw: Floats) -> pl.DataFrame:
    """Return rows of `known_sets`, one for each row of branch indices, where -1 is padding."""
    members = [sorted({index + 1 for index in row if index >= 0}) for row in sets.tolist()]
    return pl.DataFrame(
        [
            pl.Series("malignancy_id", [malignancy_id(ids) for ids in members], pl.Int64),
            pl.Series("k", [len(ids) for ids in members], pl.Int32),
            pl.Series("branch_ids", pa.array(members, pa.list_(pa.int32()))),
            pl.Series("lost_mw", lost_mw, pl.Float64),
        ]
    )


def part_rows(k: int, plan: str, done: Ints, parts: int) -> pl.DataFrame:
    """Return rows of `enumeration_parts`."""
    return pl.DataFrame({"part": np.asarray(done, np.int64)}).with_columns(k=k, plan=pl.lit(plan), parts=parts)


def store_batch(session: Session, batch: Batch) -> dict[str, int]:
    """Append what is new, and count it by table. New sets get their probabilities, so risk stays current."""
    added = {table: session.append(table, rows) for table, rows in batch.items()}
    if "known_sets" in added:
        for sets in added["known_sets"].partition_by("case_id"):
            add_probabilities(session, sets["case_id"][0], sets)
    return {table: len(rows) for table, rows in added.items()}
