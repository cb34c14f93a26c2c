from pathlib import Path
from typing import Annotated, Unpack

import typer

from cascade_db import study
from cascade_db.cli import options as o
from cascade_db.cli.tables import Format, show
from cascade_db.cli.terminal import display
from cascade_db.errors import CascadeError
from cascade_db.signatures import spelled_out


@spelled_out
def command(
    database: o.Database,
    outages: Annotated[
        list[str] | None,
        typer.Argument(metavar="BRANCH...", help="Ids or from-to-circuit; also bus 101, gen 101-1, or then."),
    ] = None,
    sets: Annotated[
        Path | None, o.option("A list of contingencies: lines of branches, a table or a .con file.", "FILE")
    ] = None,
    substations: Annotated[bool, o.flag("--substations", "Rank the substations by what their loss causes.")] = False,
    html: Annotated[Path | None, o.option("Write a replay of the cascade to this file.", "FILE")] = None,
    form: o.Form = Format.table,
    **options: Unpack[o.RunOptions],
) -> None:
    """Print one cascade's events, or one row for each contingency of a list.

    Example: cascadedb simulate grid.duckdb 23 169
    """
    if bool(outages) + (sets is not None) + substations != 1 or (html and not outages):
        raise CascadeError(
            "Name the branches that go out, perhaps with --html; or pass --sets with a file, or --substations."
        )
    if outages and (simulator := options.get("simulator")) in (None, "dc", "ac"):
        show(study.simulate(database, outages, case=options.get("case"), html=html, simulator=simulator), form)
        return
    if html:
        raise CascadeError("Only the cascades of dc and ac can be replayed. Leave out --html.")
    rows = study.simulate_sets(
        database,
        [outages] if outages else sets,
        substations=substations,
        on_progress=display,
        **options,
    )
    show(rows, form, [name for name in rows.columns if name != "worst_branch_id"])
