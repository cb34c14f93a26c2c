from pathlib import Path
from typing import Annotated, Unpack

from cascade_db import study
from cascade_db.cli import options as o
from cascade_db.cli.tables import Format, show_report
from cascade_db.signatures import spelled_out


@spelled_out
def command(
    database: o.Database,
    html: Annotated[Path | None, o.option("Write the full report to this file.", "FILE")] = None,
    figures: Annotated[Path | None, o.option("Write each figure into this folder.", "DIR")] = None,
    figure_format: Annotated[str, o.option("The file type of --figures.", "svg|pdf|png")] = "svg",
    form: o.Form = Format.table,
    **options: Unpack[o.ScenarioOptions],
) -> None:
    """Print a summary of the study, and write the full report or its figures.

    Example: cascadedb report grid.duckdb --html report.html
    """
    tables = study.report(
        database,
        html=html,
        figures=figures,
        figure_format=figure_format,
        **options,
    )
    if form == Format.table:
        assessed = tables["assessment"].select("scenario", "profile", "quantity", "value", "low", "high", "unit")
        show_report({**tables, "assessment": assessed}, form)
    else:
        show_report(tables, form)
