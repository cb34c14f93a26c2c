from typing import Annotated, Unpack

from cascade_db import study
from cascade_db.cli import options as o
from cascade_db.cli.tables import Format, show
from cascade_db.cli.terminal import display
from cascade_db.signatures import spelled_out

Precision = Annotated[float | None, o.option("Stop at this relative half-width; 0.05 unless --time is given.", "X")]
Repair = Annotated[bool, o.flag("--repair-correlations", "Use a valid matrix near one that is not positive definite.")]


@spelled_out
def command(
    database: o.Database,
    precision: Precision = None,
    time: o.Time = None,
    all_orders: Annotated[bool, o.flag("--all-orders", "Estimate the risk of any number of outages at once.")] = False,
    repair_correlations: Repair = False,
    seed: o.Seed = 0,
    form: o.Form = Format.table,
    **options: Unpack[o.StudyOptions],
) -> None:
    """Estimate the N-3 count and risk without bias, with 95% intervals.

    Example: cascadedb estimate grid.duckdb --precision 0.05 --time 10m
    """
    rows = study.estimate(
        database,
        precision=precision,
        time=time,
        all_orders=all_orders,
        repair_correlations=repair_correlations,
        seed=seed,
        on_progress=display,
        **options,
    )
    show(rows, form, ["quantity", "scenario", "value", "low", "high", "basis"])
