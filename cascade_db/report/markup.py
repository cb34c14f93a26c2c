"""What the report and the replay share: the templates, and the grid as the map wants it."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jinja2
import numpy as np
import polars as pl

from cascade_db.arrays import Floats, Ints
from cascade_db.report.facts import Facts


class Band(NamedTuple):
    """How a map draws the branches that have at least this share, or this chance of failing."""

    least: float
    label: str
    color: str
    width: float


RISK_BANDS = (
    Band(0.0, "under 0.1%", "#f0d58c", 1.1),
    Band(0.001, "0.1% to 1%", "#f0a23b", 2.0),
    Band(0.01, "1% to 5%", "#dd5a17", 3.2),
    Band(0.05, "5% to 15%", "#a3161c", 4.8),
    Band(0.15, "15% or more", "#45062e", 6.5),
)
CHANCE_BANDS = (
    Band(0.0, "under 1%", "#f0d58c", 1.1),
    Band(0.01, "1% to 10%", "#f0a23b", 1.6),
    Band(0.1, "10% to 25%", "#dd5a17", 2.2),
    Band(0.25, "25% to 50%", "#a3161c", 2.8),
    Band(0.5, "50% or more", "#45062e", 3.4),
)

_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("cascade_db.report"),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_TEMPLATES.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "ensure_ascii": False, "allow_nan": False}


def band_indices(bands: Sequence[Band], values: Floats) -> Ints:
    return np.searchsorted([band.least for band in bands], values, side="right") - 1


def indexed_branches(facts: Facts) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Return the buses, and the branches with the rows of their ends."""
    buses = facts["buses"].sort("position")
    rows = dict(zip(buses["bus_id"], range(len(buses)), strict=True))
    ends = {f"{end}_index": pl.col(f"{end}_bus").replace_strict(rows) for end in ("from", "to")}
    return buses, facts["branches"].sort("branch_id").with_columns(**ends)


def bus_words(bus_id: int, name: str | None) -> str:
    return f"{name} (bus {bus_id})" if name else f"bus {bus_id}"


def render(template: str, **values: Any) -> str:
    return _TEMPLATES.get_template(template).render(values)


def placed(buses: pl.DataFrame, branches: pl.DataFrame) -> pl.DataFrame:
    """Keep the branches that are in service and have both ends on the map, and add x1, y1, x2 and y2.

    `from_index` and `to_index` are rows of `buses`.
    """
    ends = {
        f"{axis}{end}": buses[f"{axis}_km"].gather(branches[index])
        for end, index in ((1, "from_index"), (2, "to_index"))
        for axis in "xy"
    }
    return branches.with_columns(**ends).filter("in_service", pl.all_horizontal(pl.col(ends).is_finite()))


def map_data(buses: pl.DataFrame, items: pl.DataFrame) -> dict[str, list[Any]] | None:
    """Return the columns that `GridMap` in map.js takes, or None if nothing can be drawn."""
    items = placed(buses, items)
    if items.is_empty():
        return None
    positions = buses.select(pl.col("x_km", "y_km").fill_nan(0).fill_null(0).round(3))
    return {
        "x": positions["x_km"].to_list(),
        "y": positions["y_km"].to_list(),
        "from": items["from_index"].to_list(),
        "to": items["to_index"].to_list(),
        "id": items["branch_id"].to_list(),
        "label": items["label"].to_list(),
    }
