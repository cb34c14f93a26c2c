"""The settings of the verbs that follow cascades."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from cascade_db.study._verb import argument, setting
from cascade_db.study.settings.shared import File, OfCase, OfScenarios, Responding, Seeded, Simulating, Table, Working


@dataclass(frozen=True)
class InHour(Responding, Seeded):
    hour: Any = setting(None, "An hour of a profile, by its time or as peak; or of an event, from 0.", "TIME")
    profile: Table = setting(None, "Operating points, one a row; may be repeated.", "FILE", many=True)
    available: Table = setting(None, "Power available from units; may be repeated.", "FILE", many=True)
    column: Any = setting(None, "A column or series of the profile to use, as in assess.", "TITLE", many=True)
    dispatch: str | None = setting(None, "balance or scopf; by default, as the case was prepared.", "RULE")
    profile_name: str | None = setting(None, "The stored profile to take the hour from, if there are several.", "NAME")
    scenario: str | None = setting(None, "The stored event to take the hour from.", "NAME")
    no_shedding: bool = setting(False, "Shed no load in the redispatch before `then`.")


@dataclass(frozen=True)
class Simulate(InHour, OfCase):
    """Print one cascade's events, or one row for each contingency of a list.

    Example: cascadedb simulate grid.duckdb 23 169
    """

    outages: Sequence[Any] = argument(
        "Ids or from-to-circuit; also bus 101, gen 101-1, or then.", "BRANCH...", (), many=True
    )
    html: File | None = setting(None, "Write a replay of the cascade to this file.", "FILE")
    simulator: Any = setting(None, "The simulator: dc, ac, an entry point, or module:name.", "NAME")


@dataclass(frozen=True)
class SimulateSets(InHour, Simulating):
    sets: Table = argument(
        "A list of contingencies: lines of branches, a table or a .con file.", "FILE", None, is_flag=True
    )
    substations: bool = setting(False, "Rank the substations by what their loss causes.")
    name: str | None = setting(
        None, "The name that the list's results are stored under; by default its file's.", "NAME"
    )
    voltage_range: str | Sequence[float] | None = setting(
        None, "In AC, every bus's range per unit, in place of the grid file's.", "LOW:HIGH"
    )


@dataclass(frozen=True)
class Explain(OfScenarios, Simulating):
    """Store the riskiest cascades, and rank what starts them, what carries them on and who loses.

    Example: cascadedb explain grid.duckdb --top 500
    """

    top: int = setting(1000, "How many of the riskiest sets to store.", "N")


@dataclass(frozen=True)
class Sweep(OfScenarios, Simulating):
    """Find the exact N-2 risk at each load level, redispatched by SCOPF.

    Example: cascadedb sweep grid.duckdb --load 80:115
    """

    load: str | Sequence[float] = setting("80:115", "Levels in percent: FROM:TO, FROM:TO:STEP or a list.", "LEVELS")


@dataclass(frozen=True)
class Recheck(Seeded, Working):
    """Run stored malignancies on another simulator, and show where the two disagree.

    With ac, it says how much of the risk AC confirms, and searches briefly for blackouts that DC misses.
    For a hazard, it runs the drawn states that carry most energy, and says how much worse they are.

    Example: cascadedb recheck grid.duckdb --simulator ac
    """

    simulator: Any = argument("The other simulator: ac, dc, an entry point, or module:name.", "NAME", is_flag=True)
    top: int = setting(100, "How many of the riskiest sets to run.", "N")
    trials: int | None = setting(None, "Trials that look for its own blackouts; 100 for ac, else 0.", "N")
    scenario: str | None = setting(None, "A stored threat model; by default, the one last assessed.", "NAME")
