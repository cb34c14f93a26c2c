from pathlib import Path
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
    options: Annotated[Path | None, o.option("A table of action, branch or element, factor and cost.", "FILE")] = None,
    budget: Annotated[float | None, o.option("The most that the options may cost together.", "X")] = None,
    safer_dispatch: Annotated[
        bool, o.flag("--safer-dispatch", "Give the cost and risk of tighter dispatches.")
    ] = False,
    restoration_hours: o.RestorationHours = None,
    value_of_lost_load: o.ValueOfLostLoad = None,
    form: o.Form = Format.table,
    **shared: Unpack[o.DecisionOptions],
) -> None:
    """Find the fixes that cut risk most, within a budget, and verify them on fresh draws.

    Example: cascadedb recommend grid.duckdb --options options.csv --budget 120
    """
    rows = study.recommend(
        database,
        upgrades=upgrades,
        harden=harden,
        factor=factor,
        k=k,
        options=options,
        budget=budget,
        safer_dispatch=safer_dispatch,
        restoration_hours=restoration_hours,
        value_of_lost_load=value_of_lost_load,
        on_progress=display,
        **shared,
    )
    steps = ["step", "edit", "branch_id", "label", "amount", "cost", "spent", "dispatch_cost"]
    shedding = ["shed_mw"] if rows["shed_mw"].sum() else []
    is_summed = options is None and not safer_dispatch and not rows["risk_after_mw"].has_nulls()
    summed = ["risk_before_mw", "risk_after_mw", "change"] if is_summed else []
    show(rows, form, [*steps, *shedding, *summed, *o.ASSESSED, "benefit_per_year", "benefit_over_cost"])
