"""A panel is one picture, with its title and what it shows."""

from dataclasses import dataclass
from functools import partial

import polars as pl

from cascade_db.report.facts import Facts
from cascade_db.report.figures import grid
from cascade_db.report.figures.style import Drawing
from cascade_db.report.layers import share_layers
from cascade_db.report.markup import indexed_branches, placed
from cascade_db.report.outlook import Outlook
from cascade_db.report.tables import Table


@dataclass(frozen=True)
class Panel:
    """One with no data is left out, or becomes one line if it has a command."""

    name: str
    title: str
    note: str
    drawing: Drawing
    has_data: bool = True
    command: str = ""
    size_inches: tuple[float, float] = (4.8, 3.1)


Part = Panel | Table


def placed_branches(facts: Facts) -> pl.DataFrame:
    return placed(*indexed_branches(facts))


def map_panel(outlook: Outlook) -> Panel:
    own = share_layers(outlook)[0].rows.select("share", branch_id=pl.col("element_id"))
    branches = placed_branches(outlook.facts).join(own, on="branch_id", how="left")
    return Panel("map", "The grid", "", partial(grid.risk_map, branches=branches), size_inches=(8.0, 5.0))
