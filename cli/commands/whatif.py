from pathlib import Path
from typing import Annotated, Unpack

from cascade_db import study
from cascade_db.cli import options as o
from cascade_db.cli.tables import Format, show
from cascade_db.cli.terminal import display
from cascade_db.errors import CascadeError
from cascade_db.signatures import spelled_out


@spelled_out
def command(
    database: o.Database,
    scale_limit: Annotated[
        list[str] | None, o.option("Multiply a limit. Each of these may be repeated.", "BRANCH=X")
    ] = None,
    set_limit: Annotated[list[str] | None, o.option("Set a limit; 0 is unlimited.", "BRANCH=MW")] = None,
    take_out: Annotated[list[str] | None, o.option("Take a branch out for maintenance.", "BRANCH")] = None,
    add_parallel: Annotated[list[str] | None, o.option("Add a copy of a branch.", "BRANCH")] = None,
    scale_outage_rate: Annotated[list[str] | None, o.option("Multiply an outage rate.", "BRANCH=X")] = None,
    set_outage_hours: Annotated[list[str] | None, o.option("Set the hours out a year.", "BRANCH=H")] = None,
    load_scale: Annotated[float | None, o.option("Multiply every load.", "X")] = None,
    scopf: Annotated[bool, o.flag("--scopf", "Dispatch the changed case again, by SCOPF.")] = False,
    secure: Annotated[bool, o.flag("--secure", "Secure the changed case again, by raising limits.")] = False,
    name: Annotated[str | None, o.option("The new case's name.", "NAME", "--name")] = None,
    k: o.Order = 2,
    trials: Annotated[int, o.option("Also sample both cases up to this many trials, for N-3 risk.", "N")] = 0,
    all_orders: Annotated[
        bool | None, o.flag("--all-orders/--no-all-orders", "Also compare the risk over all orders; usual with dc.")
    ] = None,
    maintenance: Annotated[
        Path | None, o.option("Rank these planned outages by the risk that each adds.", "FILE")
    ] = None,
    form: o.Form = Format.table,
    **options: Unpack[o.DecisionOptions],
) -> None:
    """Change a case, search it again, and print its risk before and after.

    Example: cascadedb whatif grid.duckdb --scale-limit 817=2 --name upgraded
    """
    rows = study.whatif(
        database,
        scale_limit=_pairs(scale_limit),
        set_limit=_pairs(set_limit),
        take_out=_items(take_out),
        add_parallel=_items(add_parallel),
        scale_outage_rate=_pairs(scale_outage_rate),
        set_outage_hours=_pairs(set_outage_hours),
        load_scale=load_scale,
        scopf=scopf,
        secure=secure,
        name=name,
        k=k,
        trials=trials,
        all_orders=all_orders,
        maintenance=maintenance,
        on_progress=display,
        **options,
    )
    if maintenance is None:
        show(rows, form, ["scenario", "largest_k", "risk_before_mw", "risk_after_mw", "change", "basis", *o.ASSESSED])
    else:
        columns = ["rank", "outage", "added_mw", "low", "high", "cut_off_mw", "unsafe_hours", "note"]
        show(rows.filter(week=0) if form == Format.table else rows, form, columns)


def _items(values: list[str] | None) -> list[str]:
    return [item for value in values or [] for item in value.split(",")]


def _pairs(values: list[str] | None) -> list[tuple[str, float]]:
    pairs = []
    for item in _items(values):
        branch, _, number = item.rpartition("=")
        try:
            pairs.append((branch, float(number if branch else "")))
        except ValueError:
            raise CascadeError(f"{item!r} is not a branch and a number. Write it as 817=2 or 817=1.5.") from None
    return pairs
