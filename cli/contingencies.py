"""The command simulate, which takes one cascade or a list of contingencies."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

from cascade_db import study
from cascade_db.cli.results import Given
from cascade_db.cli.tables import Format, show
from cascade_db.errors import CascadeError
from cascade_db.study import settings
from cascade_db.study._verb import declared
from cascade_db.wording import flag

if TYPE_CHECKING:
    import polars as pl


def simulate(database: Path, outages: list[str] | None, html: str | None, **given: Any) -> Any:
    if bool(outages) + (given["sets"] is not None) + given["substations"] != 1 or (html and not outages):
        raise CascadeError(
            "Name the branches that go out, perhaps with --html; or pass --sets with a file, or --substations."
        )
    if outages and given["simulator"] in (None, "dc", "ac"):
        own = {one.name: given[one.name] for one in declared(settings.Simulate) if one.name in given}
        return study.simulate(database, outages, html=html, **own)
    if html:
        raise CascadeError("Only the cascades of dc and ac can be replayed. Leave out --html.")
    names = {one.name for one in declared(settings.SimulateSets)}
    if unused := [name for name, value in given.items() if name not in names and value is not None]:
        raise CascadeError(f"{flag(unused[0])} is for one cascade on dc or ac. Name its outages, or leave it out.")
    return study.simulate_sets(
        database, **{name: given[name] for name in names} | ({"sets": [outages]} if outages else {})
    )


def printed(rows: pl.DataFrame, form: Format, _: Given) -> None:
    show(rows, form, [name for name in rows.columns if name != "worst_branch_id"] if "set" in rows.columns else None)
