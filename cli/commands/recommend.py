from typing import Annotated, Unpack

from cascade_db import study
from cascade_db.cli import options as o
from cascade_db.cli.tables import Format, show
from cascade_db.cli.terminal import display
from cascade_db.signatures import spelled_out


@spelled_out
def command(
    database: o.Database,
    upgrades: Annotated[int, o.option("How many to propose.", "N")] = 5,
    harden: Annotated[bool, o.flag("--harden", "Lower outage rates, in place of raising limits.")] = False,
    factor: Annotated[float, o.option("What multiplies a limit, or divides an outage rate.", "X")] = 2.0,
    k: o.Order = 2,
    form: o.Form = Format.table,
    **options: Unpack[o.StudyOptions],
) -> None:
    """Propose the upgrades that cut risk most, each verified by a fresh search.

    Example: cascadedb recommend grid.duckdb --upgrades 5
    """
    rows = study.recommend(
        database,
        upgrades=upgrades,
        harden=harden,
        factor=factor,
        k=k,
        on_progress=display,
        **options,
    )
    show(
        rows,
        form,
        ["step", "edit", "branch_id", "label", "amount", "risk_before_mw", "risk_after_mw", "change", "basis"],
    )
