"""The action that gives a case the values of a revised grid file, where no plainer action says the same."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from cascade_db.arrays import Ints
from cascade_db.grid.actions import Action, Kind
from cascade_db.grid.case import Case
from cascade_db.grid.model import Cost, Grid

OF_THE_POINT = {
    "buses": ("in_service", "load_mw", "load_mvar"),
    "branches": (),
    "units": ("in_service", "output_mw", "min_mw", "max_mw"),
    "dc_lines": ("in_service", "from_mw", "to_mw"),
}
"""By part of a grid: the fields that a profile's hours set too."""


class Edit(NamedTuple):
    part: str
    row: int
    """Past the last one, it adds a row."""
    field: str
    before: Any
    after: Any


@dataclass(frozen=True, kw_only=True)
class Revision(Action):
    """Its kind is `revise_network`, or `revise_point` for loads, outputs and capacities.

    In an hour that has another value than the case, the latter change in proportion. A load at a bus that had none
    follows the system's, and a unit whose output the hour gives follows its own capacity.
    """

    revision: str
    """As JSON: the edits, and the load of the case that they are to."""

    @classmethod
    def both(cls, edits: Sequence[Edit], load_mw: float) -> list["Revision"]:
        network, point = (
            [one for one in edits if (one.field in OF_THE_POINT[one.part]) == own] for own in (False, True)
        )
        kinds: dict[Kind, list[Edit]] = {"revise_network": network, "revise_point": point}
        return [
            cls(kind, revision=json.dumps({"load_mw": load_mw, "edits": own}, default=vars))
            for kind, own in kinds.items()
            if own
        ]

    @property
    def is_addition(self) -> bool:
        return self.kind == "revise_network"

    @cached_property
    def _read(self) -> tuple[float, list[Edit]]:
        stored = json.loads(self.revision)
        return stored["load_mw"], [Edit(*one) for one in stored["edits"]]

    @property
    def row(self) -> dict[str, object]:
        return {"edit": self.kind, "revision": self.revision}

    def on_case(self, case: Case) -> Case:
        (load_mw, edits), grid = self._read, case.grid
        growth = {one.row: one.after / one.before for one in edits if one.field == "max_mw" and 0 < one.before < np.inf}
        parts = {
            part: _copied(grid, part, 1 + max(one.row for one in edits if one.part == part))
            for part in {one.part for one in edits}
        }
        for part, row, name, before, after in edits:
            column = parts[part][name]
            if name == "cost":
                after = Cost(tuple(after["coefficients"]), tuple(map(tuple, after["points"])))
            elif name.startswith("load_") and not before:
                after *= case.grid.load_mw / load_mw
            elif self.kind == "revise_point" and name != "in_service" and (now := column[row]) != before:
                ratio = after / before if before and np.isfinite([before, after]).all() else 1.0
                after = now * (np.nan_to_num(growth.get(row, 1.0), posinf=1) if name == "output_mw" else ratio)
            column[row] = after
        for part, columns in parts.items():
            columns |= {"cost": tuple(columns["cost"])} if part == "units" else {}
            grid = replace(grid, **{part: replace(getattr(grid, part), **columns)})
        return replace(case, grid=grid, threshold_mw=case.threshold_mw * (grid.load_mw / case.grid.load_mw))

    def describe(self, case: Case) -> str:
        return "Took other values from a revised grid file."


def _copied(grid: Grid, part: str, size: int) -> dict[str, Any]:
    """Return a part's columns, with at least this many rows. A new row is out of service, and holds nothing."""
    rows, columns = getattr(grid, part), dict[str, Any]()
    for column in fields(rows):
        values = getattr(rows, column.name)
        if column.name == "cost":
            columns[column.name] = list(values)
        else:
            blank = np.full(
                max(size - len(rows), 0), column.metadata.get("absent", "" if values.dtype == object else 0)
            )
            columns[column.name] = np.r_[values, blank.astype(values.dtype)]
    return columns


def stand_ins(starts: Ints, ends: Ints, known: int, count: int) -> Ints:
    """By bus: itself if it is among the first `known`, or else the nearest of those along the branches."""
    is_new = np.maximum(starts, ends) >= known
    pairs = np.sort([starts[is_new], ends[is_new]], axis=0).astype(np.int32)
    graph = csr_array((np.ones(is_new.sum()), tuple(pairs)), shape=(count, count))
    found = dijkstra(
        graph, directed=False, indices=np.arange(known), unweighted=True, min_only=True, return_predecessors=True
    )
    return np.maximum(found[2], 0).astype(np.int64)
