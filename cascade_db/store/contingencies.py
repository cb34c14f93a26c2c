"""Contingency tables: outcomes as rows with names, and the lists that they are stored under."""

from collections.abc import Iterable
from itertools import chain, count
from typing import Any

import polars as pl

from cascade_db.cascade.outcome import Outcome
from cascade_db.digests import digest_of
from cascade_db.grid.model import Grid
from cascade_db.grid.names import labels_of
from cascade_db.inputs.contingencies.model import Contingency
from cascade_db.store.replays import Replay
from cascade_db.store.session import Batch, with_values
from cascade_db.store.study import Study
from cascade_db.wording import listed

RESULTS = {
    "set": pl.String,
    "lost_mw": pl.Float64,
    "blackout": pl.Boolean,
    "tripped": pl.String,
    **dict.fromkeys(("cut_off_mw", "cascading_mw", "worst_loading"), pl.Float64),
    "worst_branch_id": pl.Int64,
    "worst_branch": pl.String,
    **dict.fromkeys(("first_cut_off_mw", "shed_mw", "disconnected_mw", "voltage_shed_mw"), pl.Float64),
    "violations": pl.Int64,
    **dict.fromkeys(("verdict", "place", "outages", "tripped_branches"), pl.String),
}
"""The columns that `simulate_sets` returns."""
VIOLATIONS = {
    **dict.fromkeys(("position", "violation", "branch_id", "bus_id"), pl.Int64),
    **dict.fromkeys(("set", "outages", "kind", "element", "unit"), pl.String),
    **dict.fromkeys(("value", "limit"), pl.Float64),
}


def table_key(study: Study, name: str, definition: object, replay: Replay) -> dict[str, Any]:
    """Return the columns that all of a table's rows share. A list is numbered if a different one has its name."""
    digest = digest_of(repr(definition))
    stored = study.read_with_pending("contingency_results")
    taken = {own for rows in stored for own in rows.filter(pl.col("list_digest") != digest)["list"].unique()}
    name = next(own for own in chain([name], (f"{name} ({number})" for number in count(2))) if own not in taken)
    hour = {"profile": replay.profile, "scenario": replay.scenario, "hour": replay.hour, "time": replay.time}
    point = digest_of(*vars(replay.case.point).values(), replay.case.limit_mw) if replay.hour is not None else ""
    return {"table_id": digest_of(name, digest, repr(hour), point), "list": name, "list_digest": digest, **hour}


class Tabler:
    """Turns one grid's outcomes into rows."""

    def __init__(self, grid: Grid) -> None:
        self._bus_id = grid.buses.bus_id
        self._branches, self._buses, self._units, self._dc_lines = (
            labels_of(grid, part) for part in ("branches", "buses", "units", "dc_lines")
        )

    def rows(self, key: dict[str, Any], outcomes: Iterable[tuple[int, Contingency, Outcome]]) -> Batch:
        """Take each contingency with its position."""
        results, violations = [], []
        for position, contingency, outcome in outcomes:
            own = {"position": position, "set": contingency.name, "outages": self._outages(contingency)}
            results.append(vars(outcome) | own | self._named(outcome))
            for number, one in enumerate(outcome.violations, 1):
                element = (
                    {"element": self._branches[one.row], "branch_id": one.row + 1}
                    if one.kind == "overload"
                    else {"element": self._buses[one.row], "bus_id": int(self._bus_id[one.row])}
                )
                violations.append(own | one._asdict() | element | {"violation": number})
        return {
            "contingency_results": with_values(pl.DataFrame(results, RESULTS | {"position": pl.Int64}), key),
            "violations": with_values(pl.DataFrame(violations, VIOLATIONS), key).drop("list_digest"),
        }

    def _named(self, outcome: Outcome) -> dict[str, Any]:
        worst, has_events = outcome.worst_branch, outcome.tripped is not None
        tripped = [] if outcome.tripped is None else outcome.tripped.tolist()
        return {
            "verdict": outcome.verdict,
            "violations": len(outcome.violations) if has_events else None,
            "tripped": " ".join(str(one + 1) for one in tripped) if has_events else None,
            "tripped_branches": listed(self._branches[one] for one in tripped) or None,
            "worst_branch_id": None if worst is None else worst + 1,
            "worst_branch": None if worst is None else self._branches[worst],
            "place": None if outcome.collapse_bus is None else self._buses[outcome.collapse_bus],
        }

    def _outages(self, one: Contingency) -> str:
        names = [
            *(self._buses[index] for index in one.buses),
            *(self._branches[index] for index in one.branches),
            *(self._units[index] for index in one.units),
            *(self._dc_lines[index] for index in one.dc_lines),
            *(f"{mw:+g} MW of load at {self._buses[index]}" for index, mw in one.load_changes.items()),
        ]
        return listed(dict.fromkeys(names), 6) + (f", then {self._outages(one.then)}" if one.then else "")
