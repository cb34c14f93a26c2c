"""Turn a reader's draft into a grid that keeps the promises of `model.py`, or refuse it."""

from dataclasses import fields, replace
from typing import TypeVar

import numpy as np

from cascade_db.arrays import Floats, Ints
from cascade_db.errors import CascadeError
from cascade_db.grid.coordinates import Coordinates, needs_position, project, with_star_points
from cascade_db.grid.model import Branches, Buses, DcLines, Grid, Units
from cascade_db.grid.names import source_buses, source_ends
from cascade_db.inputs.grids.checks import LARGEST, check_no_ties, check_values, is_tie, is_usable
from cascade_db.inputs.grids.draft import Caution, Draft, Positions, distinct_labels
from cascade_db.inputs.grids.solved import compare_with_solution
from cascade_db.inputs.grids.ties import merge_buses
from cascade_db.wording import counted, listed

KM_PER_DEGREE = 111.2
PLACEHOLDERS_MW = (9_999, 10_000, 99_999, 100_000, 999_999, 1_000_000)
"""What PSS/E, UCTE-DEF and many converters give a unit whose limits are not known."""

Part = TypeVar("Part", Buses, Branches, Units, DcLines)


def finish(draft: Draft, origin: str, *, merge_ties: bool) -> tuple[Grid, Coordinates | None, list[str]]:
    """Return the grid, its coordinates if it carries usable ones, and notes on every default and repair."""
    notes = list(draft.notes)
    grid = _without_loops(follow_buses(draft.grid), notes if not draft.problems else [])
    check_values(grid, draft.places, draft.problems)
    if merge_ties or draft.has_ties_by_design:
        draft.problems.add_rows(
            is_tie(grid) & (grid.branches.shift_rad != 0),
            draft.places.branch,
            lambda row: f"branch {row + 1} has zero reactance and shifts the phase",
            "Its buses cannot be merged. Give it a reactance.",
        )
    else:
        check_no_ties(grid, draft.places, draft.problems)
    draft.problems.raise_any()

    grid = _labelled(_tidied(grid), notes)
    if (ties := is_tie(grid)).any():
        notes.append(
            f"Merged the buses of {counted(ties.sum(), 'zero-reactance tie')}, now out of service: "
            f"branch {listed((np.flatnonzero(ties) + 1).tolist())}."
        )
        grid = merge_buses(grid, ties)
        if shorted := (np.flatnonzero(grid.branches.is_merged & ~ties) + 1).tolist():
            notes.append(
                f"Took {counted(len(shorted), 'branch')} between merged buses out of service: {listed(shorted)}."
            )
    if not grid.branches.in_service.any():
        raise CascadeError(f"{origin} has no branch in service. Check the status of its branches and buses.")
    notes += compare_with_solution(grid, draft.solved)
    notes += _ramp_notes(grid.units)
    return grid, _carried_coordinates(draft.positions, grid, notes), notes


def follow_buses(grid: Grid) -> Grid:
    """Take whatever touches an out-of-service bus out of service."""
    live = grid.buses.in_service

    def followed(part: Part, *ends: Ints) -> Part:
        return replace(part, in_service=part.in_service & live[np.array(ends)].all(axis=0))

    branches = followed(grid.branches, grid.branches.from_index, grid.branches.to_index)
    lines = followed(grid.dc_lines, grid.dc_lines.from_index, grid.dc_lines.to_index)
    return replace(grid, branches=branches, units=followed(grid.units, grid.units.bus_index), dc_lines=lines)


def _without_loops(grid: Grid, notes: list[str]) -> Grid:
    branches = grid.branches
    loops = branches.in_service & (branches.from_index == branches.to_index)
    if loops.any():
        ids = listed((np.flatnonzero(loops) + 1).tolist())
        notes.append(f"Took {counted(loops.sum(), 'branch')} with both ends at one bus out of service: {ids}.")
    return replace(grid, branches=replace(branches, in_service=branches.in_service & ~loops))


def _tidied(grid: Grid) -> Grid:
    """Replace what the checks let through: infinite ratings, and non-numbers that no flow depends on."""
    units = grid.units
    return replace(
        grid,
        buses=replace(_zero_unusable(grid.buses), voltage_pu=_positive_or_one(grid.buses.voltage_pu)),
        branches=replace(_zero_unusable(grid.branches), tap=_positive_or_one(grid.branches.tap)),
        units=replace(
            _zero_unusable(units),
            min_mw=np.where(units.min_mw < -LARGEST, -np.inf, np.nan_to_num(units.min_mw, posinf=0)),
            max_mw=np.where(units.max_mw > LARGEST, np.inf, np.nan_to_num(units.max_mw, neginf=0)),
            ramp_mw_per_minute=np.where(
                units.ramp_mw_per_minute > 0, np.minimum(units.ramp_mw_per_minute, LARGEST), 0.0
            ),
            voltage_pu=_positive_or_one(units.voltage_pu),
            min_mvar=np.where(is_usable(units.min_mvar), units.min_mvar, -np.inf),
            max_mvar=np.where(is_usable(units.max_mvar), units.max_mvar, np.inf),
        ),
        dc_lines=_zero_unusable(grid.dc_lines),
    )


