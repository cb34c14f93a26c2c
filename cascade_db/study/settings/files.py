"""The settings of the verbs that read and write a study as a whole."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

from cascade_db.study._verb import argument, setting
from cascade_db.study.settings.shared import File, OfCase, OfScenarios, Reporting


@dataclass(frozen=True)
class Report(OfScenarios):
    """Print a summary of the study, and write the full report or its figures.

    Example: cascadedb report grid.duckdb --html report.html
    """

    html: File | None = setting(None, "Write the full report to this file.", "FILE")
    figures: File | None = setting(None, "Write each figure into this folder.", "DIR")
    figure_format: str = setting("svg", "The file type of the figures.", "svg|pdf|png")


@dataclass(frozen=True)
class Run(Reporting):
    """Run a study file, from its inputs to its report. Run again, it does only what has changed.

    Example: cascadedb run study.toml
    """

    again: Sequence[str] = setting(
        (), "Run this step even if nothing has changed, such as recommend.", "STEP", many=True
    )
    simulator: Sequence[str] = setting((), "Let the file use this plug-in simulator.", "NAME", many=True)
    write_anywhere: bool = setting(False, "Let the file write outside its own folder.")
    workers: int | None = setting(None, "How many cores to use; by default, all.", "N")
    scheduler: object = setting(None, "Run on the Dask cluster with this scheduler.", "ADDRESS")
    on_step: Callable[[str, dict[str, Any], Any], None] = field(default=lambda *_: None, kw_only=True)


@dataclass(frozen=True)
class Demo(Reporting):
    """Assess the stock Polish grid and write its report, with nothing to download.

    Example: cascadedb demo
    """

    trials: int = setting(3000, "How many trials to run.", "N")
    workers: int | None = setting(None, "How many cores to use; by default, all.", "N")


@dataclass(frozen=True)
class Sql:
    """Run SQL with the UDFs registered. With no query, list the tables and views.

    Example: cascadedb sql grid.duckdb "SELECT * FROM set_sizes"
    """

    query: str | None = argument("The SQL, or - to read it from standard input.", "QUERY", None)
    write: bool = setting(False, "Let the query change the file.")


@dataclass(frozen=True)
class Export(OfCase):
    """Write tables and views as files for other tools, or a study file that repeats every figure.

    Example: cascadedb export grid.duckdb out --format xlsx
    """

    folder: File = argument("The folder to write into.", "DIR")
    format: str = setting("parquet", "The kind of file.", "parquet|csv|xlsx|geojson|study")
    tables: Sequence[str] = setting((), "Only this table or view. May be repeated.", "NAME", many=True)


@dataclass(frozen=True)
class Merge(Reporting):
    """Add the results of other files of the same case.

    Example: cascadedb merge grid.duckdb seed1.duckdb seed2.duckdb
    """

    others: Sequence[File] = argument("The files to take results from.", "OTHER...", many=True)
