"""The settings of every verb. A class's docstring is its command's help. Nothing heavy is imported here."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from cascade_db.errors import CascadeError
from cascade_db.progress import OnProgress, ignore_progress
from cascade_db.study._verb import argument, setting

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
    dispatch: str | None = setting(None, "balance or scopf; by default, as the case was prepared.", "RULE")
    profile_name: str | None = setting(None, "The profile's name; by default its file's.", "NAME")
    restoration_hours: float | None = setting(None, "How long a blackout's load stays unserved; usually 8.", "H")
    value_of_lost_load: float | None = setting(None, "The cost of one MWh not served.", "X")


@dataclass(frozen=True)
class Inputs:
    coordinates: Table = setting(None, "Bus positions, in a CSV, Excel or Parquet file.", "FILE")
    layout_width_km: float | None = setting(None, "Lay the buses out this wide; 670 if there are no positions.", "KM")
    outage_rates: Table = setting(None, "A table of outage rates. May be repeated.", "FILE", many=True)
    default_outage_hours: float | None = setting(
        None, "Hours out a year for branches with no rate; usually 0.9158.", "H"
    )


@dataclass(frozen=True)
class Ingest(Inputs, Reporting):
    """Prepare a grid and store it as a case.

    Example: cascadedb ingest grid.duckdb case2383wp --secure
    """

    grid: object = argument("A grid file, or a named MATPOWER case such as case2383wp.", "GRID")
    name: str | None = setting(None, "The case's name; by default the file's.", "NAME")
    elements: Table = setting(None, "Groups that fail as one: a table or a .con file.", "FILE")
    initiators: str | Sequence[str] = setting("", "What else can fail: units, buses, substations.", "LIST")
    substations: Table = setting(None, "A table of each bus's substation.", "FILE")
    response_minutes: float | None = setting(
        None, "In the paper's model, how long a unit that trips is out; usually 30.", "M"
    )
    secure: bool = setting(False, "Raise limits until no single outage overloads a branch.")
    scopf: bool = setting(False, "Dispatch at least cost so that no single outage overloads a branch.")
    load_scale: float = setting(1.0, "Multiply every load by this.", "X")
    rating: str = setting("B", "The rating that sets the limits.", "A|B|C")
    rating_scale: float = setting(1.0, "Multiply every rating by this.", "X")
    limits_from_flows: float | None = setting(None, "Limit unrated branches to this times their worst N-1 flow.", "X")
    threshold: float = setting(0.05, "The share of the load whose loss is a blackout.", "X")
    relay_seconds: float = setting(7.5, "How long a branch lasts at twice its limit.", "S")
    ramp_minutes: float = setting(1.0, "How long units may ramp after a split.", "M")
    merge_ties: bool = setting(False, "Join the buses of branches with zero reactance.")
    snapshot: str | None = setting(None, "The snapshot of a PyPSA network; by default that of highest load.", "TIME")
    simulator: Any = setting(None, "The simulator: dc, ac, an entry point, or module:name.", "NAME")


@dataclass(frozen=True)
class Update(Inputs, OfCase):
    """Replace a case's coordinates or outage rates, and withdraw only what depends on them.

    Example: cascadedb update grid.duckdb --outage-rates rates.csv
    """


@dataclass(frozen=True)
class Calibrate(Seeded, OfCase):
    """Fit outage rates and the scenario `calibrated` to an outage log.

    Example: cascadedb calibrate grid.duckdb outages.csv --names lines.csv
    """

    log: Table = argument("The outage log, in CSV or Excel files.", "LOG...", many=True)
    names: Table = setting(None, "A table of the log's names, with columns name and branch.", "FILE")
    since: Any = setting(None, "The first day observed; by default, inferred.", "DATE")
    until: Any = setting(None, "The last day observed; by default, inferred.", "DATE")
    dates: str | None = setting(None, "day-first or month-first, if the log fits both.", "ORDER")
    keep_momentary: bool = setting(False, "Count outages of under a minute too.")
    without_dependent: bool = setting(False, "Leave out outages that start within 5 minutes of another.")
    without_cause: str | Sequence[str] | None = setting(None, "Leave out outages with this cause.", "CAUSE", many=True)


@dataclass(frozen=True)
class Assess(Assessing):
    """State how much load is lost, how often and at what cost, and how sure that is.

    Example: cascadedb assess grid.duckdb --profile load.csv --value-of-lost-load 10000
    """

    sensitivity: bool = setting(False, "Also change each assumption in turn.")


@dataclass(frozen=True)
class Whatif(Assessing):
    """Change a case, and print its figures before and after.

    Example: cascadedb whatif grid.duckdb --scale-limit 817=2 --name upgraded
    """

    scale_limit: ByElement = setting(None, "Multiply a limit. Each of these may be repeated.", "BRANCH=X", many=True)
    set_limit: ByElement = setting(None, "Set a limit; 0 is unlimited.", "BRANCH=MW", many=True)
    take_out: Sequence[Any] = setting((), "Take a branch out of service.", "BRANCH", many=True)
    add_parallel: Sequence[Any] = setting((), "Add a copy of a branch.", "BRANCH", many=True)
    scale_outage_rate: ByElement = setting(None, "Multiply an outage rate.", "BRANCH=X", many=True)
    set_outage_hours: ByElement = setting(None, "Set the hours out a year.", "BRANCH=H", many=True)
    load_scale: float | None = setting(None, "Multiply every load.", "X")
    scopf: bool = setting(False, "Dispatch the changed case again, by SCOPF.")
    secure: bool = setting(False, "Secure the changed case again, by raising limits.")
    name: str | None = setting(None, "The new case's name.", "NAME")
    k: int = setting(2, "For the paper's sum, enumerate sets of up to this many elements: 2 or 3.", "K")
    trials: int = setting(0, "Also sample both cases up to this many trials, for the sum's N-3 risk.", "N")
    all_orders: bool | None = setting(None, "Compare the cases on paired draws; usual with dc.")
    maintenance: Table = setting(None, "Rank these planned outages by the risk that each adds.", "FILE")


@dataclass(frozen=True)
class Recommend(Assessing):
    """Find the fixes that cut losses most, within a budget, and verify them on fresh draws.

    Example: cascadedb recommend grid.duckdb --options options.csv --budget 120
    """

    options: Table = setting(None, "A table of action, branch or element, factor and cost.", "FILE")
    budget: float | None = setting(None, "The most that the options may cost together.", "X")
    upgrades: int = setting(5, "With no table of options, how many fixes to propose.", "N")
    harden: bool = setting(False, "Lower outage rates, in place of raising limits.")
    factor: float = setting(2.0, "What multiplies a limit, or divides an outage rate.", "X")
    k: int = setting(2, "With 3, also enumerate each step's triples, for the paper's sum.", "K")
    safer_dispatch: bool = setting(False, "Give the cost and risk of tighter dispatches.")


@dataclass(frozen=True)
class Report(OfScenarios):
    """Print a summary of the study, and write the full report or its figures.

    Example: cascadedb report grid.duckdb --html report.html
    """

    html: File | None = setting(None, "Write the full report to this file.", "FILE")
    figures: File | None = setting(None, "Write each figure into this folder.", "DIR")
    figure_format: str = setting("svg", "The file type of the figures.", "svg|pdf|png")


@dataclass(frozen=True)
class Demo(Reporting):
    """Assess the stock Polish grid and write its report, with nothing to download.

    Example: cascadedb demo
    """

    trials: int = setting(3000, "How many trials to run.", "N")
    workers: int | None = setting(None, "How many cores to use; by default, all.", "N")


@dataclass(frozen=True)
class Simulate(Responding, OfCase):
    """Print one cascade's events, or one row for each contingency of a list.

    Example: cascadedb simulate grid.duckdb 23 169
    """

    outages: Sequence[Any] = argument(
        "Ids or from-to-circuit; also bus 101, gen 101-1, or then.", "BRANCH...", (), many=True
    )
    html: File | None = setting(None, "Write a replay of the cascade to this file.", "FILE")
    simulator: Any = setting(None, "The simulator: dc, ac, an entry point, or module:name.", "NAME")


@dataclass(frozen=True)
class SimulateSets(Simulating):
    sets: Table = argument(
        "A list of contingencies: lines of branches, a table or a .con file.", "FILE", None, is_flag=True
    )
    substations: bool = setting(False, "Rank the substations by what their loss causes.")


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

    Example: cascadedb recheck grid.duckdb --simulator ac
    """

    simulator: Any = argument("The other simulator: ac, dc, an entry point, or module:name.", "NAME", is_flag=True)
    top: int = setting(100, "How many of the riskiest sets to run.", "N")
    trials: int | None = setting(None, "Trials that look for its own blackouts; 100 for ac, else 0.", "N")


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


@dataclass(frozen=True)
class Sql:
    """Run SQL with the UDFs registered. With no query, list the tables and views.

    Example: cascadedb sql grid.duckdb "SELECT * FROM set_sizes"
    """

    query: str | None = argument("The SQL, or - to read it from standard input.", "QUERY", None)
    write: bool = setting(False, "Let the query change the file.")


@dataclass(frozen=True)
class Export(OfCase):
    """Write tables and views as files for other tools.

    Example: cascadedb export grid.duckdb out --format xlsx
    """

    folder: File = argument("The folder to write into.", "DIR")
    format: str = setting("parquet", "The kind of file.", "parquet|csv|xlsx|geojson")
    tables: Sequence[str] = setting((), "Only this table or view. May be repeated.", "NAME", many=True)


@dataclass(frozen=True)
class Merge(Reporting):
    """Add the results of other files of the same case.

    Example: cascadedb merge grid.duckdb seed1.duckdb seed2.duckdb
    """

    others: Sequence[File] = argument("The files to take results from.", "OTHER...", many=True)
