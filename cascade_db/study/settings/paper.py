"""The settings of the paper's steps."""

from collections.abc import Sequence
from dataclasses import dataclass

from cascade_db.study._verb import argument, setting
from cascade_db.study.settings.shared import Drawing, OfScenarios, Seeded, Simulating, Table, Timed


@dataclass(frozen=True)
class Sample(Timed, Seeded, Simulating):
    """Search for blackout-causing sets with Random Chemistry.

    Example: cascadedb sample grid.duckdb --trials 30000
    """

    trials: int | None = setting(None, "Add this many trials; 10,000 if no other limit is given.", "N")
    until: int | None = setting(None, "Stop when this scheme and seed have this many.", "N")
    scheme: Sequence[int] | str | None = setting(None, "Falling set sizes, such as 80,40,20,14,10,7,5.", "LIST")


@dataclass(frozen=True)
class Enumerate(Timed, Simulating):
    """Find every blackout-causing pair or triple, for certain.

    Example: cascadedb enumerate grid.duckdb --k 2
    """

    k: int = setting(2, "Enumerate sets of up to this many elements: 2 or 3.", "K")
    n_1_1: bool = setting(False, "Find ordered pairs instead, with a secure redispatch between the two.")
    no_shedding: bool = setting(False, "With --n-1-1, shed no load between them, and list the pairs that need it.")


@dataclass(frozen=True)
class Estimate(Drawing):
    """Estimate the N-3 count and risk without bias, with 95% intervals.

    Example: cascadedb estimate grid.duckdb --precision 0.05 --time 10m
    """

    all_orders: bool = setting(False, "Estimate the risk of any number of outages at once.")


@dataclass(frozen=True)
class Risk(OfScenarios):
    """Print the risk by scenario and order, with its bounds.

    Example: cascadedb risk grid.duckdb --rho0 0,0.15 --length-km 300
    """


@dataclass(frozen=True)
class Scan(Simulating):
    """Find all triples that hold the most frequent pairs, for RCP and its history.

    Example: cascadedb scan grid.duckdb
    """


@dataclass(frozen=True)
class ImportSets(Simulating):
    """Simulate listed sets, and store those that are malignancies.

    Example: cascadedb import-sets grid.duckdb pairs.csv
    """

    sets: Table = argument("One set of branches on each line, or a table.", "FILE")
