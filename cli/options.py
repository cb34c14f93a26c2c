"""The arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated, Any

import typer

from cascade_db.cli.tables import Format
from cascade_db.errors import CascadeError


def option(text: str, metavar: str | None = None, *names: str) -> Any:
    return typer.Option(*names, help=text, metavar=metavar)


def flag(name: str, text: str) -> Any:
    return typer.Option(name, help=text)


Database = Annotated[Path, typer.Argument(metavar="DB", help="The database file.")]
Case = Annotated[str | None, option("The case, if more than one was ingested.", "NAME")]
Form = Annotated[Format, option("How to print the result.", None, "--format")]
Workers = Annotated[int | None, option("How many cores to use; by default, all.", "N")]
Scheduler = Annotated[str | None, option("Run on the Dask cluster with this scheduler.", "ADDRESS")]
Simulator = Annotated[str | None, option("A plug-in simulator: ac, an entry point, or module:name.", "NAME")]
Seed = Annotated[int, option("The seed of the random draws.", "N")]
Time = Annotated[str | None, option("Stop after this long, such as 90s, 10m or 2h.", "LENGTH")]
Order = Annotated[int, option("Enumerate sets of up to this many branches: 2 or 3.", "K")]
Rho0s = Annotated[str | None, option("Correlations at distance zero, such as 0,0.15.", "LIST")]
Lengths = Annotated[str | None, option("Correlation lengths in km, such as 0,300.", "LIST")]
Scenarios = Annotated[list[str] | None, option("A stored threat model. May be repeated.", "NAME")]
Threats = Annotated[Path | None, option("Store and use the threat models of this TOML file.", "FILE")]
Rho0 = Annotated[float | None, option("The scenario's correlation at distance zero; by default 0.15.", "X")]
Length = Annotated[float | None, option("The scenario's correlation length; by default 300.", "KM")]
Scenario = Annotated[str | None, option("A stored threat model, in place of --rho0 and --length-km.", "NAME")]
Coordinates = Annotated[Path | None, option("Bus positions, in a CSV, Excel or Parquet file.", "FILE")]
LayoutWidth = Annotated[float | None, option("Lay the buses out this wide; 670 if there are no positions.", "KM")]
OutageRates = Annotated[Path | None, option("Branch outage rates, in a CSV, Excel or Parquet file.", "FILE")]
DefaultHours = Annotated[float | None, option("Hours out a year for branches with no rate; usually 0.9158.", "H")]

SET_SIZES = ("k", "known", "found", "n1", "n2", "chao", "rcp", "exact")


def scenario_options(
    rho0: str | None, length_km: str | None, scenario: list[str] | None, threats: Path | None
) -> dict[str, Any]:
    lists = {"rho0": _numbers("--rho0", rho0), "length_km": _numbers("--length-km", length_km)}
    return lists | {"scenario": scenario, "threats": threats}


def _numbers(name: str, text: str | None) -> list[float] | None:
    try:
        return None if text is None else [float(part) for part in text.split(",")]
    except ValueError:
        raise CascadeError(f"{name} is {text!r}. Give numbers with commas between them, such as 0,0.15.") from None
