"""The settings of the verbs that read and write a study as a whole."""

from collections.abc import Sequence
from dataclasses import dataclass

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
