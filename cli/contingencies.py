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

FOR_THE_EYE = (
    *("set", "outages", "verdict", "lost_mw", "cut_off_mw", "voltage_shed_mw", "cascading_mw", "first_cut_off_mw"),
    *("shed_mw", "violations", "worst_loading", "worst_branch", "place"),
)


def simulate(database: Path, outages: list[str] | None, html: str | None, **given: Any) -> Any:
    lists = (given["sets"] is not None) + given["substations"]
    is_one = bool(outages) or (given["hour"] is not None and not lists)
    if is_one + lists != 1 or (html and not is_one):
        raise CascadeError(
            "Name the branches that go out, perhaps with --html; or pass --sets with a file, or --substations."
        )
    if is_one and (given["simulator"] in (None, "dc", "ac") or not outages):
        if of_lists := [name for name in ("name", "voltage_range") if given[name] is not None]:
            raise CascadeError(f"{flag(of_lists[0])} is for a list. Pass --sets or --substations, or leave it out.")
        own = {one.name: given[one.name] for one in declared(settings.Simulate) if one.name in given}
        return study.simulate(database, outages, html=html, **own)
    if html:
        raise CascadeError("Only the cascades of dc and ac can be replayed. Leave out --html.")
    return study.simulate_sets(database, **given | ({"sets": [outages]} if outages else {}))


def printed(rows: pl.DataFrame, form: Format, _: Given) -> None:
    show(rows, form, FOR_THE_EYE if "set" in rows.columns else None)
