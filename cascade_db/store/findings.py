"""The store as the cache of the search that comes before draws."""

from collections.abc import Mapping, Sequence
from functools import cache, partial
from typing import Any

import numpy as np
import polars as pl

from cascade_db.arrays import Ints
from cascade_db.numbering import element_ids, element_indices
from cascade_db.response.variant import Variant
from cascade_db.search.findings import Depth, Findings
from cascade_db.search.known import NOTHING_KNOWN, Known
from cascade_db.store.probabilities import index_sets
from cascade_db.store.results import part_rows, set_rows
from cascade_db.store.session import Batch
from cascade_db.store.study import Study
from cascade_db.store.writer import Writer

LARGEST_ANCHOR = 5


class StoredFindings(Findings):
    """What is found at a stored case's own point also joins its malignancies, and those aim the draws in turn."""

    def __init__(self, study: Study, writer: Writer, cases: Mapping[str, Study]) -> None:
        """`cases` has the stored case of each variant that is one, by its `cascades_key`."""
        super().__init__()
        self._writer, self._cases = writer, cases
        self._stored = cache(partial(study.read, "hour_findings"))

    def load(self, variant: Variant, depth: Depth) -> dict[int, Known]:
        found = {}
        for row in (
            self._stored(cascades_key=variant.cascades_key).filter(depth=depth).sort("hour").iter_rows(named=True)
        ):
            sets = _drawn_indices(variant, np.array(row["set_ids"] or np.empty((0, 1)), np.int64))
            found[row["hour"]] = Known(
                sets, np.array(row["losses_mw"], float), row["complete_k"], row["certain_mw"], row["note"]
            )
        return found

    def add(self, variant: Variant, depth: Depth, point: int, known: Known) -> None:
        super().add(variant, depth, point, known)
        ids = _own_ids(variant, known.sets)
        row = {
            "cascades_key": variant.cascades_key,
            "depth": depth,
            "hour": point,
            "set_ids": ids.tolist(),
            "losses_mw": known.lost_mw.tolist(),
        }
        row |= {"complete_k": known.complete_k, "certain_mw": float(known.certain_mw), "note": known.note}
        if depth == "search" and (case := self._stored_case(variant)):
            own = {"known_sets": set_rows(element_indices(ids, case.branch_count), known.lost_mw, case.branch_count)}
            if known.complete_k == 2 and not case.is_enumerated(2):
                own["enumeration_parts"] = part_rows(2, "all", np.zeros(1, int), 1)
            with case.writer("assess", {}) as writer:
                writer.add(own)
        self._writer.add_later(_rows, row)

    def otherwise_known(self, variant: Variant) -> Known:
        if (case := self._stored_case(variant)) is None:
            return NOTHING_KNOWN
        with case.database.reading():
            sets = case.read("known_sets").filter(pl.col("k") <= LARGEST_ANCHOR).sort("malignancy_id")
            complete_k = max([1, *case.read("enumerations", share_done=1)["k"]])
        ids = element_ids(index_sets(sets, case.branch_count), case.branch_count)
        return Known(_drawn_indices(variant, ids), sets["lost_mw"].to_numpy(), complete_k)

    def _stored_case(self, variant: Variant) -> Study | None:
        case = None if variant.points.profile else self._cases.get(variant.cascades_key)
        return case if case and case.is_stable else None


def _rows(findings: Sequence[dict[str, Any]]) -> Batch:
    types: dict[str, Any] = {"set_ids": pl.List(pl.List(pl.Int32)), "losses_mw": pl.List(pl.Float64), "note": pl.String}
    return {"hour_findings": pl.DataFrame(findings, schema_overrides=types)}


def _own_ids(variant: Variant, sets: Ints) -> Ints:
    """Turn indices among the drawn elements into the variant's own ids, which no variant beside it changes."""
    return element_ids(np.append(variant.own_elements, -1)[sets], variant.own_rows.max() + 1)


def _drawn_indices(variant: Variant, ids: Ints) -> Ints:
    drawn = np.argsort(np.where(variant.own_elements < 0, len(variant.own_elements), variant.own_elements))
    return np.append(drawn, -1)[element_indices(ids, variant.own_rows.max() + 1)]
