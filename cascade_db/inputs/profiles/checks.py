"""Values of a profile that cannot be right, such as per-unit numbers in a column of MW."""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from cascade_db.arrays import Flags, Floats
from cascade_db.errors import CascadeError
from cascade_db.grid.model import Grid
from cascade_db.grid.profile import RATING_SCALE
from cascade_db.inputs.problems import Problems
from cascade_db.inputs.profiles.series import Series
from cascade_db.inputs.profiles.targets import LOAD_KINDS, UNIT_KINDS, Column, Target, target_name, usual_mw
from cascade_db.wording import counted, quoted

PER_UNIT_PEAK = 2.0
"""Numbers that never pass this look like per-unit values, if the case's own MW are several times as large."""
TOO_FAR = 20.0
"""A load that is always this many times above or below the case's is in another unit of measure."""
LOW_PEAK = 0.25
FULL_DAY = 24
ABOVE_MAXIMUM = 1.01
MOST_RATING_SCALE = 10.0
STANDBY = 0.05
"""A plant with nothing to give may draw this share of its maximum, which its meter shows as negative."""
SPIKE = 1.5
"""No total load is this many times above or below that of the hours round it."""


def check_measure(series: Series, columns: Sequence[Column], grid: Grid) -> None:
    """Refuse columns that are titled as MW, but whose numbers are too far from the case's to be MW."""
    for kind in (*LOAD_KINDS, "output", "available"):
        plain = [column for column in columns if column.target.kind == kind and column.measure in ("mw", "mwh")]
        plain = list({column.target: column for column in plain}.values())
        if not plain:
            continue
        values = np.abs([series.columns[column.target] for column in plain])
        case_mw = np.abs([usual_mw(grid, column.target) for column in plain])
        peak = np.max([series.columns[column.target] for column in plain] if kind == "available" else values, axis=1)
        is_small = (peak > 0) & (peak <= PER_UNIT_PEAK) & (case_mw > 4 * PER_UNIT_PEAK)
        is_wrong = is_small & (peak.max() <= PER_UNIT_PEAK or (len(series.times) >= FULL_DAY and kind != "bus"))
        if kind not in LOAD_KINDS and peak.max() > PER_UNIT_PEAK:
            is_wrong &= (peak <= 1) & (case_mw > TOO_FAR)
        elif kind in LOAD_KINDS and case_mw.sum() > 0:
            ratio = values.sum(axis=0) / case_mw.sum()
            is_wrong |= (ratio.min() > TOO_FAR) | (0 < ratio.max() < 1 / TOO_FAR)
        if is_wrong.any():
            worst = int(np.argmax(np.where(is_wrong, case_mw, -1)))
            name = plain[worst].title.removesuffix("_mw")
            raise CascadeError(
                f"{series.place(int(values[worst].argmax()))}: {quoted(plain[worst].title)} is at most "
                f"{peak[worst]:,.6g}, against {case_mw[worst]:,.6g} MW in the case, so it seems to be per unit, or "
                f"otherwise not in MW.\nGive MW, or end such titles with (pu), (%), (kW) or (GW), as in "
                f"{quoted(name + ' (pu)')}. Per unit means of the case's load, or of a unit's maximum."
            )


def check_values(series: Series, grid: Grid) -> list[str]:
    """Refuse values that the grid cannot take. Return notes on those that are only odd."""
    problems = Problems()
    above: list[tuple[Target, int]] = []

    def refuse(bad: Flags, target: Target, fault: str, remedy: str) -> None:
        values = series.columns[target]
        problems.add_rows(
            bad, series.place, lambda hour: f"{target_name(grid, target)} is {values[hour]:,.6g}{fault}", remedy
        )

    for target, values in series.columns.items():
        is_on = np.nan_to_num(values) != 0
        if target.kind == "branch":
            refuse(is_on & (values != 1), target, "", "Give a branch 1 when in service, and 0 on planned outage.")
        elif target.kind == "rating":
            refuse(values <= 0, target, " MW", "Give a rating above 0. A planned outage goes in a column branch 25.")
        elif target == Target("scale", RATING_SCALE):
            refuse(
                (values <= 0) | (values > MOST_RATING_SCALE),
                target,
                "",
                "Give a factor near 1, or add (%) to its title.",
            )
        elif target.kind == "scale":
            refuse(values < 0, target, "", "Give a factor of 0 or more.")
        elif target.kind in ("total", "area", "zone", "available", "maximum"):
            least = -STANDBY * usual_mw(grid, target) if target.kind == "available" else 0
            refuse(values < least, target, " MW", "Give 0 or more, or remove the hour if the number marks a gap.")
        if not can_be_in_service(grid, target):
            refuse(is_on, target, ", but the case cannot put it in service", _DISCONNECTED)
        if target.kind in ("output", "available"):
            over = values > ABOVE_MAXIMUM * max(grid.units.max_mw[int(target.key)], 0)
            if target.kind == "output":
                over &= Target("available", target.key) not in series.columns
            above += [(target, int(np.nanargmax(values)))] if over.any() and usual_mw(grid, target) > 0 else []
    problems.raise_any()
    if not above:
        return []
    target, hour = max(above, key=lambda one: series.columns[one[0]][one[1]] / usual_mw(grid, one[0]))
    return [
        f"{series.place(hour)}: {target_name(grid, target)} is {series.columns[target][hour]:,.6g} MW, above its "
        f"maximum of {usual_mw(grid, target):,.6g} MW in the case ({counted(len(above), 'unit')} in all). The table "
        "is taken as it is: check that it is in MW."
    ]


def low_peak(name: str, peak_mw: float, grid: Grid) -> list[str]:
    if peak_mw >= LOW_PEAK * grid.load_mw:
        return []
    return [
        f"{name}: the load is at most {peak_mw:,.6g} MW, against {grid.load_mw:,.6g} MW in the case. "
        "If its numbers are percentages, end their titles with (%)."
    ]


def spikes(series: Series, load_mw: Floats) -> list[str]:
    if len(load_mw) < FULL_DAY or series.seconds is None or series.weights is not None:
        return []
    usual = np.median(sliding_window_view(np.pad(load_mw, 2, "reflect"), 5), axis=1)
    hours = np.flatnonzero(((load_mw > SPIKE * usual) | (SPIKE * load_mw < usual)) & (series.seconds <= 3600))
    return [
        f"{series.place(hour)}: the load is {load_mw[hour]:,.6g} MW, among hours of about {usual[hour]:,.6g} MW "
        f"({counted(len(hours), 'such hour')} in all). It counts, and may decide the risk: remove it if it is false."
        for hour in hours[np.argsort(usual[hours] - load_mw[hours])[:1]]
    ]


_DISCONNECTED = "Its bus is out of service, or it has no reactance. Remove its column, or correct the grid."


def can_be_in_service(grid: Grid, target: Target) -> bool:
    if target.kind in ("total", "area", "zone", "rating", "scale"):
        return True
    index, is_live = int(target.key), grid.buses.in_service
    if target.kind == "bus":
        return bool(is_live[index] or grid.buses.merged_into[index] >= 0)
    if target.kind in UNIT_KINDS:
        return bool(is_live[grid.units.bus_index[index]])
    table = grid.branches if target.kind == "branch" else grid.dc_lines
    has_reactance = target.kind != "branch" or grid.branches.reactance_pu[index] != 0
    return bool(has_reactance and is_live[table.from_index[index]] and is_live[table.to_index[index]])
