from pathlib import Path
from typing import Annotated, Unpack

import typer

from cascade_db import study
from cascade_db.cli import options as o
from cascade_db.cli.tables import Format, show
from cascade_db.signatures import spelled_out

COLUMNS = ("relation", "pairs", "observed", "expected", "expected_if_independent", "expected_by_paper")


@spelled_out
def command(
    database: o.Database,
    log: Annotated[list[Path], typer.Argument(metavar="LOG...", help="The outage log, in CSV or Excel files.")],
    names: Annotated[Path | None, o.option("A table of the log's names, with columns name and branch.", "FILE")] = None,
    since: Annotated[str | None, o.option("The first day observed; by default, inferred.", "DATE")] = None,
    until: Annotated[str | None, o.option("The last day observed; by default, inferred.", "DATE")] = None,
    dates: Annotated[str | None, o.option("day-first or month-first, if the log fits both.", "ORDER")] = None,
    keep_momentary: Annotated[bool, o.flag("--keep-momentary", "Count outages of under a minute too.")] = False,
    without_dependent: Annotated[
        bool, o.flag("--without-dependent", "Leave out outages that start within 5 minutes of another.")
    ] = False,
    without_cause: Annotated[list[str] | None, o.option("Leave out outages with this cause.", "CAUSE")] = None,
    seed: o.Seed = 0,
    form: o.Form = Format.table,
    **options: Unpack[o.CaseOptions],
) -> None:
    """Fit outage rates and the scenario `calibrated` to an outage log.

    Example: cascadedb calibrate grid.duckdb outages.csv --names lines.csv
    """
    rows = study.calibrate(
        database,
        log,
        names=names,
        since=since,
        until=until,
        dates=dates,
        keep_momentary=keep_momentary,
        without_dependent=without_dependent,
        without_cause=without_cause,
        seed=seed,
        **options,
    )
    if form == Format.table:
        rounded = [rows[name].round_sig_figs(3) for name in COLUMNS[2:]]
        rows = rows.with_columns(*rounded, *(rows[name].round(2) for name in ("rho", "low", "high")))
    show(rows, form, [*COLUMNS, "rho", "low", "high"])