def _zero_unusable(part: Part) -> Part:
    columns = {field.name: getattr(part, field.name) for field in fields(part)}
    for name, values in columns.items():
        if isinstance(values, np.ndarray) and values.dtype == float:
            usable = is_usable(values) & ~(name.startswith("rate_") & (values < 0))
            columns[name] = np.where(usable, values, 0.0)
    return type(part)(**columns)


def _positive_or_one(values: Floats) -> Floats:
    return np.where(is_usable(values) & (values > 0), values, 1.0)


def _labelled(grid: Grid, notes: list[str]) -> Grid:
    branches, units = grid.branches, grid.units
    corridors = map(tuple, np.sort(source_ends(grid), axis=0).T.tolist())
    circuit = distinct_labels(corridors, branches.circuit)
    unit_id = distinct_labels(source_buses(grid).tolist(), units.unit_id)
    for noun, old, new in (("circuit of branch", branches.circuit, circuit), ("id of unit", units.unit_id, unit_id)):
        if rows := (np.flatnonzero((old != "") & (old != new)) + 1).tolist():
            notes.append(f"The {noun} {listed(rows)} repeats another at the same place, so it was given a new number.")
    return replace(grid, branches=replace(branches, circuit=circuit), units=replace(units, unit_id=unit_id))


def _ramp_notes(units: Units) -> list[str]:
    live = units.in_service
    if units.ramp_mw_per_minute.any():
        fixed = (live & (units.ramp_mw_per_minute == 0) & (units.max_mw > 0)).sum()
        return [f"The ramp rate is 0 for {counted(fixed, 'online unit')}, which can trip but not ramp."] * bool(fixed)
    unknown = (live & np.isin(np.abs([units.min_mw, units.max_mw]).round(), PLACEHOLDERS_MW).any(axis=0)).sum()
    caution = Caution(
        f"The limits of {counted(unknown, 'unit')} reach 9,999 MW, which may stand for unknown. "
        "Ramps follow from them, so the risk may be too low. Give real limits."
    )
    return [
        "The source has no ramp rates: each unit ramps 5% of its Pmax a minute, and at least 1 MW.",
        *[caution] * bool(unknown),
    ]


def _carried_coordinates(positions: Positions | None, grid: Grid, notes: list[str]) -> Coordinates | None:
    """Use a source's positions only if they are complete and can be latitude and longitude."""
    if positions is None:
        return None
    known = np.isfinite(positions.x) & np.isfinite(positions.y) & ((positions.x != 0) | (positions.y != 0))
    if not known.any():
        return None
    x, y = with_star_points(grid, np.where(known, positions.x, np.nan), np.where(known, positions.y, np.nan))
    missing = grid.buses.bus_id[needs_position(grid) & np.isnan(x)].tolist()
    stated_km = np.full(len(grid.branches), np.nan) if positions.are_degrees else positions.length_km
    if 90 < np.nanmax(np.abs(y)) <= 180 and np.nanmax(np.abs(x)) <= 90 and not _is_drawing(grid, y, x, stated_km):
        x, y = y, x
        notes.append("The source's y runs past 90, so x was taken as latitude and y as longitude.")
    if _is_drawing(grid, x, y, stated_km):
        reason = "as latitude and longitude they are out of range, or contradict the line lengths"
    elif missing:
        reason = f"it has none for bus {listed(missing)}"
    else:
        notes.append("The source's bus positions were read as longitude and latitude.")
        return project(y, x)
    notes.append(f"The source's bus positions are not used: {reason}.")
    return None


def _is_drawing(grid: Grid, x: Floats, y: Floats, stated_km: Floats) -> bool:
    """A one-line diagram's positions can pass for degrees, but then they contradict the lines' lengths."""
    start, end = grid.branches.from_index, grid.branches.to_index
    drawn_km = KM_PER_DEGREE * np.hypot((x[start] - x[end]) * np.cos(np.radians(y[start])), y[start] - y[end])
    judged = (drawn_km > 0) & (stated_km > 0)
    ratio = np.median(drawn_km[judged] / stated_km[judged]) if judged.any() else 1.0
    return bool((np.abs(y) > 90).any() or (np.abs(x) > 360).any() or not 1 / 4 < ratio < 4)
