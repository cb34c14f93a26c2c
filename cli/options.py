"""The arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated, Any, TypedDict

import typer

from cascade_db.cli.tables import Format


def option(text: str, metavar: str | None = None, *names: str) -> Any:
    return typer.Option(*names, help=text, metavar=metavar)


def flag(name: str, text: str) -> Any:
    return typer.Option(name, help=text)


Database = Annotated[Path, typer.Argument(metavar="DB", help="The database file.")]
Case = Annotated[str | None, option("The case, if more than one was ingested.", "NAME")]
Form = Annotated[Format, option("How to print the result.", None, "--format")]
Workers = Annotated[int | None, option("How many cores to use; by default, all.", "N")]
Simulator = Annotated[str | None, option("The simulator: dc, ac, an entry point, or module:name.", "NAME")]
Seed = Annotated[int, option("The seed of the random draws.", "N")]
Time = Annotated[str | None, option("Stop after this long, such as 90s, 10m, 2h or 01:30:00.", "LENGTH")]
Profile = Annotated[list[str] | None, option("Operating points, one a row; may be repeated.", "FILE")]
Available = Annotated[list[str] | None, option("Power available from units; may be repeated.", "FILE")]
Dispatch = Annotated[str | None, option("balance or scopf; by default, as the case was prepared.", "RULE")]
RestorationHours = Annotated[float | None, option("How long lost load stays unserved; usually 8.", "H")]
ValueOfLostLoad = Annotated[float | None, option("The cost of one MWh not served.", "X")]
Order = Annotated[int, option("Enumerate sets of up to this many branches: 2 or 3.", "K")]
Coordinates = Annotated[Path | None, option("Bus positions, in a CSV, Excel or Parquet file.", "FILE")]
LayoutWidth = Annotated[float | None, option("Lay the buses out this wide; 670 if there are no positions.", "KM")]
OutageRates = Annotated[list[Path] | None, option("A table of outage rates. May be repeated.", "FILE")]
DefaultHours = Annotated[float | None, option("Hours out a year for branches with no rate; usually 0.9158.", "H")]

ASSESSED = ("assessed_before_mw", "assessed_after_mw", "assessed_change", "change_low", "change_high")
SET_SIZES = ("k", "known", "found", "n1", "n2", "chao", "rcp", "exact")


class CaseOptions(TypedDict, total=False):
    case: Case


class WorkOptions(CaseOptions, total=False):
    workers: Workers
    scheduler: Annotated[str | None, option("Run on the Dask cluster with this scheduler.", "ADDRESS")]


class RunOptions(WorkOptions, total=False):
    simulator: Simulator


class ScenarioOptions(CaseOptions, total=False):
    rho0: Annotated[str | None, option("Correlations at distance zero, such as 0.15 or 0,0.15.", "LIST")]
    length_km: Annotated[str | None, option("Correlation lengths in km, such as 300 or 0,300.", "LIST")]
    scenario: Annotated[list[str] | None, option("A stored threat model, by name.", "NAME")]
    threats: Annotated[Path | None, option("Store and use the threat models of this TOML file.", "FILE")]


class StudyOptions(RunOptions, ScenarioOptions, total=False):
    """Those of a command that both simulates and takes scenarios."""


class DecisionOptions(StudyOptions, total=False):
    profile: Profile
    available: Available
    dispatch: Dispatch
    precision: Annotated[float | None, option("The half-width of each change's interval; by default 0.1.", "X")]
    time: Time
    seed: Annotated[int | None, option("The seed of the random draws.", "N")]
