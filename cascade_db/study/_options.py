"""The keywords that several verbs share. Each may be left out."""

from collections.abc import Sequence
from typing import Any, TypedDict

from cascade_db.cascade.plugins import SimulatorSpec
from cascade_db.compute.deadlines import Duration
from cascade_db.inputs.tables.sheets import TableSource
from cascade_db.inputs.threats import Threats
from cascade_db.progress import OnProgress

Numbers = float | Sequence[float] | str | None
Profiles = TableSource | Sequence[TableSource] | Any
"""Tables, or a PyPSA network."""
Names = str | Sequence[str] | None


class CaseOptions(TypedDict, total=False):
    case: str | None


class WorkOptions(CaseOptions, total=False):
    workers: int | None
    scheduler: object
    on_progress: OnProgress | None


class RunOptions(WorkOptions, total=False):
    simulator: SimulatorSpec


class ScenarioOptions(CaseOptions, total=False):
    rho0: Numbers
    length_km: Numbers
    scenario: Names
    threats: Threats | None


class StudyOptions(RunOptions, ScenarioOptions, total=False):
    """Those of a verb that both simulates and takes scenarios."""


class DecisionOptions(StudyOptions, total=False):
    """Those of a verb that compares cases on paired draws."""

    profile: Profiles
    available: Profiles
    dispatch: str | None
    precision: float | None
    time: Duration
    seed: int | None
