"""From the loads of buses, areas and the whole grid to each bus's load.

A column scales those of its buses that no narrower column covers, so that its own total comes out as given.
"""

import numpy as np

from cascade_db.arrays import Floats
from cascade_db.errors import CascadeError
from cascade_db.grid.model import Grid
from cascade_db.grid.point import bus_load_mw
from cascade_db.grid.profile import Loads
from cascade_db.inputs.problems import Problems
from cascade_db.inputs.profiles.series import Series
from cascade_db.inputs.profiles.targets import LOAD_KINDS, Target, buses_of, target_name
from cascade_db.wording import listed

ROUNDING = 0.005
"""The share by which a total may differ from the sum of its parts."""


def group_loads(series: Series, grid: Grid) -> tuple[Loads, Floats, list[str]]:
    """Return the loads, their total by hour, and notes."""
    columns, notes = _after_merging(series, grid)
    targets = sorted(columns, key=lambda target: (LOAD_KINDS.index(target.kind), target.key))
    case_mw = bus_load_mw(grid)
    group = np.full(len(case_mw), -1)
    share = np.zeros(len(case_mw))
    group_mw = np.zeros((len(series.times), len(targets)))
    problems = Problems()
    for number, target in enumerate(targets):
        inside = buses_of(grid, target)
        narrower = np.unique(group[inside & (group >= 0)])
        if np.isin(group[~inside], narrower).any():
            raise CascadeError(
                f"{series.name} gives the loads of zones and of areas, but a zone lies partly in "
                f"{target_name(grid, target)}. Give one or the other."
            )
        own = inside & (group < 0)
        rest_mw = columns[target] - group_mw[:, narrower].sum(axis=1)
        slack_mw = ROUNDING * np.abs(columns[target])
        if target.kind == "bus" or case_mw[own].sum() > 0:
            group[own] = number
            share[own] = 1.0 if target.kind == "bus" else case_mw[own] / case_mw[own].sum()
            group_mw[:, number] = rest_mw
            is_wrong = (rest_mw < -slack_mw) & (target.kind != "bus")
        else:
            is_wrong = np.abs(rest_mw - case_mw[own].sum()) > slack_mw
        if is_wrong.any():
            hour = int(is_wrong.argmax())
            parts = f"its parts add up to {columns[target][hour] - rest_mw[hour]:,.6g} MW"
            problems.add(
                series.place(hour),
                f"{target_name(grid, target)} is {columns[target][hour]:,.6g} MW at {series.times[hour]}, but "
                f"{parts if len(narrower) else 'the case has no load there to scale'}",
                "Remove the column, or correct the numbers.",
            )
    problems.raise_any()
    return Loads(group, share, group_mw), group_mw.sum(axis=1) + case_mw[group < 0].sum(), notes


def _after_merging(series: Series, grid: Grid) -> tuple[dict[Target, Floats], list[str]]:
    """Return the columns of loads, with those of buses that merged ties joined added up."""
    buses = grid.buses
    index_of = {bus_id: index for index, bus_id in enumerate(buses.bus_id.tolist())}
    columns: dict[Target, Floats] = {}
    for target, values in series.columns.items():
        if target.kind == "bus" and (into := buses.merged_into[int(target.key)]) >= 0:
            target = Target("bus", index_of[into])
        if target.kind in LOAD_KINDS:
            columns[target] = columns.get(target, 0) + values
    merged = [
        into for into in np.unique(buses.merged_into[buses.merged_into >= 0]) if ("bus", index_of[into]) in columns
    ]
    if not merged:
        return columns, []
    return columns, [
        f"Ties merged other buses into bus {listed(merged)}. The load of each is the sum of the columns of its "
        "buses, so give a column for every one of them that has load."
    ]
