"""The settings of a plan."""

from dataclasses import dataclass

from cascade_db.study._verb import setting
from cascade_db.study.settings.shared import Assessing, Table


@dataclass(frozen=True)
class Recommend(Assessing):
    """Find the fixes that are worth most, within a budget, and verify them on fresh draws.

    Example: cascadedb recommend grid.duckdb --options options.csv --budget 120
    """

    options: Table = setting(None, "A table of what could be built, with costs.", "FILE")
    budget: float | None = setting(None, "The most that the options may cost together.", "X")
    minimise: str = setting("cost", "Count all lost load, or only that of blackouts.", "cost|blackouts")
    discount_rate: float = setting(0.05, "The yearly rate for present values, as a share.", "X")
    upgrades: int = setting(5, "With no table of options, how many fixes to propose.", "N")
    harden: bool = setting(False, "With no table, propose only lower outage rates.")
    uprate: bool = setting(False, "With no table, propose only higher limits.")
    factor: float = setting(2.0, "What multiplies a limit, or divides an outage rate.", "X")
    k: int = setting(2, "With 3, also enumerate each step's triples, for the paper's sum.", "K")
    safer_dispatch: bool = setting(False, "Give the cost and risk of tighter dispatches.")
