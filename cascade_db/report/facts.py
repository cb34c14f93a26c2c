"""Everything that a report shows, read in one sitting so that it is of one moment."""

import shlex
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import polars as pl

from cascade_db.cascade.plugins import BUILT_IN
from cascade_db.report.defaults import assumed
from cascade_db.store.runs import command_rows
from cascade_db.store.session import Session
from cascade_db.store.study import Study
from cascade_db.wording import flag, valid_text

SUMMARY_RELATIONS = (
    *("case_changes", "branches", "elements", "scenarios", "sampling", "set_sizes", "leading_pair", "accumulation_fit"),
    *("total_risk", "estimates", "branch_risk", "truncation", "profiles", "assessment", "assessed"),
    *("return_periods", "element_risk", "sensitivities", "drawn_hours", "hazard_notes", "hazard_events"),
    *("hour_findings", "hazard_recovery"),
)
PAGE_RELATIONS = (
    *("buses", "units", "case_elements", "accumulation", "bound_history", "pair_frequencies", "pair_coverage"),
    *("size_percentiles", "distance_percentiles", "branch_frequencies", "exceedance", "disagreements"),
    *("confirmed_risk", "calibration", "profile_hours", "hourly_risk", "hazard_exposure", "hazard_outlines"),
    *(
        "hazard_losses",
        "hazard_load",
        "hazard_buses",
        "hazard_timeline",
        "event_risk",
        "maintenance",
        "bus_energy",
        "area_energy",
    ),
)
OF_ONE_SCENARIO = ("risk_by_size", "explained_risk", "propagating_branches", "bus_risk")
OF_CHILDREN = ("load_sweep", "recommendations")
OF_BOTH = ("comparisons", "assessed_changes")
"""Of the case itself, if it is a what-if, and of its own what-ifs."""
TOP = 10


@dataclass(frozen=True)
class Facts:
    case: dict[str, Any]
    scenario_id: int
    """The scenario that the report opens on, and that the paper's rankings are for."""
    frames: dict[str, pl.DataFrame]
    path: str
    case_words: tuple[str, ...]
    """Those of a command line that name the case, if the file has others."""
    is_portable: bool = False
    """Whether commands leave out the folders of this machine, as those of a page that is handed on must."""

    def __getitem__(self, relation: str) -> pl.DataFrame:
        return self.frames[relation]

    def row(self, relation: str, **equal: Any) -> dict[str, Any]:
        return first(self[relation].filter(**equal) if equal else self[relation])

    @property
    def total(self) -> dict[str, Any]:
        return self.row("total_risk", scenario_id=self.scenario_id)

    @property
    def trials(self) -> int:
        return int(self["sampling"]["trials"].sum())

    @property
    def has_sets(self) -> bool:
        return bool(self["set_sizes"]["known"].sum())

    def top(self, relation: str, scenario_id: int | None = None) -> pl.DataFrame:
        """Return a scenario's rows of highest risk."""
        rows = self[relation].filter(pl.col("risk_mw") > 0, scenario_id=scenario_id or self.scenario_id)
        ids = next(name for name in ("malignancy_id", "branch_id", "bus_id") if name in rows.columns)
        return rows.sort("risk_mw", ids, descending=[True, False]).head(TOP)

    def command(self, verb: str, *words: object) -> str:
        """Write a command on this case, to be run in the folder where the report was made."""
        plug_in = () if self.case["simulator_is_built_in"] else (flag("simulator"), self.case["simulator"])
        return shlex.join(["cascadedb", verb, self.file(self.path), *self.case_words, *map(str, words), *plug_in])

    def file(self, path: str) -> str:
        """Write a path as a word of a command. Any other word stays as it is."""
        if not (self.is_portable and (whole := Path(path)).is_absolute()):
            return path
        return _as_word(str(whole.relative_to(Path.cwd())) if whole.is_relative_to(Path.cwd()) else whole.name)

    @cached_property
    def outage_words(self) -> dict[int, list[str]]:
        """What `simulate` takes for each element that is no branch: its members, which no name can be mistaken for."""
        units = {
            place: f"{bus}-{unit}" for place, bus, unit in self["units"]["position", "source_bus", "unit_id"].rows()
        }
        return {
            one["element_id"]: [
                *map(str, one["member_branch_ids"]),
                *(word for bus in one["member_bus_ids"] for word in ("bus", str(bus))),
                *(word for unit in one["member_units"] for word in ("gen", units[unit])),
            ]
            for one in self["case_elements"].iter_rows(named=True)
        }


def first(rows: pl.DataFrame) -> dict[str, Any]:
    """Return the first row, or an empty dict."""
    return rows.row(0, named=True) if len(rows) else {}


def gather_facts(session: Session, study: Study, scenario_id: int, *, for_page: bool) -> Facts:
    case_id = study.case_id
    names = SUMMARY_RELATIONS + PAGE_RELATIONS if for_page else SUMMARY_RELATIONS
    frames = {name: session.read(name, case_id=case_id) for name in names}
    frames |= {name: session.read(name, parent_id=case_id) for name in OF_CHILDREN}
    cases = session.read("cases")
    case = first(cases.filter(case_id=case_id)) | {"simulator_is_built_in": study.record.simulator in BUILT_IN}
    for name in OF_BOTH:
        own = [] if case["parent_id"] is None else [session.read(name, case_id=case_id)]
        frames[name] = pl.concat([*own, session.read(name, parent_id=case_id)])
    if for_page:
        frames |= {name: session.read(name, case_id=case_id, scenario_id=scenario_id) for name in OF_ONE_SCENARIO}
        frames["commands"] = command_rows(session)
        frames["hour_states"] = session.query("hour_states", case_id=case_id)
    runs = frames["assessed"]
    values = assumed(study, {scenario_id, *runs["scenario_id"]}, has_operators="usual" in runs["operators"])
    frames["assumed"] = pl.DataFrame(values, ["words", "is_default"], orient="row")
    frames["study_settings"] = session.read("study_settings")
    frames["set_risk"] = session.query("top_sets", case_id=case_id, most=TOP)
    edits = session.read("case_changes", topic="edit").sort("case_id", "position")
    frames["edits"] = edits.group_by("case_id").agg(edits=pl.col("detail").str.join(" "))
    is_only = cases.filter(pl.col("parent_id").is_null())["case_id"].to_list() == [case_id]
    path = _as_word(valid_text(study.database.path))
    return Facts(case, scenario_id, frames, path, () if is_only else (flag("case"), str(case["name"])))


def _as_word(path: str) -> str:
    return f"./{path}" if path.startswith("-") else path
