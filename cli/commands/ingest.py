from pathlib import Path
from typing import Annotated

import typer

from cascade_db import study
from cascade_db.cli import options as o
from cascade_db.cli.tables import Format, show
from cascade_db.cli.terminal import display


def command(
    database: o.Database,
    grid: Annotated[
        str, typer.Argument(metavar="GRID", help="A grid file, or a named MATPOWER case such as case2383wp.")
    ],
    name: Annotated[str | None, o.option("The case's name; by default the file's.", "NAME", "--name")] = None,
    coordinates: o.Coordinates = None,
    layout_width_km: o.LayoutWidth = None,
    outage_rates: o.OutageRates = None,
    default_outage_hours: o.DefaultHours = None,
    elements: Annotated[Path | None, o.option("Groups that fail as one: a table or a .con file.", "FILE")] = None,
    initiators: Annotated[str | None, o.option("What else can fail: units, buses, substations.", "LIST")] = None,
    substations: Annotated[Path | None, o.option("A table of each bus's substation.", "FILE")] = None,
    response_minutes: Annotated[
        float | None, o.option("How long it takes to replace a unit that trips; by default 30.", "M")
    ] = None,
    secure: Annotated[bool, o.flag("--secure", "Raise limits until no single outage overloads a branch.")] = False,
    scopf: Annotated[
        bool, o.flag("--scopf", "Dispatch at least cost so that no single outage overloads a branch.")
    ] = False,
    load_scale: Annotated[float, o.option("Multiply every load by this.", "X")] = 1.0,
    rating: Annotated[str, o.option("The rating that sets the limits.", "A|B|C")] = "B",
    rating_scale: Annotated[float, o.option("Multiply every rating by this.", "X")] = 1.0,
    limits_from_flows: Annotated[
        float | None, o.option("Limit unrated branches to this times their worst N-1 flow.", "X")
    ] = None,
    threshold: Annotated[float, o.option("The share of the load whose loss is a blackout.", "X")] = 0.05,
    relay_seconds: Annotated[float, o.option("How long a branch lasts at twice its limit.", "S")] = 7.5,
    ramp_minutes: Annotated[float, o.option("How long units may ramp after a split.", "M")] = 1.0,
    merge_ties: Annotated[bool, o.flag("--merge-ties", "Join the buses of branches with zero reactance.")] = False,
    snapshot: Annotated[
        str | None, o.option("The snapshot of a PyPSA network; by default that of highest load.", "TIME")
    ] = None,
    simulator: o.Simulator = None,
    form: o.Form = Format.table,
) -> None:
    """Prepare a grid and store it as a case.

    Example: cascadedb ingest grid.duckdb case2383wp --secure
    """
    rows = study.ingest(
        database,
        grid,
        name=name,
        coordinates=coordinates,
        layout_width_km=layout_width_km,
        outage_rates=tuple(outage_rates or ()) or None,
        elements=elements,
        initiators=initiators or (),
        substations=substations,
        response_minutes=response_minutes,
        default_outage_hours=default_outage_hours,
        secure=secure,
        scopf=scopf,
        load_scale=load_scale,
        rating=rating,
        rating_scale=rating_scale,
        limits_from_flows=limits_from_flows,
        threshold=threshold,
        relay_seconds=relay_seconds,
        ramp_minutes=ramp_minutes,
        merge_ties=merge_ties,
        snapshot=snapshot,
        simulator=simulator,
        on_progress=display,
    )
    show(rows, form, ["name", "load_mw", "threshold_mw", "dispatch_cost", "simulator"])
