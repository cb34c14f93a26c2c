"""The settings that several verbs share."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from cascade_db.errors import CascadeError
from cascade_db.progress import OnProgress, ignore_progress
from cascade_db.study._verb import setting

if TYPE_CHECKING:
    from cascade_db.store.study import Study

File = str | os.PathLike[str]
Table = Any
"""A file, or a Polars or pandas frame."""
Numbers = float | Sequence[float] | str | None
ByElement = Mapping[Any, float] | Sequence[Any] | None
"""Numbers by name, or pairs, or texts such as "817=2"."""
LARGEST_SEED = 2**63 - 1


@dataclass(frozen=True)
class OfCase:
    case: str | None = setting(None, "The case, if more than one was ingested.", "NAME")

    def open(self, database: Any) -> "Study":
        from cascade_db.compute.workers import Compute
        from cascade_db.store.study import Study

        own = vars(self)
        compute = Compute(**{name: own[name] for name in ("workers", "scheduler", "on_progress") if name in own})
        return Study(database, self.case, own.get("simulator"), compute)


@dataclass(frozen=True)
class Reporting:
    on_progress: OnProgress = field(default=ignore_progress, kw_only=True)


@dataclass(frozen=True)
class Working(OfCase, Reporting):
    workers: int | None = setting(None, "How many cores to use; by default, all.", "N")
    scheduler: object = setting(None, "Run on the Dask cluster with this scheduler.", "ADDRESS")


@dataclass(frozen=True)
class Simulating(Working):
    simulator: Any = setting(None, "The simulator: dc, ac, an entry point, or module:name.", "NAME")


@dataclass(frozen=True)
class Seeded:
    seed: int = setting(0, "The seed of the random draws.", "N")

    def __post_init__(self) -> None:
        if not 0 <= self.seed <= LARGEST_SEED:
            raise CascadeError(f"--seed is {self.seed}. Give a whole number from 0 to {LARGEST_SEED}.")


@dataclass(frozen=True)
class Timed:
    time: str | float | None = setting(None, "Stop after this long, such as 90s, 10m, 2h or 01:30:00.", "LENGTH")


@dataclass(frozen=True)
class OfScenarios(OfCase):
    rho0: Numbers = setting(None, "Correlations at distance zero, such as 0.15 or 0,0.15.", "LIST")
    length_km: Numbers = setting(None, "Correlation lengths in km, such as 300 or 0,300.", "LIST")
    scenario: str | Sequence[str] | None = setting(None, "A stored threat model, by name.", "NAME", many=True)
    threats: Any = setting(None, "Store and use the threat models of this TOML file.", "FILE")


@dataclass(frozen=True)
class Drawing(OfScenarios, Timed, Seeded, Simulating):
    precision: float | None = setting(None, "Stop at this relative half-width: usually 0.05, or for a change 0.1.", "X")
    draws: int | None = setting(None, "Stop at this many draws, so that a run repeats exactly.", "N")
    repair_correlations: bool = setting(False, "Use a valid matrix near one that is not positive definite.")


@dataclass(frozen=True)
class Responding:
    operators: str | None = setting(None, "The response to outages: usual, or none as in the paper.", "usual|none")
    operator_minutes: float | None = setting(None, "The operators' median time to respond; usually 10.", "M")
    operator_misses: float | None = setting(None, "The share of overloads that get no response; usually 0.01.", "X")
    overload_minutes: float | None = setting(None, "How long a branch lasts at twice its limit; usually 1.", "M")
    governor: float | None = setting(None, "The share of its Pmax that a unit can move at once; usually 0.2.", "X")


@dataclass(frozen=True)
class Assessing(Responding, Drawing):
    profile: Table = setting(None, "Operating points, one a row; may be repeated.", "FILE", many=True)
    available: Table = setting(None, "Power available from units; may be repeated.", "FILE", many=True)
    column: str | Sequence[str] | None = setting(
        None, "A column or series of a profile to use, as the load or as in 'Wind=gen 3-1'.", "TITLE", many=True
    )
    dispatch: str | None = setting(None, "balance or scopf; by default, as the case was prepared.", "RULE")
    profile_name: str | None = setting(None, "The profile's name; by default its file's.", "NAME")
    restoration_hours: float | None = setting(None, "How long a blackout's load stays unserved; usually 8.", "H")
    value_of_lost_load: float | None = setting(None, "The cost of one MWh not served.", "X")
