"""Everything that a report shows, read in one sitting so that it is of one moment."""

from dataclasses import dataclass
from typing import Any

import polars as pl

from cascade_db.store.session import Session

SUMMARY_RELATIONS = (
    *("case_changes", "branches", "sampling", "set_sizes", "leading_pair", "accumulation_fit", "enumerations"),
    *("total_risk", "estimates", "branch_risk"),
)
PAGE_RELATIONS = (
    *("buses", "accumulation", "bound_history", "pair_frequencies", "pair_coverage", "size_percentiles"),
    *("distance_percentiles", "branch_frequencies", "exceedance", "disagreements"),
)
OF_ONE_SCENARIO = ("risk_by_size", "explained_risk", "propagating_branches", "bus_risk")
OF_CHILDREN = ("load_sweep", "comparisons", "recommendations")
TOP = 10


@dataclass(frozen=True)
class Facts:
    case: dict[str, Any]
    scenario_id: int
    """The scenario that the findings and rankings are about."""
    frames: dict[str, pl.DataFrame]

    def __getitem__(self, relation: str) -> pl.DataFrame:
        return self.frames[relation]

    def row(self, relation: str, **equal: Any) -> dict[str, Any]:
        """Return the first matching row, or an empty dict."""
        rows = self[relation].filter(**equal) if equal else self[relation]
        return rows.row(0, named=True) if len(rows) else {}

    @property
    def total(self) -> dict[str, Any]:
        return self.row("total_risk", scenario_id=self.scenario_id)

    @property
    def trials(self) -> int:
        return int(self["sampling"]["trials"].sum())

    def top(self, relation: str, scenario_id: int | None = None) -> pl.DataFrame:
        """Return a scenario's rows of highest risk."""
        rows = self[relation].filter(pl.col("risk_mw") > 0, scenario_id=scenario_id or self.scenario_id)
        ids = next(name for name in ("malignancy_id", "branch_id", "bus_id") if name in rows.columns)
        return rows.sort("risk_mw", ids, descending=[True, False]).head(TOP)


def gather_facts(session: Session, case_id: int, scenario_id: int, *, for_page: bool) -> Facts:
    names = SUMMARY_RELATIONS + PAGE_RELATIONS if for_page else SUMMARY_RELATIONS
    frames = {name: session.read(name, case_id=case_id) for name in names}
    frames |= {name: session.read(name, parent_id=case_id) for name in OF_CHILDREN}
    frames["comparisons"] = pl.concat([session.read("comparisons", case_id=case_id), frames["comparisons"]])
    if for_page:
        frames |= {name: session.read(name, case_id=case_id, scenario_id=scenario_id) for name in OF_ONE_SCENARIO}
    frames["set_risk"] = session.query("top_sets", case_id=case_id, most=TOP)
    frames["edits"] = session.read("case_changes", topic="edit").sort("case_id", "position")
    return Facts(session.read("cases", case_id=case_id).row(0, named=True), scenario_id, frames)
