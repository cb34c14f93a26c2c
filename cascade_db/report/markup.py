"""What the report and the replay share: the templates, and the grid as the map wants it."""

from typing import Any

import jinja2
import polars as pl

_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("cascade_db.report"),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_TEMPLATES.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}


def render(template: str, **values: Any) -> str:
    return _TEMPLATES.get_template(template).render(values)


def drawable(branches: pl.DataFrame) -> pl.DataFrame:
    """Keep the branches that are in service and have both ends on the map."""
    return branches.filter("in_service", pl.all_horizontal(pl.col("x1", "y1", "x2", "y2").is_finite()))


def map_data(buses: pl.DataFrame, branches: pl.DataFrame) -> dict[str, list[Any]] | None:
    """Return the columns that `GridMap` in map.js takes, or None if nothing can be drawn."""
    branches = drawable(branches)
    if branches.is_empty():
        return None
    positions = buses.select(pl.col("x_km", "y_km").fill_nan(0).fill_null(0).round(3))
    return {
        "x": positions["x_km"].to_list(),
        "y": positions["y_km"].to_list(),
        "from": branches["from_index"].to_list(),
        "to": branches["to_index"].to_list(),
        "id": branches["branch_id"].to_list(),
        "label": branches["label"].to_list(),
    }
