"""The settings of the verbs that read a grid and its data."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from cascade_db.study._verb import argument, setting
from cascade_db.study.settings.shared import OfCase, Reporting, Seeded, Table


@dataclass(frozen=True)
class Inputs:
    coordinates: Table = setting(None, "Bus positions, in a CSV, Excel or Parquet file.", "FILE")
    layout_width_km: float | None = setting(None, "Lay the buses out this wide; 670 if there are no positions.", "KM")
    outage_rates: Table = setting(None, "A table of outage rates. May be repeated.", "FILE", many=True)
    default_outage_hours: float | None = setting(
        None, "Hours out a year for branches with no rate; usually 0.9158.", "H"
    )
    customers: Table = setting(None, "A table by bus of customers, value_of_lost_load and critical.", "FILE")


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
    """Replace a case's coordinates, outage rates or customers, and withdraw only what depends on them.

    Example: cascadedb update grid.duckdb --outage-rates rates.csv
    """

    restoration_hours: float | None = setting(None, "How long a blackout's load stays unserved.", "H")
    value_of_lost_load: float | None = setting(None, "The cost of one MWh not served.", "X")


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
    keep_overloads: bool = setting(False, "Count outages whose cause is an overload too.")
    without_dependent: bool = setting(False, "Leave out outages that start within 5 minutes of another.")
    without_cause: str | Sequence[str] | None = setting(None, "Leave out outages with this cause.", "CAUSE", many=True)
